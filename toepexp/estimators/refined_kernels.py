"""Least-squares fit of lines to records, by variable projection (Golub and Pereyra, with Kaufman's step).

Records are `planes` of shape (1, count, length) when real and (2, count, length) when complex: the real
and imaginary parts. A line is a exp(2πi f t), or its real part, with time t counted from the record's
middle. That origin makes Re a and Im a two separate real problems, the `part`s below, whose normal
equations are Dirichlet kernels. So a step costs time in proportion to samples × lines.
"""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.compiled import kernel, kernel_with

MAX_STEPS = 40
#: Samples in one table of sines: few enough to stay in the processor's cache.
_BLOCK = 256


@kernel
def _dirichlet(frequency: float, length: int) -> tuple[float, float, float]:
    """Σ cos(ωt) over centred times, and its first two derivatives in ω = 2π frequency."""
    turns = math.floor(frequency + 0.5)
    sign = -1.0 if turns % 2 != 0 and length % 2 == 0 else 1.0
    omega, n = 2 * math.pi * (frequency - turns), float(length)
    if abs(omega) * n < 0.03:  # the closed form cancels here, so use the moments Σt², Σt⁴, Σt⁶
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
def _invert(matrix: Array) -> None:
    """Invert a semidefinite matrix in place by sweeping. Dependent rows become zero."""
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
def _wave(frequency: float, time: float) -> complex:
    """exp(2πi frequency time)."""
    angle = 2 * math.pi * frequency * time
    return complex(math.cos(angle), math.sin(angle))


@kernel
def _wave_table(frequencies: Array, size: int) -> Array:
    """Cosines and sines of each line at times 0, ..., size − 1: (lines, 2, size)."""
    table = np.empty((len(frequencies), 2, size))
    for k in range(len(frequencies)):
        wave, turn = 1 + 0j, _wave(frequencies[k], 1.0)
        for t in range(size):
            table[k, 0, t], table[k, 1, t] = wave.real, wave.imag
            wave *= turn
    return table


@kernel_with(fastmath={"reassoc", "contract"})
def _correlate(planes: Array, frequencies: Array, table: Array) -> Array:
    """Products of the records with each wave and its derivative: [⟨x, φk⟩, ⟨x, φk'⟩][part, record, k]."""
    depth, count, length = planes.shape
    sums = np.zeros((2, 2, count, len(frequencies)))
    for start in range(0, length, _BLOCK):
        origin = start - (length - 1) / 2
        for k in range(len(frequencies)):
            shift = _wave(-frequencies[k], origin)
            for plane in range(depth):
                for record in range(count):
                    block = planes[plane, record, start : start + _BLOCK]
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
def _subtract(planes: Array, frequencies: Array, table: Array, amplitudes: Array, residual: Array) -> float:
    """Write the records less their lines into `residual`, and return its sum of squares."""
    depth, count, length = planes.shape
    squares = 0.0
    for plane in range(depth):
        for record in range(count):
            for start in range(0, length, _BLOCK):
                source = planes[plane, record, start : start + _BLOCK]
                block = residual[plane, record, start : start + _BLOCK]
                for t in range(len(block)):
                    block[t] = source[t]
                for k in range(len(frequencies)):
                    line = complex(amplitudes[0, record, k], amplitudes[1, record, k])
                    line *= _wave(frequencies[k], start - (length - 1) / 2) * (-1j if plane else 1 + 0j)
                    for t in range(len(block)):
                        block[t] -= line.real * table[k, 0, t] - line.imag * table[k, 1, t]
                for t in range(len(block)):
                    squares += block[t] * block[t]
    return squares


@kernel
def _add_product(left: Array, right: Array, factor: float, out: Array) -> None:
    """out += factor × left @ right, without the cost of calling BLAS on tiny matrices."""
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            for k in range(right.shape[1]):
                out[i, k] += factor * left[i, j] * right[j, k]


@kernel
def _project(planes: Array, frequencies: Array, residual: Array) -> tuple[float, Array, Array, Array]:
    """The best amplitudes at fixed frequencies, and the Gauss-Newton system in ω that they leave.

    Returns the residual sum of squares, the descent direction J'r, the matrix J'J, and for each line
    the mean of |a|² over the records with the variance of a in unit noise: (2, lines).
    """
    depth, count, length = planes.shape
    lines = len(frequencies)
    table = _wave_table(frequencies, min(length, _BLOCK))
    products = _inner_products(frequencies, length, depth == 1)
    sums = _correlate(planes, frequencies, table)
    amplitudes = np.zeros((2, count, lines))
    for part in range(2):
        _invert(products[0, part])
        _add_product(sums[0, part], products[0, part], 1.0, amplitudes[part])
    squares = _subtract(planes, frequencies, table, amplitudes, residual)
    sums = _correlate(residual, frequencies, table)
    descent, normal, sizes = np.zeros(lines), np.zeros((lines, lines)), np.zeros((2, lines))
    for part in range(2):
        inverse, cross, slopes = products[0, part], products[1, part], products[2, part]
        absorbed = np.zeros((lines, lines))  # each derivative's coefficients on the waves themselves
        _add_product(inverse, cross, 1.0, absorbed)
        _add_product(sums[0, part], absorbed, -1.0, sums[1, part])  # zero but for rounding in the amplitudes
        for j in range(lines):
            sizes[1, j] += inverse[j, j]
            for record in range(count):
                descent[j] += amplitudes[part, record, j] * sums[1, part, record, j]
                sizes[0, j] += amplitudes[part, record, j] ** 2
            for k in range(lines):
                product = slopes[j, k]
                for i in range(lines):
                    product -= cross[i, j] * absorbed[i, k]
                for record in range(count):
                    normal[j, k] += product * amplitudes[part, record, j] * amplitudes[part, record, k]
    return squares, descent, normal, sizes


