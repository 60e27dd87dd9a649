"""Maximum-entropy spectra of Toeplitz and state covariances.

A singular covariance belongs to a pure line spectrum, which has no density. White noise is then added
(diagonal loading), as little as lets the poles be computed. `RationalSpectrum.loading` records the amount.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.spectra.prediction import levinson
from toepexp.spectra.spectrum import RationalSpectrum
from toepexp.spectra.turning_points import NEAREST_POLE, all_pole_peaks, rational_peaks
from toepexp.structures import Structure

# The loadings to try in turn, as shares of the variance.
_LOADINGS = (0.0, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
# A prediction error below this share of the variance is within the solvers' tolerance of zero.
_SINGULAR = 1e-9
_NO_ZEROS = np.empty(0, complex)
_NOT_ADMISSIBLE = "The covariance has no maximum-entropy spectrum: it is zero or not positive semidefinite."


def toeplitz_spectrum(lags: Array, is_complex: bool) -> RationalSpectrum:
    """The maximum-entropy spectrum of a Toeplitz covariance: the autoregressive one that has its lags.

    Parameters
    ----------
    lags : ndarray, shape (p + 1,)
        The autocovariances r[0], ..., r[p], which are the first column of the covariance.
    is_complex : bool
        Whether the process is complex. The peaks of a real one lie in [0, 0.5].

    Returns
    -------
    RationalSpectrum
        The spectrum of order p. The powers of its peaks sum to r[0].

    Examples
    --------
    >>> spectrum = toeplitz_spectrum(np.array([2.0, 0.0, -1.0]), is_complex=False)
    >>> spectrum.peaks[:, :2].round(6).tolist()  # frequency and power
    [[0.25, 2.0]]
    """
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
    """The spectrum of a fitted autoregressive model.

    A model whose innovation variance is lost in rounding is treated as the singular covariance of its lags.

    Parameters
    ----------
    predictor : complex ndarray, shape (p + 1,)
        The stable prediction-error filter [1, a1, ..., ap].
    error : float
        The variance of the innovations.
    lags : ndarray, shape (at least p + 1,)
        The model's autocovariances r[0], r[1], ...
    is_complex : bool
        Whether the process is complex.

    Returns
    -------
    RationalSpectrum

    Examples
    --------
    >>> spectrum = autoregressive_spectrum(np.array([1, -0.5 + 0j]), 0.75, np.array([1.0, 0.5]), False)
    >>> spectrum.density(np.array([0.0])).round(6).tolist()  # 0.75 / (1 − 0.5)²
    [3.0]
    """
    gain, poles, peaks = all_pole_peaks(predictor, error, lags.item(0).real, is_complex)
    if gain:
        return RationalSpectrum(gain, poles, _NO_ZEROS, peaks, predictor, 0.0)
    return toeplitz_spectrum(lags[: len(predictor)], is_complex)


def state_spectrum(covariance: Array, structure: Structure) -> RationalSpectrum:
    """The input spectrum of greatest entropy that gives a filter bank this state covariance Σ.

    It is ``B*Σ⁻¹B / |B*Σ⁻¹G(ω)|²``, with G the bank's frequency response (Georgiou, IEEE Trans. Automatic
    Control 47, 2002). Its zeros are the bank's poles.

    Parameters
    ----------
    covariance : ndarray, shape (n, n)
        An admissible state covariance, not zero.
    structure : Structure
        A filter bank with one input.

    Returns
    -------
    RationalSpectrum

    Examples
    --------
    >>> from toepexp import state_structure
    >>> bank = state_structure([[0.0, 0.0], [1.0, -0.3]], [1.0, 0.0])
    >>> state_spectrum(2 * bank.white, bank).density(np.array([0.1, 0.4])).round(6).tolist()
    [2.0, 2.0]
    """
    assert structure.normalised is not None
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
