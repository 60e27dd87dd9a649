"""Choosing the number of lines: add one at a time, refine them all, and keep those that pass an F test.

In a crowded spectrum, the lines that are not yet fitted inflate the estimate of the noise, and no line
looks significant until nearly all are in the model. So the search goes on past failed tests, keeps the last
model that passed, and then drops the lines of that model that are not needed.
"""

import math
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.frequencies import wrap
from toepexp.estimators.refined.descent import Model, Problem, degrees_of_freedom, fit
from toepexp.estimators.refined.periodogram import (
    EDGE_BINS,
    highest_peak,
    misfit,
    nearest_line,
    periodogram,
    roots_of_unity,
)
from toepexp.linalg.compiled import kernel, kernel_with

# Inlining saves compile time: Numba optimises all that a kernel calls again for each separate kernel.
_inlined = kernel_with(inline="always")


class Tests(NamedTuple):
    """The F tests of one search."""

    #: Line number k + 1 is significant at `false_alarm` if it multiplies `rss` by less than ratios[k].
    ratios: Array
    #: The factor on `false_alarm` for the first line, and the most for a line that joins a crowd.
    leniency: float
    crowd_leniency: float
    #: The sum of squares of the data.
    energy: float


@kernel
def _critical_ratio(problem: Problem, tests: Tests, line: int, factor: float) -> float:
    """The critical ratio for line number `line` + 1, at about `factor` times `false_alarm`."""
    return tests.ratios[line] * factor ** (2 / (degrees_of_freedom(problem, problem.offsets + line + 1) + 1))


@kernel
def _crowding_factor(problem: Problem, tests: Tests, line: int, before: float, after: float) -> float:
    """The factor on `false_alarm` for a line that joins `line` others and takes `rss` from before to after.

    In a spectrum that is already crowded, a further line of like power is more probably real than noise.
    The constants were chosen by simulation, to get the number of lines right most often.
    """
    relative_power = max(before - after, 0.0) * line / max(tests.energy - before, problem.floor)
    size = problem.records * problem.values
    crowding = (line - 0.5) / size * degrees_of_freedom(problem, problem.offsets + line + 1) / size
    return min(max((720 * crowding * relative_power) ** 3, 1.0), tests.crowd_leniency)


@kernel
def _appended(frequencies: Array, frequency: float) -> Array:
    longer = np.empty(len(frequencies) + 1)
    for index in range(len(frequencies)):
        longer[index] = frequencies[index]
    longer[-1] = frequency
    return longer


@_inlined
def _next_model(
    problem: Problem, model: Model, heights: Array, roots: Array, target: float, may_split: bool
) -> Model:
    """`model` with one more line, started at the residual's highest peak or by splitting a line in two.

    `heights` is the residual's periodogram. If there is no room for a line, `model` itself is returned.
    """
    lines, width = model.frequencies, 1 / problem.samples.shape[2]
    edge = max(EDGE_BINS * width, problem.min_gap / 2) if len(problem.samples) == 1 else 0.0
    peak = highest_peak(heights, roots, lines, problem.min_gap, 1.0, edge, -1.0)
    if math.isnan(peak):
        return model
    best = fit(problem, _appended(lines, peak), target)
    lines = lines[problem.offsets :]
    if may_split and (best.rss > target or nearest_line(peak, lines)[1] < 1.25 * width):
        # One line fitted to a close pair leaves a peak beside it. The mean of `heights` is `rss`.
        peak = highest_peak(
            heights, roots, lines, 0.0, 1.25 * width, edge, model.rss * (1 + 2 / problem.records)
        )
        line = -1 if math.isnan(peak) else nearest_line(peak, lines)[0]
        if line >= 0 and (edge == 0 or 0.5 * width < lines[line] < 0.5 - 0.5 * width):
            start = _appended(model.frequencies, wrap(lines[line] + width / 4))
            start[problem.offsets + line] = wrap(lines[line] - width / 4)
            split = fit(problem, start, target)
            if split.rss < best.rss:
                return split
    return best


