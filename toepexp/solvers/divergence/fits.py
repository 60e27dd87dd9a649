"""`kl`, `log_deviation`, `spice`, and `ml` on sensors.

For a positive definite S, the status `ok` certifies that a Newton step would gain at most `tolerance` times
1 + the objective, and that the Hessian has no negative eigenvalue. On sensors the optimum may lie on the
boundary of the admissible set, and the duality gap of that constraint counts as part of the gain.

Where the structure has atoms on a Fourier grid, `atomic_newton` goes first. The slower `eigenvalue_newton`
takes the other structures, and the problems that are too ill-conditioned for atoms.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.geometry.covariance import numerical_rank, pivoted_factor
from toepexp.solvers.checks import flag_if_not_attained, make_admissible
from toepexp.solvers.conic.fits import GAP, STEPS
from toepexp.solvers.conic.programs import Solution, check_size, flat_rows
from toepexp.solvers.conic.spice import certified_spice, solve_spice
from toepexp.solvers.divergence import criteria, eigenvalue_newton
from toepexp.solvers.divergence.atomic_newton import Objective, minimise_on_atoms
from toepexp.solvers.fit import Fit
from toepexp.solvers.whitening import Whitened, combination, whitened_structure
from toepexp.structures import Structure

# The default tolerance, and the one for an optimum that may lie on the boundary.
_GAIN, _CONSTRAINED_GAIN = 1e-14, 1e-10
_NEWTON_STEPS = 2000
# After this many steps, a method that is usually fast hands over to one that is more robust.
_ATOMIC_STEPS, _SPICE_NEWTON_STEPS = 100, 30


def fit_kl(
    S: Array, structure: Structure, max_iterations: int = _NEWTON_STEPS, tolerance: float | None = None
) -> Fit:
    """Minimise log det S − log det T + tr TS⁻¹ − n, which is twice the Kullback-Leibler divergence."""
    gain = _gain(structure, tolerance)

    def on_atoms(limit: int) -> Fit:
        X, G, log_det = _factors(S / structure.power(S))
        return _fit_on_atoms(Objective(-1, X[:, :0], G, log_det - len(S)), S, structure, gain, limit)

    def on_eigenvalues(limit: int) -> Fit:
        return _fit_on_eigenvalues("kl", eigenvalue_newton.KL, criteria.KL, S, structure, gain, limit)

    return _first_certified(structure, max_iterations, on_atoms, (on_eigenvalues, max_iterations))


def fit_log_deviation(
    S: Array, structure: Structure, max_iterations: int = _NEWTON_STEPS, tolerance: float | None = None
) -> Fit:
    """Minimise ‖log(S^-½ T S^-½)‖. It is not convex: this is the local minimum reached from the KL fit."""
    gain = _gain(structure, tolerance)
    return _fit_on_eigenvalues(
        "log_deviation",
        eigenvalue_newton.LOG_DEVIATION,
        criteria.LOG_DEVIATION,
        S,
        structure,
        gain,
        max_iterations,
    )


def fit_constrained_ml(
    S: Array, structure: Structure, max_iterations: int = _NEWTON_STEPS, tolerance: float | None = None
) -> Fit:
    """A local minimum of log det T + tr T⁻¹S, where T is part of a positive semidefinite Toeplitz matrix."""
    n, gain = len(S), _gain(structure, tolerance)
    X, _, log_det = _factors(S / structure.power(S))

    def on_atoms(limit: int) -> Fit:
        return _fit_on_atoms(Objective(1, X, X[:, :0], -log_det - n), S, structure, gain, limit)

    def on_eigenvalues(limit: int) -> Fit:
        return _fit_on_eigenvalues(
            "ml", eigenvalue_newton.LIKELIHOOD, criteria.LIKELIHOOD, S, structure, gain, limit
        )

    # Both solvers minimise the objective's excess over its value at T = S.
    fit = _first_certified(structure, max_iterations, on_atoms, (on_eigenvalues, max_iterations))
    at_S = log_det + n * np.log(structure.power(S)) + n
    return fit if fit.objective is None else fit._replace(objective=fit.objective + float(at_S))


def fit_spice(
    S: Array, structure: Structure, max_iterations: int = _NEWTON_STEPS, tolerance: float | None = None
) -> Fit:
    """Gridless SPICE: minimise ‖T^-½ (S − T) S^-½‖², or ‖T^-½ (S − T)‖² when S is singular.

    The first is tr T⁻¹S + tr S⁻¹T − 2n. The second is tr ST⁻¹S + tr T − 2 tr S, and its duality gap is
    relative to tr S. T is the minimiser itself, not rescaled.
    """
    n, rank, gain = len(S), numerical_rank(S), _gain(structure, tolerance)
    if rank < n:
        return _fit_singular_spice(S, rank, structure, tolerance or GAP, max_iterations)

    def on_atoms(limit: int) -> Fit:
        X, G, _ = _factors(S / structure.power(S))
        return _fit_on_atoms(Objective(0, X, G, -2 * n), S, structure, gain, limit)

    def on_eigenvalues(limit: int) -> Fit:
        return _fit_on_eigenvalues(
            "spice", eigenvalue_newton.SPICE, criteria.SPICE, S, structure, gain, limit
        )

    def as_program(limit: int) -> Fit:
        check_size("spice", structure, 1, 2 * n)
        space, identity = whitened_structure(S, structure), np.eye(n, dtype=S.dtype)
        solution = solve_spice(space.basis, space.observed, identity, identity, tolerance or GAP, limit)
        solution, total = certified_spice(solution, combination(solution.x, space.observed), identity)
        return _checked_fit(solution, total - 2 * n, criteria.SPICE, S, space)

    # Newton's method is slow when every admissible T is far from S. The interior-point method is not.
    newton_steps = _SPICE_NEWTON_STEPS if structure.whole is structure else STEPS
    return _first_certified(
        structure, max_iterations, on_atoms, (on_eigenvalues, newton_steps), (as_program, STEPS)
    )


def _fit_singular_spice(S: Array, rank: int, structure: Structure, gap: float, max_iterations: int) -> Fit:
    scale, identity = S.trace().real, np.eye(len(S), dtype=S.dtype)
    variances, vectors = np.linalg.eigh(S / scale)
    X = vectors[:, -rank:] * variances[-rank:]

    def as_fit(solution: Solution, whole: Array) -> Fit:
        solution, total = certified_spice(solution, structure.restrict(whole), X)
        return make_admissible(solution.as_fit(scale * whole, scale * (total - 2)), S, structure)

    def on_atoms(limit: int) -> Fit:
        solution, _ = minimise_on_atoms(Objective(0, X, identity, -2), structure, True, gap, limit)
        return as_fit(solution, structure.whole.atoms.matrix(solution.x))

    def as_program(limit: int) -> Fit:
        check_size("spice", structure, 1, len(S) + rank)
        F, basis, members = structure.whole.isotropic
        F = structure.restrict(F)
        solution = solve_spice(
            basis, structure.restrict(basis), np.linalg.solve(F, X), F.conj().T @ F, gap, limit
        )
        return as_fit(solution, combination(solution.x, members))

    return _first_certified(structure, max_iterations, on_atoms, (as_program, STEPS))


def _gain(structure: Structure, tolerance: float | None) -> float:
    return tolerance or (_GAIN if structure.whole is structure else _CONSTRAINED_GAIN)


def _first_certified(
    structure: Structure,
    limit: int,
    on_atoms: Callable[[int], Fit],
    *others: tuple[Callable[[int], Fit], int],
) -> Fit:
    """Run solvers in turn, each for at most its number of steps, until one is `ok` or `limit` is spent."""
    solvers = [(on_atoms, _ATOMIC_STEPS), *others] if structure.whole.consecutive else list(others)
    fit = solvers[0][0](min(solvers[0][1], limit))
    for solver, steps in solvers[1:]:
        if fit.status == "ok" or fit.iterations >= limit:
            break
        try:
            following = solver(min(steps, limit - fit.iterations))
        except InputError as too_large:
            return fit._replace(message=f"{fit.message} A more robust solver is needed, but {too_large}")
        fit = following._replace(iterations=fit.iterations + following.iterations)
    return fit


def _factors(S: Array) -> tuple[Array, Array, float]:
    """X and G with XX* = S and GG* = S⁻¹, and log det S."""
    rows, order = pivoted_factor(S, 0.0)
    triangle = rows[:, order]
    G = np.empty_like(rows)
    G[order] = get_lapack_funcs("trtri", (triangle,))(triangle)[0].conj()
    return rows.T, G, 2 * float(np.log(triangle.diagonal().real).sum())


def _fit_on_atoms(objective: Objective, S: Array, structure: Structure, gain: float, limit: int) -> Fit:
    """The fit for an `objective` that was formed from S at unit power."""
    solution, value = minimise_on_atoms(objective, structure, structure.whole is not structure, gain, limit)
    return solution.as_fit(structure.power(S) * structure.atoms.matrix(solution.x), value)


def _fit_on_eigenvalues(
    method: str,
    function: int,
    criterion: criteria.Criterion,
    S: Array,
    structure: Structure,
    gain: float,
    limit: int,
) -> Fit:
    """The fit that minimises Σ φ(λ), for the `function` φ of `eigenvalue_newton` that gives `criterion`."""
    check_size(method, structure, 1, len(S))
    space, copies = whitened_structure(S, structure), 1 + structure.is_complex
    # The start is a rough KL fit, which is positive definite and near S in every direction.
    x, _, first = space.centre(limit)
    blocks = [space.observed] if structure.whole is structure else [space.observed, space.basis]
    sizes = [copies * block.shape[-1] for block in blocks]
    value, remaining, steps = eigenvalue_newton.descend(
        flat_rows(blocks), x, sizes[0], sum(sizes[1:]), function, gain, limit - first
    )
    value = np.sqrt(value / copies) if function == eigenvalue_newton.LOG_DEVIATION else value / copies
    return _checked_fit(Solution(x, remaining / gain, first + steps), value, criterion, S, space)


def _checked_fit(
    solution: Solution, value: float, criterion: criteria.Criterion, S: Array, space: Whitened
) -> Fit:
    fit = make_admissible(solution.as_fit(space.covariance(solution.x), value), S, space.structure)
    return flag_if_not_attained(fit, criterion, S, space.whitener)
