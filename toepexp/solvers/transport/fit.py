"""The admissible covariance nearest to S in the transport (Bures, Hellinger) distance."""

from functools import partial

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import range_factor
from toepexp.solvers.fit import Fit
from toepexp.solvers.transport.newton import minimise_transport
from toepexp.solvers.transport.periodogram_peak import periodogram_peak
from toepexp.structures import Structure
from toepexp.structures.atoms import real_form
from toepexp.structures.toeplitz import toeplitz_matrix

# A full-rank S is first fitted without the barrier on T. If the gap is not this fraction of the tolerance
# after this many steps, the optimum is near the boundary T ⪰ 0, and the fit starts again with the barrier.
_INTERIOR_MARGIN, _INTERIOR_STEPS = 1e-4, 12


def fit_transport(
    S: Array, structure: Structure, *, max_iterations: int = 100, tolerance: float = 1e-8
) -> Fit:
    """Minimise tr T + tr S − 2 tr (X'TX)^½ over the admissible T, where S = XX'.

    The fit is `ok` when a duality gap shows its objective to be within `tolerance` · tr S of the least.
    """
    rows = range_factor(S)
    if len(rows) == 1 and structure.consecutive:
        return _one_line(S, structure.is_complex)
    atoms = structure.atoms
    # The real form of a complex matrix holds two copies of it, which doubles the objective.
    copies, rows = (2, real_form(rows.conj())) if structure.is_complex else (1, rows)
    solve = partial(minimise_transport, atoms.columns, atoms.dimension, rows)
    full_rank = len(rows) == len(atoms.columns)
    steps = min(max_iterations, _INTERIOR_STEPS) if full_rank else max_iterations
    weights, distance, gap, iterations = solve(not full_rank, steps, tolerance)
    if full_rank and gap > _INTERIOR_MARGIN * tolerance:
        second = solve(True, max_iterations - iterations, tolerance)
        iterations += second[3]
        if second[2] < gap:
            weights, distance, gap, _ = second
    if gap <= tolerance:
        return Fit(atoms.matrix(weights), distance / copies, "ok", iterations)
    message = (
        f"The duality gap is {gap:.2g} of tr S after {iterations} iterations, above tolerance={tolerance:g}."
    )
    return Fit(atoms.matrix(weights), distance / copies, "not_converged", iterations, message)


def _one_line(S: Array, is_complex: bool) -> Fit:
    """The Toeplitz fit of S = xx*: one line, at the periodogram's highest point.

    Both tr T and x*Tx are linear in T's spectral measure, so for any tr T the best measure is one line there.
    """
    angle, peak = periodogram_peak(S, is_complex)
    phases = angle * np.arange(len(S))
    lags = peak / len(S) * (np.exp(1j * phases) if is_complex else np.cos(phases))
    return Fit(toeplitz_matrix(lags), max(float(S.trace().real) - peak, 0.0), "ok", 0)
