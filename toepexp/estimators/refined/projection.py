"""The least-squares problem of `refined`, by variable projection (Golub and Pereyra; Kaufman's Jacobian).

`samples` has shape (1, count, length) for real records, and (2, count, length) for the real and imaginary
components of complex ones. A line is a exp(2πi f t), or its real part, with the time t counted from the
middle of the record. With that origin, cosines are orthogonal to sines, so Re a and Im a solve two separate
real problems, indexed by `part`. The entries of their normal equations are Dirichlet kernels, which have a
closed form. So a step costs time in proportion to samples × lines.
"""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel, kernel_with

#: Samples in one table of sines: few enough to stay in the processor's cache.
_BLOCK = 256


@kernel
def _dirichlet(frequency: float, length: int) -> tuple[float, float, float]:
    """Σ cos(ωt) over centred times, and its first two derivatives in ω = 2π frequency."""
    turns = math.floor(frequency + 0.5)
    sign = -1.0 if turns % 2 != 0 and length % 2 == 0 else 1.0
    omega, n = 2 * math.pi * (frequency - turns), float(length)
    if abs(omega) * n < 0.03:  # the closed form cancels here, so use the energy_and_centring Σt², Σt⁴, Σt⁶
        second = n * (n * n - 1) / 12
        fourth = second * (3 * n * n - 7) / 20 * omega**2
        sixth = second * (3 * n**4 - 18 * n * n + 31) / 112 * omega**4
        value = n - omega**2 * (second / 2 - fourth / 24 + sixth / 720)
        slope = -omega * (second - fourth / 6 + sixth / 120)
        return sign * value, sign * slope, -sign * (second - fourth / 2 + sixth / 24)
    sine, cosine = math.sin(omega / 2), math.cos(omega / 2)
    value = math.sin(n * omega / 2) / sine
    slope = (n * math.cos(n * omega / 2) - value * cosine) / (2 * sine)
    return sign * value, sign * slope, sign * (value * (1 - n * n) / 4 - slope * cosine / sine)


@kernel
def _inner_products(frequencies: Array, length: int, real: bool) -> Array:
    """Products of the waves φ and their derivatives in ω: [⟨φj, φk⟩, ⟨φj, φk'⟩, ⟨φj', φk'⟩][part, j, k]."""
    lines = len(frequencies)
    products = np.empty((3, 2, lines, lines))
    weight = 0.5 if real else 1.0
    for j in range(lines):
        for k in range(j + 1):
            direct = _dirichlet(frequencies[j] - frequencies[k], length)
            mirror = _dirichlet(frequencies[j] + frequencies[k], length) if real else (0.0, 0.0, 0.0)
            for part in range(2):
                sign = 1 - 2 * part
                products[0, part, j, k] = products[0, part, k, j] = weight * (direct[0] + sign * mirror[0])
                products[1, part, j, k] = weight * (sign * mirror[1] - direct[1])
                products[1, part, k, j] = weight * (sign * mirror[1] + direct[1])
                products[2, part, j, k] = products[2, part, k, j] = weight * (sign * mirror[2] - direct[2])
    return products


@kernel
def invert(matrix: Array) -> None:
    """Invert a semidefinite matrix in place by Gauss-Jordan elimination. Dependent rows become 0."""
    size = len(matrix)
    least = np.empty(size)
    for k in range(size):
        least[k] = 1e-13 * abs(matrix[k, k])
    for k in range(size):
        inverse = 1 / matrix[k, k] if matrix[k, k] > least[k] else 0.0
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] *= inverse
        for i in range(size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]


@kernel
def wave_at(frequency: float, time: float) -> complex:
    """exp(2πi frequency time)."""
    angle = 2 * math.pi * frequency * time
    return complex(math.cos(angle), math.sin(angle))


@kernel
def _wave_table(frequencies: Array, size: int) -> Array:
    """Cosines and sines of each line at times 0, ..., size − 1: (lines, 2, size)."""
    table = np.empty((len(frequencies), 2, size))
    for k in range(len(frequencies)):
        wave, turn = 1 + 0j, wave_at(frequencies[k], 1.0)
        for t in range(size):
            table[k, 0, t], table[k, 1, t] = wave.real, wave.imag
            wave *= turn
    return table


