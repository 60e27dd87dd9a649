"""Maximum-entropy spectra of Toeplitz and state covariances.

A singular covariance is a pure line spectrum, which has no density. It gets the least of `_LOADINGS` of
white noise that leaves the poles computable, and `RationalSpectrum.loading` says which.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.spectra.prediction import levinson
from toepexp.spectra.spectrum import RationalSpectrum
from toepexp.spectra.turning_points import NEAREST_POLE, all_pole_peaks, rational_peaks
from toepexp.structures import StateStructure

_LOADINGS = (0.0, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
# Below this share of the variance, what looks like noise is a solver's tolerance.
_SINGULAR = 1e-9
_NO_ZEROS = np.empty(0, complex)
_NOT_ADMISSIBLE = "The covariance has no maximum-entropy spectrum: it is zero or not positive semidefinite."


def toeplitz_spectrum(lags: Array, is_complex: bool) -> RationalSpectrum:
    """The autoregressive spectrum that matches r[0..p]. Its powers sum to r[0]."""
    lags = lags.astype(complex)
    variance = lags.item(0).real
    for loading in _LOADINGS:
        predictor, error = levinson(lags, loading)
        if error > _SINGULAR * variance:
            gain, poles, peaks = all_pole_peaks(predictor, error / (1 + loading), variance, is_complex)
            if gain:
                return RationalSpectrum(gain, poles, _NO_ZEROS, peaks, predictor, loading)
    raise ArithmeticError(_NOT_ADMISSIBLE)


def autoregressive_spectrum(
    predictor: Array, error: float, lags: Array, is_complex: bool
) -> RationalSpectrum:
    """The spectrum of a fitted model with these `lags`. One without noise is a singular covariance."""
    gain, poles, peaks = all_pole_peaks(predictor, error, lags.item(0).real, is_complex)
    if gain:
        return RationalSpectrum(gain, poles, _NO_ZEROS, peaks, predictor, 0.0)
    return toeplitz_spectrum(lags[: len(predictor)], is_complex)


def state_spectrum(covariance: Array, structure: StateStructure) -> RationalSpectrum:
    """The input spectrum of greatest entropy that gives this state covariance: B*Σ⁻¹B / |B*Σ⁻¹G(ω)|².

    For one input (Georgiou, IEEE Trans. Automatic Control 47, 2002). Its zeros are the bank's poles.
    """
    A, B = structure.normalised
    whitener = structure.whitener
    values, vectors = np.linalg.eigh(whitener @ covariance @ whitener.conj().T)
    level = values.mean()
    for loading in _LOADINGS:
        loaded = values + loading * level
        if loaded[0] > _SINGULAR * level:
            output = (B.conj().T @ vectors / loaded) @ vectors.conj().T
            gain = 1 / (output @ B).item().real
            poles = np.linalg.eigvals(A - gain * B @ (output @ A)).astype(complex)
            if np.abs(poles).max() < 1 - NEAREST_POLE:
                peaks = rational_peaks(gain, poles, structure.poles, structure.is_complex)
                return RationalSpectrum(gain, poles, structure.poles, peaks, None, loading)
    raise ArithmeticError(_NOT_ADMISSIBLE)
