# The nearest covariance in the transport (Wasserstein, Bures, Hellinger) distance.
_target_: toepexp.estimators.fitted.transport
solver: auto
max_iterations: null
tolerance: null
forward_backward: false
window: null
readout: maximum_entropy
