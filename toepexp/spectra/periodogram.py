"""The spectrum Σ r[k] e^(−iωk) of finitely many lags, and its peaks.

It is a trigonometric polynomial. Its values, slope and integral come from an FFT on a fine grid and from
local interpolation between grid points, so the work is about proportional to the number of lags.
"""

import math
from functools import cached_property

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.spectra.peaks import LOWER, POWER, UPPER, bracket_maxima

# Interpolation uses this many grid points, with the barycentric weights of equal spacing.
_POINTS = 24
_BARYCENTRIC = np.array([(-1) ** index * math.comb(_POINTS - 1, index) for index in range(_POINTS)], float)


@kernel
def _interpolate(grid: Array, frequency: float) -> float:
    """The periodic function sampled by `grid` at one frequency, by Lagrange's formula on nearby points."""
    position = frequency * len(grid)
    first = math.floor(position) - _POINTS // 2 + 1
    above = below = 0.0
    for point in range(_POINTS):
        value, offset = grid[(first + point) % len(grid)], position - (first + point)
        if offset == 0:
            return value
        above += _BARYCENTRIC[point] / offset * value
        below += _BARYCENTRIC[point] / offset
    return above / below


@kernel
def _interpolate_each(grid: Array, frequencies: Array) -> Array:
    values = np.empty(len(frequencies))
    for index in range(len(values)):
        values[index] = _interpolate(grid, frequencies[index])
    return values


@kernel
def _crossings(slopes: Array, cells: Array, rising: Array) -> Array:
    """The zero of the slope in each of these grid cells, by bisection and a last secant step."""
    turns = np.empty(len(cells))
    for index in range(len(cells)):
        low, high = cells[index] / len(slopes), (cells[index] + 1) / len(slopes)
        for _ in range(16):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if (_interpolate(slopes, middle) > 0) == rising[index] else (low, middle)
            )
        left, right = abs(_interpolate(slopes, low)), abs(_interpolate(slopes, high))
        turns[index] = low + (high - low) * left / (left + right + 1e-300)
    return turns


class Periodogram:
    """The periodogram of a record, given by the record's biased autocorrelation. It is a `Spectrum`.

    Parameters
    ----------
    lags : ndarray, shape (length,)
        r[k] = Σ x[t + k] conj(x[t]) / length, for k from 0.
    is_complex : bool
        Whether the record is complex.

    Examples
    --------
    >>> spectrum = Periodogram(np.array([1.0, 0.5]), is_complex=False)  # the record [1, 1]
    >>> spectrum.density(np.array([0.0, 0.25])).round(6).tolist()
    [2.0, 1.0]
    """

    def __init__(self, lags: Array, is_complex: bool) -> None:
        self._lags, self._is_complex = lags, is_complex
        # Short records can afford a finer grid, which also finds a faint maximum on the side of a peak.
        self._size = 1 << ((64 if len(lags) <= 4096 else 6) * len(lags) - 1).bit_length()

    def _grid(self, weights: Array | float) -> Array:
        """Σ weights[k] r[k] e^(−iωk) over positive and negative k, at f = j / size."""
        return np.fft.hfft(self._lags * weights, self._size)

    def density(self, frequencies: Array) -> Array:
        """The two-sided density at 1-D `frequencies`, in cycles per sample."""
        return np.maximum(_interpolate_each(self._grid(1.0), frequencies), 0)

    @cached_property
    def peaks(self) -> Array:
        """The table that `Spectrum.peaks` describes. A flat spectrum has no peaks."""
        if not np.abs(self._lags[1:]).max(initial=0) > 1e-14 * self._lags[0].real:
            return np.empty((0, 4))
        table = self._bracketed_maxima()
        lag = np.arange(len(self._lags))
        # The integral of the spectrum is r[0] f plus this periodic function.
        ripple = self._grid(np.where(lag > 0, 1j / (2 * np.pi * np.maximum(lag, 1)), 0))
        lower, upper = (
            self._lags[0].real * edge + _interpolate_each(ripple, edge.copy())
            for edge in (table[:, LOWER], table[:, UPPER])
        )
        table[:, POWER] = np.maximum(upper - lower, 0) * (1 if self._is_complex else 2)
        return table[np.argsort(-table[:, POWER], kind="stable")]

    def _bracketed_maxima(self) -> Array:
        slopes = self._grid(-1j * np.arange(len(self._lags)))
        half = self._size // 2
        if self._is_complex:
            first, rising = -half, np.concatenate([slopes[half:] > 0, slopes[: half + 1] > 0])
        else:
            # An even spectrum always turns at 0 and 0.5. The sign of the computed slope there is arbitrary.
            first, rising = 1, slopes[1:half] > 0
        changes = np.flatnonzero(rising[1:] != rising[:-1])
        turns = _crossings(slopes, changes + first, rising[changes])
        if not self._is_complex:
            turns = np.concatenate([[0.0], turns, [0.5]])
        return bracket_maxima(turns, bool(rising[0]) == self._is_complex, self._is_complex)