@kernel
def _wrap(frequency: float) -> float:
    """The same frequency in [−0.5, 0.5)."""
    return frequency - math.floor(frequency + 0.5)


@kernel
def _gap(frequencies: Array, j: int, k: int, real: bool) -> float:
    """The distance round the circle from line j to line k; for j = k, to a real line's own mirror image."""
    if j == k and (not real or frequencies[j] == 0 or frequencies[j] == 0.5):
        return math.inf
    return abs(_wrap(2 * frequencies[j] if j == k else frequencies[j] - frequencies[k]))


@kernel
def _damped_inverse(normal: Array, free: Array, damping: float) -> Array:
    """(J'J + damping diag J'J)⁻¹ over the free lines, and zero elsewhere."""
    inverse = np.zeros((len(free), len(free)))
    for j in range(len(free)):
        for k in range(len(free)):
            if free[j] and free[k]:
                inverse[j, k] = normal[j, k] * (1 + damping if j == k else 1.0)
    _invert(inverse)
    return inverse


@kernel
def _step(frequencies: Array, descent: Array, inverse: Array, length: int, real: bool) -> tuple[Array, float]:
    """The next frequencies, and the fall in squares that the step predicts."""
    moved, predicted = np.empty(len(frequencies)), 0.0
    for j in range(len(frequencies)):
        step = 0.0
        for k in range(len(frequencies)):
            step += inverse[j, k] * descent[k]
        predicted += step * descent[j]
        # The linear model means nothing beyond half a bin.
        frequency = _wrap(frequencies[j] + max(-0.5 / length, min(0.5 / length, step / (2 * math.pi))))
        moved[j] = abs(frequency) if real else frequency
    return moved, abs(predicted)


@kernel
def _block_collisions(moved: Array, free: Array, closest: float, real: bool) -> bool:
    """Take lines that would come within `closest` of another out of `free`, and say if there were any."""
    found = False
    for j in range(len(moved)):
        for k in range(j + 1):
            if (free[j] or free[k]) and _gap(moved, j, k, real) < closest:
                free[j] = free[k] = False
                found = True
    return found


@kernel
def _collapse_levels(frequencies: Array, inverse: Array, free: Array, length: int, real: bool) -> Array:
    """For each line, the noise variance at which its gap to a close neighbour is one standard error.

    Zero for a line that is not free.
    """
    levels = np.empty(len(frequencies))
    for j in range(len(frequencies)):
        levels[j] = math.inf if free[j] else 0.0
        for k in range(len(frequencies)):
            gap = _gap(frequencies, j, k, real)
            spread = 4 * inverse[j, j] if j == k else inverse[j, j] + inverse[k, k] - 2 * inverse[j, k]
            if gap * length < 0.5 and spread > 0:  # further apart, amplitudes cannot cancel much
                levels[j] = min(levels[j], (2 * math.pi * gap) ** 2 / spread)
    return levels


@kernel
def refine(
    planes: Array, frequencies: Array, free: Array, closest: float, limits: tuple[float, ...], residual: Array
) -> tuple[Array, float, Array, Array, int]:
    """Move the `free` frequencies to a local minimum of the squared error, by Levenberg-Marquardt steps.

    Lines stop before they come within `closest` of each other. With `limits` = (tolerance, floor, goal),
    the descent ends when a step would gain less than tolerance × squares + floor, or a small part of what
    is lacking to reach the goal, as such a fit will not be kept. It fills `residual`, and returns the
    frequencies, the squares, the sizes of `_project`, the `_collapse_levels` and the number of steps.
    """
    tolerance, floor, goal = limits
    length, real, free = planes.shape[2], len(planes) == 1, free.copy()
    squares, descent, normal, sizes = _project(planes, frequencies, residual)
    damping, steps, stale = 0.0, 0, False
    while steps < MAX_STEPS:
        moved, predicted = _step(frequencies, descent, _damped_inverse(normal, free, damping), length, real)
        if predicted <= tolerance * squares + floor + 0.02 * max(0.0, squares - goal):
            break
        if _block_collisions(moved, free, closest, real):
            continue
        steps += 1
        trial = _project(planes, moved, residual)
        gain = squares - trial[0]
        stale = not gain > 0
        if not stale:
            frequencies = moved
            squares, descent, normal, sizes = trial
        damping = damping / 5 if gain > 0.25 * predicted else max(8 * damping, 0.01)
    if stale:
        _project(planes, frequencies, residual)
    levels = _collapse_levels(frequencies, _damped_inverse(normal, free, 1e-12), free, length, real)
    return frequencies, squares, sizes, levels, steps


@kernel
def highest_point(transform: Array, size: int, lines: Array, closest: float, edge: float) -> float:
    """The frequency where Σ |transform|² over records is greatest, for an FFT of `size` points.

    Frequencies within `closest` of `lines` are passed over; NaN if that leaves none. For real records
    give `edge` > 0: the answer then keeps that far from 0 and 0.5.
    """
    best, height = math.nan, -1.0
    for index in range(transform.shape[1]):
        total = 0.0
        for record in range(transform.shape[0]):
            total += transform[record, index].real ** 2 + transform[record, index].imag ** 2
        if total > height:
            frequency = min(max(index / size, edge), 0.5 - edge) if edge > 0 else _wrap(index / size)
            clear = True
            for line in lines:
                clear = clear and abs(_wrap(frequency - line)) >= closest
            if clear:
                best, height = frequency, total
    return best
