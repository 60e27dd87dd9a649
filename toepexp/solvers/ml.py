"""The admissible covariance of greatest Gaussian likelihood."""

from functools import lru_cache
from typing import cast

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON
from toepexp.solvers.atoms import WhiteAtoms, white_atoms_of
from toepexp.solvers.fit import Fit
from toepexp.solvers.loading import load_singular
from toepexp.solvers.ml_kernel import LOOSEST, maximise_likelihood
from toepexp.structures import Structure

DEFAULT_LOADING = 1e-3
_TOLERANCE = 1e-7
# A fit that rounding stopped above this decrement says so.
_NOTEWORTHY = 1e-4
# A singular S gets further starts up to this size, if this share of T's dimensions stands above the loading.
_RESTARTS, _LARGEST_RESTARTED, _RUGGED_SHARE = 4, 32, 0.4
# Objectives nearer than this belong to one minimum.
_SAME_MINIMUM = 1e-6


def fit_ml(
    S: Array,
    structure: Structure,
    *,
    loading: float = DEFAULT_LOADING,
    max_iterations: int = 2000,
    tolerance: float | None = None,
) -> Fit:
    """Minimise log det T + tr T⁻¹S over the admissible T. A singular S is loaded, in the objective too.

    The problem is not convex. The fit is `ok` at a local minimum: the Hessian is positive semidefinite, and
    the stationarity condition tr T⁻¹(T − S)T⁻¹Q = 0, for every Q of the structure, holds to a Newton
    decrement of `tolerance`. The default is 1e-7, or what rounding allows for an ill-conditioned T.

    With few snapshots in much noise there are rival minima, so the best of five starts is taken. They share
    `max_iterations`.
    """
    loaded, note = load_singular(S, structure, loading)
    if loaded is None:
        return Fit(None, None, "undefined", 0, note)
    atoms = white_atoms_of(structure)
    data, tilts = atoms.transform(loaded), _tilts(atoms.dimension)
    best = _descend(atoms, data, tilts[0], max_iterations, tolerance)
    if loaded is S:
        return best
    iterations = best.iterations
    if best.status == "ok" and _may_have_rivals(S, cast(Array, best.matrix)):
        for tilt in tilts[1:]:
            rival = _descend(atoms, data, tilt, max_iterations - iterations, tolerance)
            iterations += rival.iterations
            gain = cast(float, best.objective) - cast(float, rival.objective)
            if rival.status == "ok" and gain > _SAME_MINIMUM:
                best = rival
    return Fit(best.matrix, best.objective, best.status, iterations, f"{best.message} {note}".strip())


def _descend(
    atoms: WhiteAtoms, data: Array, tilt: Array, max_iterations: int, tolerance: float | None
) -> Fit:
    """The fit from one start."""
    goal = tolerance or _TOLERANCE
    weights, value, decrement, rounding, steps = maximise_likelihood(
        atoms.blocks, data, tilt, max_iterations, goal
    )
    T, objective = atoms.matrix(weights), value / atoms.copies + atoms.log_det_white
    if not atoms.is_rotation:
        # The kernel saw T in white coordinates. Storing it in the pair's own may lose more.
        lost = EPSILON * _condition(T)
        decrement, rounding = max(decrement, lost), max(rounding, min(lost, LOOSEST))
    if decrement <= goal or (tolerance is None and decrement <= min(rounding, _NOTEWORTHY)):
        return Fit(T, objective, "ok", steps)
    if tolerance is None and decrement <= rounding:
        message = f"T is so ill-conditioned that rounding limits its stationarity to {decrement:.0e}."
        return Fit(T, objective, "ok", steps, message)
    found = (
        "the Hessian is indefinite" if decrement == np.inf else f"it is stationary only to {decrement:.2g}"
    )
    return Fit(T, objective, "not_converged", steps, f"No local minimum after {steps} iterations: {found}.")


def _condition(T: Array) -> float:
    """The condition number of T scaled to a unit diagonal, up to 1/ε."""
    units = np.sqrt(np.abs(T.diagonal()))
    values = np.linalg.eigvalsh(T / units / units[:, None])
    return values[-1] / max(values[0], EPSILON * values[-1])


@lru_cache(maxsize=64)
def _tilts(dimension: int) -> tuple[Array, ...]:
    """What each start multiplies the periodogram by: one, then fixed log-normal factors."""
    return np.ones(dimension), *np.exp(2 * np.random.default_rng(0).standard_normal((_RESTARTS, dimension)))


def _may_have_rivals(S: Array, T: Array) -> bool:
    """Whether further starts are worth their cost. tr T⁻¹S counts T's dimensions above the loading."""
    return len(S) <= _LARGEST_RESTARTED and np.linalg.solve(T, S).trace().real > _RUGGED_SHARE * len(S)
