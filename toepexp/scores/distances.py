"""Distances from an estimated covariance or spectrum to the true one."""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.signals import Noise
from toepexp.spectra import Spectrum

_LOG_GRID = (np.arange(1024) + 0.5) / 1024 - 0.5


@kernel
def relative_error(estimate: Array, truth: Array) -> float:
    """‖estimate − truth‖ / ‖truth‖ in the Frobenius norm."""
    error = size = 0.0
    for row in range(len(truth)):
        for column in range(len(truth)):
            gap, entry = estimate[row, column] - truth[row, column], truth[row, column]
            error += (gap * gap.conjugate()).real
            size += (entry * entry.conjugate()).real
    return math.sqrt(error / size)


def log_spectral_error(spectrum: Spectrum, noise: Noise, is_complex: bool) -> float:
    """The root mean square of 10 log10(estimated / true density), over 1,024 even points to a period."""
    grid = _LOG_GRID if is_complex else _LOG_GRID[len(_LOG_GRID) // 2 :]
    # A periodogram can touch zero; −300 dB keeps such a point finite.
    ratios = np.maximum(spectrum.density(grid) / noise.density(grid), 1e-30)
    return 10 * math.sqrt(np.mean(np.log10(ratios) ** 2))
