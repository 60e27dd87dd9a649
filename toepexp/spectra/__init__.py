"""Power spectra and their peaks. Frequencies are in cycles per sample."""

from toepexp.spectra.maximum_entropy import autoregressive_spectrum, state_spectrum, toeplitz_spectrum
from toepexp.spectra.periodogram import Periodogram
from toepexp.spectra.quadratic_forms import capon_spectrum, music_frequencies
from toepexp.spectra.spectrum import FREQUENCY, LOWER, POWER, UPPER, RationalSpectrum, Spectrum

__all__ = [
    "FREQUENCY",
    "LOWER",
    "POWER",
    "UPPER",
    "Periodogram",
    "RationalSpectrum",
    "Spectrum",
    "autoregressive_spectrum",
    "capon_spectrum",
    "music_frequencies",
    "state_spectrum",
    "toeplitz_spectrum",
]
