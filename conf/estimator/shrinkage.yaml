# Ledoit and Wolf's linear shrinkage of the sample covariance.
_target_: toepexp.estimators.rivals.covariances.shrinkage
forward_backward: false
window: null
