# The forward-backward matrix pencil. It is told the number of lines, unless order=mdl.
_target_: toepexp.estimators.rivals.pencil.matrix_pencil
order: told
pencil: null
