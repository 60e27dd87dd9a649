"""What a spectrum offers: its density and its table of peaks."""

from typing import NamedTuple, Protocol

from toepexp.arrays import Array
from toepexp.spectra.peaks import FREQUENCY, LOWER, POWER, UPPER
from toepexp.spectra.rational import densities

__all__ = ["FREQUENCY", "LOWER", "POWER", "UPPER", "RationalSpectrum", "Spectrum"]


class Spectrum(Protocol):
    @property
    def peaks(self) -> Array:
        """One row a local maximum, strongest first: FREQUENCY, POWER, and the minima at LOWER and UPPER.

        A real signal's peaks lie in [0, 0.5] and carry the power of both sides.
        """

    def density(self, frequencies: Array) -> Array:
        """The two-sided density at 1-D `frequencies`. Its integral over one period is the variance."""


class RationalSpectrum(NamedTuple):
    """gain · Π|1 − zero e^(−iω)|² / Π|1 − pole e^(−iω)|²."""

    gain: float
    poles: Array
    zeros: Array
    peaks: Array
    #: [1, a1, ..., ap] of an all-pole spectrum, whose innovation variance is `gain`.
    coefficients: Array | None
    #: The white noise, relative to the variance, that was added to make a singular covariance definite.
    loading: float

    def density(self, frequencies: Array) -> Array:
        return densities(self.gain, self.poles, self.zeros, frequencies)
