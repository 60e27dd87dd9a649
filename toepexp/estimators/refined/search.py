"""Choosing the number of lines: add one at a time, refine them all, and keep those that pass an F test."""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.refined.descent import Model, Problem, degrees_of_freedom, fit, wrap
from toepexp.estimators.refined.projection import wave_at
from toepexp.linalg.compiled import kernel, kernel_with

#: A real line starts at least this many bins from 0 and 0.5, where by symmetry its gradient would be zero.
EDGE_BINS = 0.3

# Inlining saves compile time: Numba optimises all that a kernel calls again for each separate kernel.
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
def _fft(values: Array, roots: Array) -> None:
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
def _periodogram(samples: Array, roots: Array) -> Array:
    """The squared magnitudes of each record's `_fft`, summed over the records."""
    size = 2 * len(roots)
    heights, values = np.zeros(size), np.empty(size, np.complex128)
    for record in range(samples.shape[1]):
        for t in range(size):
            values[t] = 0
        for t in range(samples.shape[2]):
            values[t] = complex(samples[0, record, t], samples[1, record, t] if len(samples) == 2 else 0.0)
        _fft(values, roots)
        for index in range(size):
            heights[index] += (values[index] * values[index].conjugate()).real
    return heights


@kernel
def _periodogram_peak(residual: Array, roots: Array, lines: Array, min_gap: float) -> float:
    """The frequency at which the residual's periodogram is highest, on a grid.

    Frequencies within `min_gap` of `lines` are passed over. NaN if that leaves none.
    """
    heights = _periodogram(residual, roots)
    edge = max(EDGE_BINS / residual.shape[2], min_gap / 2)
    best, height = math.nan, -1.0
    for index in range(len(heights)):
        if heights[index] > height:
            root = roots[index // 2]
            frequency = wrap(0.5 * (index % 2) - math.atan2(root.imag, root.real) / (2 * math.pi))
            if len(residual) == 1:
                frequency = min(max(abs(frequency), edge), 0.5 - edge)
            clear = True
            for line in lines:
                clear = clear and abs(wrap(frequency - line)) >= min_gap
            if clear:
                best, height = frequency, heights[index]
    return best


@_inlined
def _add_lines(problem: Problem, energy: float, critical_ratios: Array, max_lines: int) -> tuple[Model, bool]:
    """The model with the least log(rss) + penalties, and whether more than `max_lines` were significant."""
    best = model = Model(np.zeros(problem.offsets), energy, np.zeros((2, problem.offsets)), True)
    roots = _roots_of_unity(problem.samples.shape[2])
    # In little data, the lines not yet fitted inflate the noise estimate, so go on past failed tests.
    look_ahead = 8 if problem.records * problem.values <= 1024 else 2
    target, failures, too_many = energy, 0, False
    for line in range(len(critical_ratios)):
        if best.rss <= problem.floor or failures == look_ahead:
            break
        start = np.empty(len(model.frequencies) + 1)
        for index in range(len(model.frequencies)):
            start[index] = model.frequencies[index]
        start[-1] = _periodogram_peak(problem.residual, roots, model.frequencies, problem.min_gap)
        if math.isnan(start[-1]):
            break
        target, convincing = target * critical_ratios[line], model.rss * critical_ratios[line]
        model = fit(problem, start, target)
        failures = 0 if model.rss < convincing else failures + 1
        too_many = model.rss < target and line == max_lines
        if model.rss < target and not too_many:
            best, target = model, model.rss
            if line > 0:  # two lines stand out, so few can still be hidden
                look_ahead = min(look_ahead, 4)
    return best, too_many


@kernel
def _without_weakest(frequencies: Array, sizes: Array, offsets: int) -> tuple[Array, float]:
    """The frequencies less the line that matters least, and about how much `rss` would rise."""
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
def _drop_lines(problem: Problem, model: Model, critical_ratios: Array) -> Model:
    """Drop lines that later ones made needless, such as a first guess between two true lines."""
    for line in range(len(model.frequencies) - problem.offsets - 1, 0, -1):
        allowed = max(model.rss, problem.floor) / critical_ratios[line]
        rest, loss = _without_weakest(model.frequencies, model.sizes, problem.offsets)
        if loss > 4 * (allowed - model.rss):
            break
        smaller = fit(problem, rest, allowed)
        if smaller.rss > allowed:
            break
        model = smaller
    return model


@kernel
def _powers(model: Model, problem: Problem, noise: float) -> tuple[Array, Array]:
    """The lines' frequencies and powers."""
    frequencies, powers, kept = np.empty(len(model.frequencies)), np.empty(len(model.frequencies)), 0
    for line in range(problem.offsets, len(model.frequencies)):
        # Noise adds its own variance to each squared amplitude, which shows with many noisy snapshots.
        power = model.sizes[0, line] / problem.records - noise * model.sizes[1, line]
        frequencies[kept] = frequency = model.frequencies[line]
        powers[kept] = power / 2 if len(problem.samples) == 1 and 0 < frequency < 0.5 else power
        kept += power > 0
    return frequencies[:kept], powers[:kept]


@kernel
def energy_and_centring(samples: Array) -> tuple[float, bool]:
    """The sum of squares, and whether the samples sum to zero, as they do once their mean is removed."""
    energy = imbalance = 0.0
    for component in range(samples.shape[0]):
        total = 0.0
        for record in range(samples.shape[1]):
            for t in range(samples.shape[2]):
                total += samples[component, record, t]
                energy += samples[component, record, t] * samples[component, record, t]
        imbalance += total * total
    return energy, imbalance < 1e-26 * samples.size * energy


@kernel
def search(
    samples: Array,
    energy: float,
    records: int,
    offsets: int,
    min_gap_bins: float,
    critical_ratios: Array,
    max_lines: int,
) -> tuple[Array, Array, float, int, bool, bool]:
    """Frequencies, powers, noise variance, steps, convergence, and whether there were over `max_lines`.

    Line number k + 1 is significant if it multiplies `rss` by less than critical_ratios[k].
    """
    components, _, length = samples.shape
    # Rounding of the phase 2πft leaves an error that grows with the length. Below it there is no line.
    floor = energy * (1e-14 * length) * (1e-14 * length)
    values, steps = (length - offsets) * components, np.zeros(1)
    problem = Problem(samples, samples.copy(), records, values, offsets, min_gap_bins / length, floor, steps)
    model, too_many = _add_lines(problem, energy, critical_ratios, max_lines)
    model = _drop_lines(problem, model, critical_ratios)
    noise = model.rss / degrees_of_freedom(problem, len(model.frequencies))
    frequencies, powers = _powers(model, problem, noise)
    return frequencies, powers, noise * components, int(steps[0]), model.converged, too_many
