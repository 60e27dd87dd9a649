# @package _global_
# One line with random phase and noise, against SNR and the number of snapshots.
name: single_line
estimators: [burg, ml, transport, refined, oracle]
sweep:
  signal.snr_db: [-3, 7, 17, 27, 37]
  snapshots: [1, 3, 10, 30, 100]
