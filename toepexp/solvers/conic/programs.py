"""The interface to the interior-point kernel: real or complex matrices in, the weights of a basis out."""

from typing import NamedTuple, SupportsFloat

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.solvers.conic.interior_point import minimise
from toepexp.solvers.fit import Fit
from toepexp.structures import Structure
from toepexp.structures.atoms import real_form

# The most memory that the rows of one program may take. Setting them up needs about four times as much.
_MOST_BYTES = 2**28
_STARTS = [100.0**power for power in range(9)]


class Solution(NamedTuple):
    """Weights of a basis. `excess` is the solver's certificate over its tolerance: at most 1 on success."""

    x: Array
    excess: float
    steps: int

    def as_fit(self, T: Array, objective: SupportsFloat) -> Fit:
        """The fit that reports `T`."""
        T, objective = T / 2 + T.conj().T / 2, max(float(objective), 0.0)
        if self.excess <= 1:
            return Fit(T, objective, "ok", self.steps)
        reached = (
            f"at {self.excess:.2g} times its tolerance" if self.excess < np.inf else "far from an optimum"
        )
        message = f"The solver stopped after {self.steps} iterations, {reached}."
        return Fit(T, objective, "not_converged", self.steps, message)


def check_size(method: str, structure: Structure, blocks: int, order: int) -> None:
    """Refuse a program of `blocks` matrices of this `order` if it is too large, before any basis is built."""
    copies = 2 if structure.is_complex else 1
    dimension = copies * structure.n * structure.inputs
    size = 8 * dimension * blocks * (copies * order) ** 2
    if size > _MOST_BYTES:
        largest = int(structure.n * (_MOST_BYTES / size) ** (1 / 3))
        raise InputError(
            f"n={structure.n} is too large for {method}, which would need about {4 * size / 2**30:.1f} GB. "
            f"Lower n to about {largest}, or use transport or ml."
        )


def flat_rows(basis: Array) -> Array:
    """`basis` in the layout of `change_of_basis`."""
    return np.hstack([real_form(basis).reshape(len(basis), -1), np.eye(len(basis))])


def solve_conic(
    basis: Array,
    offset: Array,
    cost: Array,
    gap: float,
    limit: int,
    *,
    free: Array | None = None,
    quadratic: bool = False,
    barrier: bool = False,
) -> Solution:
    """Solve the program that `interior_point` describes, to the duality `gap`, in at most `limit` steps.

    `basis` is (dimension, blocks, n, n), and `offset` and `cost` are (blocks, n, n).
    A single block needs no axis of its own. The solver starts from Z = Y = I, so scale both to about that.
    """
    offset, cost = real_form(offset), real_form(cost)
    free = np.empty((0, 0, offset.shape[-1])) if free is None else real_form(free)
    spent = 0
    # A start that is far smaller than the optimum never becomes feasible. The solver then restarts from a
    # larger one, which is the same as dividing the data by `unit`.
    for unit in (1.0,) if barrier else _STARTS:
        data = flat_rows(basis), free.copy(), offset.ravel() / unit, cost.ravel() / unit
        x, reached, steps = minimise(*data, quadratic, barrier, gap / unit**2, limit - spent)
        spent += steps
        if reached < np.inf or spent == limit:
            break
    return Solution(unit * x, reached * unit**2 / gap, spent)
