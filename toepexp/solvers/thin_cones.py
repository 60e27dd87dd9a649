"""Withholding `ok` where the admissible matrices, as a solver sees them, form a cone as thin as rounding.

Rounding the basis then gives another cone, and an optimum on its boundary solves another problem.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.solvers.fit import Fit
from toepexp.solvers.programs import solve_conic
from toepexp.solvers.subspace import Whitened, combination
from toepexp.structures import Structure

# Condition numbers of a cone's centre. Objectives that are off by 1e-6 appear at ten times these or more.
_OWN_LIMIT, _WHITENED_LIMIT = 1e10, 1e13
_CENTRING_STEPS = 200


def unless_thin(fit: Fit, structure: Structure) -> Fit:
    """`fit`, which was solved in the structure's own basis."""
    if fit.status != "ok" or structure.anisotropy < _OWN_LIMIT:
        return fit
    message = "The filter bank is too ill-conditioned for cvxpy's answer to be trusted. Use solver='auto'."
    return fit._replace(status="not_converged", message=message)


def unless_thin_beside(fit: Fit, space: Whitened) -> Fit:
    """`fit`, which was solved in the coordinates that whiten a positive definite S."""
    if fit.status != "ok" or _is_wide(space.whitener @ space.structure.white @ space.whitener.conj().T):
        return fit
    identity = np.eye(space.structure.n, dtype=space.basis.dtype)
    centre = solve_conic(space.basis, 0 * identity, identity, 0.5, _CENTRING_STEPS, barrier=True)
    if centre.excess <= 1 and _is_wide(combination(centre.x, space.basis)):
        return fit
    message = "Beside S, every admissible matrix is singular to working accuracy, so the fit is not certain."
    return fit._replace(status="not_converged", message=message)


def _is_wide(member: Array) -> bool:
    values = np.linalg.eigvalsh(member)
    return bool(values[0] * _WHITENED_LIMIT > values[-1])
