# @package _global_
# One to four equal lines at random frequencies, at least a Fourier bin apart.
name: multi_line
trials: 500
n: 20
signal:
  frequencies: null
  frequency_range: [0.05, 0.45]
  separation: 0.05
  snr_db: 20
estimators: [burg, ml, transport, spice, refined, periodogram, esprit]
sweep:
  signal.count: [1, 2, 3, 4]
  snapshots: [1, 4, 10, 40]
