# The matrix pencil, with the number of lines chosen by MDL.
_target_: toepexp.estimators.rivals.pencil.matrix_pencil
order: mdl
pencil: null
