# ESPRIT, with the number of lines chosen by MDL.
_target_: toepexp.estimators.subspace.esprit
order: mdl
forward_backward: false
window: null
