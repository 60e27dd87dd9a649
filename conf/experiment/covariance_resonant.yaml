# @package _global_
# Benchmark: the covariance of a complex process with sharp resonances.
name: covariance_resonant
trials: 200
n: 16
signal: random_arma
signal.pole_radii: [0.98, 0.9]
signal.complex: true
estimators: [sample_covariance, shrinkage, diagonal_average, diagonal_banded, yule_walker, burg_aicc, ml,
  transport, whitened_transport, frobenius, spice]
cases: {covariance_resonant: {}}
sweep:
  snapshots: [2, 8, 32, 128]
