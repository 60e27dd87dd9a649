# Root-MUSIC, on the coarray if the array has holes. It is told the number of lines, unless order=mdl.
_target_: toepexp.estimators.subspace.root_music
order: told
forward_backward: false
window: null
