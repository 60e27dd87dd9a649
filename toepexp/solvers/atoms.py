"""Each structure as the span of single spectral lines, in real arithmetic.

A line at frequency ω has covariance aa*, with a the steering vector. As many such atoms as the structure has
dimensions span it, so T = Σ p_k a_k a_k* with real weights p of either sign. Then tr(B_k P B_l Q) is a product
of two entries of Gram matrices, which makes a Hessian cost n³ instead of n⁴.

The kernels are real. They see T = V diag(p, p) V', where column k of each half of V belongs to atom k.
"""

from functools import lru_cache

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import pivoted_factor
from toepexp.structures import StateStructure, Structure
from toepexp.structures.toeplitz import toeplitz_matrix

_CANDIDATES_PER_ATOM = 4


def real_form(matrix: Array) -> Array:
    """[[Re, −Im], [Im, Re]] of a complex matrix, which has the same algebra. A real matrix is kept."""
    if matrix.dtype.kind != "c":
        return matrix
    rows, columns = matrix.shape
    out = np.empty((2 * rows, 2 * columns))
    out[:rows, :columns] = out[rows:, columns:] = matrix.real
    out[rows:, :columns] = matrix.imag
    out[:rows, columns:] = -matrix.imag
    return out


def _columns(steering: Array, is_complex: bool) -> Array:
    """V, for which V diag(p, p) V' is the real form of Σ p aa*, or its real part for a real structure."""
    return real_form(steering) if is_complex else np.hstack([steering.real, steering.imag])


class ToeplitzAtoms:
    """Lines on a uniform grid, so that the lags are a cosine or Fourier transform of the weights."""

    def __init__(self, n: int, is_complex: bool) -> None:
        count = 2 * n - 1 if is_complex else n
        # Angles are π/(2 count) times an integer, which is reduced first to keep every digit.
        steps = 4 * np.arange(count) if is_complex else 2 * np.arange(count) + 1
        steering = np.exp(0.5j * np.pi / count * (np.outer(np.arange(n), steps) % (4 * count)))
        centred = np.exp(0.25j * np.pi / count * (np.outer(np.arange(n - 1, -1, -2), steps) % (8 * count)))
        self._lags = steering if is_complex else steering.real.copy()
        self._index = toeplitz_matrix(np.arange(n))
        self._is_complex = is_complex
        #: V, of shape (n, 2 count) for a real structure and (2n, 2 count) for a complex one.
        self.columns = _columns(steering, is_complex)
        #: The weights of the structure's white covariance.
        self.white = np.full(count, 1 / count)
        # Sums and differences of mirrored samples make a centred steering vector real: a cosine over a sine.
        # A real Toeplitz matrix then splits into an even and an odd block.
        half, root = n // 2, np.sqrt(2)
        units, mirror = np.eye(n), np.eye(n)[::-1]
        even = np.vstack([(mirror + units)[:half] / root, units[half : n - half]])
        odd = (mirror - units)[:half] / root
        self._fold = np.vstack([even, -1j * odd if is_complex else odd])
        #: V in the coordinates of `compact`, where white noise is I. Its row blocks lie between the `edges`.
        self.compact_columns = np.vstack(
            [root * centred.real[:half], centred.real[half:], root * centred.imag[:half]]
        )
        self.edges = np.array([0, n] if is_complex or n == 1 else [0, n - half, n])
        #: log det T less that of its compact form, per copy of T that the form holds.
        self.log_det_white, self.copies = 0.0, 1

    def compact(self, S: Array) -> Array:
        """The part of S that the likelihood depends on, as a real matrix whose diagonal blocks count."""
        return np.ascontiguousarray((self._fold @ S @ self._fold.conj().T).real)

    def matrix(self, weights: Array) -> Array:
        """The member of the structure with these weights."""
        return toeplitz_matrix(self._lags @ weights)


class StateAtoms:
    """Responses of the filter bank to single lines, picked greedily to be far from dependent."""

    def __init__(self, structure: StateStructure) -> None:
        n, self._is_complex = structure.n, structure.is_complex
        normalised = _spanning_responses(*structure.normalised, self._is_complex)
        self._steering = structure.white_factor @ normalised
        self._whitener = np.linalg.inv(structure.white_factor)
        self.columns = _columns(self._steering, self._is_complex)
        self.white = np.linalg.solve(_overlaps(normalised, self._is_complex), np.ones(normalised.shape[1]))
        self.compact_columns = _columns(normalised, self._is_complex)
        self.copies = 2 if self._is_complex else 1
        self.edges = np.array([0, self.copies * n])
        self.log_det_white = 2 * np.log(np.abs(structure.white_factor.diagonal())).sum()

    def compact(self, S: Array) -> Array:
        whitened = real_form(self._whitener @ S @ self._whitener.conj().T)
        return (whitened + whitened.T) / 2

    def matrix(self, weights: Array) -> Array:
        half = (self._steering * (weights / 2)) @ self._steering.conj().T
        return half + half.conj().T if self._is_complex else half.real + half.real.T


def _overlaps(steering: Array, is_complex: bool) -> Array:
    """The Frobenius inner products of the atoms."""
    overlaps = np.abs(steering.conj().T @ steering) ** 2
    return overlaps if is_complex else (overlaps + np.abs(steering.T @ steering) ** 2) / 2


def _spanning_responses(A: Array, B: Array, is_complex: bool) -> Array:
    """Unit vectors (I − A/z)⁻¹ B v with |z| = 1, as columns, whose atoms are a basis for a normalised pair."""
    n = len(A)
    left, values, _ = np.linalg.svd(B, full_matrices=False)
    B = left[:, values > values[0] * 1e-12]
    inputs = B.shape[1]
    dimension = 2 * n * inputs - inputs**2 if is_complex else n * inputs - inputs * (inputs - 1) // 2
    count = _CANDIDATES_PER_ATOM * dimension + 4 * n
    # Each pole draws its share of an even sequence on the circle towards itself, as its resonance does.
    poles = np.resize(np.linalg.eigvals(A), count)
    turns = np.arange(count)
    even = np.exp(2j * np.pi * (turns // n + (turns % n + 0.3) / n) / -(-count // n))
    points = (even + poles) / (1 + poles.conj() * even)
    directions = np.random.default_rng(0).standard_normal((count, inputs, 2)) @ [1, 1j]
    responses = np.array(
        [np.linalg.solve(np.eye(n) - A / z, B @ v) for z, v in zip(points, directions, strict=True)]
    ).T
    responses /= np.linalg.norm(responses, axis=0)
    return responses[:, pivoted_factor(_overlaps(responses, is_complex), 0.0)[1][:dimension]]


@lru_cache(maxsize=16)
def atoms_of(structure: Structure) -> ToeplitzAtoms | StateAtoms:
    """The atoms that span `structure`."""
    if isinstance(structure, StateStructure):
        return StateAtoms(structure)
    return ToeplitzAtoms(structure.n, structure.is_complex)
