"""What a spectrum offers: its density and its table of peaks."""

from typing import NamedTuple, Protocol

from toepexp.arrays import Array
from toepexp.spectra.peaks import FREQUENCY, LOWER, POWER, UPPER
from toepexp.spectra.rational import densities

__all__ = ["FREQUENCY", "LOWER", "POWER", "UPPER", "RationalSpectrum", "Spectrum"]


class Spectrum(Protocol):
    """A power spectrum: anything with a `density` and a table of `peaks`.

    `RationalSpectrum` and `Periodogram` are the two kinds. The constants `FREQUENCY`, `POWER`, `LOWER` and
    `UPPER` name the columns of the table.

    Examples
    --------
    >>> import numpy as np
    >>> from toepexp.spectra import toeplitz_spectrum
    >>> strongest = toeplitz_spectrum(np.array([2.0, 0.0, -1.0]), False).peaks[0]
    >>> print(strongest[FREQUENCY].round(6), strongest[LOWER], strongest[UPPER])
    0.25 0.0 0.5
    """

    @property
    def peaks(self) -> Array:
        """The (peaks, 4) table of local maxima, strongest first.

        A row holds the FREQUENCY of the maximum, the frequencies LOWER and UPPER of the minima on either
        side, and the POWER between those minima. The peaks of a real signal lie in [0, 0.5], and their power
        includes that of the mirror image at the negative frequency.
        """

    def density(self, frequencies: Array) -> Array:
        """The two-sided density at 1-D `frequencies`. Its integral over one period is the variance."""


class RationalSpectrum(NamedTuple):
    """The spectrum ``gain · Π|1 − zero e^(−iω)|² / Π|1 − pole e^(−iω)|²``, with ω = 2πf.

    Attributes
    ----------
    gain : float
    poles, zeros : complex ndarray
    peaks : ndarray, shape (peaks, 4)
        See `Spectrum.peaks`.
    coefficients : complex ndarray or None
        The filter [1, a1, ..., ap] if the spectrum is autoregressive. `gain` is then its innovation variance.
    loading : float
        The white noise that was added to make a singular covariance definite, as a share of the variance.

    Examples
    --------
    >>> import numpy as np
    >>> from toepexp.spectra import toeplitz_spectrum
    >>> spectrum = toeplitz_spectrum(np.array([1.0, 0.5]), False)
    >>> round(spectrum.gain, 6), spectrum.poles.real.round(6).tolist()
    (0.75, [0.5])
    """

    gain: float
    poles: Array
    zeros: Array
    peaks: Array
    coefficients: Array | None
    loading: float

    def density(self, frequencies: Array) -> Array:
        """The two-sided density at 1-D `frequencies`, in cycles per sample."""
        return densities(self.gain, self.poles, self.zeros, frequencies)
