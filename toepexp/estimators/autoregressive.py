"""Estimators that fit an autoregressive model to the samples."""

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.fourier import biased_lags
from toepexp.estimators.observations import Observations, sample_covariance
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate
from toepexp.linalg.compiled import kernel, kernel_with
from toepexp.spectra.prediction import levinson, model_from_reflections, reflections_from_predictor
from toepexp.structures.toeplitz import windows

# The recursion stops when the prediction errors fall below this share of the samples' power.
_ROUNDING = 1e-26


@kernel_with(fastmath={"reassoc", "contract"})
def _products(forward: Array, backward: Array) -> tuple[complex, float]:
    """Σ f conj(b) and Σ |f|² + |b|²."""
    cross, energy = forward[0] * 0, 0.0
    for t in range(len(forward)):
        f, b = forward[t], backward[t]
        cross += f * b.conjugate()
        energy += (f * f.conjugate() + b * b.conjugate()).real
    return cross, energy


@kernel_with(fastmath={"contract"})
def _lattice_stage(forward: Array, backward: Array, reflection: complex) -> None:
    for t in range(len(forward)):
        f, b = forward[t], backward[t]
        forward[t], backward[t] = f + reflection * b, b + reflection.conjugate() * f


@kernel
def _burg_model(records: Array, order: int, n: int) -> tuple[Array, float, Array]:
    """k = −2 Σ f conj(b) / Σ (|f|² + |b|²) at each order, with sums over all records."""
    count, length = records.shape
    # The records are interleaved, so an offset of `count` delays them all by one sample.
    forward, backward = np.empty(records.size, records.dtype), np.empty(records.size, records.dtype)
    for record in range(count):
        for t in range(length):
            forward[t * count + record] = backward[t * count + record] = records[record, t]
    power = _products(forward, backward)[1] / 2
    reflections = np.zeros(order, np.complex128)
    for stage in range(order):
        forward, backward = forward[count:], backward[: len(backward) - count]
        cross, energy = _products(forward, backward)
        if energy <= _ROUNDING * power:
            break
        reflection = cross * (-2 / max(energy, 2 * abs(cross)))
        reflections[stage] = reflection
        _lattice_stage(forward, backward, reflection)
    return model_from_reflections(reflections, power / records.size, n)


@estimator(needs="samples", toeplitz_only=True)
def burg(data: Observations) -> Estimate:
    """Burg's lattice recursion, over one or many snapshots."""
    assert data.records is not None
    predictor, error, lags = _burg_model(data.records, data.ar_order, data.n)
    return Estimate.from_lags(lags, data, (predictor, error))


@estimator(toeplitz_only=True)
def yule_walker(data: Observations) -> Estimate:
    """The biased autocorrelation, and the autoregressive model that matches it."""
    lags = biased_lags(data, data.n).astype(complex)
    return Estimate.from_lags(lags, data, levinson(lags[: data.ar_order + 1], 0.0))


@estimator(needs="samples", toeplitz_only=True)
def modified_covariance(data: Observations) -> Estimate:
    """Forward and backward linear prediction by least squares.

    The least-squares model may be unstable, and its variance grows without bound as a pole nears the unit
    circle. Poles outside the circle are therefore mirrored inside, which keeps the shape of the spectrum,
    and the spectrum is scaled to the sample variance.
    """
    assert data.records is not None
    order, (count, length) = data.ar_order, data.records.shape
    if 2 * count * (length - order) <= order:
        most = (2 * count * length - 1) // (2 * count + 1)
        reason = f"ar_order={order} leaves no more equations than unknowns. These data allow at most {most}."
        return Estimate.failed("undefined", reason)
    moments = sample_covariance(windows(data.records, order + 1))
    moments = moments[::-1, ::-1].conj() + moments
    values, vectors = np.linalg.eigh(moments)
    reflections = None
    if values[0] > 1e-13 * values[-1]:
        predictor = (vectors / values) @ vectors[0].conj()
        reflections = _stable_reflections(predictor / predictor[0])
    if reflections is None:
        reason = "The samples are perfectly predictable, so the model has no noise and fixes no powers."
        return Estimate.failed("degenerate", reason)
    variance = float(np.vdot(data.records, data.records).real) / data.records.size
    predictor, error, lags = model_from_reflections(reflections, variance, data.n)
    return Estimate.from_lags(lags, data, (predictor, error))


def _stable_reflections(predictor: Array) -> Array | None:
    """The reflection coefficients of `predictor` after its poles outside the circle are mirrored inside."""
    reflections = reflections_from_predictor(predictor)
    if reflections is not None:
        return reflections
    # Each pole is mirrored by an all-pass factor, applied to the filter's DFT. Rebuilding the polynomial
    # from its roots would be inaccurate at high orders.
    poles = np.roots(predictor)
    delay = np.exp(-2j * np.pi * np.arange(len(predictor)) / len(predictor))
    values = np.fft.fft(predictor)
    for pole in poles[np.abs(poles) > 1]:
        values *= (1 - delay / pole.conjugate()) / (1 - pole * delay)
    mirrored = np.fft.ifft(values)
    return reflections_from_predictor(mirrored if np.iscomplexobj(predictor) else mirrored.real)
