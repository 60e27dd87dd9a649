"""A primal-dual Newton method for min tr T − 2 tr (X'TX)^½ over the admissible T.

Since 2 tr M^½ is the least tr MY + tr Y⁻¹ over Y ≻ 0, the dual problem is to minimise tr Y⁻¹ over Y ≻ 0 and
Z ⪰ 0 such that I − XYX' − Z is orthogonal to the structure. At the optimum Y (X'TX) Y = I and TZ = 0.

After each step we change coordinates so that Y and Z are both the identity. Write XYX' = FF', X = FG and
Z = EE'. The code then holds these matrices in place of X, Y, Z and the atoms' columns V:

    fitted = F'V,    slack = E'V,    G.

The first optimality condition becomes M = D, with M = F'TF and D = GG'. Both have the condition number of S,
not its square, so no digits are lost at high SNR. For dual-feasible iterates

    duality gap = tr TZ + (transport distance of M and D)² ≤ tr TZ + tr (M − D)(M + D)⁻¹(M − D),

because the harmonic mean of two matrices lies below their geometric mean. This bound certifies the answer.

A step takes T to T + ΔT, and the dual matrices from I to I + ΔY and I + ΔZ. With sym(A) = (A + A')/2 and the
barrier parameter μ, Newton's equations are

    ΔM + sym((M + D) ΔY) = D − M,    ΔZ + sym(T⁻¹ΔT) = μT⁻¹ − I.

As in Mehrotra's predictor-corrector method, they are solved twice. The first solution, for μ = 0, is used to
choose μ and to estimate the second-order terms for the second.
"""

from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON, pivoted_factor
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import (
    add,
    cholesky,
    cholesky_solve,
    dot,
    forward_solve,
    gram,
    identity,
    product,
    regularised_cholesky,
    scaled,
    symmetrise,
    transpose,
    transposed_product,
    upper_product,
)
from toepexp.linalg.eigen import eigen
from toepexp.solvers.atom_maps import add_pair_traces, add_traces, combine, write_entries

# Up to this rank the Hessian is formed exactly. Above it, `_expanded_hessian` is cheaper.
_SMALL_RANK = 64
# These step lengths are tried in turn until the iterates stay positive definite. Shorter ones follow.
_LENGTHS = (1.011, 0.995, 0.985, 0.96, 0.9, 0.8, 0.65, 0.5)
_SHORTEST = 1e-6


class _System(NamedTuple):
    """Newton's equations at one iterate, in coordinates where M + D = diag(e)."""

    fitted: Array
    slack: Array
    #: The Cauchy matrix 2 / (e_i + e_j).
    cauchy: Array
    #: T⁻¹.
    inverse: Array
    #: The Cholesky factor of the Hessian H in the atoms' weights.
    factor: Array
    #: How far the dual iterate is from feasible, for each atom.
    residual: Array


@kernel
def minimise_transport(
    V: Array, cone: Array, count: int, rows: Array, barrier: bool, max_iterations: int, tolerance: float
) -> tuple[Array, float, float, int]:
    """Fit `count` atoms with the columns V to S = rows' rows.

    The weights must give a positive semidefinite sum of the atoms with the columns `cone`. These may be V,
    the same atoms in other coordinates, or the atoms of a whole aperture of which V is a part.

    Returns the best weights seen, their squared distance from S, their duality gap as a fraction of tr S, and
    the number of iterations. Without the `barrier`, Z stays zero. That suits only a full-rank S, where it
    takes a third of the steps. It gives up as soon as the constraint T ⪰ 0 shortens a step by much.
    """
    power = dot(rows, rows)
    rows = scaled(1 / np.sqrt(power), rows)
    costs = np.zeros(count)
    add_traces(costs, 1.0, V, V)
    weights, fitted, G, slack = _start(V, cone, costs, rows, barrier)
    best, distance, certified, iteration, stalls = weights, 1.0, np.inf, 0, 0
    length = 1.0
    while True:
        eigenvalues, rotation = eigen(add(combine(fitted, weights), 1.0, product(G, transpose(G))))
        fitted, G = product(rotation, fitted), product(rotation, G)
        M, D, T = combine(fitted, weights), product(G, transpose(G)), combine(slack, weights)
        residual, infeasibility = _dual_residual(fitted, slack, costs, weights)
        mismatch = _mismatch(M, D, eigenvalues)
        gap = mismatch + np.trace(T)
        stalls = 0 if gap + infeasibility < certified / 2 else stalls + 1
        if gap + infeasibility < certified:
            best, distance, certified = weights, max(1 - np.trace(D) + gap, 0.0), gap + infeasibility
        # The error in T is the square root of the gap, so we pass the tolerance while the gap falls quickly.
        goal = tolerance * min(max(distance / 10, 1e-5), 1e-3) * (1.0 if barrier else 1e-3)
        if iteration == max_iterations or (certified <= tolerance and (stalls > 1 or gap <= goal)):
            break
        iteration += 1
        system = _linearise(fitted, slack, eigenvalues, T, residual)
        step, dM, dY, dT, dZ = _corrected_step(system, M, D, T, mismatch, length)
        length = _step_length(T if barrier else M, dT if barrier else dM, dY, dZ)
        if length < (_SHORTEST if barrier else 0.3):
            break
        weights = add(weights, length, step)
        Y, Z = add(identity(len(dY)), length, dY), add(identity(len(dZ)), length, dZ)
        cholesky(Y)
        cholesky(Z)
        fitted, G, slack = product(Y, fitted), forward_solve(Y, G), product(Z, slack)
    return scaled(power, best), distance * power, certified, iteration


