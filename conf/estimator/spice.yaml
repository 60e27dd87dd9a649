# Gridless SPICE: covariance fitting weighted by T and S.
_target_: toepexp.estimators.fitted.spice
solver: auto
max_iterations: null
tolerance: null
forward_backward: false
window: null
readout: maximum_entropy
