"""The admissible covariance of greatest Gaussian likelihood."""

from functools import lru_cache

import numpy as np

from toepexp.arrays import Array
from toepexp.solvers.atoms import white_atoms_of
from toepexp.solvers.fit import Fit
from toepexp.solvers.loading import load_singular
from toepexp.solvers.ml_kernel import maximise_likelihood
from toepexp.structures import Structure

DEFAULT_LOADING = 1e-3
_TOLERANCE = 1e-8
# A fit that rounding stopped above this decrement says so.
_NOTEWORTHY = 1e-4
# A singular S gets further starts up to this size, unless the loading explains most of its dimensions.
_RESTARTS, _LARGEST_RESTARTED, _CALM_SHARE = 4, 32, 0.4


def fit_ml(
    S: Array,
    structure: Structure,
    *,
    loading: float = DEFAULT_LOADING,
    max_iterations: int = 2000,
    tolerance: float | None = None,
) -> Fit:
    """Minimise log det T + tr T⁻¹S over the admissible T. A singular S is loaded, and the objective is for that.

    The problem is not convex. The fit is `ok` at a local minimum: the Hessian is positive semidefinite, and the
    stationarity condition tr T⁻¹(T − S)T⁻¹Q = 0, for every Q of the structure, holds to a Newton decrement of
    `tolerance`. The default is 1e-8, or what rounding allows for an ill-conditioned T.

    With few snapshots in much noise there are rival minima, so the best of five starts is taken. They share
    `max_iterations`.
    """
    loaded, note = load_singular(S, structure, loading)
    if loaded is None:
        return Fit(None, None, "undefined", 0, note)
    atoms = white_atoms_of(structure)
    data, goal = atoms.transform(loaded), tolerance or _TOLERANCE
    best, iterations = None, 0
    for tilt in _tilts(atoms.count):
        weights, value, decrement, rounding, steps = maximise_likelihood(
            atoms.blocks, data, tilt, max_iterations - iterations, goal
        )
        iterations += steps
        converged = decrement <= (tolerance or max(goal, rounding))
        objective = value / atoms.copies + atoms.log_det_white
        if best is None:
            best = atoms.matrix(weights), objective, decrement
            if not converged:
                return Fit(
                    best[0], objective, "not_converged", steps, f"{_failure(decrement, steps)} {note}".strip()
                )
            if loaded is S or not _may_have_rivals(S, best[0]):
                break
        elif converged and objective < best[1] - 1e-6:
            best = atoms.matrix(weights), objective, decrement
    assert best is not None
    T, objective, decrement = best
    if tolerance is None and decrement > _NOTEWORTHY:
        note = f"{note} T is so ill-conditioned that rounding limits its stationarity to {decrement:.0e}.".strip()
    return Fit(T, objective, "ok", iterations, note)


@lru_cache(maxsize=64)
def _tilts(count: int) -> tuple[Array, ...]:
    """What each start multiplies the periodogram by: one, then fixed log-normal factors."""
    return np.ones(count), *np.exp(2 * np.random.default_rng(0).standard_normal((_RESTARTS, count)))


def _may_have_rivals(S: Array, T: Array) -> bool:
    """Whether further starts are worth their cost. tr T⁻¹S counts T's dimensions that stand above the loading."""
    return len(S) <= _LARGEST_RESTARTED and np.linalg.solve(T, S).trace().real > _CALM_SHARE * len(S)


def _failure(decrement: float, iterations: int) -> str:
    found = "the Hessian is indefinite" if decrement == np.inf else f"the Newton decrement is {decrement:.2g}"
    return f"No local minimum after {iterations} iterations: {found}."
