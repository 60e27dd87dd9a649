# @package _global_
# The paper's three records: one line at three phases, with its noise vector.
defaults:
  - override /signal: paper
name: case_study
trials: 1
estimators: [burg, ml, transport]
sweep:
  signal.phases_deg: [[45], [90], [135]]
