"""Values and integrals of S = gain · Π|1 − zero e^(−iω)|² / Π|1 − pole e^(−iω)|², with ω = 2πf."""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.spectra.prediction import squared

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@kernel
def delay_at(frequency: float) -> complex:
    """e^(−2πi f)."""
    return complex(math.cos(2 * math.pi * frequency), -math.sin(2 * math.pi * frequency))


@kernel
def density(gain: float, poles: Array, zeros: Array, frequency: float) -> float:
    """S at one frequency."""
    delay, ratio, exponent = delay_at(frequency), 1.0, 0
    for index in range(max(len(poles), len(zeros))):
        if index < len(zeros):
            ratio *= squared(1 - zeros[index] * delay)
        if index < len(poles):
            ratio /= squared(1 - poles[index] * delay)
        # At high orders a partial product can overflow or underflow, so its exponent is kept separately.
        if not 1e-100 < ratio < 1e100:
            ratio, shift = math.frexp(ratio)
            exponent += shift
    return gain * math.ldexp(ratio, exponent)


@kernel
def densities(gain: float, poles: Array, zeros: Array, frequencies: Array) -> Array:
    """S at each of `frequencies`."""
    values = np.empty(len(frequencies))
    for index in range(len(values)):
        values[index] = density(gain, poles, zeros, frequencies[index])
    return values


@kernel
def band_power(gain: float, poles: Array, zeros: Array, low: float, high: float) -> float:
    """∫ S df from `low` to `high`, by Gauss-Legendre quadrature.

    Each panel is half as long as the distance to the nearest pole, so that sharp peaks are integrated too.
    """
    if len(poles) + len(zeros) == 0:
        return gain * (high - low)
    total = 0.0
    while low < high:
        delay, nearest = delay_at(low), 16 / (4 + len(poles) + len(zeros)) ** 2
        for pole in poles:
            nearest = min(nearest, squared(1 - pole * delay))
        end = min(low + max(math.sqrt(nearest) / (4 * math.pi), 1e-15), high)
        half = (end - low) / 2
        for node in range(len(_NODES)):
            total += half * _WEIGHTS[node] * density(gain, poles, zeros, low + half * (1 + _NODES[node]))
        low = end
    return total


@kernel
def residues(poles: Array) -> Array:
    """The weights c in r[k] = Σ c p^k, k ≥ 0, for the all-pole spectrum of unit gain. Poles p must differ."""
    weights = np.empty(len(poles), np.complex128)
    for index in range(len(poles)):
        pole = poles[index]
        inverse, product, exponent = pole.conjugate() * (1 / squared(pole)), 1 + 0j, 0
        for other in range(len(poles)):
            product *= 1 - poles[other].conjugate() * pole
            if other != index:
                product *= (pole - poles[other]) * inverse
            if not 1e-100 < squared(product) < 1e100:
                shift = math.frexp(squared(product))[1] // 2
                product, exponent = product * math.ldexp(1.0, -shift), exponent + shift
        weights[index] = product.conjugate() * math.ldexp(1 / squared(product), -exponent)
    return weights


@kernel
def cumulative_power(poles: Array, weights: Array, frequency: float) -> float:
    """An antiderivative of the all-pole spectrum of unit gain, whose `residues` c are the `weights`.

    It is Σ (Re c) f + Im(c log(1 − p e^(−iω))) / π, summed over the poles p.
    """
    delay, total = delay_at(frequency), 0.0
    for index in range(len(poles)):
        gap, weight = 1 - poles[index] * delay, weights[index]
        turning = weight.real * math.atan(gap.imag / gap.real) + weight.imag * math.log(squared(gap)) / 2
        total += weight.real * frequency + turning / math.pi
    return total
