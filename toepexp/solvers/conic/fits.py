"""`frobenius`, `log_deviation_linear`, `min_trace`, `nuclear` and `spice`, as semidefinite programs.

Their optimum may be singular. The status `ok` certifies a duality gap of at most `tolerance`, relative to the
quantity that each docstring names, for data within rounding of S.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON, numerical_rank
from toepexp.solvers import checks
from toepexp.solvers.checks import make_admissible
from toepexp.solvers.conic.programs import Solution, check_size, solve_conic
from toepexp.solvers.divergence.criteria import LOG_DEVIATION_LINEAR
from toepexp.solvers.fit import Fit
from toepexp.solvers.whitening import combination, whitened_below, whitened_structure
from toepexp.structures import Structure
from toepexp.structures.structure import Isotropic

GAP = 1e-9
STEPS = 200
# The most that rounding T may move the objective of `spice`, relative to it.
_RESOLVED = 2e-7
# Rounding a structure's own basis can move an optimum by ε times its anisotropy. Past this one, `frobenius`
# works in isotropic coordinates.
_THIN = 1e8
# The gap there, whatever the tolerance. It is half the square of the error allowed in ‖S − T‖ / tr S.
_THIN_GAP = 1e-14


def fit_frobenius(S: Array, structure: Structure, max_iterations: int = STEPS, tolerance: float = GAP) -> Fit:
    """Minimise ‖S − T‖. The gap is relative to the squared objective, or fixed for a thin cone."""
    scale = S.trace().real
    if structure.anisotropy > _THIN:
        check_size("frobenius", structure, 1, len(S))
        solution, T = _nearest_in_thin_cone(S / scale, structure.isotropic, max_iterations)
        return make_admissible(
            solution.as_fit(scale * T, scale * np.linalg.norm(S / scale - T)), S, structure
        )
    T = structure.project(S / scale)
    solution = Solution(np.empty(0), 0.0, 0)
    if np.linalg.eigvalsh(T)[0] < 0:
        check_size("frobenius", structure, 1, len(S))
        solution = _nearest_semidefinite(T, structure.basis, max_iterations, tolerance)
        T = T + combination(solution.x, structure.basis)
    return make_admissible(solution.as_fit(scale * T, scale * np.linalg.norm(S / scale - T)), S, structure)


def _nearest_in_thin_cone(S: Array, cone: Isotropic, limit: int) -> tuple[Solution, Array]:
    """Minimise ½‖T‖² − ⟨S, T⟩ from T = 0. The projection of S is no start: it may be far outside the cone."""
    turn, lengths, _ = np.linalg.svd(
        cone.members.reshape(len(cone.basis), -1).view(float), full_matrices=False
    )
    # With these weights, the combinations of `members` are orthonormal.
    weights = turn.T / np.maximum(lengths, EPSILON * lengths[0])[:, None]
    cost = -cone.factor.conj().T @ S @ cone.factor
    # The solver's real form of a complex matrix counts the cost twice.
    cost = (cost + cost.conj().T) / (4 if S.dtype.kind == "c" else 2)
    solution = solve_conic(
        np.tensordot(weights, cone.basis, 1), 0 * cost, cost, _THIN_GAP, limit, quadratic=True
    )
    return solution, combination(solution.x @ weights, cone.members)


def fit_log_deviation_linear(
    S: Array, structure: Structure, max_iterations: int = STEPS, tolerance: float = GAP
) -> Fit:
    """Minimise ‖S^-½ T S^-½ − I‖, the COMET criterion. The gap is relative to the squared objective."""
    check_size("log_deviation_linear", structure, 1, len(S))
    space = whitened_structure(S, structure)
    x = space.basis.trace(axis1=1, axis2=2).real
    solution = _nearest_semidefinite(combination(x, space.basis), space.basis, max_iterations, tolerance)
    x = x + solution.x
    T, error = space.covariance(x), combination(x, space.basis) - np.eye(len(S))
    fit = make_admissible(solution.as_fit(T, np.linalg.norm(error)), S, structure)
    fit = checks.flag_if_not_attained(fit, LOG_DEVIATION_LINEAR, S, space.whitener)
    return checks.flag_if_ill_conditioned(fit, space)


def _nearest_semidefinite(centre: Array, basis: Array, limit: int, tolerance: float) -> Solution:
    """The shortest x that makes centre + Σ x[k] basis[k] ⪰ 0, for an orthonormal basis and ‖centre‖ ≈ 1."""
    values, vectors = np.linalg.eigh(centre)
    if values[0] >= 0:
        return Solution(np.zeros(len(basis)), 0.0, 0)
    # ‖x‖ is at least the size of the most negative eigenvalue. Measuring x in that unit, and whitening by
    # the centre plus twice that much of I, gives a program that is scaled alike at any SNR.
    depth = max(-values[0], 1e-12)
    raised = values + 2 * depth
    P = vectors * np.sqrt(depth / raised)
    offset = np.diag(values / raised).astype(basis.dtype)
    solution = solve_conic(P.conj().T @ basis @ P, offset, 0 * offset, tolerance, limit, quadratic=True)
    return solution._replace(x=depth * solution.x)


def fit_min_trace(S: Array, structure: Structure, max_iterations: int = STEPS, tolerance: float = GAP) -> Fit:
    """Minimise tr(S − T) with S − T ⪰ 0 (Stoica, Du, Li and Georgiou, Asilomar 2010).

    The gap is relative to the least eigenvalue of S, so the noise floor is fitted at any SNR; for a singular
    S, to tr S.
    """
    check_size("min_trace", structure, 2, len(S))
    scale, rank = S.trace().real, numerical_rank(S)
    below = whitened_below(S, rank, structure)
    if below is None:
        return checks.zero_fit(S, checks.MIN_TRACE_IS_ZERO)
    space, identity = below.space, np.eye(rank, dtype=S.dtype)
    solution = solve_conic(
        np.stack([space.basis, -space.basis], axis=1),
        np.array([below.floor, identity]),
        np.array([0 * identity, space.trace_weight / scale]),
        tolerance / np.linalg.norm(np.sqrt(scale) * space.whitener) ** 2 if rank == len(S) else tolerance,
        max_iterations,
    )
    T = space.covariance(solution.x) + below.margin
    fit = make_admissible(solution.as_fit(T, (S - T).trace().real), S, structure)
    if rank == len(S):
        return checks.flag_if_ill_conditioned(fit, space)
    return checks.flag_if_zero(fit, S, checks.MIN_TRACE_IS_ZERO)


def fit_nuclear(S: Array, structure: Structure, max_iterations: int = STEPS, tolerance: float = GAP) -> Fit:
    """Minimise the nuclear norm of S − T. The gap is relative to tr S.

    That norm is the least tr U + tr(U + S − T) with both matrices positive semidefinite.
    """
    n = len(S)
    check_size("nuclear", structure, 3, n)
    scale, cone, identity = S.trace().real / n, structure.isotropic, np.eye(n, dtype=S.dtype)
    solution = solve_conic(
        np.stack([cone.basis, 0 * cone.basis, -cone.members], axis=1),
        np.array([0 * identity, 0 * identity, S / scale]),
        np.array([0 * identity, identity, identity]),
        n * tolerance,
        max_iterations,
        free=np.array([identity, identity]),
    )
    T = scale * combination(solution.x, cone.members)
    fit = solution.as_fit(T, np.abs(np.linalg.eigvalsh(S - T)).sum())
    return checks.flag_if_zero(make_admissible(fit, S, structure), S, checks.NUCLEAR_IS_ZERO)


def solve_spice(cone: Isotropic, X: Array, gap: float, limit: int) -> tuple[Solution, float]:
    """Minimise tr X*T⁻¹X + tr T over `cone.members`, by [[T, X], [X*, U]] ⪰ 0. Returns the sum too."""
    n, rank = X.shape
    cost = np.eye(n + rank, dtype=X.dtype)
    offset, padded = 0 * cost, np.zeros((len(cone.basis), *cost.shape), X.dtype)
    F, Y = cone.factor, np.linalg.solve(cone.factor, X)
    padded[:, :n, :n], cost[:n, :n] = cone.basis, F.conj().T @ F
    offset[:n, n:], offset[n:, :n] = Y, Y.conj().T
    solution = solve_conic(padded, offset, cost, gap, limit, free=cost[None, n:])
    T = combination(solution.x, cone.members)
    # The solver's T is positive definite, but its computed eigenvalues may not be positive. They are most
    # accurate after scaling T to a unit diagonal.
    units = np.sqrt(np.abs(T.diagonal()) + np.finfo(float).tiny)[:, None]
    values, vectors = np.linalg.eigh(T / units / units.T)
    rounding = EPSILON * np.abs(values).max()
    values = np.maximum(values, rounding)
    terms = np.linalg.norm((X / units).conj().T @ vectors, axis=0) ** 2 / values
    total = terms.sum() + T.trace().real
    # If rounding T could move the objective, the solution does not count as converged.
    doubt = terms @ (rounding / values) / (_RESOLVED * total)
    return solution._replace(excess=max(solution.excess, doubt)), total