@_inlined
def _add_lines(problem: Problem, tests: Tests, max_lines: int) -> tuple[Model, bool, float]:
    """The last significant model, whether it would exceed `max_lines`, and its residual's `misfit`."""
    offsets = problem.offsets
    best = model = Model(np.zeros(offsets), tests.energy, problem.samples, np.zeros((2, offsets)), True)
    length, size = problem.samples.shape[2], problem.records * problem.values
    roots = roots_of_unity(length)
    look_ahead = 8 if size <= 1024 else 2
    most_hidden = min(length // 3, problem.values // 4 + 3)
    # `best` has `kept` lines. A larger model replaces it if its `rss` is below `target`. The search gives up
    # `look_ahead` lines after `best`, or at `most_hidden` lines while the residual is `suspect` of a crowd.
    target, kept, too_many, unlike_noise, suspect = tests.energy, 0, False, 0.0, False
    for line in range(len(tests.ratios)):
        if best.rss <= problem.floor:
            return best, False, 0.0
        if line - kept >= look_ahead and not (suspect and line <= most_hidden):
            break
        heights, before = periodogram(model.residual, roots), model.rss
        if line == kept:
            unlike_noise = misfit(heights, problem.records, problem.values, line)
            # Before the first line, a whole crowd could be missed, so weaker evidence is enough to go on.
            suspect = unlike_noise > (1.3 if kept else min(1.3, problem.values / 190))
        strict = _critical_ratio(problem, tests, line, 1.0)
        may_split = line == kept and problem.min_gap * length < 0.25
        strict_target = target * strict
        model = _next_model(problem, model, heights, roots, strict_target, may_split)
        if len(model.frequencies) == offsets + line:
            break
        # Lines hide each other only if, at this strength, the lines still allowed could explain the residual.
        suspect = suspect and (line > kept or (before - model.rss) * (max_lines - line) > 0.5 * before)
        if kept:
            factor = _crowding_factor(problem, tests, line, before, model.rss)
            target *= _critical_ratio(problem, tests, line, factor)
            passed = model.rss < max(target, before * strict)
        else:
            # A late step brings many lines at once, so less of the leniency is spent on it.
            share = 1.0 if line == 0 else 0.7 * degrees_of_freedom(problem, len(model.frequencies)) / size
            target = before * _critical_ratio(problem, tests, line, max(share * tests.leniency, 1.0))
            passed = model.rss < target
        too_many = passed and line == max_lines
        if passed and not too_many:
            if model.rss > strict_target:  # then `fit` may have stopped early
                model = fit(problem, model.frequencies, model.rss)
            best, target, kept, unlike_noise = model, model.rss, line + 1, 0.0
            look_ahead = min(look_ahead, 6 if kept == 1 else 3)
        elif not kept:
            target = model.rss
    return best, too_many, unlike_noise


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
def _drop_lines(problem: Problem, tests: Tests, model: Model) -> Model:
    """Drop lines that later ones made needless, such as a first guess between two true lines."""
    for line in range(len(model.frequencies) - problem.offsets - 1, 0, -1):
        rss = max(model.rss, problem.floor)
        allowed = rss / _critical_ratio(problem, tests, line, 1.0)
        rest, loss = _without_weakest(model.frequencies, model.sizes, problem.offsets)
        if loss > 10 * (allowed - model.rss):
            break
        smaller = fit(problem, rest, allowed)
        factor = _crowding_factor(problem, tests, line, smaller.rss, rss)
        if rss < smaller.rss * _critical_ratio(problem, tests, line, factor):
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
    max_lines: int,
    ratios: Array,
    leniency: float,
    crowd_leniency: float,
) -> tuple[Array, Array, float, int, bool, bool, float]:
    """Find the lines in `samples`. `Problem` and `Tests` describe the arguments.

    Returns the frequencies, the powers, the noise variance, the number of steps, whether they converged,
    whether there were more than `max_lines` lines, and the residual's `misfit`.
    """
    components, _, length = samples.shape
    # Rounding of the phase 2πft leaves an error that grows with the length. Below it there is no line.
    floor = energy * (1e-14 * length) * (1e-14 * length)
    values, steps = (length - offsets) * components, np.zeros(1)
    problem = Problem(samples, records, values, offsets, min_gap_bins / length, floor, steps)
    tests = Tests(ratios, leniency, crowd_leniency, energy)
    model, too_many, unlike_noise = _add_lines(problem, tests, max_lines)
    model = _drop_lines(problem, tests, model)
    noise = model.rss / degrees_of_freedom(problem, len(model.frequencies))
    frequencies, powers = _powers(model, problem, noise)
    return frequencies, powers, noise * components, int(steps[0]), model.converged, too_many, unlike_noise
