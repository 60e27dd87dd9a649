# @package _global_
# A line in white, coloured and heavy-tailed noise, and processes with no line.
name: coloured_noise
trials: 500
n: 16
estimators: [burg, yule_walker, ml, transport, refined, refined_ar, periodogram, oracle]
signal:
  snr_db: 5
cases:
  white: {}
  red:
    signal.noise.ar: [-0.9]
  resonant:
    signal.noise.ar: [0.5, 0.8]
  heavy_tailed:
    signal.noise.dof: 3
  ar_process:
    signal: arma
  ma_process:
    signal: arma
    signal.ar: []
    signal.ma: [0.9, 0.6]
sweep:
  snapshots: [1, 8, 64]
