# @package _global_
# All the paper's estimators and their rivals, from one snapshot to ten times n.
name: rank
signal:
  snr_db: 17
estimators:
  - burg
  - ml
  - transport
  - kl
  - log_deviation
  - log_deviation_linear
  - min_trace
  - nuclear
  - frobenius
  - spice
  - refined
  - oracle
sweep:
  snapshots: [1, 2, 3, 5, 8, 10, 11, 14, 22, 44, 110]
