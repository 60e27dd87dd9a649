# Least-squares ESPRIT. It is told the number of lines, unless order=mdl.
_target_: toepexp.estimators.subspace.esprit
order: told
forward_backward: false
window: null
