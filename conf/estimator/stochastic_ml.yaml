# Maximum likelihood for uncorrelated Gaussian lines in white noise. It is told the number of lines.
_target_: toepexp.estimators.stochastic_ml.stochastic_ml
max_iterations: 200
forward_backward: false
window: null
