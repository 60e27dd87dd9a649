"""From real or complex matrices to the flat real rows of the `conic` and `spectral` kernels, and back."""

from typing import NamedTuple, SupportsFloat

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.solvers import conic, spectral
from toepexp.solvers.fit import Fit
from toepexp.structures import Structure
from toepexp.structures.atoms import real_form

# The rows of one program. Setting them up holds about four copies.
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


def _real_forms(matrices: Array) -> Array:
    """The real form of each matrix on the last two axes, in C order."""
    if matrices.dtype.kind != "c":
        return np.ascontiguousarray(matrices)
    *stack, height, width = matrices.shape
    halves = real_form(matrices.reshape(-1, width)).reshape(2, *stack, height, 2 * width)
    return np.concatenate(halves, axis=-2)


def _rows(basis: Array) -> Array:
    return np.hstack([_real_forms(basis).reshape(len(basis), -1), np.eye(len(basis))])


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
    """`conic.minimise`. `basis` is (dimension, blocks, n, n); `offset` and `cost` are (blocks, n, n).

    A single block needs no axis of its own. The solver starts from Z = Y = I, so scale both to about that.
    """
    offset, cost = _real_forms(offset), _real_forms(cost)
    free = np.empty((0, 0, offset.shape[-1])) if free is None else _real_forms(free)
    spent = 0
    # A start that is too small never becomes feasible, so each new one is larger.
    for unit in (1.0,) if barrier else _STARTS:
        data = _rows(basis), free.copy(), offset.ravel() / unit, cost.ravel() / unit
        x, reached, steps = conic.minimise(*data, quadratic, barrier, gap / unit**2, limit - spent)
        spent += steps
        if reached < np.inf or spent == limit:
            break
    return Solution(unit * x, reached * unit**2 / gap, spent)


def solve_spectral(basis: Array, criterion: int, tolerance: float, limit: int) -> tuple[Solution, float]:
    """A local minimum of a `spectral` criterion over a `basis` whitened by S, and the criterion there."""
    n = basis.shape[-1]
    identity = np.eye(n, dtype=basis.dtype)
    # A rough KL fit is positive definite and near S at every scale. The conic solver needs no start for it.
    x, _, first = solve_conic(basis, 0 * identity, identity, 0.5, limit, barrier=True)
    copies = 2 if basis.dtype.kind == "c" else 1
    value, shortfall, steps = spectral.descend(
        _rows(basis), x, copies * n, criterion, tolerance, limit - first
    )
    return Solution(x, shortfall / tolerance, first + steps), value / copies
