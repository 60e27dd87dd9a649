"""Each structure as the span of single spectral lines, in real arithmetic.

A line has covariance aa*, with a its steering vector. As many such atoms as the structure has dimensions span
it, so T = Σ p_k a_k a_k* with real weights p of either sign. Then tr(B_k P B_l Q) is a product of entries of
two Gram matrices, which makes a Hessian cost n³ instead of n⁴.

The kernels are real, and see T = V diag(p, p) V': column k of each half of V belongs to atom k. Where one
real column an atom will do, V has no second half.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import pivoted_factor
from toepexp.structures import StateStructure, Structure
from toepexp.structures.toeplitz import toeplitz_matrix


class Atoms(NamedTuple):
    """`dimension` atoms with the columns V. `matrix` turns their weights into the member of the structure."""

    columns: Array
    dimension: int
    matrix: Callable[[Array], Array]


class BlockAtoms(NamedTuple):
    """Atoms in other coordinates, as a rule white ones, for a method that does not depend on coordinates.

    `transform` takes S there. T then has two diagonal blocks, whose V are `blocks`; the second may be empty.
    They hold `copies` of T, whose log det is less by `log_det_white`.
    """

    blocks: tuple[Array, Array]
    dimension: int
    matrix: Callable[[Array], Array]
    transform: Callable[[Array], Array]
    copies: int = 1
    log_det_white: float = 0.0


def real_form(matrix: Array) -> Array:
    """[[Re, −Im], [Im, Re]] of a complex matrix or stack, with the same algebra. A real one is kept."""
    if matrix.dtype.kind != "c":
        return matrix
    *stack, rows, columns = matrix.shape
    out = np.empty((*stack, 2 * rows, 2 * columns))
    out[..., :rows, :columns] = out[..., rows:, columns:] = matrix.real
    out[..., rows:, :columns] = matrix.imag
    out[..., :rows, columns:] = -matrix.imag
    return out


@lru_cache(maxsize=16)
def atoms_of(structure: Structure) -> Atoms:
    """Atoms that span `structure` and are far from dependent in its own coordinates."""
    if isinstance(structure, StateStructure):
        return _state_atoms(structure, own_coordinates=True)[0]
    # glibc keeps freed memory up to twice the largest block it has had back, if that is under 32 MB. Without
    # this one, it would return and refetch the kernels' matrices at each step, for a fifth of their time.
    np.empty(min(64 * structure.n**2, 4_000_000))
    n, is_complex = structure.n, structure.is_complex
    steering = _grid_steering(2 * np.arange(n), is_complex)
    lags = steering if is_complex else steering.real
    lags, index = np.ascontiguousarray(lags), toeplitz_matrix(np.arange(n))

    def matrix(weights: Array) -> Array:
        return toeplitz_matrix(lags @ weights) if is_complex else lags.dot(weights).take(index)

    return Atoms(_columns(steering, is_complex), steering.shape[1], matrix)


@lru_cache(maxsize=16)
def white_atoms_of(structure: Structure) -> BlockAtoms:
    """Atoms that span `structure` and are far from dependent once white noise is made I."""
    if isinstance(structure, StateStructure):
        return _white_state_atoms(structure)
    n, half, matrix = structure.n, structure.n // 2, atoms_of(structure).matrix
    steering = _grid_steering(np.arange(1 - n, n, 2), structure.is_complex)
    if structure.is_complex:
        V = steering.real + steering.imag
        return BlockAtoms((V, V[:0]), V.shape[1], matrix, _mirrored_real)
    # Sums and differences of mirrored samples part the cosines from the sines, so a real Toeplitz matrix
    # splits into an even and an odd block.
    units = np.eye(n)
    sums, differences = (units[::-1] + units)[:half] / np.sqrt(2), (units[::-1] - units)[:half] / np.sqrt(2)
    fold = np.vstack([sums, units[half : n - half], differences])
    folded, unfold = fold @ steering, fold.T.copy()
    blocks = folded[: n - half].real.copy(), folded[n - half :].imag.copy()
    return BlockAtoms(blocks, n, matrix, lambda S: fold.dot(S).dot(unfold))


def _mirrored_real(S: Array) -> Array:
    """Re USU*, where U = ((1 − i)I + (1 + i)J)/2 is unitary and J reverses the samples.

    U takes a centred steering vector to its cosine plus its sine, so it makes Hermitian Toeplitz real.
    """
    even = S + S[::-1, ::-1].conj()
    return (even.real + even.imag[:, ::-1]) / 2


def own_atoms_of(structure: Structure) -> BlockAtoms:
    """`atoms_of(structure)` as one block, with no change of coordinates."""
    V, dimension, matrix = atoms_of(structure)
    return BlockAtoms((V, V[:0]), dimension, matrix, real_form, len(V) // structure.n)


def _grid_steering(half_samples: Array, is_complex: bool) -> Array:
    """exp(iωt), of shape (times, atoms), on a grid that makes the lags a Fourier or cosine transform."""
    n = len(half_samples)
    count = 2 * n - 1 if is_complex else n
    steps = 4 * np.arange(count) if is_complex else 2 * np.arange(count) + 1
    # Whole turns are taken out in integers, which keeps every digit of the angle.
    return np.exp(0.25j * np.pi / count * (np.outer(half_samples, steps) % (8 * count)))


def _columns(steering: Array, is_complex: bool) -> Array:
    """V, for which V diag(p, p) V' is the real form of Σ p aa*, or its real part for a real structure."""
    return (
        real_form(steering) if is_complex else np.ascontiguousarray(np.hstack([steering.real, steering.imag]))
    )


