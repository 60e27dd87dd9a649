# The periodogram without a taper, averaged over the snapshots.
_target_: toepexp.estimators.fourier.periodogram
forward_backward: false
window: null
readout: maximum_entropy
