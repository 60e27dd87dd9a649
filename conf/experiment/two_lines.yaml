# @package _global_
# Resolution of two equal lines in one record, against their separation and the SNR.
name: two_lines
trials: 500
n: 32
signal:
  frequencies: null
  centre: 0.2
  separation: 0.015625
estimators: [burg, ml, transport, transport_windowed, refined, periodogram, esprit_windowed]
estimator:
  # One snapshot has rank 1. Its windows of half the length give these two the rank that two lines need.
  transport_windowed:
    _target_: toepexp.estimators.fitted.transport
    window: 16
  esprit_windowed:
    _target_: toepexp.estimators.subspace.esprit
    window: 16
    forward_backward: true
sweep:
  # A quarter of a Fourier bin to two bins.
  signal.separation: [0.0078125, 0.015625, 0.03125, 0.0625]
  signal.snr_db: [0, 10, 20, 30, 40]
