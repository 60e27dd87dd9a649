"""`spice` for a singular S: minimise ‖T^-½ (S − T)‖², which is tr ST⁻¹S + tr T − 2 tr S.

The optimum may be singular. The status `ok` certifies a duality gap of at most `tolerance` · tr S.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON
from toepexp.solvers.attempts import Attempt, first_certified
from toepexp.solvers.checks import flag_if_rounding_matters, make_admissible
from toepexp.solvers.conic.programs import CONIC_STEPS, Block, Solution, check_size, solve_conic
from toepexp.solvers.divergence.atomic_problems import ATOMIC_STEPS, Objective, minimise_on_atoms
from toepexp.solvers.fit import Fit
from toepexp.solvers.whitening import combination
from toepexp.structures import Structure

# Rounding T may move the objective by this share of it without remark.
_NEGLIGIBLE = 2e-7


def fit_singular_spice(S: Array, rank: int, structure: Structure, limit: int, tolerance: float) -> Fit:
    """Minimise tr X*T⁻¹X + tr T, where XX* is the square of S / tr S."""
    n, scale = len(S), S.trace().real
    variances, vectors = np.linalg.eigh(S / scale)
    X = vectors[:, -rank:] * variances[-rank:]

    def as_fit(solution: Solution, whole: Array, inverse_term: float) -> Fit:
        T = structure.restrict(whole)
        total = inverse_term + T.trace().real
        fit = make_admissible(solution.as_fit(scale * whole, scale * (total - 2)), S, structure)
        value, rounding = _inverse_term(T, X)
        error = max(rounding, abs(value - inverse_term)) / max(total - 2, 1)
        return fit if error <= _NEGLIGIBLE else flag_if_rounding_matters(fit, error)

    def on_atoms(limit: int) -> Fit:
        solution, _ = minimise_on_atoms(
            Objective(0, X, np.eye(n, dtype=S.dtype), -2), structure, tolerance, limit
        )
        whole = structure.whole.atoms.matrix(solution.x)
        return as_fit(solution, whole, _inverse_term(structure.restrict(whole), X)[0])

    def as_program(limit: int) -> Fit:
        """The Schur complement [[T, X], [X*, U]] ⪰ 0 bounds tr X*T⁻¹X by tr U. It is posed for F⁻¹TF*⁻¹."""
        check_size("spice", structure, 1, n + rank)
        F, cone, members = structure.whole.isotropic
        F, basis = structure.restrict(F), structure.restrict(cone)
        Y, cost = np.linalg.solve(F, X), np.eye(n + rank, dtype=S.dtype)
        offset, padded = 0 * cost, np.zeros((len(basis), *cost.shape), S.dtype)
        padded[:, :n, :n], cost[:n, :n] = basis, F.conj().T @ F
        offset[:n, n:], offset[n:, :n] = Y, Y.conj().T
        blocks = [] if structure.whole is structure else [Block(cone)]
        solution = solve_conic([*blocks, Block(padded, offset, cost, free=cost[n:])], tolerance, limit)
        return as_fit(
            solution, combination(solution.x, members), _inverse_term(combination(solution.x, basis), Y)[0]
        )

    fast = [Attempt(on_atoms, ATOMIC_STEPS)] if structure.whole.consecutive else []
    return first_certified([*fast, Attempt(as_program, CONIC_STEPS)], limit)


def _inverse_term(T: Array, X: Array) -> tuple[float, float]:
    """tr X*T⁻¹X for a T that is positive definite but for rounding, and how far rounding T could move it."""
    # The small eigenvalues are most accurate after scaling T to a unit diagonal.
    units = np.sqrt(np.abs(T.diagonal()) + np.finfo(float).tiny)[:, None]
    values, vectors = np.linalg.eigh(T / units / units.T)
    rounding = EPSILON * np.abs(values).max()
    values = np.maximum(values, rounding)
    terms = np.linalg.norm((X / units).conj().T @ vectors, axis=0) ** 2 / values
    return terms.sum(), terms @ (rounding / values)
