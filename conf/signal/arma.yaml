# An ARMA process with no lines, scored on covariance and log-spectral error.
_target_: toepexp.signals.Arma
ar: [-1.2, 0.72]
ma: []
variance: 1.0
dof: null
complex: false
