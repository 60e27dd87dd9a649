# Root-MUSIC on the covariance that ml fits. It is told the number of lines.
_target_: toepexp.estimators.fitted.ml
readout: root_music
