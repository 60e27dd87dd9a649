# Forward and backward linear prediction by least squares.
_target_: toepexp.estimators.autoregressive.modified_covariance
order: fixed
