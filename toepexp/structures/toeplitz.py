"""Real symmetric and Hermitian Toeplitz matrices: T[i, j] = r[i - j], with r[k] = E x[t + k] conj(x[t])."""

from collections.abc import Mapping
from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from toepexp.arrays import Array
from toepexp.errors import check_integer
from toepexp.linalg.compiled import kernel
from toepexp.structures.atoms import Atoms, BlockAtoms, real_columns
from toepexp.structures.lyapunov import filtered_noise_lags
from toepexp.structures.structure import Structure


@lru_cache(maxsize=8)
def _lag_index(n: int, signed: bool) -> Array:
    differences = np.subtract.outer(np.arange(n), np.arange(n))
    return differences if signed else np.abs(differences)


def toeplitz_matrix(lags: Array) -> Array:
    """The Hermitian Toeplitz matrix whose first column is `lags`."""
    if lags.dtype.kind != "c":
        return lags.take(_lag_index(len(lags), False))
    return np.concatenate([lags, lags[:0:-1].conj()]).take(_lag_index(len(lags), True))


def line_lags(frequencies: Array, powers: Array, n: int, is_complex: bool) -> Array:
    """r[0..n−1] of real or complex lines with independent uniform phases."""
    angles = np.multiply.outer(np.arange(n), 2 * np.pi * frequencies)
    return (np.exp(1j * angles) if is_complex else np.cos(angles)) @ powers


def diagonal_sums(matrix: Array) -> Array:
    """The sum of each lower diagonal of the Hermitian part of `matrix`, the main one first."""
    n, hermitian = len(matrix), (matrix + matrix.conj().T) / 2
    sums = np.zeros(2 * n - 1, hermitian.dtype)
    np.add.at(sums, _lag_index(n, True).ravel(), hermitian.ravel())
    return sums[:n]


def lag_basis(n: int, lags: Array, is_complex: bool) -> Array:
    """Orthonormal (n, n) Toeplitz matrices: one for Re r[k] at each of `lags`, then one for each Im r[k]."""
    units = np.eye(n)[lags]
    columns = np.vstack([units, 1j * units[lags > 0]]) if is_complex else units
    matrices = np.array([toeplitz_matrix(column) for column in columns])
    return matrices / np.linalg.norm(matrices, axis=(1, 2), keepdims=True)


def windows(records: Array, length: int) -> Array:
    """Every run of `length` consecutive samples in `records`, one a row. For one record it is a view."""
    if records.shape[1] == length:
        return records
    return sliding_window_view(records, length, axis=1).reshape(-1, length)


class ToeplitzStructure(Structure):
    """The covariances of n consecutive samples of a stationary process. Get one from `toeplitz_structure`.

    Parameters
    ----------
    n : int
        The number of samples in a snapshot.
    is_complex : bool
        Whether the matrices are Hermitian rather than real symmetric.

    Examples
    --------
    >>> toeplitz_structure(3).line_covariance(np.array([0.5]), np.array([2.0]))
    array([[ 2., -2.,  2.],
           [-2.,  2., -2.],
           [ 2., -2.,  2.]])
    """

    kinds: ClassVar = {"toeplitz": set()}
    consecutive = True
    positions: Array

    def __init__(self, n: int, is_complex: bool) -> None:
        self.n, self.span, self.positions, self.is_complex = n, n, np.arange(n), is_complex
        self.dimension = 2 * n - 1 if is_complex else n

    @classmethod
    def configured(cls, settings: Mapping[str, Any], n: int, is_complex: bool) -> Structure:
        return toeplitz_structure(n, is_complex)

    def __repr__(self) -> str:
        return f"toeplitz_structure({self.n}, is_complex={self.is_complex})"

    @cached_property
    def basis(self) -> Array:
        """It takes n³ memory."""
        return lag_basis(self.n, self.positions, self.is_complex)

    @property
    def atoms(self) -> Atoms:
        return _atoms(self.n, self.is_complex)

    @property
    def white_atoms(self) -> BlockAtoms:
        return _real_block_atoms(self.n, self.is_complex)

    @property
    def normalised(self) -> tuple[Array, Array]:
        """A shift register, into which the newest sample enters last."""
        return np.eye(self.n, k=1), np.eye(self.n, 1, 1 - self.n)

    def snapshots(self, records: Array) -> Array:
        return windows(records, self.n)

    def response(self, frequencies: Array) -> Array:
        return np.exp(2j * np.pi * np.multiply.outer(frequencies, self.positions))[:, :, None]

    def noise_covariance(self, numerator: Array, denominator: Array) -> Array:
        return toeplitz_matrix(filtered_noise_lags(numerator, denominator, self.n))

    def completed(self, matrix: Array) -> Array:
        return matrix

    def as_complex(self) -> Structure:
        return toeplitz_structure(self.n, True)

    def line_covariance(self, frequencies: Array, powers: Array) -> Array:
        return toeplitz_matrix(line_lags(frequencies, powers, self.n, self.is_complex))

    def project(self, matrix: Array) -> Array:
        lags = diagonal_sums(matrix) / np.arange(self.n, 0, -1)
        return toeplitz_matrix(lags if self.is_complex else lags.real)


