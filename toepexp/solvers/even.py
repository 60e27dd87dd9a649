"""Even coordinates: those in which a structure's lines, each of unit power, point equally in all directions.

A filter bank's lines may be nearly parallel, and its admissible matrices then lie in a cone that is thinner
than rounding. In even coordinates the cone is wide, and a matrix of unit power has entries of about 1. So
T ⪰ 0 is posed there, whatever coordinates the objective has.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from toepexp.arrays import Array
from toepexp.structures import StateStructure, Structure
from toepexp.structures.atoms import line_responses


class Even(NamedTuple):
    """T = F X F*, with F the lower-triangular `factor`. The X have the orthonormal `basis`.

    `members[k]` is the T of `basis[k]`. `thinness` is the condition number of FF*.
    """

    factor: Array
    basis: Array
    members: Array
    thinness: float


@lru_cache(maxsize=16)
def even_coordinates(structure: Structure) -> Even:
    """FF* is n times the mean covariance of a line of unit power. For Toeplitz that is I."""
    n = structure.n
    if not isinstance(structure, StateStructure):
        return Even(np.eye(n), structure.basis, structure.basis, 1.0)
    lines = line_responses(structure)[0].swapaxes(0, 1).reshape(n, -1)
    lines /= np.linalg.norm(lines, axis=0)
    columns = lines if structure.is_complex else np.hstack([lines.real, lines.imag])
    F = np.linalg.qr(columns.conj().T).R.conj().T * np.sqrt(n / lines.shape[1])
    A, B = (scipy.linalg.solve_triangular(F, M, lower=True) for M in (structure.A @ F, structure.B))
    basis = StateStructure(A, B).basis
    return Even(F, basis, F @ basis @ F.conj().T, np.linalg.cond(F) ** 2)
