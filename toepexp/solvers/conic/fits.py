"""`frobenius`, `log_deviation_linear`, `min_trace` and `nuclear`, as semidefinite programs.

Their optimum may be singular. The status `ok` certifies a duality gap of at most `tolerance`, relative to the
quantity that each docstring names, for data within rounding of S.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import numerical_rank
from toepexp.solvers import checks
from toepexp.solvers.attempts import MAX_ITERATIONS, first_certified, in_both_precisions
from toepexp.solvers.checks import make_admissible
from toepexp.solvers.conic.programs import CONIC_STEPS, GAP, Block, Solution, check_size, solve_conic
from toepexp.solvers.divergence.criteria import LOG_DEVIATION_LINEAR
from toepexp.solvers.fit import Fit
from toepexp.solvers.whitening import Whitened, combination, real_rows, whitened_below
from toepexp.structures import Structure

# Rounding a structure's own basis can move an optimum by ε times its anisotropy. Past this one, `frobenius`
# works in isotropic coordinates.
_THIN = 1e8
# The gap of `_nearest_in_cone`, whatever the tolerance. It is half the square of the error allowed in
# ‖S − T‖, for an S of about unit size.
_ABSOLUTE_GAP = 1e-14


def fit_frobenius(
    S: Array, structure: Structure, max_iterations: int = CONIC_STEPS, tolerance: float = GAP
) -> Fit:
    """Minimise ‖S − T‖. The gap is relative to the squared objective, or fixed for a thin cone or sensors."""
    scale, is_part, is_thin = S.trace().real, structure.whole is not structure, structure.anisotropy > _THIN
    # The projection of S is the answer if it is admissible.
    T, solution = structure.project(S / scale), Solution(np.empty(0), 0.0, 0)
    if (completed := structure.completed(T)) is not None:
        T = completed
    if is_thin or np.linalg.eigvalsh(T)[0] < 0:
        check_size("frobenius", structure, 1, len(S))
        if is_thin or is_part:
            F, basis, members = structure.whole.isotropic
            target = F.conj().T @ structure.zero_filled(S / scale) @ F
            solution = _nearest_in_cone(basis, structure.restrict(members), target, max_iterations)
            T = combination(solution.x, members)
        else:
            solution = _nearest_semidefinite(T, structure.basis, max_iterations, tolerance)
            T = T + combination(solution.x, structure.basis)
    objective = scale * np.linalg.norm(S / scale - structure.restrict(T))
    return make_admissible(solution.as_fit(scale * T, objective), S, structure)


def fit_log_deviation_linear(
    S: Array, structure: Structure, max_iterations: int = MAX_ITERATIONS, tolerance: float = GAP
) -> Fit:
    """Minimise ‖S^-½ T S^-½ − I‖, the COMET criterion. The gap is as for `fit_frobenius`."""

    def solve(space: Whitened, limit: int) -> Fit:
        traces = space.observed.trace(axis1=1, axis2=2).real
        projection = combination(traces, space.basis)
        if space.observed is space.basis:
            solution = _nearest_semidefinite(projection, space.basis, limit, tolerance)
            solution = solution._replace(x=traces + solution.x)
        else:
            solution = _nearest_in_cone(space.basis, space.observed, projection, limit)
        objective = float(np.linalg.norm(combination(solution.x, space.observed) - np.eye(len(S))))
        fit = checks.whitened_fit(solution, objective, LOG_DEVIATION_LINEAR, S, space)
        return checks.flag_if_ill_conditioned(fit, space)

    attempts = in_both_precisions("log_deviation_linear", solve, S, structure, CONIC_STEPS)
    return first_certified(attempts, max_iterations)


def _nearest_in_cone(cone: Array, members: Array, target: Array, limit: int) -> Solution:
    """Minimise ½‖T‖² − ⟨target, X⟩, where T = Σ x[k] members[k] and X = Σ x[k] cone[k] ⪰ 0.

    With ⟨target, X⟩ = ⟨S, T⟩, this is the T nearest to S. The solver starts from T = 0, because the
    projection of S may be far outside the cone.
    """
    R = np.linalg.qr(real_rows(members).T).R.T
    # The solver's real form of a complex matrix counts the cost twice.
    cost = -(target + target.conj().T) / (4 if target.dtype.kind == "c" else 2)
    return solve_conic([Block(cone, cost=cost)], _ABSOLUTE_GAP, limit, quadratic=R)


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
    solution = solve_conic(
        [Block(P.conj().T @ basis @ P, offset)], tolerance, limit, quadratic=np.eye(len(basis))
    )
    return solution._replace(x=depth * solution.x)


def fit_min_trace(
    S: Array, structure: Structure, max_iterations: int = MAX_ITERATIONS, tolerance: float = GAP
) -> Fit:
    """Minimise tr(S − T) with S − T ⪰ 0 (Stoica, Du, Li and Georgiou, Asilomar 2010).

    The gap is relative to the least eigenvalue of S, so the noise floor is fitted at any SNR; for a singular
    S, to tr S.
    """
    scale, rank = S.trace().real, numerical_rank(S)

    def largest(space: Whitened, floor: Array | None, margin: Array | float, gap: float, limit: int) -> Fit:
        below_S = Block(-space.observed, np.eye(rank), space.trace_weight / scale)
        solution = solve_conic([Block(space.basis, floor), below_S], gap, limit)
        T = space.covariance(solution.x) + margin
        return make_admissible(solution.as_fit(T, (S - structure.restrict(T)).trace().real), S, structure)

    def solve(space: Whitened, limit: int) -> Fit:
        gap = tolerance / float(np.linalg.norm(np.sqrt(scale) * space.whitener)) ** 2
        fit = checks.flag_if_above(largest(space, None, 0.0, gap, limit), S, space)
        return checks.flag_if_ill_conditioned(fit, space)

    if rank == len(S):
        return first_certified(
            in_both_precisions("min_trace", solve, S, structure, CONIC_STEPS, 2), max_iterations
        )
    check_size("min_trace", structure, 2, len(S))
    if (below := whitened_below(S, rank, structure)) is None:
        return checks.zero_fit(S, checks.MIN_TRACE_IS_ZERO)
    return checks.flag_if_zero(largest(*below, tolerance, max_iterations), S, checks.MIN_TRACE_IS_ZERO)


def fit_nuclear(
    S: Array, structure: Structure, max_iterations: int = CONIC_STEPS, tolerance: float = GAP
) -> Fit:
    """Minimise the nuclear norm of S − T. The gap is relative to tr S.

    That norm is the least tr U + tr(U + S − T) with both matrices positive semidefinite.
    """
    n = len(S)
    check_size("nuclear", structure, 3, n)
    scale, cone, identity = S.trace().real / n, structure.whole.isotropic, np.eye(n, dtype=S.dtype)
    members = structure.restrict(cone.members)
    blocks = [
        Block(cone.basis),
        Block(0 * members, cost=identity, free=identity),
        Block(-members, S / scale, identity, free=identity),
    ]
    solution = solve_conic(blocks, n * tolerance, max_iterations)
    T = scale * combination(solution.x, cone.members)
    fit = solution.as_fit(T, np.abs(np.linalg.eigvalsh(S - structure.restrict(T))).sum())
    return checks.flag_if_zero(make_admissible(fit, S, structure), S, checks.NUCLEAR_IS_ZERO)
