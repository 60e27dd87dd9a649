# @package _global_
# Three complex lines in records of 32 samples, of which up to 62% are missing.
defaults:
  - override /signal: lines
  - override /structure: sensors
name: missing_samples
trials: 200
structure:
  positions: random
  span: 32
signal:
  complex: true
  frequencies: null
  frequency_range: [-0.5, 0.5]
  count: 3
  # Two Fourier bins.
  separation: 0.0625
  snr_db: 10
estimators: [refined, ml, transport, spice, root_music, stochastic_ml]
sweep:
  n: [32, 24, 16, 12]
  snapshots: [1, 8]
