"""The settings that are applied around any estimator: `forward_backward`, `window` and `readout`."""

from collections.abc import Callable

import numpy as np

from toepexp.estimators.line_model import covariance_powers, too_many_lines
from toepexp.estimators.observations import Observations
from toepexp.estimators.result import Estimate
from toepexp.solvers import fit_covariance
from toepexp.spectra import capon_spectrum, music_frequencies, toeplitz_spectrum
from toepexp.spectra.prediction import extend_lags
from toepexp.spectra.quadratic_forms import signal_subspace
from toepexp.structures import toeplitz_structure

Method = Callable[[Observations], Estimate]

#: The ways to read peaks from a covariance. The first leaves a method's own spectrum or lines as they are.
READOUTS = ("maximum_entropy", "capon", "root_music")

# Root-MUSIC needs lines in white noise, which a maximum-entropy completion is not, even of a true covariance.
# With nearly all the variance set aside, the completion is instead the one with the highest noise floor.
_NOISE_SHARE = 0.999


def with_reversals(method: Method, data: Observations) -> Estimate:
    """Estimate after forward-backward averaging."""
    return method(data.with_reversals())


def with_window(method: Method, window: int, is_admissible: bool, data: Observations) -> Estimate:
    """Estimate on shorter windows, then extend the covariance to (n, n), so that errors stay comparable.

    Only a Toeplitz matrix can be extended. Unless `method` is known to give one, the nearest is used.
    """
    estimate = method(data.windowed(window))
    short = estimate.completed
    if short is None or window == data.n:
        return estimate
    lags = np.zeros(data.n, complex)
    if not estimate.has_lines and short[0, 0]:
        toeplitz = short if is_admissible else fit_covariance(short, "frobenius").matrix
        assert toeplitz is not None
        lags[:window] = toeplitz[:, 0]
        spectrum = toeplitz_spectrum(lags[:window], data.is_complex)
        assert spectrum.coefficients is not None
        extend_lags(spectrum.coefficients, lags, window)
        lags[1:] /= 1 + spectrum.loading
    return estimate.extended(lags, data)


def with_readout(method: Method, readout: str, data: Observations) -> Estimate:
    """Estimate, then read the peaks from the covariance by Capon's method or by root-MUSIC."""
    if data.structure.positions is None:
        return Estimate.failed("undefined", f"readout={readout} needs samples, not a filter bank's states.")
    lines = data.lines or 0
    if readout == "root_music" and (reason := too_many_lines("readout=root_music", lines, data.structure)):
        return Estimate.failed("undefined", reason)
    estimate = method(data)
    covariance = estimate.completion(0.0 if readout == "capon" else _NOISE_SHARE)
    if covariance is None or not covariance.any():
        return estimate
    if readout == "capon":
        return estimate.read_as(capon_spectrum(covariance, data.is_complex), covariance)
    subspace = signal_subspace(covariance, lines, data.is_complex, "readout=root_music")
    if isinstance(subspace, str):
        return Estimate.failed("undefined", subspace)
    frequencies = music_frequencies(subspace, lines, data.is_complex)
    whole = toeplitz_structure(len(covariance), data.is_complex)
    powers, noise = covariance_powers(frequencies, covariance, whole)
    return estimate.read_as(Estimate.from_lines(frequencies, powers, noise, data), covariance)
