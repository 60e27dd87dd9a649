# @package _global_
# How maximum likelihood on singular data depends on its diagonal loading.
name: loading
estimators: [ml]
sweep:
  estimator.ml.loading: [0.1, 0.01, 0.001, 0.0001, 0.00001]
  signal.snr_db: [7, 17, 27, 37, 57]
  snapshots: [1, 3]
