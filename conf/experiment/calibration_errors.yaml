# @package _global_
# Two sources on ten uniform sensors whose gains and phases have unknown errors.
defaults:
  - override /signal: sources
  - override /structure: sensors
name: calibration_errors
trials: 300
n: 10
snapshots: 100
signal:
  snr_db: 20
estimators: [root_music, esprit, ml_root_music, transport_root_music, spice_root_music, stochastic_ml]
sweep:
  signal.phase_error_deg: [0, 2, 5, 10, 20]
  signal.gain_error: [0, 0.2]
