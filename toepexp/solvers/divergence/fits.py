"""`kl`, `log_deviation`, `spice`, and `ml` on sensors.

For a positive definite S, the status `ok` certifies that a Newton step would gain at most `tolerance` times
1 + the objective, and that the Hessian has no negative eigenvalue. On sensors the optimum may lie on the
boundary of the admissible set, and the duality gap of that constraint counts as part of the gain.

Where the structure is Toeplitz, or a part of that, `atomic_newton` goes first. The slower `eigenvalue_newton`
takes the other structures, and the problems that are too ill-conditioned for atoms.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs

from toepexp.arrays import Array
from toepexp.geometry.covariance import numerical_rank, pivoted_factor
from toepexp.solvers.attempts import MAX_ITERATIONS, Attempt, first_certified, in_both_precisions
from toepexp.solvers.checks import whitened_fit
from toepexp.solvers.conic.programs import GAP, Solution, flat_rows
from toepexp.solvers.divergence import criteria, eigenvalue_newton
from toepexp.solvers.divergence.atomic_problems import ATOMIC_STEPS, Objective, minimise_on_atoms
from toepexp.solvers.divergence.criteria import Criterion
from toepexp.solvers.divergence.singular_spice import fit_singular_spice
from toepexp.solvers.fit import Fit
from toepexp.solvers.whitening import Whitened
from toepexp.structures import Structure

# The default tolerance, and the one for an optimum that may lie on the boundary.
_GAIN, _CONSTRAINED_GAIN = 1e-14, 1e-10
# The most steps in each precision.
_EIGENVALUE_STEPS = 900
# `ml` on few snapshots can take hundreds of steps with any method, so it stays with the fast one for longer.
_LIKELIHOOD_STEPS = 1000


def fit_kl(
    S: Array, structure: Structure, max_iterations: int = MAX_ITERATIONS, tolerance: float | None = None
) -> Fit:
    """Minimise log det S − log det T + tr TS⁻¹ − n, which is twice the Kullback-Leibler divergence."""

    def objective(X: Array, G: Array, log_det: float) -> Objective:
        return Objective(-1, 0 * X[:, :1], G, log_det - len(S))

    return _fit(criteria.KL, objective, S, structure, max_iterations, tolerance)


def fit_log_deviation(
    S: Array, structure: Structure, max_iterations: int = MAX_ITERATIONS, tolerance: float | None = None
) -> Fit:
    """Minimise ‖log(S^-½ T S^-½)‖. It is not convex: this is the local minimum reached from the KL fit."""
    return _fit(criteria.LOG_DEVIATION, None, S, structure, max_iterations, tolerance)


def fit_constrained_ml(
    S: Array, structure: Structure, max_iterations: int = MAX_ITERATIONS, tolerance: float | None = None
) -> Fit:
    """A local minimum of log det T + tr T⁻¹S, where T is part of a positive semidefinite Toeplitz matrix."""

    def objective(X: Array, G: Array, log_det: float) -> Objective:
        return Objective(1, X, 0 * G[:, :1], -log_det - len(S))

    # The solvers minimise the objective's excess over its value at T = S.
    fit = _fit(criteria.LIKELIHOOD, objective, S, structure, max_iterations, tolerance)
    at_S = _factors(S)[2] + len(S)
    return fit if fit.objective is None else fit._replace(objective=fit.objective + at_S)


def fit_spice(
    S: Array, structure: Structure, max_iterations: int = MAX_ITERATIONS, tolerance: float | None = None
) -> Fit:
    """Gridless SPICE: minimise ‖T^-½ (S − T) S^-½‖², or ‖T^-½ (S − T)‖² when S is singular.

    The first is tr T⁻¹S + tr S⁻¹T − 2n. T is the minimiser itself, not rescaled.
    """
    if (rank := numerical_rank(S)) < len(S):
        return fit_singular_spice(S, rank, structure, max_iterations, tolerance or GAP)

    def objective(X: Array, G: Array, log_det: float) -> Objective:
        return Objective(0, X, G, -2 * len(S))

    return _fit(criteria.SPICE, objective, S, structure, max_iterations, tolerance)


def _fit(
    criterion: Criterion,
    objective: Callable[[Array, Array, float], Objective] | None,
    S: Array,
    structure: Structure,
    limit: int,
    tolerance: float | None,
) -> Fit:
    """Minimise `criterion`. `objective` states it for `atomic_newton`, from the `_factors` of S."""
    is_part = structure.whole is not structure
    gain, copies = tolerance or (_CONSTRAINED_GAIN if is_part else _GAIN), 1 + structure.is_complex

    def on_atoms(limit: int) -> Fit:
        assert objective is not None
        power = structure.power(S)
        solution, value = minimise_on_atoms(objective(*_factors(S / power)), structure, gain, limit)
        return solution.as_fit(power * structure.atoms.matrix(solution.x), value)

    def on_eigenvalues(space: Whitened, limit: int) -> Fit:
        # The start is a rough KL fit, which is positive definite and near S in every direction.
        x, _, first = space.centre(limit)
        rows = flat_rows([space.observed, space.basis] if is_part else [space.observed])
        n, span = copies * structure.n, copies * structure.span * is_part
        total, remaining, steps = eigenvalue_newton.descend(
            rows, x, n, span, criterion.function, gain, limit - first
        )
        value = np.sqrt(total / copies) if criterion is criteria.LOG_DEVIATION else total / copies
        return whitened_fit(Solution(x, remaining / gain, first + steps), value, criterion, S, space)

    attempts = in_both_precisions(criterion.name, on_eigenvalues, S, structure, _EIGENVALUE_STEPS)
    if objective and structure.whole.consecutive:
        attempts.insert(
            0, Attempt(on_atoms, _LIKELIHOOD_STEPS if criterion is criteria.LIKELIHOOD else ATOMIC_STEPS)
        )
    return first_certified(attempts, limit)


def _factors(S: Array) -> tuple[Array, Array, float]:
    """X and G with XX* = S and GG* = S⁻¹, and log det S."""
    rows, order = pivoted_factor(S, 0.0)
    triangle = rows[:, order]
    G = np.empty_like(rows)
    G[order] = get_lapack_funcs("trtri", (triangle,))(triangle)[0].conj()
    return rows.T, G, 2 * float(np.log(triangle.diagonal().real).sum())
