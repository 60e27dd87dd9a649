# @package _global_
# Line splitting against the line's phase and the length of the record.
name: phase
trials: 500
estimators: [burg, ml, transport, refined]
sweep:
  signal.phases_deg: [[0], [15], [30], [45], [60], [75], [90], [105], [120], [135], [150], [165]]
  n: [9, 11, 13, 15, 23]