def toeplitz_structure(n: int, is_complex: bool = False) -> ToeplitzStructure:
    """The structure of (n, n) Toeplitz covariances.

    Parameters
    ----------
    n : int
        The number of consecutive samples in a snapshot.
    is_complex : bool
        Whether the matrices are Hermitian rather than real symmetric.

    Returns
    -------
    ToeplitzStructure

    Examples
    --------
    >>> toeplitz_structure(4).dimension, toeplitz_structure(4, is_complex=True).dimension
    (4, 7)
    """
    return _shared(n if type(n) is int and n > 0 else check_integer("n", n, 1), bool(is_complex))


_shared = cache(ToeplitzStructure)


@lru_cache(maxsize=16)
def _atoms(n: int, is_complex: bool) -> Atoms:
    """Lines on an even grid of frequencies."""
    # glibc keeps freed memory up to twice the largest block (under 32 MB) that has been freed so far. Freeing
    # one large block here stops it from returning the solvers' matrices to the system at every step, which
    # would take a fifth of their time.
    np.empty(min(64 * n**2, 4_000_000))
    steering = _grid_steering(2 * np.arange(n), is_complex)
    lags, columns = steering if is_complex else steering.real.copy(), real_columns(steering, is_complex)
    return Atoms(columns, steering.shape[1], lambda weights: toeplitz_matrix(lags.dot(weights)))


@lru_cache(maxsize=16)
def _real_block_atoms(n: int, is_complex: bool) -> BlockAtoms:
    """The same lines, after a unitary change of coordinates that leaves one real column for each."""
    half, units, matrix = n // 2, np.eye(n), _atoms(n, is_complex).matrix
    steering = _grid_steering(np.arange(1 - n, n, 2), is_complex)
    if is_complex:
        V = steering.real + steering.imag
        U = ((1 - 1j) * units + (1 + 1j) * units[::-1]) / 2
        return BlockAtoms((V, V[:0]), V.shape[1], matrix, _mirrored_real, rotation=U)
    # Sums and differences of mirrored samples separate the cosines from the sines, so a real Toeplitz matrix
    # splits into an even and an odd block.
    sums, differences = (units[::-1] + units)[:half] / np.sqrt(2), (units[::-1] - units)[:half] / np.sqrt(2)
    fold = np.vstack([sums, units[half : n - half], differences])
    folded, unfold = fold @ steering, fold.T.copy()
    blocks = folded[: n - half].real.copy(), folded[n - half :].imag.copy()
    return BlockAtoms(blocks, n, matrix, lambda S: fold.dot(S).dot(unfold), rotation=fold)


@kernel
def _mirrored_real(S: Array) -> Array:
    """Re USU*, where U = ((1 − i)I + (1 + i)J)/2 is unitary and J reverses the samples.

    U takes a centred steering vector to its cosine plus its sine, so it makes Hermitian Toeplitz real.
    """
    last, out = len(S) - 1, np.empty(S.shape)
    for i in range(len(S)):
        for j in range(len(S)):
            out[i, j] = ((S[i, j] + S[last - i, last - j]).real + (S[i, last - j] - S[last - i, j]).imag) / 2
    return out


def _grid_steering(half_samples: Array, is_complex: bool) -> Array:
    """exp(iωt), of shape (times, atoms), on a grid that makes the lags a Fourier or cosine transform.

    `half_samples` holds the integers 2t.
    """
    n = len(half_samples)
    count = 2 * n - 1 if is_complex else n
    steps = 4 * np.arange(count) if is_complex else 2 * np.arange(count) + 1
    # Whole turns are taken out in integers, which keeps every digit of the angle.
    return np.exp(0.25j * np.pi / count * (np.outer(half_samples, steps) % (8 * count)))
