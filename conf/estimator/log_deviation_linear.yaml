# The log-deviation linearised about S, also known as COMET.
_target_: toepexp.estimators.fitted.log_deviation_linear
solver: auto
loading: 0.0
max_iterations: null
tolerance: null
forward_backward: false
window: null
readout: maximum_entropy
