# Gaussian maximum likelihood, with loading on the diagonal of a singular S.
_target_: toepexp.estimators.fitted.ml
loading: 0.001
max_iterations: null
tolerance: null
forward_backward: false
window: null
readout: maximum_entropy
