# @package _global_
# Splitting and peak error against the order of the maximum-entropy model.
name: ar_order
estimators: [burg, yule_walker, modified_covariance, ml, transport, refined, oracle]
sweep:
  ar_order: [2, 3, 4, 6, 8, 10]
  signal.snr_db: [17, 37]
  snapshots: [1, 30]
