# Lines in white or coloured noise by nonlinear least squares, with their number chosen from the data.
_target_: toepexp.estimators.refined.refined
false_alarm: 0.001
max_lines: null
noise: white
trend: null
max_frequency: null
