# Atomic-norm soft thresholding. It is told the noise level.
_target_: toepexp.estimators.rivals.lines.ast
