"""Finding the lines in records: add one, refine all, and keep as many as a penalised likelihood prefers."""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.refined_descent import Model, Problem, fit, freedom, wrap
from toepexp.estimators.refined_projection import wave_at
from toepexp.linalg.compiled import kernel, kernel_with

#: The least distance of a real seed from 0 and 0.5, in bins. By symmetry a line at either would stay there.
EDGE = 0.3

# Compiled apart, each of these would optimise its own copy of everything that it calls.
_inlined = kernel_with(inline="always")


@kernel
def _roots_of_unity(length: int) -> Array:
    """Half the points of the periodogram's grid, in bit-reversed order. The rest are their negatives."""
    # Between points half a bin apart a peak loses a fifth of its height; an eighth of a bin apart, 1%.
    size = 1
    while size < (4 if length <= 4096 else 1) * length:
        size *= 2
    roots, filled = np.empty(size, np.complex128), 1
    roots[0] = 1
    while filled < size:
        turn = wave_at(-0.25, 1 / filled)
        for index in range(filled):
            roots[filled + index] = roots[index] * turn
        filled *= 2
    return roots


@kernel_with(fastmath={"contract"})
def _transform(values: Array, roots: Array) -> None:
    """Replace `values` by Σ values[t] z^t at z = roots[0], −roots[0], roots[1], ...: a radix-2 FFT.

    NumPy's FFT cannot be called from a kernel, and leaving the kernel for it triples a short record's time.
    """
    size = len(values)
    piece = min(size, 4096)  # each piece is finished while it is in the processor's cache
    for start in range(0, size, piece):
        half = size // 2
        while half:
            width = 2 * half
            blocks = max(piece // width, 1) if start % width == 0 else 0
            for block in range(start // width, start // width + blocks):
                root, first = roots[block], np.uint64(width * block)
                for low in range(first, first + np.uint64(half)):
                    high = low + np.uint64(half)
                    turned = root * values[high]
                    values[low], values[high] = values[low] + turned, values[low] - turned
            half //= 2


@kernel
def _periodogram(planes: Array, roots: Array) -> Array:
    """The squared magnitudes of each record's `_transform`, summed over the records."""
    size = 2 * len(roots)
    heights, values = np.zeros(size), np.empty(size, np.complex128)
    for record in range(planes.shape[1]):
        for t in range(size):
            values[t] = 0
        for t in range(planes.shape[2]):
            values[t] = complex(planes[0, record, t], planes[1, record, t] if len(planes) == 2 else 0.0)
        _transform(values, roots)
        for index in range(size):
            heights[index] += (
                values[index].real * values[index].real + values[index].imag * values[index].imag
            )
    return heights


@kernel
def _seed(residual: Array, roots: Array, lines: Array, closest: float) -> float:
    """Where the residual's periodogram is highest: its rank-1 transport fit, on a grid.

    Frequencies within `closest` of `lines` are passed over. NaN if that leaves none.
    """
    heights = _periodogram(residual, roots)
    edge = max(EDGE / residual.shape[2], closest / 2)
    best, height = math.nan, -1.0
    for index in range(len(heights)):
        if heights[index] > height:
            root = roots[index // 2]
            frequency = wrap(0.5 * (index % 2) - math.atan2(root.imag, root.real) / (2 * math.pi))
            if len(residual) == 1:
                frequency = min(max(abs(frequency), edge), 0.5 - edge)
            clear = True
            for line in lines:
                clear = clear and abs(wrap(frequency - line)) >= closest
            if clear:
                best, height = frequency, heights[index]
    return best


@_inlined
def _grow(problem: Problem, energy: float, shrinks: Array, max_lines: int) -> tuple[Model, bool]:
    """The model with the least log(squares) + penalties, and whether it wanted more than `max_lines`."""
    best = model = Model(np.zeros(problem.offsets), energy, np.zeros((2, problem.offsets)), True)
    roots = _roots_of_unity(problem.planes.shape[2])
    # In little data, lines of like power hide one another until all are fitted: look further ahead.
    patience = 8 if problem.records * problem.values <= 1024 else 2
    goal, doubtful, overflow = energy, 0, False
    for line in range(len(shrinks)):
        if best.squares <= problem.floor or doubtful == patience:
            break
        start = np.empty(len(model.frequencies) + 1)
        for index in range(len(model.frequencies)):
            start[index] = model.frequencies[index]
        start[-1] = _seed(problem.residual, roots, model.frequencies, problem.closest)
        if math.isnan(start[-1]):
            break
        goal, convincing = goal * shrinks[line], model.squares * shrinks[line]
        model = fit(problem, start, goal)
        doubtful = 0 if model.squares < convincing else doubtful + 1
        overflow = model.squares < goal and line == max_lines
        if model.squares < goal and not overflow:
            best, goal = model, model.squares
            if line > 0:  # two lines stand out, so few can still be hidden
                patience = min(patience, 4)
    return best, overflow


@kernel
def _without_weakest(frequencies: Array, sizes: Array, offsets: int) -> tuple[Array, float]:
    """The frequencies less the line that matters least, and about how much the squares would rise."""
    weakest, least = offsets, math.inf
    for line in range(offsets, len(frequencies)):
        loss = 2 * sizes[0, line] / sizes[1, line] if sizes[1, line] > 0 else 0.0
        if loss < least:
            weakest, least = line, loss
    rest = np.empty(len(frequencies) - 1)
    for line in range(len(rest)):
        rest[line] = frequencies[line + (line >= weakest)]
    return rest, least


@_inlined
def _prune(problem: Problem, model: Model, shrinks: Array) -> Model:
    """Drop lines that later ones made needless, such as a first guess between two true lines."""
    for line in range(len(model.frequencies) - problem.offsets - 1, 0, -1):
        allowed = max(model.squares, problem.floor) / shrinks[line]
        rest, loss = _without_weakest(model.frequencies, model.sizes, problem.offsets)
        if loss > 4 * (allowed - model.squares):
            break
        smaller = fit(problem, rest, allowed)
        if smaller.squares > allowed:
            break
        model = smaller
    return model


@kernel
def _powers(model: Model, problem: Problem, noise: float) -> tuple[Array, Array]:
    """The lines' frequencies and powers."""
    frequencies, powers, kept = np.empty(len(model.frequencies)), np.empty(len(model.frequencies)), 0
    for line in range(problem.offsets, len(model.frequencies)):
        # Noise adds its own variance to each squared amplitude, which shows with many noisy snapshots.
        frequency, power = (
            model.frequencies[line],
            model.sizes[0, line] / problem.records - noise * model.sizes[1, line],
        )
        frequencies[kept] = frequency
        powers[kept] = power / 2 if len(problem.planes) == 1 and 0 < frequency < 0.5 else power
        kept += power > 0
    return frequencies[:kept], powers[:kept]


@kernel
def moments(planes: Array) -> tuple[float, bool]:
    """The sum of squares, and whether the samples sum to zero, as they do once their mean is removed."""
    energy = imbalance = 0.0
    for plane in range(planes.shape[0]):
        total = 0.0
        for record in range(planes.shape[1]):
            for t in range(planes.shape[2]):
                total += planes[plane, record, t]
                energy += planes[plane, record, t] * planes[plane, record, t]
        imbalance += total * total
    return energy, imbalance < 1e-26 * planes.size * energy


@kernel
def search(
    planes: Array,
    energy: float,
    records: int,
    offsets: int,
    closest_bins: float,
    shrinks: Array,
    max_lines: int,
) -> tuple[Array, Array, float, int, bool, bool]:
    """Frequencies, powers, noise variance, steps, convergence, and whether there were over `max_lines`.

    Line number k + 1 must bring the squares below shrinks[k] of what they were.
    """
    depth, _, length = planes.shape
    # Rounding of the phase 2πft leaves an error that grows with the length. Below it there is no line.
    floor = energy * (1e-14 * length) * (1e-14 * length)
    values, steps = (length - offsets) * depth, np.zeros(1)
    problem = Problem(planes, planes.copy(), records, values, offsets, closest_bins / length, floor, steps)
    model, overflow = _grow(problem, energy, shrinks, max_lines)
    model = _prune(problem, model, shrinks)
    noise = model.squares / freedom(problem, len(model.frequencies))
    frequencies, powers = _powers(model, problem, noise)
    return frequencies, powers, noise * depth, int(steps[0]), model.converged, overflow
