# The biased autocorrelation, and the autoregressive model that matches it.
_target_: toepexp.estimators.autoregressive.yule_walker
forward_backward: false
window: null
