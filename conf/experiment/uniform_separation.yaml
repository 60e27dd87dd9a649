# @package _global_
# Two close sources on ten uniform sensors, whose beam is about 11 degrees wide.
defaults:
  - override /signal: sources
  - override /structure: sensors
name: uniform_separation
trials: 300
n: 10
snapshots: 20
signal:
  angles_deg: null
  centre_range_deg: [-20, 20]
  separation_deg: 4
  snr_db: 10
estimators: [root_music, esprit, ml_root_music, transport_root_music, spice_root_music, stochastic_ml]
sweep:
  signal.separation_deg: [1, 2, 3, 5, 10]