@kernel_with(fastmath={"reassoc", "contract"})
def _correlate(samples: Array, frequencies: Array, table: Array) -> Array:
    """Products of the records with each wave and its derivative: [⟨x, φk⟩, ⟨x, φk'⟩][part, record, k]."""
    components, count, length = samples.shape
    sums = np.zeros((2, 2, count, len(frequencies)))
    for start in range(0, length, _BLOCK):
        origin = start - (length - 1) / 2
        for k in range(len(frequencies)):
            shift = wave_at(-frequencies[k], origin)
            for component in range(components):
                for record in range(count):
                    block = samples[component, record, start : start + _BLOCK]
                    cosine = sine = timed_cosine = timed_sine = 0.0
                    for t in range(len(block)):
                        timed = block[t] * np.int32(t)
                        cosine += block[t] * table[k, 0, t]
                        sine += block[t] * table[k, 1, t]
                        timed_cosine += timed * table[k, 0, t]
                        timed_sine += timed * table[k, 1, t]
                    plain = shift * complex(cosine, -sine)
                    slope = -1j * (shift * complex(timed_cosine, -timed_sine) + origin * plain)
                    sums[0, 0, record, k] += plain.real
                    sums[0, 1, record, k] += plain.imag
                    sums[1, 0, record, k] += slope.real
                    sums[1, 1, record, k] += slope.imag
                shift *= 1j
    return sums


@kernel_with(fastmath={"reassoc", "contract"})
def _subtract(samples: Array, frequencies: Array, table: Array, amplitudes: Array, residual: Array) -> float:
    """Write the records less their lines into `residual`, and return its sum of squares."""
    components, count, length = samples.shape
    rss = 0.0
    for component in range(components):
        for record in range(count):
            for start in range(0, length, _BLOCK):
                source = samples[component, record, start : start + _BLOCK]
                block = residual[component, record, start : start + _BLOCK]
                for t in range(len(block)):
                    block[t] = source[t]
                for k in range(len(frequencies)):
                    line = complex(amplitudes[0, record, k], amplitudes[1, record, k])
                    line *= wave_at(frequencies[k], start - (length - 1) / 2) * (-1j if component else 1 + 0j)
                    for t in range(len(block)):
                        block[t] -= line.real * table[k, 0, t] - line.imag * table[k, 1, t]
                for t in range(len(block)):
                    rss += block[t] * block[t]
    return rss


@kernel
def _add_product(left: Array, right: Array, factor: float, out: Array) -> None:
    """out += factor × left @ right, without the cost of calling BLAS on tiny matrices."""
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            for k in range(right.shape[1]):
                out[i, k] += factor * left[i, j] * right[j, k]


@kernel
def project(samples: Array, frequencies: Array, residual: Array) -> tuple[float, Array, Array, Array]:
    """The best amplitudes at fixed frequencies, and the Gauss-Newton system in ω that they leave.

    Writes `residual`. Returns its sum of squares, the descent direction J'r, the matrix J'J, and `sizes` of
    shape (2, lines): the sum of |a|² over the records, and the variance of a in noise of unit variance.
    """
    components, count, length = samples.shape
    lines = len(frequencies)
    table = _wave_table(frequencies, min(length, _BLOCK))
    products = _inner_products(frequencies, length, components == 1)
    sums = _correlate(samples, frequencies, table)
    amplitudes = np.zeros((2, count, lines))
    for part in range(2):
        invert(products[0, part])
        _add_product(sums[0, part], products[0, part], 1.0, amplitudes[part])
    rss = _subtract(samples, frequencies, table, amplitudes, residual)
    sums = _correlate(residual, frequencies, table)
    descent, normal, sizes = np.zeros(lines), np.zeros((lines, lines)), np.zeros((2, lines))
    for part in range(2):
        inverse, cross, slopes = products[0, part], products[1, part], products[2, part]
        absorbed = np.zeros((lines, lines))  # each derivative's coefficients on the waves themselves
        _add_product(inverse, cross, 1.0, absorbed)
        _add_product(sums[0, part], absorbed, -1.0, sums[1, part])  # zero but for rounding in the amplitudes
        _add_product(cross.T.copy(), absorbed, -1.0, slopes)
        for j in range(lines):
            sizes[1, j] += inverse[j, j]
            for record in range(count):
                descent[j] += amplitudes[part, record, j] * sums[1, part, record, j]
                sizes[0, j] += amplitudes[part, record, j] ** 2
                for k in range(lines):
                    normal[j, k] += slopes[j, k] * amplitudes[part, record, j] * amplitudes[part, record, k]
    return rss, descent, normal, sizes
