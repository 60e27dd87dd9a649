"""The fits whose optimum may be singular, each cast as a semidefinite program over admissible T.

`ok` certifies a duality gap within `tolerance` of the size named in each docstring, for data within rounding
of S.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON, numerical_rank
from toepexp.solvers.fit import Fit
from toepexp.solvers.outcomes import admissible, attained, fit_loaded, unless_zero, zero_fit
from toepexp.solvers.programs import Solution, check_size, solve_conic
from toepexp.solvers.subspace import combination, whiten, whiten_below
from toepexp.solvers.thin_cones import unless_thin_beside
from toepexp.structures import Structure
from toepexp.structures.structure import Isotropic

GAP = 1e-9
STEPS = 200
_RESOLVED = 2e-7
# Rounding a structure's own basis can move an optimum by ε times its thinness.
_THIN = 1e8
# Half the square of the error in ‖S − T‖ / tr S that is allowed on a thin structure, whatever the tolerance.
_THIN_GAP = 1e-14


def fit_frobenius(S: Array, structure: Structure, max_iterations: int = STEPS, tolerance: float = GAP) -> Fit:
    """Minimise ‖S − T‖. The gap is relative to the squared objective, unless the structure is thin."""
    scale = S.trace().real
    if structure.anisotropy > _THIN:
        check_size("frobenius", structure, 1, len(S))
        solution, T = _nearest_in_thin_cone(S / scale, structure.isotropic, max_iterations)
        return admissible(solution.as_fit(scale * T, scale * np.linalg.norm(S / scale - T)), S, structure)
    T = structure.project(S / scale)
    solution = Solution(np.empty(0), 0.0, 0)
    if np.linalg.eigvalsh(T)[0] < 0:
        check_size("frobenius", structure, 1, len(S))
        solution = _nearest_semidefinite(T, structure.basis, max_iterations, tolerance)
        T = T + combination(solution.x, structure.basis)
    return admissible(solution.as_fit(scale * T, scale * np.linalg.norm(S / scale - T)), S, structure)


def _nearest_in_thin_cone(S: Array, even: Isotropic, limit: int) -> tuple[Solution, Array]:
    """Minimise ½‖T‖² − ⟨S, T⟩ from T = 0. The projection of S is no start: it may be far outside the cone."""
    turn, lengths, _ = np.linalg.svd(
        even.members.reshape(len(even.basis), -1).view(float), full_matrices=False
    )
    # These combinations have orthonormal T.
    weights = turn.T / np.maximum(lengths, EPSILON * lengths[0])[:, None]
    cost = -even.factor.conj().T @ S @ even.factor
    # The solver's real form of a complex matrix counts the cost twice.
    cost = (cost + cost.conj().T) / (4 if S.dtype.kind == "c" else 2)
    solution = solve_conic(
        np.tensordot(weights, even.basis, 1), 0 * cost, cost, _THIN_GAP, limit, quadratic=True
    )
    return solution, combination(solution.x @ weights, even.members)


def fit_log_deviation_linear(
    S: Array,
    structure: Structure,
    loading: float | None = None,
    max_iterations: int = STEPS,
    tolerance: float = GAP,
) -> Fit:
    """Minimise ‖S^-½ T S^-½ − I‖, the COMET criterion. The gap is relative to the squared objective."""

    def solve(S: Array) -> Fit:
        check_size("log_deviation_linear", structure, 1, len(S))
        space = whiten(S, structure)
        x = space.basis.trace(axis1=1, axis2=2).real
        solution = _nearest_semidefinite(combination(x, space.basis), space.basis, max_iterations, tolerance)
        x = x + solution.x
        T, error = space.covariance(x), combination(x, space.basis) - np.eye(len(S))
        fit = admissible(solution.as_fit(T, np.linalg.norm(error)), S, structure)
        return unless_thin_beside(attained(fit, "log_deviation_linear", S, space.whitener), space)

    return fit_loaded(solve, S, structure, loading)


def _nearest_semidefinite(centre: Array, basis: Array, limit: int, tolerance: float) -> Solution:
    """The shortest x that makes centre + Σ x[k] basis[k] ⪰ 0, for an orthonormal basis and ‖centre‖ ≈ 1."""
    values, vectors = np.linalg.eigh(centre)
    if values[0] >= 0:
        return Solution(np.zeros(len(basis)), 0.0, 0)
    # ‖x‖ is at least the depth below zero. In that unit, and whitened by the centre raised above zero,
    # the program looks the same at any SNR.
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
    below = whiten_below(S, rank, structure)
    if below is None:
        return zero_fit(S, "min_trace")
    space, identity = below.space, np.eye(rank, dtype=S.dtype)
    solution = solve_conic(
        np.stack([space.basis, -space.basis], axis=1),
        np.array([below.floor, identity]),
        np.array([0 * identity, space.trace_weight / scale]),
        tolerance / np.linalg.norm(np.sqrt(scale) * space.whitener) ** 2 if rank == len(S) else tolerance,
        max_iterations,
    )
    T = space.covariance(solution.x) + below.margin
    fit = admissible(solution.as_fit(T, (S - T).trace().real), S, structure)
    return unless_thin_beside(fit, space) if rank == len(S) else unless_zero(fit, S, "min_trace")


def fit_nuclear(S: Array, structure: Structure, max_iterations: int = STEPS, tolerance: float = GAP) -> Fit:
    """Minimise the nuclear norm of S − T. The gap is relative to tr S.

    That norm is the least tr U + tr(U + S − T) with both matrices positive semidefinite.
    """
    n = len(S)
    check_size("nuclear", structure, 3, n)
    scale, even, identity = S.trace().real / n, structure.isotropic, np.eye(n, dtype=S.dtype)
    solution = solve_conic(
        np.stack([even.basis, 0 * even.basis, -even.members], axis=1),
        np.array([0 * identity, 0 * identity, S / scale]),
        np.array([0 * identity, identity, identity]),
        n * tolerance,
        max_iterations,
        free=np.array([identity, identity]),
    )
    T = scale * combination(solution.x, even.members)
    fit = solution.as_fit(T, np.abs(np.linalg.eigvalsh(S - T)).sum())
    return unless_zero(admissible(fit, S, structure), S, "nuclear")


def solve_spice(even: Isotropic, X: Array, gap: float, limit: int) -> tuple[Solution, float]:
    """Minimise tr X*T⁻¹X + tr T over `even.members`, by [[T, X], [X*, U]] ⪰ 0. Returns the sum too."""
    n, rank = X.shape
    cost = np.eye(n + rank, dtype=X.dtype)
    offset, padded = 0 * cost, np.zeros((len(even.basis), *cost.shape), X.dtype)
    F, Y = even.factor, np.linalg.solve(even.factor, X)
    padded[:, :n, :n], cost[:n, :n] = even.basis, F.conj().T @ F
    offset[:n, n:], offset[n:, :n] = Y, Y.conj().T
    solution = solve_conic(padded, offset, cost, gap, limit, free=cost[None, n:])
    T = combination(solution.x, even.members)
    # The solver's T is positive definite, though rounding may hide that. Less so with a unit diagonal.
    units = np.sqrt(np.abs(T.diagonal()) + np.finfo(float).tiny)[:, None]
    values, vectors = np.linalg.eigh(T / units / units.T)
    rounding = EPSILON * np.abs(values).max()
    values = np.maximum(values, rounding)
    terms = np.linalg.norm((X / units).conj().T @ vectors, axis=0) ** 2 / values
    total = terms.sum() + T.trace().real
    # The stored T must be definite enough for its rounding not to move the objective.
    doubt = terms @ (rounding / values) / (_RESOLVED * total)
    return solution._replace(excess=max(solution.excess, doubt)), total
