"""Newton's method for criteria Σ φ(λ) over the eigenvalues λ of S⁻¹T.

In coordinates where T = I and S⁻¹ = diag(λ), a step D changes the criterion by Σ λ_i φ'(λ_i) D[i, i] and
half of Σ w[i, j] D[i, j]², where w[i, j] is λ_i λ_j times the divided difference of φ' (Daleckii and Krein).
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import cholesky, dot, forward_solve, identity, product, scaled, transpose
from toepexp.linalg.eigen import eigen
from toepexp.linalg.lapack import fortran
from toepexp.solvers.change_of_basis import add_to, block, orthonormalise, stepped, transform

#: φ is λ − 1 − log λ, log² λ, or λ + 1/λ − 2.
KL, LOG_DEVIATION, SPICE = range(3)

# A negative eigenvalue of the Hessian marks a saddle if it is more than this share of the largest one.
_SADDLE = 1e-9
# The longest step, relative to T. Beyond it the quadratic model says nothing.
_LONGEST_STEP = 30.0


@kernel
def descend(
    rows: Array, x: Array, n: int, criterion: int, tolerance: float, limit: int
) -> tuple[float, float, int]:
    """Move `x` to a local minimum, and return the criterion, the remaining gain and the steps taken.

    `rows` is (dimension, n² + dimension), as in `change_of_basis`, whitened so that S = I. It is overwritten.
    T must be positive definite at `x`. The remaining gain is what a Newton step predicts, divided by 1 + the
    criterion, and is inf at a saddle. The search stops when it is within `tolerance`, or after `limit` steps.
    """
    ones = np.ones(n)
    R, axes, deviations = _factorise(ones, stepped(np.zeros(n), 1.0, block(_combination(rows, x), 0, n)))
    value, remaining, steps = _criterion(deviations, criterion), np.inf, 0
    while value < np.inf:
        _change_coordinates(rows, R, axes)
        direction, gain, saddle = _direction(rows, deviations, criterion, tolerance * (1 + value))
        remaining = np.inf if saddle else gain / (1 + value)
        if remaining <= tolerance or steps == limit:
            break
        step = _combination(rows, direction)
        length = min(1.0, _LONGEST_STEP / np.sqrt(dot(direction, direction)))
        # Close to the minimum the gain is lost in the rounding of the criterion, and a full step is safe.
        slack = 1e-10 * (1 + value) if remaining < 1e-8 else 0.0
        while True:
            R, axes, moved = _factorise(deviations, stepped(ones, length, block(step, 0, n)))
            trial = _criterion(moved, criterion)
            if trial < value - 0.2 * length * gain + slack:
                break
            length /= 2
            if not length > 1e-30:
                return value, remaining, steps
        add_to(x, length, step[n * n :])
        value, deviations, steps = trial, moved, steps + 1
    return value, remaining, steps


@kernel
def _combination(rows: Array, weights: Array) -> Array:
    return product(weights.reshape(1, -1), rows)[0]


@kernel
def _factorise(deviations: Array, T: Array) -> tuple[Array, Array, Array]:
    """R with T = R'R, in place; and the eigenvectors (as rows) and the √λ of R diag(deviations²) R'.

    The √λ are zero if T is not positive definite.
    """
    n = len(T)
    axes, roots, work = np.zeros((n, n)), np.zeros(n), np.ones(2 * n + 6)
    if cholesky(T) == n:
        for i in range(n):
            for j in range(i + 1):
                axes[i, j] = deviations[i] * T[j, i]
        # One-sided Jacobi finds even the smallest singular values to full relative accuracy.
        fortran("dgesvj", "GUN", (n, n, axes, n, roots, 0, axes, n, work, len(work), 0))
    return T, axes, scaled(work[0], roots)


@kernel
def _criterion(deviations: Array, criterion: int) -> float:
    total = 0.0
    for deviation in deviations:
        ratio = deviation**2
        if criterion == KL:
            total += ratio - 1 - np.log(ratio)
        else:
            total += np.log(ratio) ** 2 if criterion == LOG_DEVIATION else (ratio - 1) ** 2 / ratio
    return total


@kernel
def _change_coordinates(rows: Array, R: Array, axes: Array) -> None:
    """Take the rows to coordinates where R'R is I and S⁻¹ is diagonal."""
    n = len(R)
    P = transpose(product(axes, forward_solve(R, identity(n))))
    for k in range(len(rows)):
        transform(block(rows[k], 0, n), P)
    orthonormalise(rows, n * n)


@kernel
def _derivatives(deviations: Array, criterion: int) -> tuple[Array, Array]:
    """λφ'(λ) on the diagonal, and w: flat (n, n) matrices."""
    n = len(deviations)
    slopes, weights = np.zeros(n * n), np.ones(n * n)
    for i in range(n):
        first = deviations[i] ** 2
        log_first = np.log(first)
        slopes[i * n + i] = first - 1
        if criterion != KL:
            slopes[i * n + i] = 2 * log_first if criterion == LOG_DEVIATION else first - 1 / first
            for j in range(i + 1):
                second = deviations[j] ** 2
                if criterion == SPICE:
                    weight = 1 / first + 1 / second
                else:
                    ratio = second / first
                    weight = 2 * (np.log(ratio) / (ratio - 1) if ratio != 1 else 1.0) - 2 * log_first
                weights[i * n + j] = weights[j * n + i] = weight
    return slopes, weights


@kernel
def _direction(
    rows: Array, deviations: Array, criterion: int, negligible: float
) -> tuple[Array, float, bool]:
    """The weights of the rows in a descent step, its predicted gain, and whether any curvature is negative.

    Negative eigenvalues of the Hessian are replaced by their absolute values. If the step then gains nothing,
    the point is a saddle, and the step follows the eigenvector of the most negative one instead.
    """
    slopes, weights = _derivatives(deviations, criterion)
    count = len(rows)
    gradient, hessian, weighted = np.empty((count, 1)), np.empty((count, count)), np.empty(len(weights))
    for k in range(count):
        gradient[k, 0] = dot(slopes, rows[k])
        for i in range(len(weights)):
            weighted[i] = weights[i] * rows[k, i]
        for other in range(k + 1):
            hessian[k, other] = hessian[other, k] = dot(weighted, rows[other])
    curvatures, vectors = eigen(hessian)
    along = product(vectors, gradient).ravel()
    least, largest = 0, 0.0
    for k in range(count):
        least, largest = k if curvatures[k] < curvatures[least] else least, max(largest, abs(curvatures[k]))
    gain = 0.0
    for k in range(count):
        slope = along[k]
        along[k] = -slope / max(abs(curvatures[k]), EPSILON * largest)
        gain -= slope * along[k] / 2
    saddle = curvatures[least] < -_SADDLE * largest
    if saddle and gain <= negligible:
        along[least] = 0.5
    return _combination(vectors, along), gain, saddle
