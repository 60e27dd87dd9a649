# The largest T that leaves S - T positive semidefinite.
_target_: toepexp.estimators.fitted.min_trace
solver: auto
max_iterations: null
tolerance: null
forward_backward: false
window: null
readout: maximum_entropy
