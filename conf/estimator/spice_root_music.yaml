# Root-MUSIC on the covariance that spice fits. It is told the number of lines.
_target_: toepexp.estimators.fitted.spice
readout: root_music
