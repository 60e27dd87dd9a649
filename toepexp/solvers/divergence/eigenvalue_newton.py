"""Newton's method for criteria Σ φ(λ) over the eigenvalues λ of S⁻¹T.

In coordinates where T = I and S⁻¹ = diag(λ), a step D changes the criterion by Σ λ_i φ'(λ_i) D[i, i] and
half of Σ w[i, j] D[i, j]², where w[i, j] is λ_i λ_j times the divided difference of φ' (Daleckii and Krein).

T may be a part of a larger matrix X that must stay positive semidefinite. The method then follows the
minimisers of the criterion less μ log det X as μ falls. The rows hold X in coordinates where it is √μ I, so
that the barrier's Hessian is the plain inner product of the rows.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import cholesky, dot, forward_solve, identity, product, scaled, transpose
from toepexp.linalg.eigen import eigen
from toepexp.linalg.lapack import fortran
from toepexp.solvers.change_of_basis import add_to, block, orthonormalise, stepped, transform

#: φ is λ − 1 − log λ, log² λ, λ + 1/λ − 2, or log λ + 1/λ − 1.
KL, LOG_DEVIATION, SPICE, LIKELIHOOD = range(4)

# A negative eigenvalue of the Hessian marks a saddle if it is more than this share of the largest one.
_SADDLE = 1e-9
# The longest step, relative to T. Beyond it the quadratic model says nothing.
_LONGEST_STEP = 30.0
# μ is divided by this whenever the point is near the minimiser for μ.
_REDUCTION = 10.0


@kernel
def descend(
    rows: Array, x: Array, n: int, span: int, criterion: int, tolerance: float, limit: int
) -> tuple[float, float, int]:
    """Move `x` to a local minimum, and return the criterion, the remaining gain and the steps taken.

    `rows` is (dimension, n² + span² + dimension), as in `change_of_basis`, whitened so that S = I. It is
    overwritten. X has the size `span`, which is 0 if there is none. T and X must be positive definite at `x`.
    The remaining gain is what a Newton step predicts plus the barrier's gap, divided by 1 + the criterion,
    and is inf at a saddle. The search stops when it is within `tolerance`, or after `limit` steps.
    """
    ones, cone_ones, width = np.ones(n), np.ones(span), n * n + span * span
    step = _combination(rows, x)
    R, axes, deviations = _factorise(ones, stepped(np.zeros(n), 1.0, block(step, 0, n)))
    cone_factor = stepped(np.zeros(span), 1.0, block(step[n * n :], 0, span))
    value, remaining, steps = _criterion(deviations, criterion), np.inf, 0
    if cholesky(cone_factor) < span:
        return value, remaining, steps
    # The barrier problem of the likelihood can be unbounded below unless μ < 1 / span. `root` is the √μ by
    # which the rows are scaled at present.
    mu, root = 0.5 * (1.0 if criterion == LIKELIHOOD else 1 + value) / max(span, 1), 1.0
    while value < np.inf:
        # Change to the coordinates where X is √μ I, T is I, and S⁻¹ is diagonal.
        shrunk = scaled(np.sqrt(np.sqrt(mu) / root), identity(span))
        transform(rows, n * n, transpose(forward_solve(cone_factor, shrunk)))
        transform(rows, 0, transpose(product(axes, forward_solve(R, identity(n)))))
        orthonormalise(rows, width)
        root = np.sqrt(mu)
        goal = tolerance * (1 + value)
        direction, gain, saddle = _direction(rows, deviations, span, root, criterion, goal)
        remaining = np.inf if saddle else (gain + span * mu) / (1 + value)
        if (remaining <= tolerance and (not span or gain < mu / 2)) or steps == limit:
            break
        if gain < mu / 2 and span * mu > goal / 2 and not saddle:
            # Keeping the old μ in the Hessian makes this step a tangent to the path of minimisers.
            mu = max(mu / _REDUCTION, goal / 2.5 / span)
            direction, gain, saddle = _direction(rows, deviations, span, mu / root, criterion, goal)
        step = _combination(rows, direction)
        length = min(1.0, _LONGEST_STEP / np.sqrt(dot(step[: n * n], step)))
        # Close to the minimum the gain is lost in the rounding of the criterion, and a full step is safe.
        # With a barrier, the gains are smaller still, so only the rounding itself is allowed for.
        is_close = not span and gain < 1e-8 * (1 + value)
        slack = (1e-10 if is_close else 1e-14 * span) * (1 + value)
        while True:
            cone_factor = stepped(cone_ones, length / root, block(step[n * n :], 0, span))
            if cholesky(cone_factor) == span:
                R, axes, moved = _factorise(deviations, stepped(ones, length, block(step, 0, n)))
                trial, barrier = _criterion(moved, criterion), 0.0
                for i in range(span):
                    barrier -= 2 * mu * np.log(cone_factor[i, i])
                if trial + barrier < value - 0.2 * length * gain + slack:
                    break
            length /= 2
            if not length > 1e-30:
                return value, remaining, steps
        add_to(x, length, step[width:])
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
        elif criterion == LIKELIHOOD:
            total += np.log(ratio) + 1 / ratio - 1
        else:
            total += np.log(ratio) ** 2 if criterion == LOG_DEVIATION else (ratio - 1) ** 2 / ratio
    return total


@kernel
def _derivatives(deviations: Array, span: int, pull: float, criterion: int) -> tuple[Array, Array]:
    """The gradient and w, as flat blocks. The gradient is diag(λφ'(λ)) for T, and −`pull` I for X."""
    n = len(deviations)
    slopes, weights = np.zeros(n * n + span * span), np.ones(n * n + span * span)
    for i in range(span):
        slopes[n * n + i * span + i] = -pull
    for i in range(n):
        first = deviations[i] ** 2
        for j in range(i + 1):
            second = deviations[j] ** 2
            if criterion == KL:
                slope, weight = first - 1, 1.0
            elif criterion == SPICE:
                slope, weight = first - 1 / first, 1 / first + 1 / second
            elif criterion == LIKELIHOOD:
                slope, weight = 1 - 1 / first, 1 / first + 1 / second - 1
            else:
                ratio, slope = second / first, 2 * np.log(first)
                weight = 2 * (np.log(ratio) / (ratio - 1) if ratio != 1 else 1.0) - slope
            slopes[i * n + i] = slope
            weights[i * n + j] = weights[j * n + i] = weight
    return slopes, weights


@kernel
def _direction(
    rows: Array, deviations: Array, span: int, pull: float, criterion: int, negligible: float
) -> tuple[Array, float, bool]:
    """The weights of the rows in a descent step, its predicted gain, and whether any curvature is negative.

    Negative eigenvalues of the Hessian are replaced by their absolute values. If the step then gains nothing,
    the point is a saddle, and the step follows the eigenvector of the most negative one instead.
    """
    slopes, weights = _derivatives(deviations, span, pull, criterion)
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
