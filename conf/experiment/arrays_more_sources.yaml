# @package _global_
# Benchmark: seven sources and a nested array of 6 sensors, after Pal and Vaidyanathan (2010).
name: arrays_more_sources
trials: 200
n: 6
structure: sensors
structure.positions: nested
signal: sources
signal.angle_range_deg: [-60, 60]
signal.count: 7
signal.separation_deg: 14
signal.snr_db: 5
estimators: [ml, transport, whitened_transport, spice, refined, valse, iaa, root_music_mdl, root_music,
  stochastic_ml, ml_root_music, transport_root_music, spice_root_music, nomp, ast]
cases: {arrays_more_sources: {}}
sweep:
  snapshots: [30, 100, 500]