@kernel
def _start(
    V: Array, cone: Array, costs: Array, rows: Array, barrier: bool
) -> tuple[Array, Array, Array, Array]:
    """Return the first weights, `fitted`, G and `slack`. T mixes the periodogram with a flat spectrum."""
    count, rank = len(costs), len(rows)
    fitted, weights = product(rows, V), np.zeros(count)
    add_traces(weights, 1.0, fitted, fitted)
    total, floor = 0.0, 0.5 if barrier else 1e-3
    for k in range(count):
        total += weights[k] / costs[k]
    for k in range(count):
        weights[k] = ((1 - floor) * weights[k] / costs[k] / total + floor / count) / costs[k]
    if not barrier:
        return weights, V, transpose(rows), V[:0]
    # For a pivoted Cholesky factor X, X'TX is nearly diagonal, so a diagonal Y nearly has Y (X'TX) Y = I.
    # Z is chosen so that TZ = I/n.
    M, G = combine(fitted, weights), identity(rank)
    for i in range(rank):
        G[i, i] = np.sqrt(np.sqrt(M[i, i]))
    return (
        weights,
        forward_solve(G, fitted),
        G,
        forward_solve(regularised_cholesky(scaled(float(len(cone)), combine(cone, weights))), cone),
    )


@kernel
def _dual_residual(fitted: Array, slack: Array, costs: Array, weights: Array) -> tuple[Array, float]:
    """Return tr B_k (XYX' + Z − I) for each atom B_k, and the most that it can change the dual bound."""
    residual, effect = scaled(-1.0, costs), 0.0
    add_traces(residual, 1.0, fitted, fitted)
    add_traces(residual, 1.0, slack, slack)
    for k in range(len(costs)):
        effect += abs(residual[k] * weights[k])
    return residual, effect


@kernel
def _mismatch(M: Array, D: Array, eigenvalues: Array) -> float:
    """Return tr (M − D)(M + D)⁻¹(M − D), where M + D = diag(eigenvalues).

    Eigenvalues below their rounding error are raised to it, in place.
    """
    floor = EPSILON * (np.trace(M) + np.trace(D))
    total, difference = 0.0, add(M, -1.0, D)
    for i in range(len(M)):
        eigenvalues[i] = max(eigenvalues[i], floor)
        total += dot(difference[i], difference[i]) / eigenvalues[i]
    return total


