"""A primal-dual Newton method for min tr T − 2 tr (X'TX)^½ over the admissible T.

Since 2 tr M^½ is the least tr MY + tr Y⁻¹ over Y ≻ 0, the dual problem is to minimise tr Y⁻¹ over Y ≻ 0 and
Z ⪰ 0 such that I − XYX' − Z is orthogonal to the structure. At the optimum Y (X'TX) Y = I and TZ = 0.

The iterates are held in coordinates where both dual matrices are I. With XYX' = FF' and X = FG, the atoms V
become `fitted` = F'V, and the first condition reads M = D, with M = F'TF and D = GG'. Both have the spread of
S, not of its square, so no digits are lost at high SNR. With Z = EE' the atoms become `slack` = E'V. For
dual-feasible iterates

    duality gap = tr TZ + (transport distance of M and D)² ≤ tr TZ + tr (M − D)(M + D)⁻¹(M − D),

because the harmonic mean of two matrices lies below their geometric mean. That bound is the certificate.

A step takes T to T + ΔT, and the dual matrices from I to I + ΔY and I + ΔZ. With sym(A) = (A + A')/2 it
solves

    ΔM + sym((M + D) ΔY) = D − M,    ΔZ + sym(T⁻¹ΔT) = μT⁻¹ − I,

once for μ = 0 and once with Mehrotra's choice of μ and the second-order terms that the first solution shows.
"""

from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON, pivoted_factor
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import (
    add,
    cholesky,
    firm_cholesky,
    gram,
    identity,
    inner,
    product,
    scaled,
    solve,
    symmetrise,
    transpose,
    upper_inner,
    whiten,
)
from toepexp.linalg.eigen import eigen
from toepexp.solvers.atom_maps import add_pair_traces, add_traces, combine, write_entries

# Up to this rank, forming every atom's matrix is cheaper than expanding 2/(e_i + e_j) in products.
_SMALL_RANK = 64
# The step lengths that are tried, in turn, for staying inside the cones; after these, ever shorter ones.
_LENGTHS = (1.011, 0.995, 0.985, 0.96, 0.9, 0.8, 0.65, 0.5)
_SHORTEST = 1e-6


class _System(NamedTuple):
    """Newton's equations: the atoms, 2/(e_i + e_j) for M + D = diag(e), T⁻¹, H's factor and the residual."""

    fitted: Array
    slack: Array
    cauchy: Array
    inverse: Array
    factor: Array
    residual: Array


@kernel
def minimise_transport(
    V: Array, count: int, rows: Array, barrier: bool, max_iterations: int, tolerance: float
) -> tuple[Array, float, float, int]:
    """Weights, squared distance, duality gap over tr S, and iterations, for S = rows' rows.

    Without the `barrier` Z stays zero, which suits only a full-rank S. That takes a third of the steps when
    it works, and gives up at once when the boundary is in the way. The best iterate seen is returned.
    """
    power = 0.0
    for value in rows.flat:
        power += value * value
    rows = scaled(1 / np.sqrt(power), rows)
    costs = np.zeros(count)
    add_traces(costs, 1.0, V, V)
    weights, fitted, G, slack = _start(V, costs, rows, barrier)
    best, distance, certified, iteration, stalls = weights, 1.0, np.inf, 0, 0
    length = 1.0
    while True:
        spread, turn = eigen(add(combine(fitted, weights), 1.0, product(G, transpose(G))))
        fitted, G = product(turn, fitted), product(turn, G)
        M, D, T = combine(fitted, weights), product(G, transpose(G)), combine(slack, weights)
        residual, infeasibility = _dual_residual(fitted, slack, costs, weights)
        mismatch = _mismatch(M, D, spread)
        gap = mismatch + _trace(T)
        stalls = 0 if gap + infeasibility < certified / 2 else stalls + 1
        if gap + infeasibility < certified:
            best, distance, certified = weights, max(1 - _trace(D) + gap, 0.0), gap + infeasibility
        # T's error is the gap's square root, so go on past the tolerance while that is cheap.
        goal = tolerance * min(max(distance / 10, 1e-5), 1e-3) * (1.0 if barrier else 1e-3)
        if iteration == max_iterations or (certified <= tolerance and (stalls > 1 or gap <= goal)):
            break
        iteration += 1
        system = _linearise(fitted, slack, spread, T, residual)
        step, dM, dY, dT, dZ = _corrected_step(system, M, D, T, mismatch, length)
        length = _step_length(T if barrier else M, dT if barrier else dM, dY, dZ)
        if length < (_SHORTEST if barrier else 0.3):
            break
        for k in range(count):
            step[k] = weights[k] + length * step[k]
        weights = step
        Y, Z = add(identity(len(dY)), length, dY), add(identity(len(dZ)), length, dZ)
        cholesky(Y)
        cholesky(Z)
        fitted, G, slack = product(Y, fitted), whiten(Y, G), product(Z, slack)
    for k in range(count):
        best[k] *= power
    return best, distance * power, certified, iteration


