"""Refining the frequencies of a given number of lines, by Levenberg-Marquardt steps.

Least squares can bring two lines together, with huge amplitudes that cancel. We say that they collapse, and
freeze their frequencies while the others are refined. `rss` is the residual sum of squares.
"""

import math
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.frequencies import wrap
from toepexp.estimators.refined.projection import DEPENDENT, Projection, project
from toepexp.linalg.compiled import kernel
from toepexp.linalg.inverse import invert

MAX_STEPS = 40
#: Close lines count as two when their gap is this many standard errors. Otherwise they have collapsed.
_RESOLVED_SE = 3.0


class Problem(NamedTuple):
    """The records of one search, and its limits."""

    samples: Array
    #: The number of records. `samples` may have fewer rows, with the same sums of products.
    records: int
    #: The number of real values in a record, less those used by the offset.
    values: int
    #: 1 if every model begins with a line fixed at frequency 0, which is not counted as a line; else 0.
    offsets: int
    #: The least gap between lines, in cycles per sample.
    min_gap: float
    #: An `rss` below this is rounding error.
    floor: float
    #: One element: the steps taken so far.
    steps: Array


class Model(NamedTuple):
    """A least-squares fit. `project` describes `sizes`."""

    frequencies: Array
    rss: float
    residual: Array
    sizes: Array
    converged: bool


@kernel
def degrees_of_freedom(problem: Problem, size: int) -> int:
    """Degrees of freedom of the residual, for a model with this many frequencies."""
    lines = size - problem.offsets
    return problem.records * (problem.values - 2 * lines) - lines


@kernel
def _gap(frequencies: Array, j: int, k: int, real: bool) -> float:
    """The distance round the circle from line j to line k; for j = k, to a real line's own mirror image."""
    if j == k and (not real or frequencies[j] == 0 or frequencies[j] == 0.5):
        return math.inf
    return abs(wrap(2 * frequencies[j] if j == k else frequencies[j] - frequencies[k]))


@kernel
def _damped_inverse(normal: Array, free: Array, damping: float) -> Array:
    """(J'J + damping diag J'J)⁻¹ over the free lines, and zero elsewhere."""
    inverse = np.zeros((len(free), len(free)))
    for j in range(len(free)):
        for k in range(len(free)):
            if free[j] and free[k]:
                inverse[j, k] = normal[j, k] * (1 + damping if j == k else 1.0)
    invert(inverse, DEPENDENT)
    return inverse


@kernel
def _step(frequencies: Array, descent: Array, inverse: Array, length: int, real: bool) -> tuple[Array, float]:
    """The next frequencies, and the decrease in `rss` that the step predicts."""
    moved, predicted = np.empty(len(frequencies)), 0.0
    for j in range(len(frequencies)):
        step = 0.0
        for k in range(len(frequencies)):
            step += inverse[j, k] * descent[k]
        predicted += step * descent[j]
        # The linearisation holds only within about half a Fourier bin.
        frequency = wrap(frequencies[j] + max(-0.5 / length, min(0.5 / length, step / (2 * math.pi))))
        moved[j] = abs(frequency) if real else frequency
    return moved, abs(predicted)


@kernel
def _freeze_colliding(moved: Array, free: Array, min_gap: float, real: bool) -> bool:
    """Freeze the lines that would come within `min_gap` of another. Return whether there were any."""
    found = False
    for j in range(len(moved)):
        for k in range(j + 1):
            # The factor allows for rounding, since a line may start at exactly `min_gap`.
            if (free[j] or free[k]) and _gap(moved, j, k, real) < 0.999 * min_gap:
                free[j] = free[k] = False
                found = True
    return found


