# @package _global_
# A user's estimator beside two of ours, on a user's signal.
defaults:
  - override /signal: jitter
name: my_study
trials: 200
estimators: [mine, burg, transport]
estimator:
  mine:
    _target_: my_estimator.fit
sweep:
  signal.jitter_rad: [0.03, 0.1, 0.3]
  snapshots: [1, 10]
