"""When the samples were taken, and what that implies: the band to search, the periodogram and its leakage.

Times are in sampling steps and frequencies in cycles per step. For uneven times, the step is their median
spacing. A bin is one cycle over the whole record.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from toepexp.arrays import Array
from toepexp.estimators.frequencies import wrapped

#: Points of a periodogram in one bin.
OVERSAMPLING = 4


class Periodogram(NamedTuple):
    """Heights at evenly spaced, ascending frequencies."""

    frequencies: Array
    heights: Array


class Sampling:
    """The ascending `times` of a record's samples, and their `weights` (inverse variances) if they differ."""

    def __init__(
        self, times: Array, weights: Array | None, is_complex: bool, max_frequency: float | None = None
    ) -> None:
        self.times, self.length, self.is_complex = times - times[0], len(times), is_complex
        self.weights = None if weights is None or np.ptp(weights) == 0 else weights / weights.mean()
        self.bin = 1 / (self.times[-1] + 1)
        #: Whether every sample is at a whole step, as in an even record with or without gaps.
        self.on_grid = bool(np.abs(self.times - np.rint(self.times)).max() < 1e-3)
        self._largest_fft = max(1 << 23, 4 * self.length)
        self._max_frequency, self._polynomials = max_frequency, np.ones((self.length, 0))

    def polynomials(self, degree: int) -> Array:
        """(length, degree + 1): the Legendre polynomials over the record, which are the trend's columns."""
        if self._polynomials.shape[1] <= degree:
            self._polynomials = legvander((2 * self.times - self.times[-1]) * self.bin, degree)
        return self._polynomials[:, : degree + 1]

    @cached_property
    def steps(self) -> Array | None:
        """The whole numbers of steps between the samples, or None if the clock is not nearly regular."""
        spacings = np.diff(self.times)
        whole = np.rint(spacings)
        return whole.astype(int) if whole.min() >= 1 and np.abs(spacings - whole).max() < 0.15 else None

    @cached_property
    def wanted_band(self) -> float:
        """The highest frequency that should be searched.

        Uneven times can tell frequencies apart beyond 0.5. The limit is half the first frequency at which
        nearly all samples are in phase, since lines that far apart are aliases of one another.
        """
        if self._max_frequency is not None:
            return self._max_frequency
        widest = min(5.0, 2**17 * self.bin)
        if self.on_grid or widest <= 0.5:
            return 0.5
        frequencies, window = self._window(2 * widest)
        aliases = np.flatnonzero((frequencies > 0.75) & (window > 0.9))
        if not len(aliases):
            return widest
        first = aliases[frequencies[aliases] < frequencies[aliases[0]] + 0.25]
        return float(frequencies[first[np.argmax(window[first])]] / 2)

    @cached_property
    def band(self) -> float:
        """The highest frequency that is searched: `wanted_band`, unless its periodogram is too large."""
        return min(self.wanted_band, self._largest_fft * self.bin / 4)

    @cached_property
    def is_periodic(self) -> bool:
        """Whether the band is one period of the spectrum, so that 0.5 and −0.5 are the same frequency."""
        return self.on_grid and self.band == 0.5

    @cached_property
    def independent_frequencies(self) -> float:
        """The band in units of the periodogram's correlation length: W in Baluev (2008)."""
        mean = np.average(self.times, weights=self.weights)
        variance = np.average((self.times - mean) ** 2, weights=self.weights)
        return self.band * (1 + self.is_complex) * math.sqrt(4 * math.pi * variance)

    def distances(self, first: Array, second: Array) -> Array:
        """The matrix of distances in bins between two sets of frequencies."""
        gaps = np.subtract.outer(first, second)
        return np.abs(wrapped(gaps) if self.is_periodic else gaps) / self.bin

    def clearances(self, frequencies: Array, lines: Array) -> Array:
        """The distance in bins from each frequency to the nearest of `lines`, or inf if there are none."""
        return self.distances(frequencies, lines).min(axis=-1, initial=np.inf)

    def have_neighbour(self, lines: Array, bins: float) -> Array:
        """For each line, whether another is less than this many bins from it."""
        return (self.distances(lines, lines) < bins).sum(axis=1) > 1

    def periodogram(self, records: Array) -> Periodogram:
        """|Σ x(t) exp(−2πi f t)|² over the band, averaged over the (count, length) `records`."""
        return self._periodogram(records, self.band)

    def leakage(self, bins: Array) -> Array:
        """The most of a line's amplitude that the periodogram shows this many bins away or further."""
        return np.interp(bins * self.bin, *self._envelope)

    @cached_property
    def _envelope(self) -> tuple[Array, Array]:
        frequencies, window = self._window(self.band)
        envelope = np.maximum.accumulate(window[::-1])[::-1]
        kept = np.unique(np.geomspace(1, len(window), 256).astype(int)) - 1
        return frequencies[kept], envelope[kept]

    def _window(self, band: float) -> tuple[Array, Array]:
        """The spectral window from 0 to `band`: the amplitude that a constant 1 shows at each frequency."""
        weights = np.ones(self.length) if self.weights is None else self.weights
        frequencies, heights = self._periodogram(weights[None], band)
        return frequencies, np.sqrt(heights) / self.length

    def _periodogram(self, records: Array, band: float) -> Periodogram:
        from scipy import fft

        # Uneven samples are shared between the two nearest points of a finer grid. That only proposes
        # frequencies: every fit uses the samples where they were taken.
        exact = self.on_grid and band == 0.5
        rate = 1.0 if exact else min(8 * band, max(2.5 * band, self._largest_fft * self.bin / OVERSAMPLING))
        points = math.ceil(rate / self.bin) + 1
        wanted = max(min(OVERSAMPLING * points, self._largest_fft), 2 * points, 64)
        size = 2 * fft.next_fast_len(wanted // 2, True)
        # Single precision halves the time of a large FFT, and its range of 140 dB is enough to find peaks.
        kind = records.dtype if size < 1 << 20 else np.complex64 if records.dtype.kind == "c" else np.float32
        scale = float(np.abs(records).max()) or 1.0
        gridded, records = np.zeros((len(records), points), kind), records / scale
        if exact and self.steps is not None:
            gridded[:, np.rint(self.times).astype(int)] = records
        else:
            share, below = np.modf(self.times * rate)
            np.add.at(gridded.T, below.astype(int), (records * (1 - share)).T)
            np.add.at(gridded.T, below.astype(int) + 1, (records * share).T)
        last = min(int(band / rate * size), size // 2)
        if records.dtype.kind == "c":
            index = np.arange(-last, min(last + 1, size // 2))
            values = fft.fft(gridded, size)[:, index]
        else:
            index = np.arange(last + 1)
            values = fft.rfft(gridded, size)[:, : last + 1]
        heights = (np.abs(values) ** 2).mean(axis=0, dtype=float) * scale**2
        return Periodogram(index * (rate / size), heights if exact else heights / np.sinc(index / size) ** 4)
