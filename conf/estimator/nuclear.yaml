# The nearest covariance in the nuclear norm.
_target_: toepexp.estimators.fitted.nuclear
solver: auto
max_iterations: null
tolerance: null
forward_backward: false
window: null
readout: maximum_entropy
