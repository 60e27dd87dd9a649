# @package _global_
# Splitting when AICc or MDL chooses the autoregressive order, up to 10, from one record.
name: automatic_order
trials: 500
estimators: [burg, yule_walker, modified_covariance]
sweep:
  # Each record spans an odd number of quarter cycles, where Burg's method splits most.
  record_length: [11, 23, 103]
  signal.snr_db: [7, 17, 37]
  estimator.burg.order: [fixed, aicc, mdl]
  estimator.yule_walker.order: [fixed, aicc, mdl]
  estimator.modified_covariance.order: [fixed, aicc, mdl]
