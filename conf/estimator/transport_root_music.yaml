# Root-MUSIC on the covariance that transport fits. It is told the number of lines.
_target_: toepexp.estimators.fitted.transport
readout: root_music
