"""Linear prediction: conversions among lags, reflection coefficients, the predictor and its poles.

The predictor is the prediction-error filter [1, a1, ..., ap]. Every array here is complex, also for a real
process, so that each kernel is compiled for one type only.
"""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel, kernel_with

_ROUNDING = 2.3e-16


@kernel_with(inline="always")
def squared(value: complex) -> float:
    """|value|², without the square root."""
    return value.real * value.real + value.imag * value.imag


@kernel
def _raise_order(predictor: Array, order: int, reflection: complex) -> None:
    """One Levinson step in place: a[j] += k conj(a[order − j]), with k the reflection coefficient."""
    for low in range(order // 2 + 1):
        first, second = predictor[low], predictor[order - low]
        predictor[low] = first + reflection * second.conjugate()
        predictor[order - low] = second + reflection * first.conjugate()


@kernel
def _prediction(predictor: Array, lags: Array, lag: int, order: int) -> complex:
    """−Σ a[j] r[lag − j] over j = 1..order: what the predictor expects r[lag] to be."""
    total = 0j
    for back in range(1, order + 1):
        total -= predictor[back] * lags[lag - back]
    return total


@kernel
def levinson(lags: Array, loading: float) -> tuple[Array, float]:
    """The predictor and its error variance by the Levinson recursion, with r[0] scaled by 1 + `loading`.

    The variance is 0 when the lags are not positive definite.
    """
    predictor = np.zeros(len(lags), np.complex128)
    predictor[0] = 1
    error = lags[0].real * (1 + loading)
    for order in range(1, len(lags)):
        reflection = (_prediction(predictor, lags, order, order - 1) - lags[order]) * (1 / error)
        error *= 1 - squared(reflection)
        if not error > 0:
            return predictor, 0.0
        _raise_order(predictor, order, reflection)
    return predictor, error


@kernel
def extend_lags(predictor: Array, lags: Array, known: int) -> None:
    """Fill `lags[known:]` with the maximum-entropy extension, in place."""
    for lag in range(known, len(lags)):
        lags[lag] = _prediction(predictor, lags, lag, len(predictor) - 1)


@kernel
def model_from_reflections(reflections: Array, variance: float, n: int) -> tuple[Array, float, Array]:
    """The predictor, its error variance and the first `n` lags of a process of this `variance`.

    The lags are computed as the free response of the normalised lattice filter. Each of its stages is a
    rotation, so the lags stay positive semidefinite. With the inverse Levinson recursion, rounding breaks
    that for noiseless data at high order.
    """
    order = len(reflections)
    predictor, cosines, error = np.zeros(order + 1, np.complex128), np.empty(order), variance
    predictor[0] = 1
    for stage in range(order):
        kept = max(1 - squared(reflections[stage]), 0.0)
        cosines[stage], error = math.sqrt(kept), error * kept
        _raise_order(predictor, stage + 1, reflections[stage])
    lags, backward = np.empty(n, np.complex128), np.zeros(order + 1, np.complex128)
    lags[0] = backward[0] = variance
    for lag in range(1, n):
        forward = 0j
        for stage in range(min(lag, order) - 1, -1, -1):
            reflection, delayed = reflections[stage], backward[stage]
            backward[stage + 1] = cosines[stage] * delayed + reflection.conjugate() * forward
            forward = cosines[stage] * forward - reflection * delayed
        lags[lag] = backward[0] = forward
    return predictor, error, lags


def reflections_from_predictor(predictor: Array) -> Array | None:
    """The reflection coefficients by the step-down recursion. None if a pole is not inside the circle."""
    predictor = predictor.astype(complex)
    reflections = np.empty(len(predictor) - 1, complex)
    for order in range(len(reflections), 0, -1):
        reflection = reflections[order - 1] = predictor[order]
        if not abs(reflection) < 1:
            return None
        predictor = (predictor - reflection * predictor[::-1].conj())[:order] / (1 - abs(reflection) ** 2)
    return reflections


@kernel_with(fastmath={"reassoc", "contract"})
def _repulsion(roots: Array, index: int) -> complex:
    """Σ 1 / (roots[index] − other) over the other roots."""
    real = imag = 0.0
    for other in range(len(roots)):
        gap = roots[index] - roots[other]
        weight = 1 / (squared(gap) + 1e-300)
        real += gap.real * weight
        imag -= gap.imag * weight
    return complex(real, imag)


@kernel_with(fastmath={"contract"})
def predictor_poles(predictor: Array) -> Array:
    """The non-zero roots of a stable predictor, by the Aberth-Ehrlich iteration."""
    order = len(predictor) - 1
    while order > 0 and squared(predictor[order]) < 1e-34:
        order -= 1
    roots, settled = np.empty(order, np.complex128), np.zeros(order, np.bool_)
    if order == 0:
        return roots
    sizes = np.empty(order + 1)
    for index in range(order + 1):
        sizes[index] = math.sqrt(squared(predictor[index]))
    # Start on a circle whose radius is the roots' geometric mean. The points are rotated, because the
    # iteration can stall when they are symmetric about the real axis.
    start = sizes[order] ** (1 / order) * complex(math.cos(2 / order), math.sin(2 / order))
    turn = complex(math.cos(2 * math.pi / order), math.sin(2 * math.pi / order))
    for index in range(order):
        roots[index], start = start, start * turn
    reach = 1 + 4 / order
    for _ in range(500):
        moving = False
        for index in range(order):
            if settled[index]:
                continue
            root, value, slope, size = roots[index], 1 + 0j, 0j, 1.0
            modulus = math.sqrt(squared(root))
            for power in range(1, order + 1):
                slope = slope * root + value
                value = value * root + predictor[power]
                size = size * modulus + sizes[power]
            divisor = slope - value * _repulsion(roots, index)
            step = value * divisor.conjugate() * (1 / (squared(divisor) + 1e-300))
            root -= step
            # Convergence is cubic, so after a step this small the root is exact to rounding.
            settled[index] = squared(step) < 1e-24 or squared(value) < (2 * _ROUNDING * size) ** 2
            moving = moving or not settled[index]
            roots[index] = root if squared(root) < reach**2 else root * (reach / math.sqrt(squared(root)))
        if not moving:
            break
    return roots
