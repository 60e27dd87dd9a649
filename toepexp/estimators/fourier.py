"""The periodogram and its autocorrelation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from toepexp.arrays import Array
from toepexp.estimators.observations import Observations
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate
from toepexp.spectra import Periodogram
from toepexp.structures.toeplitz import diagonal_sums


def biased_lags(data: Observations, count: int) -> Array:
    """r[k] = Σ x[t + k] conj(x[t]) / length for k < `count`, averaged over the records."""
    if data.records is None:
        return diagonal_sums(data.covariance) / data.n
    length = data.records.shape[1]
    forward, inverse = (np.fft.fft, np.fft.ifft) if data.is_complex else (np.fft.rfft, np.fft.irfft)
    size = 1 << (min(length, 7 * count) + count - 1).bit_length()
    block = size - count
    if block >= length:
        products = np.abs(forward(data.records, size)) ** 2
    else:
        # Correlate each block with itself and the `count` samples after it. The work is linear in the length.
        padded = np.pad(data.records, ((0, 0), (0, -length % block + count)))
        spans = sliding_window_view(padded, size, axis=1)[:, ::block].reshape(-1, size)
        products = forward(spans) * forward(spans[:, :block], size).conj()
    lags = inverse(products.sum(axis=0))[:count] / data.records.size
    lags[0] = lags[0].real
    return lags


@estimator(toeplitz_only=True)
def periodogram(data: Observations) -> Estimate:
    """The periodogram without a taper, averaged over the snapshots."""
    lags = biased_lags(data, data.n if data.records is None else data.records.shape[1])
    return Estimate.from_lags(lags[: data.n], data, spectrum=Periodogram(lags, data.is_complex))
