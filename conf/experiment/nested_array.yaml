# @package _global_
# Eight sources on a nested array of six sensors.
defaults:
  - override /signal: sources
  - override /structure: sensors
name: nested_array
trials: 300
structure:
  positions: [0, 1, 2, 3, 7, 11]
signal:
  angles_deg: null
  centre_deg: 0
  # From -55 to 55 degrees.
  separation_deg: 15.714285714285714
  count: 8
estimators: [root_music, esprit, ml_root_music, transport_root_music, spice_root_music, stochastic_ml]
sweep:
  snapshots: [10, 20, 50, 100, 500]
