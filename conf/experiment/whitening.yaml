# @package _global_
# Does whitening bring transport to the bound, and does it still not split a line?
name: whitening
trials: 500
signal:
  frequency_range: [0.1, 0.4]
estimators: [transport, whitened_transport, ml]
sweep:
  snapshots: [1, 3, 10, 100]
  signal.snr_db: [0, 10, 20, 35, 50]
