"""The periodogram and its autocorrelation."""

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.observations import Observations
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate
from toepexp.spectra import Periodogram
from toepexp.structures.toeplitz import diagonal_sums


def biased_lags(data: Observations) -> Array:
    """r[k] = Σ x[t + k] conj(x[t]) / length, averaged over the records, for every lag they hold."""
    if data.records is None:
        return diagonal_sums(data.covariance) / data.n
    length = data.records.shape[1]
    size = 1 << (2 * length - 1).bit_length()
    forward, inverse = (np.fft.fft, np.fft.ifft) if data.is_complex else (np.fft.rfft, np.fft.irfft)
    transform = forward(data.records, size)
    lags = inverse((transform.real**2 + transform.imag**2).sum(axis=0))[:length] / data.records.size
    lags[0] = lags[0].real
    return lags


@estimator(toeplitz_only=True)
def periodogram(data: Observations) -> Estimate:
    """The periodogram without a taper, averaged over the snapshots."""
    lags = biased_lags(data)
    return Estimate.from_lags(lags[: data.n], data, spectrum=Periodogram(lags, data.is_complex))