def _white_state_atoms(structure: StateStructure) -> BlockAtoms:
    atoms, steering = _state_atoms(structure, own_coordinates=False)
    whitener = np.linalg.inv(structure.white_factor)
    V = _columns(whitener @ steering, structure.is_complex)

    def transform(S: Array) -> Array:
        return real_form(whitener @ S @ whitener.conj().T)

    log_det = 2 * float(np.log(np.abs(structure.white_factor.diagonal())).sum())
    return BlockAtoms((V, V[:0]), atoms.dimension, atoms.matrix, transform, len(V) // structure.n, log_det)


def _state_atoms(structure: StateStructure, own_coordinates: bool) -> tuple[Atoms, Array]:
    """Responses of the filter bank to single lines, picked greedily to be far from dependent."""
    responses, dimension = line_responses(structure)
    # Each frequency gets a mix of the inputs that is uniform over its responses of unit length.
    measured = responses if own_coordinates else np.linalg.solve(structure.white_factor, responses)
    mixes = np.random.default_rng(0).standard_normal((len(responses), responses.shape[2], 1, 2)) @ [1, 1j]
    mixes /= np.linalg.norm(mixes, axis=1, keepdims=True)
    steering = (responses @ np.linalg.solve(np.linalg.qr(measured, mode="r"), mixes))[:, :, 0].T
    overlaps = _overlaps(np.linalg.solve(structure.white_factor, steering), structure.is_complex)
    if own_coordinates:
        # Where the pair's own coordinates cannot tell atoms apart, the white ones decide.
        overlaps = _overlaps(steering, structure.is_complex) + 1e-12 * overlaps
    steering = steering[:, pivoted_factor(overlaps, 0.0)[1][:dimension]]

    def matrix(weights: Array) -> Array:
        half = (steering * (weights / 2)) @ steering.conj().T
        return half + half.conj().T if structure.is_complex else half.real + half.real.T

    return Atoms(_columns(steering, structure.is_complex), steering.shape[1], matrix), steering


def _overlaps(steering: Array, is_complex: bool) -> Array:
    """The Frobenius inner products of the atoms of unit trace."""
    units = steering / np.linalg.norm(steering, axis=0)
    overlaps = np.abs(units.conj().T @ units) ** 2
    return overlaps if is_complex else (overlaps + np.abs(units.T @ units) ** 2) / 2


def line_responses(structure: StateStructure) -> tuple[Array, int]:
    """(I − A/z)⁻¹B, less idle inputs, at ample points with |z| = 1; and the structure's dimension."""
    A, n = structure.A, structure.n
    _, values, right = np.linalg.svd(structure.normalised[1], full_matrices=False)
    inputs = int((values > values[0] * max(structure.B.shape) * np.finfo(float).eps).sum())
    B = structure.B @ right[:inputs].conj().T / values[:inputs]
    dimension = (
        2 * n * inputs - inputs**2 if structure.is_complex else n * inputs - inputs * (inputs - 1) // 2
    )
    # Each pole draws its share of an even sequence on the circle towards itself, as its resonance does.
    # Half as many points again stay even, for covariances with their power outside the bank's band.
    shares = 3 * dimension // n + 3
    poles = np.r_[np.repeat(np.linalg.eigvals(A), shares), np.zeros(n * shares // 2)]
    even = np.exp(1j * np.pi * (np.sqrt(5) - 1) * np.arange(1, len(poles) + 1))
    points = (even + poles) / (1 + poles.conj() * even)
    return np.array([np.linalg.solve(np.eye(n) - A / z, B) for z in points]), dimension
