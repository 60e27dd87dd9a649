"""The iterative adaptive approach (IAA), and the choice of lines among its peaks."""

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.rivals.exponentials import Samples, local_maxima, row_energies

# Noiseless data make the model's covariance singular, so this share of the power is added to its diagonal.
_LOADING = 1e-12


def grid_amplitudes(samples: Samples, size: int, iterations: int) -> Array:
    """(size, columns): the amplitudes at the frequencies k / size.

    Each is a* R⁻¹ Y / a* R⁻¹ a, where R = Σ p a a* has the powers p of the previous iteration.
    """
    Y = samples.values
    lags = np.subtract.outer(samples.positions, samples.positions) % size
    amplitudes = samples.transform(Y, size) / len(Y)
    for _ in range(iterations):
        autocorrelation = np.fft.ifft(row_energies(amplitudes)) * size
        autocorrelation[0] *= 1 + _LOADING
        inverse = np.linalg.inv(autocorrelation[lags])
        sums = np.zeros(size, complex)
        np.add.at(sums, lags, inverse)
        amplitudes = samples.transform(inverse @ Y, size) / np.fft.fft(sums).real[:, None]
    return amplitudes


def select_peaks(samples: Samples, amplitudes: Array, false_alarm: float) -> Array:
    """The frequencies of the strongest peaks, in the number that a penalised least-squares error prefers.

    A line's penalty is the fall in the log error that noise alone gives with probability `false_alarm`.
    """
    from scipy.special import betaincinv

    powers, count = row_energies(amplitudes), len(samples.values)
    peaks = local_maxima(powers)
    frequencies = peaks[np.argsort(-powers[peaks])][: count - 1] / len(powers)
    basis = np.linalg.qr(samples.exponentials(frequencies), mode="complete")[0]
    errors = np.cumsum(row_energies(basis.conj().T @ samples.values)[::-1])[::-1][: len(frequencies) + 1]
    # Each line uses up one complex amplitude in each snapshot, and one real frequency.
    lines = np.arange(1, len(errors))
    left = np.maximum((count - lines) * samples.snapshots - lines / 2, 1e-2)
    ratios = betaincinv(left, samples.snapshots, false_alarm / samples.span)
    penalties = -np.cumsum(np.log(np.append(1, ratios) + 1e-300))
    return frequencies[: np.argmin(np.log(errors + _LOADING * errors[0]) + penalties)]
