# Least-squares ESPRIT. It is told the number of lines.
_target_: toepexp.estimators.subspace.esprit
forward_backward: false
window: null