@kernel
def _freeze_unresolved(
    frequencies: Array, normal: Array, noise: float, free: Array, length: int, real: bool
) -> bool:
    """Freeze close lines whose gap is within its own error. Return whether there were any."""
    found, variances = False, normal[:0]
    for j in range(len(frequencies)):
        for k in range(j + 1):
            gap = _gap(frequencies, j, k, real)
            # Over half a bin apart, amplitudes cannot cancel much.
            if gap * length >= 0.5 or not (free[j] or free[k]):
                continue
            if not len(variances):  # of the angular frequencies, in noise of unit variance
                variances = _damped_inverse(normal, free, 1e-12)
            spread = variances[j, j] + variances[k, k] + (2 if j == k else -2) * variances[j, k]
            if (2 * math.pi * gap) ** 2 < _RESOLVED_SE**2 * noise * spread:
                free[j] = free[k] = False
                found = True
    return found


@kernel
def _minimise(
    problem: Problem, frequencies: Array, start: Projection, free: Array, target: float
) -> tuple[Model, bool]:
    """Move the `free` frequencies, whose projection is `start`, to a local minimum of `rss`.

    Also return whether any lines collapsed. Those are cleared in `free`.
    """
    samples, degrees = problem.samples, degrees_of_freedom(problem, len(frequencies))
    length, real = samples.shape[2], len(samples) == 1
    rss, residual, descent, normal, sizes = start
    damping, steps, collapsed = 0.0, 0, False
    while steps < MAX_STEPS:
        moved, predicted = _step(frequencies, descent, _damped_inverse(normal, free, damping), length, real)
        # Stop at 3% of a standard error, or sooner if the fit is too far from `target` to be kept.
        if not predicted > 1e-3 * rss / degrees + problem.floor / 100 + 0.02 * max(0.0, rss - target):
            break
        if _freeze_colliding(moved, free, problem.min_gap, real):
            collapsed = True
            continue
        steps += 1
        trial = project(samples, moved)
        gain = rss - trial[0]
        if gain > 0:
            frequencies = moved
            rss, residual, descent, normal, sizes = trial
        damping = damping / 5 if gain > 0.25 * predicted else max(8 * damping, 0.01)
    problem.steps[0] += steps
    collapsed |= _freeze_unresolved(frequencies, normal, rss / degrees, free, length, real)
    return Model(frequencies, rss, residual, sizes, steps < MAX_STEPS), collapsed


@kernel
def _frozen_near(edge: float, frequencies: Array, free: Array, length: int) -> int:
    """The line nearest to `edge`, if it is frozen and within a bin of it but not on it; else −1."""
    nearest = 0
    for line in range(len(frequencies)):
        if abs(frequencies[line] - edge) < abs(frequencies[nearest] - edge):
            nearest = line
    return nearest if not free[nearest] and 0 < abs(frequencies[nearest] - edge) * length < 1 else -1


@kernel
def fit(problem: Problem, start: Array, target: float) -> Model:
    """Refine all frequencies from `start`, roughly if `rss` stays far above `target`.

    Lines that collapse are frozen where they began, and the rest are refined again. A real line can also
    collapse with its own mirror image at 0 or 0.5. It is then put exactly there, unless that fits worse.
    """
    free = np.empty(len(start), np.bool_)
    for line in range(len(start)):
        free[line] = line >= problem.offsets
    first, collapsed = project(problem.samples, start), True
    while collapsed:
        model, collapsed = _minimise(problem, start, first, free, target)
    for edge in (0.0, 0.5):
        line = _frozen_near(edge, model.frequencies, free, problem.samples.shape[2])
        if line >= 0 and len(problem.samples) == 1:
            snapped = model.frequencies.copy()
            snapped[line] = edge
            trial, collapsed = _minimise(
                problem, snapped, project(problem.samples, snapped), free.copy(), target
            )
            # On the edge, each record has one amplitude less to fit noise with.
            allowed = model.rss * (
                1 + (_RESOLVED_SE**2 + problem.records) / degrees_of_freedom(problem, len(start))
            )
            if not collapsed and trial.rss <= allowed:
                model = trial
    return model
