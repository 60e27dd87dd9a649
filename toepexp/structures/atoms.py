"""Atoms: a basis of a structure that consists of the covariances of single spectral lines.

A line with steering vector a has the covariance aa*. As many such atoms as the structure has dimensions span
it, so T = Σ p_k a_k a_k* with real weights p of either sign. In this basis tr(B_k P B_l Q) is a product of
entries of two Gram matrices, so a Hessian costs n³ operations instead of n⁴.

The compiled solvers use real arithmetic and write T = V diag(p, p) V'. Column k of each half of V belongs to
atom k. If one real column for each atom is enough, V has no second half.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import pivoted_factor


class Atoms(NamedTuple):
    """`dimension` atoms with the `columns` V. `matrix` turns their weights into the (n, n) matrix T."""

    columns: Array
    dimension: int
    matrix: Callable[[Array], Array]


class BlockAtoms(NamedTuple):
    """Atoms in coordinates where T is real and has two diagonal blocks, of which the second may be empty.

    Attributes
    ----------
    blocks
        The V of each block.
    matrix
        Turns weights into T, in the structure's own coordinates.
    transform
        Takes S to these coordinates.
    copies
        How many copies of T the blocks hold. The real form of a complex matrix holds two.
    log_det_white
        log det T in the structure's own coordinates, less that of one copy in these.
    rotation
        The unitary U such that the blocks are those of Re UTU*. Only atoms on a Fourier grid have one.
    """

    blocks: tuple[Array, Array]
    dimension: int
    matrix: Callable[[Array], Array]
    transform: Callable[[Array], Array]
    copies: int = 1
    log_det_white: float = 0.0
    rotation: Array | None = None

    @property
    def orthogonal(self) -> bool:
        """Whether `matrix` is an orthogonal transform of the weights, up to scale, and so loses no digits."""
        return self.rotation is not None

    def factors(self, X: Array) -> tuple[Array, Array]:
        """Real factors of the two blocks of `transform(XX*)`, found without forming that product.

        This is for atoms that have a `rotation`, or that are in the structure's own coordinates.
        """
        if self.rotation is None:
            rows = real_form(X)
        else:
            rows = self.rotation @ X
            rows = np.hstack([rows.real, rows.imag]) if rows.dtype.kind == "c" else rows
        rows = np.ascontiguousarray(rows)
        return rows[: len(self.blocks[0])], rows[len(self.blocks[0]) :]


def real_form(matrix: Array) -> Array:
    """[[Re, −Im], [Im, Re]] of a complex matrix or a stack of them. A real matrix is returned as it is."""
    if matrix.dtype.kind != "c":
        return matrix
    *stack, rows, columns = matrix.shape
    out = np.empty((*stack, 2 * rows, 2 * columns))
    out[..., :rows, :columns] = out[..., rows:, columns:] = matrix.real
    out[..., rows:, :columns] = matrix.imag
    out[..., :rows, columns:] = -matrix.imag
    return out


def real_columns(steering: Array, is_complex: bool) -> Array:
    """V, for which V diag(p, p) V' is the real form of Σ p aa*, or its real part for a real structure."""
    if is_complex:
        return real_form(steering)
    return np.ascontiguousarray(np.hstack([steering.real, steering.imag]))


def atom_overlaps(steering: Array, is_complex: bool) -> Array:
    """The Frobenius inner products of the atoms, each scaled to unit trace. `steering` is (n, atoms)."""
    units = steering / np.linalg.norm(steering, axis=0)
    overlaps = np.abs(units.conj().T @ units) ** 2
    return overlaps if is_complex else (overlaps + np.abs(units.T @ units) ** 2) / 2


def independent_atoms(
    steering: Array, overlaps: Array, dimension: int, is_complex: bool
) -> tuple[Atoms, Array]:
    """Pick `dimension` of the candidate lines greedily, each the furthest from the span of those before it.

    Returns the atoms and their steering vectors.
    """
    steering = steering[:, pivoted_factor(overlaps, 0.0)[1][:dimension]]
    matrix = partial(_sum_of_atoms, steering, is_complex)
    return Atoms(real_columns(steering, is_complex), steering.shape[1], matrix), steering


def _sum_of_atoms(steering: Array, is_complex: bool, weights: Array) -> Array:
    half = (steering * (weights / 2)) @ steering.conj().T
    return half + half.conj().T if is_complex else half.real + half.real.T
