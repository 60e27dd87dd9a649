"""The periodogram of a record at even or uneven times, and the spectral window of those times."""

from functools import cached_property

import numpy as np

from toepexp.arrays import Array
from toepexp.recordings import Recording

_LARGEST_GRID = 1 << 22


class Grid:
    """A recording's times, rounded to an even grid so that the FFT applies.

    Frequencies are counted in bins, of one cycle over the whole record. Negative ones index from the end.
    `highest` is the top of the band, in the recording's unit.
    """

    def __init__(self, recording: Recording, highest: float) -> None:
        length, fs = recording.samples.shape[-1], recording.fs
        times = np.arange(length) / fs if recording.times is None else recording.times
        is_regular = np.abs(times * fs - np.rint(times * fs)).max() < 1e-3
        # With eight points to the fastest cycle, rounding the times loses at most 5% of a line's power.
        rate = fs if is_regular else 8 * highest
        if recording.times is not None and times[-1] * rate > _LARGEST_GRID:
            rate = _LARGEST_GRID / times[-1]
            highest = min(highest, rate / 4)
        self.positions = np.rint(times * rate).astype(int)
        self.size = int(self.positions[-1]) + 1
        #: The width of a bin in the recording's unit, and the number of bins from zero to the top.
        self.bin = rate / self.size
        self.bins = min(int(highest / self.bin), (self.size - 1) // 2)
        self.is_complex, self.is_even = recording.samples.dtype.kind == "c", recording.times is None
        # A cosine over the first and last tenth keeps a strong peak from leaking far.
        share = (self.positions + 0.5) / self.size
        self.taper = np.sin(np.pi / 2 * np.minimum(1, 10 * np.minimum(share, 1 - share))) ** 2

    def transform(self, values: Array) -> Array:
        """The Fourier transform of one value a sample, at every bin."""
        gridded = np.zeros(self.size, values.dtype)
        np.add.at(gridded, self.positions, values)
        return np.fft.fft(gridded)

    def periodogram(self, records: Array) -> Array:
        """The mean tapered periodogram of the rows of `records`. A line shows its own power at its bin."""
        total = sum(np.abs(self.transform(record * self.taper)) ** 2 for record in records)
        return total * ((2 - self.is_complex) / len(records) / self.taper.sum() ** 2)

    @cached_property
    def window(self) -> Array:
        """The share of a line's power that the periodogram shows at each distance from it."""
        return np.abs(self.transform(self.taper) / self.taper.sum()) ** 2

    @cached_property
    def aliases(self) -> Array:
        """The distances at which `window` has a peak with 30% of a line's amplitude, strongest first."""
        # A line and its mirror image are up to twice the band apart. The band may end just short of an alias.
        window = self.window[: min(int(2.2 * self.bins), self.size // 2) + 2]
        inner = window[1:-1]
        peaks = 1 + np.flatnonzero((inner >= np.maximum(window[:-2], window[2:])) & (inner > 0.3**2))
        return peaks[np.argsort(-window[peaks])]
