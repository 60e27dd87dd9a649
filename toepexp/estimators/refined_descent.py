"""Refining the frequencies of a given number of lines, without letting lines collapse onto each other."""

import math
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.refined_projection import invert, project
from toepexp.linalg.compiled import kernel

MAX_STEPS = 40
#: Close lines count as two when their gap is this many standard errors. Otherwise they have collapsed.
_RESOLVED = 3.0


class Problem(NamedTuple):
    """The records of one search, and its working space."""

    planes: Array
    #: What the model fitted last leaves of `planes`.
    residual: Array
    #: The number of records, which `planes` may hold in compressed form, and of free real values in each.
    records: int
    values: int
    #: 1 if every model begins with a line fixed at frequency 0, which is not counted as a line; else 0.
    offsets: int
    #: The least gap between lines, in cycles per sample.
    closest: float
    #: A sum of squares below this is rounding.
    floor: float
    #: One element: the steps taken so far.
    steps: Array


class Model(NamedTuple):
    """A least-squares fit. `sizes` is that of `project`."""

    frequencies: Array
    squares: float
    sizes: Array
    converged: bool


@kernel
def wrap(frequency: float) -> float:
    """The same frequency in [−0.5, 0.5)."""
    return frequency - math.floor(frequency + 0.5)


@kernel
def freedom(problem: Problem, size: int) -> int:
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
    invert(inverse)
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
        frequency = wrap(frequencies[j] + max(-0.5 / length, min(0.5 / length, step / (2 * math.pi))))
        moved[j] = abs(frequency) if real else frequency
    return moved, abs(predicted)


@kernel
def _hold_colliding(moved: Array, free: Array, closest: float, real: bool) -> bool:
    """Take lines that would come within `closest` of another out of `free`, and say if there were any."""
    found = False
    for j in range(len(moved)):
        for k in range(j + 1):
            if (free[j] or free[k]) and _gap(
                moved, j, k, real
            ) < 0.999 * closest:  # seeds may lie at `closest`
                free[j] = free[k] = False
                found = True
    return found


@kernel
def _hold_unresolved(
    frequencies: Array, variances: Array, noise: float, free: Array, length: int, real: bool
) -> bool:
    """Likewise for lines whose gap is not known. `variances` is the covariance of their ω in unit noise."""
    found = False
    for j in range(len(frequencies)):
        for k in range(j + 1):
            gap = _gap(frequencies, j, k, real)
            spread = (
                4 * variances[j, j] if j == k else variances[j, j] + variances[k, k] - 2 * variances[j, k]
            )
            # Over half a bin apart, amplitudes cannot cancel much.
            if gap * length < 0.5 and (2 * math.pi * gap) ** 2 < _RESOLVED**2 * noise * spread:
                found |= free[j] or free[k]
                free[j] = free[k] = False
    return found


@kernel
def _descend(problem: Problem, frequencies: Array, free: Array, goal: float) -> tuple[Model, bool]:
    """Move the `free` frequencies to a local minimum of the squares, by Levenberg-Marquardt steps.

    Also says whether any lines collapsed, and takes those out of `free`.
    """
    planes, residual, degrees = problem.planes, problem.residual, freedom(problem, len(frequencies))
    length, real = planes.shape[2], len(planes) == 1
    squares, descent, normal, sizes = project(planes, frequencies, residual)
    damping, steps, stale, collapsed = 0.0, 0, False, False
    while steps < MAX_STEPS:
        moved, predicted = _step(frequencies, descent, _damped_inverse(normal, free, damping), length, real)
        # Stop at 3% of a standard error, or sooner if the fit is too far from the goal to be kept.
        if not predicted > 1e-3 * squares / degrees + problem.floor / 100 + 0.02 * max(0.0, squares - goal):
            break
        if _hold_colliding(moved, free, problem.closest, real):
            collapsed = True
            continue
        steps += 1
        trial = project(planes, moved, residual)
        gain = squares - trial[0]
        stale = not gain > 0
        if not stale:
            frequencies = moved
            squares, descent, normal, sizes = trial
        damping = damping / 5 if gain > 0.25 * predicted else max(8 * damping, 0.01)
    if stale:
        project(planes, frequencies, residual)
    problem.steps[0] += steps
    variances = _damped_inverse(normal, free, 1e-12)
    collapsed |= _hold_unresolved(frequencies, variances, squares / degrees, free, length, real)
    return Model(frequencies, squares, sizes, steps < MAX_STEPS), collapsed


@kernel
def _held_near(edge: float, frequencies: Array, free: Array, length: int) -> int:
    """The line nearest to `edge`, if it is held and within a bin of it but not on it; else −1."""
    nearest = 0
    for line in range(len(frequencies)):
        if abs(frequencies[line] - edge) < abs(frequencies[nearest] - edge):
            nearest = line
    return nearest if not free[nearest] and 0 < abs(frequencies[nearest] - edge) * length < 1 else -1


@kernel
def fit(problem: Problem, start: Array, goal: float) -> Model:
    """Refine all frequencies from `start`, closely if the squares come near `goal`.

    Least squares can merge two lines into a pair with huge amplitudes that cancel, or a real line with its
    mirror image. Such lines are held where they began, and the rest are refined again. A real line so held
    near 0 or 0.5 is then put exactly there, unless that fits clearly worse.
    """
    free = np.empty(len(start), np.bool_)
    for line in range(len(start)):
        free[line] = line >= problem.offsets
    collapsed = True
    while collapsed:
        model, collapsed = _descend(problem, start, free, goal)
    for edge in (0.0, 0.5):
        line = _held_near(edge, model.frequencies, free, problem.planes.shape[2])
        if line >= 0 and len(problem.planes) == 1:
            snapped = model.frequencies.copy()
            snapped[line] = edge
            trial, collapsed = _descend(problem, snapped, free.copy(), goal)
            # On the edge, each record has one amplitude less to fit noise with.
            allowed = model.squares * (1 + (_RESOLVED**2 + problem.records) / freedom(problem, len(start)))
            if collapsed or trial.squares > allowed:
                project(problem.planes, model.frequencies, problem.residual)
            else:
                model = trial
    return model
