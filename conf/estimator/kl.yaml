# The least Kullback-Leibler divergence of T from S.
_target_: toepexp.estimators.fitted.kl
solver: auto
loading: 0.0
max_iterations: null
tolerance: null
forward_backward: false
window: null
readout: maximum_entropy
