# @package _global_
# Benchmark: white noise with no line.
name: lines_pure_noise
trials: 200
signal:
  complex: true
  frequencies: []
estimators: [burg, ml, transport, whitened_transport, refined, valse, iaa, esprit_mdl, root_music_mdl,
  matrix_pencil_mdl, nomp, ast]
# One record has rank 1, so the subspace methods see its windows, forward and backward.
estimator:
  esprit_mdl: &windows {window: 8, forward_backward: true}
  root_music_mdl: *windows
cases: {lines_pure_noise: {}}
sweep:
  n: [16, 24, 32]