@kernel
def _trace(A: Array) -> float:
    total = 0.0
    for i in range(len(A)):
        total += A[i, i]
    return total


@kernel
def _start(V: Array, costs: Array, rows: Array, barrier: bool) -> tuple[Array, Array, Array, Array]:
    """Weights, `fitted`, G and `slack` to start from. T mixes the periodogram with a flat spectrum."""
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
    # The pivoted factor nearly diagonalises X'TX, so a diagonal Y nearly solves its equation. And TZ = I/n.
    M, G = combine(fitted, weights), identity(rank)
    for i in range(rank):
        G[i, i] = np.sqrt(np.sqrt(M[i, i]))
    return weights, whiten(G, fitted), G, whiten(firm_cholesky(scaled(float(len(V)), combine(V, weights))), V)


@kernel
def _dual_residual(fitted: Array, slack: Array, costs: Array, weights: Array) -> tuple[Array, float]:
    """tr B_k (XYX' + Z − I), which a whole step takes to rounding; and how far it moves the dual bound."""
    residual, effect = np.zeros(len(costs)), 0.0
    add_traces(residual, 1.0, fitted, fitted)
    add_traces(residual, 1.0, slack, slack)
    for k in range(len(costs)):
        residual[k] -= costs[k]
        effect += abs(residual[k] * weights[k])
    return residual, effect


@kernel
def _mismatch(M: Array, D: Array, spread: Array) -> float:
    """tr (M − D)(M + D)⁻¹(M − D), where M + D = diag(spread). Lifts `spread` to the level of its rounding."""
    floor = EPSILON * (_trace(M) + _trace(D))
    total = 0.0
    for i in range(len(M)):
        if spread[i] < floor:
            spread[i] = floor
        squares = 0.0
        for j in range(len(M)):
            squares += (M[i, j] - D[i, j]) ** 2
        total += squares / spread[i]
    return total


