# Variational line spectral estimation, which finds the number of lines and the noise level.
_target_: toepexp.estimators.rivals.lines.valse
max_iterations: 2000
tolerance: 1.0e-6
