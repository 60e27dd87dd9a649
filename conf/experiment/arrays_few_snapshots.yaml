# @package _global_
# Benchmark: three sources and a uniform array of 10 sensors, with few snapshots.
name: arrays_few_snapshots
trials: 200
n: 10
structure: sensors
signal: sources
signal.angle_range_deg: [-60, 60]
signal.count: 3
signal.separation_deg: 15
signal.snr_db: 5
estimators: [ml, transport, whitened_transport, spice, refined, valse, iaa, esprit_mdl, root_music_mdl,
  esprit, root_music, stochastic_ml, ml_root_music, transport_root_music, spice_root_music, nomp,
  ast]
cases: {arrays_few_snapshots: {}}
sweep:
  snapshots: [2, 5, 10, 30]
