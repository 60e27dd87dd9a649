# The nearest covariance in the Fisher-Rao geodesic distance.
_target_: toepexp.estimators.fitted.log_deviation
loading: 0.0
max_iterations: null
tolerance: null
forward_backward: false
window: null
readout: maximum_entropy
