# @package _global_
# Two sources on ten uniform sensors, against the SNR.
defaults:
  - override /signal: sources
  - override /structure: sensors
name: uniform_snr
trials: 300
n: 10
snapshots: 100
estimators: [root_music, esprit, ml_root_music, transport_root_music, spice_root_music, stochastic_ml]
sweep:
  signal.snr_db: [-20, -15, -10, 0, 10, 20]
