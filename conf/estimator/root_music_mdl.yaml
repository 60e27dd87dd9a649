# Root-MUSIC, with the number of lines chosen by MDL.
_target_: toepexp.estimators.subspace.root_music
order: mdl
forward_backward: false
window: null
