"""Real symmetric and Hermitian Toeplitz matrices: T[i, j] = r[i - j], with r[k] = E x[t + k] conj(x[t])."""

from functools import cache, cached_property, lru_cache

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import check_integer
from toepexp.structures.structure import Structure


@lru_cache(maxsize=8)
def _lag_index(n: int) -> Array:
    return np.subtract.outer(np.arange(n), np.arange(n))


def toeplitz_matrix(lags: Array) -> Array:
    """The Hermitian Toeplitz matrix whose first column is `lags`."""
    return np.concatenate([lags, lags[:0:-1].conj()])[_lag_index(len(lags))]


def line_lags(frequencies: Array, powers: Array, n: int, is_complex: bool) -> Array:
    """r[0..n−1] of real or complex lines with independent uniform phases."""
    angles = np.multiply.outer(np.arange(n), 2 * np.pi * frequencies)
    return (np.exp(1j * angles) if is_complex else np.cos(angles)) @ powers


def diagonal_sums(matrix: Array) -> Array:
    """The sum of each lower diagonal of the Hermitian part of `matrix`, the main one first."""
    hermitian = (matrix + matrix.conj().T) / 2
    return np.array([hermitian.trace(-lag) for lag in range(len(matrix))])


class ToeplitzStructure(Structure):
    """Covariances of n consecutive samples of a stationary process."""

    is_toeplitz = True

    def __init__(self, n: int, is_complex: bool) -> None:
        self.n, self.is_complex = n, is_complex

    def __repr__(self) -> str:
        return f"toeplitz_structure({self.n}, is_complex={self.is_complex})"

    @cached_property
    def basis(self) -> Array:
        """One matrix for each Re r[k], then one for each Im r[k], k > 0. It takes n³ memory."""
        units = np.eye(self.n)
        lags = np.vstack([units, 1j * units[1:]]) if self.is_complex else units
        matrices = np.array([toeplitz_matrix(row) for row in lags])
        return matrices / np.linalg.norm(matrices, axis=(1, 2), keepdims=True)

    @cached_property
    def white(self) -> Array:
        return np.eye(self.n, dtype=complex if self.is_complex else float)

    def as_complex(self) -> Structure:
        return toeplitz_structure(self.n, True)

    def line_covariance(self, frequencies: Array, powers: Array) -> Array:
        return toeplitz_matrix(line_lags(frequencies, powers, self.n, self.is_complex))

    def project(self, matrix: Array) -> Array:
        lags = diagonal_sums(matrix) / np.arange(self.n, 0, -1)
        return toeplitz_matrix(lags if self.is_complex else lags.real)


def toeplitz_structure(n: int, is_complex: bool = False) -> ToeplitzStructure:
    """The (n, n) Toeplitz structure: real symmetric, or Hermitian when `is_complex`."""
    return _shared(n if type(n) is int and n > 0 else check_integer("n", n, 1), bool(is_complex))


_shared = cache(ToeplitzStructure)
