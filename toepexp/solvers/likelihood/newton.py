"""Newton's method for a local minimum of log det T + tr T⁻¹S over the positive definite T of a structure.

The first steps, and any at which the Hessian is indefinite, use Fisher's scoring: they replace the Hessian by
the Fisher information matrix. When T is nearly singular, the objective has a narrow, curved valley in which
straight steps must be very short. There we add the least multiple of the Fisher matrix that makes the Hessian
positive definite, and give the step a second-order term, `bend`, that follows the valley.

A step is subtracted from the weights, so it has the sign of the gradient. The Newton decrement is the length
of Newton's step in the metric of the Hessian, and the Fisher norm measures the gradient likewise.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON, pivoted_factor
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import (
    NO,
    add,
    cholesky,
    cholesky_solve,
    dot,
    forward_solve,
    gram,
    identity,
    regularised_cholesky,
    scaled,
    transpose,
    transposed_product,
)
from toepexp.solvers.atom_maps import add_traces
from toepexp.solvers.likelihood.objective import Blocks, Point, bend_traces, derivatives, evaluate

# The condition number of the Fisher matrix is about the square of that of T. Above this condition number of T
# we change to combinations of the atoms in which the Fisher matrix is nearly the identity.
_ILL_CONDITIONED = 2e7
# The Hessian counts as semidefinite if adding this multiple of the Fisher matrix makes it positive definite.
_FLAT = 1e-9
# Easy problems end within this many steps, so these steps do not look for a valley.
_EARLY_STEPS = 5
# Limits on the gradient's Fisher norm divided by the root of the dimension. Above the first, an early step is
# followed by a scoring step. Below the second, a later step is taken to be in a valley.
_STEEP, _VALLEY = 0.25, 0.4
# A point with a smaller Fisher norm than this and an indefinite Hessian is a saddle point.
_SADDLE = 1e-4
# Rounding T changes the decrement by up to this many times ε times the condition number of T.
_ROUNDING = 16.0
#: A larger decrement is never accepted, however ill-conditioned T is.
LOOSEST = 0.02
# Above this n a least-squares start is tried too, because leakage from a strong line spoils the periodogram.
_LONG = 64


@kernel
def maximise_likelihood(
    atoms: Blocks, S: Array, start_factors: Array, max_iterations: int, tolerance: float
) -> tuple[Array, float, float, float, int]:
    """Descend from the periodogram, with its value at each atom multiplied by `start_factors`.

    A large problem starts from a least-squares fit instead, if that has the lower objective.

    Returns the weights; the objective; the Newton decrement, which is infinite unless the Hessian is positive
    semidefinite; the decrement that rounding alone could explain; and the iterations.
    """
    n, count = len(S), len(start_factors)
    scale, split = np.trace(S) / n, len(atoms[0])
    factors = _block_factor(S[:split, :split], scale), _block_factor(S[split:, split:], scale)
    point = evaluate(atoms, factors, _start(atoms, factors, start_factors), np.inf)
    if n > _LONG:
        matched = evaluate(atoms, factors, _least_squares(atoms, factors, count), point.value)
        if matched.value < np.inf:
            point = matched
    basis, iteration, decrement, rounding, steepness = np.empty((0, 0)), 0, np.inf, 0.0, np.inf
    while point.value < np.inf:
        early = iteration < _EARLY_STEPS
        with_hessian = not (early and steepness > _STEEP * np.sqrt(count)) or iteration == max_iterations
        gradient, fisher, hessian, condition = derivatives(point, basis, with_hessian)
        if condition > _ILL_CONDITIONED and not len(basis):
            basis = forward_solve(regularised_cholesky(fisher), identity(count))
            continue
        previous, rounding = decrement, min(_ROUNDING * EPSILON * condition, LOOSEST)
        step, bend, decrement = gradient, np.zeros(count), np.inf
        if with_hessian:
            R = add(hessian, _FLAT, fisher)
            if cholesky(R) == count:
                step = _solve(R, basis, gradient)
                decrement = np.sqrt(abs(dot(step, gradient)))
        if decrement <= tolerance or previous / 2 < decrement <= rounding or iteration == max_iterations:
            break
        iteration += 1
        if decrement == np.inf or (not early and decrement > _SADDLE):
            metric = regularised_cholesky(fisher)
            scoring = _solve(metric, basis, gradient)
            steepness = np.sqrt(abs(dot(scoring, gradient)))
            in_valley = not early and steepness < _VALLEY * np.sqrt(count)
            if decrement == np.inf and with_hessian and steepness < _SADDLE:
                step = _off_saddle(add(hessian, _FLAT, fisher), metric, basis, gradient)
            elif decrement == np.inf:
                step = _solve(_least_damped(hessian, fisher), basis, gradient) if in_valley else scoring
            if in_valley:
                bend = _solve(metric, basis, bend_traces(point, step))
        noise = EPSILON * (4 * condition + 16 * abs(point.value))
        following = _line_search(atoms, factors, point, step, bend, dot(step, gradient), noise)
        if following.value == np.inf:
            break
        point = following
        if len(basis):
            basis = forward_solve(regularised_cholesky(fisher), basis)
    return scaled(scale, point.weights), point.value + n * np.log(scale), decrement, rounding, iteration


@kernel
def _block_factor(S: Array, scale: float) -> Array:
    """X with XX' = S / scale."""
    return transpose(pivoted_factor(scaled(1 / scale, S), 0.0)[0])


