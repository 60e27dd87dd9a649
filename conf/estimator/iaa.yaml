# The iterative adaptive approach, with its lines chosen by an F test.
_target_: toepexp.estimators.rivals.lines.iaa
oversampling: 32
iterations: 15
false_alarm: 0.01
