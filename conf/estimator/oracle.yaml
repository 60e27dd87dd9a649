# The true covariance, to show what the spectral step alone contributes.
_target_: toepexp.estimators.oracle.oracle
readout: maximum_entropy
