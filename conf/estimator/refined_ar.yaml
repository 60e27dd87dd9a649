# `refined` with an autoregressive background, for lines in coloured noise.
_target_: toepexp.estimators.refined.refined
noise: ar
