# @package _global_
# Two sources on ten uniform sensors, from uncorrelated to coherent.
defaults:
  - override /signal: sources
  - override /structure: sensors
name: correlated_sources
trials: 300
n: 10
snapshots: 100
signal:
  angles_deg: null
  centre_range_deg: [-30, 30]
  separation_deg: 10
estimators:
  [root_music, root_music_smoothed, ml_root_music, transport_root_music, spice_root_music, stochastic_ml]
estimator:
  # Spatial smoothing over subarrays of eight sensors restores the rank that coherent sources lack.
  root_music_smoothed:
    _target_: toepexp.estimators.subspace.root_music
    window: 8
    forward_backward: true
sweep:
  signal.correlation: [0, 0.5, 0.9, 1]
  signal.snr_db: [0, 20]