@kernel
def _linearise(fitted: Array, slack: Array, spread: Array, T: Array, residual: Array) -> _System:
    """Eliminate ΔY and ΔZ, which leaves H_kl = Σ_ij 2 B_k[i, j] B_l[i, j] / (e_i + e_j) + tr(B_k T⁻¹ B_l)."""
    rank, count = len(spread), len(residual)
    cauchy = np.empty((rank, rank))
    for i in range(rank):
        for j in range(rank):
            cauchy[i, j] = 2 / (spread[i] + spread[j])
    if rank <= _SMALL_RANK:
        entries, row = np.empty((rank * (rank + 1) // 2, count)), 0
        for i in range(rank):
            for j in range(i + 1):
                write_entries(entries, row, np.sqrt(cauchy[i, j] * (1 if i == j else 2)), fitted, i, j)
                row += 1
        H = gram(entries)
    else:
        H, cauchy = _expanded_hessian(fitted, cauchy, spread, count)
    inverse = T
    if len(T):
        root = whiten(firm_cholesky(T), identity(len(T)))
        inverse = inner(root, root)
        add_pair_traces(H, 1.0, gram(product(root, slack)), gram(slack))
    return _System(fitted, slack, cauchy, inverse, firm_cholesky(H), residual)


@kernel
def _expanded_hessian(fitted: Array, cauchy: Array, spread: Array, count: int) -> tuple[Array, Array]:
    """The first term of H, at n³ for each term of cauchy[i, j] ≈ Σ_q f_q[i] f_q[j]; and that sum.

    A few terms give every entry to four digits. Using the same sum for ΔY keeps the dual exactly feasible.
    """
    rank, width = fitted.shape
    roots, balanced = np.empty(rank), np.empty((rank, rank))
    for i in range(rank):
        roots[i] = np.sqrt(spread[i])
    smallest = 1.0
    for i in range(rank):
        for j in range(rank):
            balanced[i, j] = cauchy[i, j] * roots[i] * roots[j]
            smallest = min(smallest, balanced[i, j])
    terms = pivoted_factor(balanced, 1e-4 * smallest)[0]
    H, weighted = np.zeros((count, count)), np.empty((rank, width))
    for q in range(len(terms)):
        for i in range(rank):
            terms[q, i] /= roots[i]
            for k in range(width):
                weighted[i, k] = terms[q, i] * fitted[i, k]
        P = upper_inner(fitted, weighted)
        add_pair_traces(H, 1.0, P, P)
    return H, inner(terms, terms)


@kernel
def _step(
    system: _System, fit_target: Array, slack_target: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """The weights' change, ΔM, ΔY, ΔT and ΔZ for these right-hand sides of Newton's two equations."""
    fitted, slack, cauchy, inverse, factor, residual = system
    right, dY = np.empty(len(residual)), np.empty(cauchy.shape)
    for k in range(len(right)):
        right[k] = residual[k]
    for i in range(len(dY)):
        for j in range(len(dY)):
            dY[i, j] = cauchy[i, j] * fit_target[i, j]
    add_traces(right, 1.0, fitted, product(dY, fitted))
    add_traces(right, 1.0, slack, product(slack_target, slack))
    step = solve(factor, right)
    dM, dT = combine(fitted, step), combine(slack, step)
    for i in range(len(dY)):
        for j in range(len(dY)):
            dY[i, j] -= cauchy[i, j] * dM[i, j]
    return step, dM, dY, dT, add(slack_target, -1.0, symmetrise(product(inverse, dT)))


@kernel
def _corrected_step(
    system: _System, M: Array, D: Array, T: Array, mismatch: float, last_length: float
) -> tuple[Array, Array, Array, Array, Array]:
    """Mehrotra's predictor, then his corrector."""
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
        second, now = product(dT, dZ), _trace(T)
        predicted = now - now / overshoot + _trace(second) / overshoot**2
        # Y can only triple in a step. If μ ran ahead of it, T would reach the boundary before Y held it off.
        waiting = min(0.05 * mismatch * n / len(M), 0.5 * now)
        # A short last step shows an iterate that is off centre, and asks for a smaller cut in μ.
        target = max(predicted, waiting, max(0.01, 1 - last_length) * now)
        slack_target = add(slack_target, target / n, system.inverse)
        slack_target = add(slack_target, -1.0, symmetrise(product(system.inverse, second)))
    return _step(system, fit_target, slack_target)


@kernel
def _step_length(primal: Array, change: Array, dY: Array, dZ: Array) -> float:
    """A length up to 1 that keeps three matrices positive definite, with more margin the shorter it is."""
    tried, length = 0, _LENGTHS[0]
    for matrix, direction in ((primal, change), (identity(len(dZ)), dZ), (identity(len(dY)), dY)):
        while length >= _SHORTEST and cholesky(add(matrix, length, direction)) < len(matrix):
            tried += 1
            length = _LENGTHS[tried] if tried < len(_LENGTHS) else 0.7 * length
    return min(1.0, length * (0.9 + 0.09 * length**2))
