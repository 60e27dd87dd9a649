"""`whitened_structure` in extended precision, for the problems on which double precision fails.

Two things go wrong there. Whitening by an ill-conditioned S magnifies the rounding in the structure's basis.
And if no admissible T is near S, the whitened cone can be thinner than rounding, so that a rounded basis
describes another cone. Here the basis is whitened in decimals, and T ⪰ 0 is posed in further coordinates
where the cone is wide. The solvers then run in double precision as before.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.solvers.conic.programs import Block, solve_conic
from toepexp.solvers.whitening import Whitened, combination, extended_rows, real_rows, whitened_structure
from toepexp.structures import Structure
from toepexp.structures.decimals import extended_precision, to_decimals, to_floats

# The most multiplications in one product with the basis. This many take about a second.
_MOST_WORK = 4e6
# The cone's centre is found with this much of I added, so each change of coordinates can widen it this much.
_MARGIN = 1e-10
# The cone is wide enough when the condition number of its centre is below this.
_WIDE = 1e6
_ROUNDS, _CENTRING_STEPS = 6, 200


def precisely_whitened(S: Array, structure: Structure) -> Whitened:
    """The structure, whitened by a positive definite S, with every matrix correct to its last digit."""
    whole, n, is_complex = structure.whole, len(S), structure.is_complex
    if whole.dimension * ((1 + is_complex) * whole.n) ** 3 > _MOST_WORK:
        raise InputError("the problem is too large for extended precision.")
    rough, identity = whitened_structure(S, structure), np.eye(whole.n, dtype=S.dtype)
    with extended_precision():
        members, whitener = whole.precise_basis, to_decimals(extended_rows(rough.whitener, S, structure))
        whitened = cone = whitener @ members @ whitener.T
        for _ in range(_ROUNDS):
            weights = _orthonormal_weights(cone, is_complex)
            members, whitened, cone = (np.tensordot(weights, stack, 1) for stack in (members, whitened, cone))
            basis = to_floats(cone, is_complex)
            x = solve_conic(
                [Block(basis, _MARGIN * identity, identity)], 0.5, _CENTRING_STEPS, barrier=True
            ).x
            values, vectors = np.linalg.eigh(combination(x, basis) + _MARGIN * identity)
            if values[0] * _WIDE > values[-1]:
                break
            widening = to_decimals((vectors / np.sqrt(values.clip(_MARGIN / 100))).conj().T)
            cone = widening @ cone @ widening.T
        else:
            raise InputError("the admissible matrices are too nearly singular even for extended precision.")

    def covariance(x: Array) -> Array:
        with extended_precision():
            return to_floats(np.tensordot(to_decimals(x), members, 1), is_complex)

    observed = to_floats(whitened, is_complex)[:, :n, :n]
    return rough._replace(basis=basis, observed=observed, covariance=covariance, is_precise=True)


def _orthonormal_weights(matrices: Array, is_complex: bool) -> Array:
    """The decimal weights of combinations of `matrices` that are orthonormal in double precision."""
    weights = to_decimals(np.eye(len(matrices)))
    for _ in range(_ROUNDS):
        # Each pass removes up to 14 digits of the condition number.
        rows = real_rows(to_floats(np.tensordot(weights, matrices, 1), is_complex))
        lengths = np.abs(rows).max(axis=1)
        turn, sizes, _ = np.linalg.svd(rows / lengths[:, None], full_matrices=False)
        weights = to_decimals((turn / sizes.clip(1e-14 * sizes[0])).T / lengths) @ weights
        if sizes[-1] > 1e-3 * sizes[0]:
            break
    return weights
