# @package _global_
# Two sources on ten uniform sensors, from one snapshot to many.
defaults:
  - override /signal: sources
  - override /structure: sensors
name: uniform_snapshots
trials: 300
n: 10
signal:
  snr_db: 5
estimators: [root_music, esprit, ml_root_music, transport_root_music, spice_root_music, stochastic_ml]
sweep:
  snapshots: [1, 2, 3, 5, 10, 20, 100]