@kernel
def _start(atoms: Blocks, factors: Blocks, start_factors: Array) -> Array:
    """Return the periodogram at the atoms, times `start_factors`, scaled to the power of S.

    For a Toeplitz structure and factors of one, this T has the biased autocorrelation estimates as its lags.
    """
    count, n = len(start_factors), len(atoms[0]) + len(atoms[1])
    weights, sizes = np.zeros(count), np.zeros(count)
    for block in range(2):
        projections = transposed_product(factors[block], atoms[block])
        add_traces(weights, 1.0, projections, projections)
        add_traces(sizes, 1.0, atoms[block], atoms[block])
    for k in range(count):
        weights[k] *= start_factors[k]
    power = dot(weights, sizes)
    for k in range(count):
        # A little of every atom keeps the start safely positive definite.
        weights[k] = n * (weights[k] / power + 1e-4 / count / sizes[k])
    return weights


@kernel
def _least_squares(atoms: Blocks, factors: Blocks, count: int) -> Array:
    """The weights that minimise ‖S^-½ T S^-½ − I‖, less their bias. T need not be positive definite.

    With m snapshots and γ = n/m, the minimiser is too small by the factor (1 − γ)². We estimate that factor
    from the minimiser's tr S⁻¹T, which is about n(1 − γ).
    """
    white = (
        forward_solve(regularised_cholesky(gram(transpose(factors[0]))), atoms[0]),
        forward_solve(regularised_cholesky(gram(transpose(factors[1]))), atoms[1]),
    )
    # With no data, the gradient is the whitened atoms' traces.
    no_data = np.empty((len(atoms[0]), 0)), np.empty((len(atoms[1]), 0))
    at_S = Point(np.zeros(count), 0.0, white, no_data)
    traces, fisher, _, _ = derivatives(at_S, np.empty((0, 0)), NO)
    weights = cholesky_solve(regularised_cholesky(fisher), traces)
    return scaled(((len(atoms[0]) + len(atoms[1])) / dot(weights, traces)) ** 2, weights)


@kernel
def _times(matrix: Array, vector: Array) -> Array:
    out = np.zeros(len(matrix))
    for i in range(len(out)):
        out[i] = dot(matrix[i], vector)
    return out


@kernel
def _solve(R: Array, basis: Array, traces: Array) -> Array:
    """Solve R'R x = traces for the atoms' weights. If `basis` has rows, R is in their coordinates."""
    if not len(basis):
        return cholesky_solve(R, traces)
    return _times(transpose(basis), cholesky_solve(R, _times(basis, traces)))


@kernel
def _least_damped(hessian: Array, fisher: Array) -> Array:
    """The factor of hessian + λ fisher, for a λ a little above the least that makes it positive definite."""
    damping = 1.0
    while damping > _FLAT and cholesky(add(hessian, damping / 3, fisher)) == len(fisher):
        damping /= 3
    return regularised_cholesky(add(hessian, 1.3 * damping, fisher))


@kernel
def _off_saddle(hessian: Array, metric: Array, basis: Array, gradient: Array) -> Array:
    """A step of negative curvature and unit Fisher length.

    Take the largest leading block of `hessian` that is positive definite. The step moves the next weight, and
    keeps the earlier weights at their best values for it.
    """
    count, convex = len(hessian), cholesky(scaled(1.0, hessian))
    leading, column = identity(count), np.zeros(count)
    for i in range(convex):
        column[i] = -hessian[i, convex]
        for j in range(i, convex):
            leading[i, j] = hessian[i, j]
    column[convex] = 1
    step = cholesky_solve(regularised_cholesky(leading), column)
    whitened = _times(metric, step)
    if len(basis):
        step = _times(transpose(basis), step)
    return scaled(1 / np.copysign(np.sqrt(dot(whitened, whitened)), dot(step, gradient)), step)


@kernel
def _line_search(
    atoms: Blocks, factors: Blocks, point: Point, step: Array, bend: Array, slope: float, noise: float
) -> Point:
    """Move by −t step + t² bend, halving t until the objective falls enough. `noise` is its rounding."""
    length = 1.0
    while True:
        weights = add(point.weights, -length, add(step, -length, bend))
        trial = evaluate(atoms, factors, weights, point.value - 1e-4 * length * slope + noise)
        length /= 2
        if trial.value < np.inf or length < 1e-12:
            return trial
