# Newtonized orthogonal matching pursuit. It is told the noise level.
_target_: toepexp.estimators.rivals.lines.nomp
false_alarm: 0.01
oversampling: 4
cycles: 3
