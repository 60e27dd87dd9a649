"""Estimators that fit an autoregressive model to the samples.

Each has the setting `order`. With "fixed" the model has the order `ar_order`. With "aicc" or "mdl", that
criterion chooses an order from 0 to `ar_order`.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import unknown
from toepexp.estimators.fourier import biased_lags
from toepexp.estimators.observations import Observations, sample_covariance
from toepexp.estimators.order import autoregressive_order
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate
from toepexp.linalg.compiled import kernel, kernel_with
from toepexp.spectra.prediction import levinson, model_from_reflections, reflections_from_predictor
from toepexp.structures.toeplitz import windows

# The recursion stops when the prediction errors fall below this share of the samples' power.
_ROUNDING = 1e-26
_ORDERS = ("fixed", "aicc", "mdl")
_PREDICTABLE = "The samples are perfectly predictable, so the model has no noise and fixes no powers."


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
def _burg_reflections(records: Array, order: int) -> tuple[Array, float]:
    """k = −2 Σ f conj(b) / Σ (|f|² + |b|²) at each order, with sums over all records, and the variance."""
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
    return reflections, power / records.size


def _chosen_order(reflections: Array, criterion: str, data: Observations) -> int:
    """The order that `criterion` chooses, given the partial autocorrelations up to the highest allowed."""
    if criterion not in _ORDERS:
        raise unknown("order", criterion, _ORDERS)
    assert data.records is not None
    count, length = data.records.shape
    count //= 2 if data.has_reversals else 1
    return autoregressive_order(reflections, criterion, count, length, data.is_complex)


@estimator(needs="samples", toeplitz_only=True)
def burg(data: Observations, *, order: str = "fixed") -> Estimate:
    """Burg's lattice recursion, over one or many snapshots."""
    assert data.records is not None
    reflections, variance = _burg_reflections(data.records, data.ar_order)
    if order != "fixed":
        reflections = reflections[: _chosen_order(reflections, order, data)]
    predictor, error, lags = model_from_reflections(reflections, variance, data.n)
    return Estimate.from_lags(lags, data, (predictor, error))


@estimator(toeplitz_only=True)
def yule_walker(data: Observations, *, order: str = "fixed") -> Estimate:
    """The biased autocorrelation, and the autoregressive model that matches it."""
    lags = biased_lags(data, data.n).astype(complex)
    model = levinson(lags[: data.ar_order + 1], 0.0)
    if order == "fixed":
        return Estimate.from_lags(lags, data, model)
    if data.records is None:
        return Estimate.failed(
            "undefined", f"yule_walker with order={order} needs samples, not a covariance."
        )
    reflections = reflections_from_predictor(model[0])
    if reflections is None:
        return Estimate.failed("degenerate", _PREDICTABLE)
    reflections = reflections[: _chosen_order(reflections, order, data)]
    predictor, error, lags = model_from_reflections(reflections, lags[0].real, data.n)
    return Estimate.from_lags(lags, data, (predictor, error))


@estimator(needs="samples", toeplitz_only=True)
def modified_covariance(data: Observations, *, order: str = "fixed") -> Estimate:
    """Forward and backward linear prediction by least squares.

    The least-squares model may be unstable, and its variance grows without bound as a pole nears the unit
    circle. Poles outside the circle are therefore mirrored inside, which keeps the shape of the spectrum,
    and the spectrum is scaled to the sample variance.
    """
    assert data.records is not None
    records, chosen = data.records, data.ar_order
    count, length = records.shape
    most = (2 * count * length - 1) // (2 * count + 1)
    if order != "fixed":
        # The last coefficient of each order is its partial autocorrelation, which is 1 if there is no error.
        predictors = (_least_squares_predictor(records, each) for each in range(1, min(chosen, most) + 1))
        chosen = _chosen_order(np.array([1 if it is None else it[-1] for it in predictors]), order, data)
    if chosen > most:
        reason = f"ar_order={chosen} leaves no more equations than unknowns. These data allow at most {most}."
        return Estimate.failed("undefined", reason)
    predictor = _least_squares_predictor(records, chosen)
    reflections = None if predictor is None else _stable_reflections(predictor)
    if reflections is None:
        return Estimate.failed("degenerate", _PREDICTABLE)
    variance = float(np.vdot(records, records).real) / records.size
    predictor, error, lags = model_from_reflections(reflections, variance, data.n)
    return Estimate.from_lags(lags, data, (predictor, error))


def _least_squares_predictor(records: Array, order: int) -> Array | None:
    """[1, a1, ..., ap] of least forward and backward error, or None if that error is zero to rounding."""
    moments = sample_covariance(windows(records, order + 1))
    values, vectors = np.linalg.eigh(moments[::-1, ::-1].conj() + moments)
    if not values[0] > 1e-13 * values[-1]:
        return None
    predictor = (vectors / values) @ vectors[0].conj()
    return predictor / predictor[0]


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