@kernel
def _linearise(fitted: Array, slack: Array, eigenvalues: Array, T: Array, residual: Array) -> _System:
    """Eliminate ΔY and ΔZ, which leaves H_kl = Σ_ij 2 B_k[i, j] B_l[i, j] / (e_i + e_j) + tr(B_k T⁻¹ B_l)."""
    rank, count = len(eigenvalues), len(residual)
    cauchy = np.empty((rank, rank))
    for i in range(rank):
        for j in range(rank):
            cauchy[i, j] = 2 / (eigenvalues[i] + eigenvalues[j])
    if rank <= _SMALL_RANK:
        entries, row = np.empty((rank * (rank + 1) // 2, count)), 0
        for i in range(rank):
            for j in range(i + 1):
                write_entries(entries, row, np.sqrt(cauchy[i, j] * (1 if i == j else 2)), fitted, i, j)
                row += 1
        H = gram(entries)
    else:
        H, cauchy = _expanded_hessian(fitted, cauchy, eigenvalues, count)
    inverse = T
    if len(T):
        root = forward_solve(regularised_cholesky(T), identity(len(T)))
        inverse = transposed_product(root, root)
        add_pair_traces(H, 1.0, gram(product(root, slack)), gram(slack))
    return _System(fitted, slack, cauchy, inverse, regularised_cholesky(H), residual)


@kernel
def _expanded_hessian(fitted: Array, cauchy: Array, eigenvalues: Array, count: int) -> tuple[Array, Array]:
    """Return the first term of H for a low-rank approximation of `cauchy`, and that approximation.

    A few terms of cauchy[i, j] ≈ Σ_q f_q[i] f_q[j] give every entry to four digits, and each costs n³. Using
    the same approximation for ΔY keeps the dual iterate exactly feasible.
    """
    rank, width = fitted.shape
    roots, balanced = np.sqrt(eigenvalues), np.empty((rank, rank))
    for i in range(rank):
        for j in range(rank):
            balanced[i, j] = cauchy[i, j] * roots[i] * roots[j]
    terms = pivoted_factor(balanced, 1e-4 * balanced.min())[0]
    H, weighted = np.zeros((count, count)), np.empty((rank, width))
    for q in range(len(terms)):
        for i in range(rank):
            terms[q, i] /= roots[i]
            for k in range(width):
                weighted[i, k] = terms[q, i] * fitted[i, k]
        P = upper_product(fitted, weighted)
        add_pair_traces(H, 1.0, P, P)
    return H, transposed_product(terms, terms)


@kernel
def _step(
    system: _System, fit_target: Array, slack_target: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """The weights' change, ΔM, ΔY, ΔT and ΔZ for these right-hand sides of Newton's two equations."""
    fitted, slack, cauchy, inverse, factor, residual = system
    right, dY = scaled(1.0, residual), np.empty(cauchy.shape)
    for i in range(len(dY)):
        for j in range(len(dY)):
            dY[i, j] = cauchy[i, j] * fit_target[i, j]
    add_traces(right, 1.0, fitted, product(dY, fitted))
    add_traces(right, 1.0, slack, product(slack_target, slack))
    step = cholesky_solve(factor, right)
    dM, dT = combine(fitted, step), combine(slack, step)
    for i in range(len(dY)):
        for j in range(len(dY)):
            dY[i, j] -= cauchy[i, j] * dM[i, j]
    return step, dM, dY, dT, add(slack_target, -1.0, symmetrise(product(inverse, dT)))


@kernel
def _corrected_step(
    system: _System, M: Array, D: Array, T: Array, mismatch: float, last_length: float
) -> tuple[Array, Array, Array, Array, Array]:
    """Solve for the predictor step, choose μ from it, and return the corrector step."""
    n = len(T)
    fit_target, slack_target = add(D, -1.0, M), scaled(-1.0, identity(n))
    _, dM, dY, dT, dZ = _step(system, fit_target, slack_target)
    fit_target = add(fit_target, 1.0, symmetrise(product(dY, add(product(dY, D), -1.0, dM))))
    if n:
        # The diagonals give a good enough guess of how far the predictor could go.
        overshoot = 1.0
        for i in range(n):
            overshoot = max(overshoot, -dT[i, i] / T[i, i], -dZ[i, i], 1 + dZ[i, i])
        for i in range(len(dY)):
            overshoot = max(overshoot, -dY[i, i])
        second, now = product(dT, dZ), np.trace(T)
        predicted = now - now / overshoot + np.trace(second) / overshoot**2
        # Y can at most triple in a step. If μ fell much faster than the mismatch between M and D, T would
        # reach the boundary too early, so the mismatch sets a floor on μ.
        floor = min(0.05 * mismatch * n / len(M), 0.5 * now)
        # After a short step the iterate is far from the central path, so μ is reduced by less.
        target = max(predicted, floor, max(0.01, 1 - last_length) * now)
        slack_target = add(slack_target, target / n, system.inverse)
        slack_target = add(slack_target, -1.0, symmetrise(product(system.inverse, second)))
    return _step(system, fit_target, slack_target)


@kernel
def _step_length(primal: Array, change: Array, dY: Array, dZ: Array) -> float:
    """Return a length up to 1 that keeps T, Y and Z positive definite. Short steps keep a wider margin."""
    tried, length = 0, _LENGTHS[0]
    for matrix, direction in ((primal, change), (identity(len(dZ)), dZ), (identity(len(dY)), dY)):
        while length >= _SHORTEST and cholesky(add(matrix, length, direction)) < len(matrix):
            tried += 1
            length = _LENGTHS[tried] if tried < len(_LENGTHS) else 0.7 * length
    return min(1.0, length * (0.9 + 0.09 * length**2))
