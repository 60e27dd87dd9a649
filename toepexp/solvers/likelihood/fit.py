"""The admissible covariance of greatest Gaussian likelihood."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON
from toepexp.solvers.fit import Fit
from toepexp.solvers.likelihood.newton import LOOSEST, maximise_likelihood
from toepexp.solvers.loading import load_singular
from toepexp.structures import Structure
from toepexp.structures.atoms import BlockAtoms, own_atoms_of, white_atoms_of

DEFAULT_LOADING = 1e-3
_TOLERANCE = 1e-7
# A singular S gets further starts up to this size, if this share of T's dimensions stands above the loading.
_RESTARTS, _LARGEST_RESTARTED, _RUGGED_SHARE = 4, 32, 0.4
# Objectives nearer than this belong to one minimum.
_SAME_MINIMUM = 1e-6
# Atoms suit a fit badly when the terms that sum to T are this much larger than it.
_CANCELLATION = 100


class _Descent(NamedTuple):
    """Where one start ended. `error` is its Newton decrement; `rounding` could explain that much."""

    matrix: Array
    objective: float
    error: float
    rounding: float
    iterations: int
    cancellation: float

    def converged(self, tolerance: float | None) -> bool:
        return self.error <= (tolerance or max(_TOLERANCE, self.rounding))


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
    decrement of `tolerance`. The default is 1e-7, or what rounding allows for an ill-conditioned T, and the
    message then gives that figure.

    With few snapshots in much noise there are rival minima, so the best of five starts is taken. They share
    `max_iterations`.
    """
    loaded, note = load_singular(S, structure, loading)
    if loaded is None:
        return Fit(None, None, "undefined", 0, note)
    atoms, goal = white_atoms_of(structure), tolerance or _TOLERANCE
    data, tilts = atoms.transform(loaded), _tilts(atoms.dimension)
    best = _descend(structure, atoms, data, tilts[0], max_iterations, goal)
    iterations = best.iterations
    if best.cancellation > _CANCELLATION and best.error > goal:
        # White atoms suit a filter bank's states. A matrix unlike those may do better in the bank's own.
        own = own_atoms_of(structure)
        second = _descend(structure, own, own.transform(loaded), tilts[0], max_iterations - iterations, goal)
        iterations += second.iterations
        if second.converged(tolerance) and second.error < best.error:
            best = second
    if loaded is not S and best.converged(tolerance) and _may_have_rivals(S, best.matrix):
        for tilt in tilts[1:]:
            rival = _descend(structure, atoms, data, tilt, max_iterations - iterations, goal)
            iterations += rival.iterations
            if rival.converged(tolerance) and rival.objective < best.objective - _SAME_MINIMUM:
                best = rival
    if not best.converged(tolerance):
        found = (
            f"it is stationary only to {best.error:.2g}"
            if best.error < np.inf
            else "the Hessian is indefinite"
        )
        message = f"No local minimum after {iterations} iterations: {found}. {note}".strip()
        return Fit(best.matrix, best.objective, "not_converged", iterations, message)
    if best.error > goal:
        note = f"{note} T is ill-conditioned: rounding limits its stationarity to {best.error:.0e}.".strip()
    return Fit(best.matrix, best.objective, "ok", iterations, note)


def _descend(
    structure: Structure, atoms: BlockAtoms, data: Array, tilt: Array, steps: int, goal: float
) -> _Descent:
    weights, value, error, rounding, steps = maximise_likelihood(atoms.blocks, data, tilt, steps, goal)
    T, cancellation = atoms.matrix(weights), 1.0
    if not structure.is_toeplitz:
        # Summing T in the pair's own coordinates may lose what the kernel reached in white ones.
        units = np.sqrt(atoms.matrix(np.abs(weights)).diagonal().real)
        relative = T / units / units[:, None]
        values = np.linalg.eigvalsh(relative)
        lost = EPSILON * max(values[-1], 1) / max(values[0], EPSILON)
        error, rounding = max(error, lost), max(rounding, min(lost, LOOSEST))
        cancellation = 1 / relative.diagonal().real.min()
    return _Descent(T, value / atoms.copies + atoms.log_det_white, error, rounding, steps, cancellation)


@lru_cache(maxsize=64)
def _tilts(dimension: int) -> tuple[Array, ...]:
    """What each start multiplies the periodogram by: one, then fixed log-normal factors."""
    return np.ones(dimension), *np.exp(2 * np.random.default_rng(0).standard_normal((_RESTARTS, dimension)))


def _may_have_rivals(S: Array, T: Array) -> bool:
    """Whether further starts are worth their cost. tr T⁻¹S counts T's dimensions above the loading."""
    return len(S) <= _LARGEST_RESTARTED and np.linalg.solve(T, S).trace().real > _RUGGED_SHARE * len(S)
