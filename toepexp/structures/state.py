"""Covariances of the state of x[k+1] = A x[k] + B u[k], driven by any stationary input.

Σ ⪰ 0 is one exactly when Σ − AΣA* = BH + H*B* for some H (Georgiou, IEEE Trans. Automatic Control 47, 2002).
"""

from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError
from toepexp.structures.structure import Structure

# Past this condition number of the Gramian's factor, the Gramian is singular in double precision.
_UNREACHABLE = 1e7
_STABILITY_MARGIN = 1e-9


def gramian_factor(A: Array, B: Array) -> Array:
    """Lower-triangular L with LL* = Σ_k A^k BB* A*^k, by doubling on the factor, which keeps its digits."""
    factor, power = np.hstack([B, np.zeros_like(A)]), A
    for _ in range(64):
        factor = np.asarray(np.linalg.qr(np.hstack([factor, power @ factor]).conj().T, mode="r")).conj().T
        power = power @ power
        if np.abs(power).max() < 1e-30:
            break
    diagonal = factor.diagonal()
    return factor * np.where(diagonal.real < 0, -1, 1)


def innovation_form(numerator: Array, denominator: Array) -> tuple[Array, Array]:
    """(F, G) with s[k] = F s[k−1] + G e[k], whose first state is e filtered by numerator / denominator."""
    size = max(len(numerator), len(denominator))
    F, G = np.eye(size, k=1), np.zeros((size, 1))
    F[: len(denominator) - 1, 0] = -denominator[1:]
    G[: len(numerator), 0] = numerator
    return F, G


class StateStructure(Structure):
    """State covariances of a stable, reachable pair, in the coordinates in which the pair was given."""

    is_toeplitz = False

    def __init__(self, A: Array, B: Array) -> None:
        self.A, self.B = A, B
        self.n, self.inputs = B.shape
        self.is_complex = np.iscomplexobj(A)
        #: L with `white` = LL*. The state L⁻¹x belongs to the `normalised` pair.
        self.white_factor = gramian_factor(A, B)

    def __repr__(self) -> str:
        return f"StateStructure(n={self.n}, inputs={self.inputs}, is_complex={self.is_complex})"

    @cached_property
    def normalised(self) -> tuple[Array, Array]:
        """The similar pair with AA* + BB* = I, whose state is white for a white input."""
        factor = self.white_factor
        A, B = (scipy.linalg.solve_triangular(factor, M, lower=True) for M in (self.A @ factor, self.B))
        return A, B

    @cached_property
    def whitener(self) -> Array:
        """The inverse of `white_factor`."""
        return scipy.linalg.solve_triangular(self.white_factor, np.eye(self.n), lower=True)

    @cached_property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        return np.linalg.eigvals(self.normalised[0]).astype(complex)

    @cached_property
    def white(self) -> Array:
        return self.white_factor @ self.white_factor.conj().T

    @cached_property
    def normalised_basis(self) -> Array:
        """An orthonormal basis for the `normalised` pair, from one Lyapunov equation for each unit H."""
        A, B = self.normalised
        B = scipy.linalg.orth(B)
        inputs = B.shape[1]
        units = np.vstack([np.eye(self.n), 1j * np.eye(self.n)]) if self.is_complex else np.eye(self.n)
        sources = [np.outer(column, unit) for column in B.T for unit in units]
        solutions = [scipy.linalg.solve_discrete_lyapunov(A, Q + Q.conj().T) for Q in sources]
        # H = KB* with K skew-Hermitian gives zero, which takes that many dimensions away.
        skew = inputs**2 if self.is_complex else inputs * (inputs - 1) // 2
        return _orthonormal(np.array(solutions), len(sources) - skew)

    @cached_property
    def basis(self) -> Array:
        spanning = self.white_factor @ self.normalised_basis @ self.white_factor.conj().T
        basis = _orthonormal(spanning, len(spanning))
        # A long Jordan block makes those matrices nearly dependent, but its own equation is well conditioned.
        if np.abs(_residuals(self.A, self.B, basis)).max(initial=0) > 1e-11 * (
            1 + np.vdot(self.A, self.A).real
        ):
            return _null_basis(self.A, self.B, len(basis))
        return basis

    @cached_property
    def _complex(self) -> "StateStructure":
        return self if self.is_complex else StateStructure(self.A.astype(complex), self.B.astype(complex))

    def as_complex(self) -> "StateStructure":
        return self._complex

    def response(self, frequencies: Array) -> Array:
        """G = (I − e^(−iω) A)⁻¹ B at ω = 2π `frequencies`, of shape (frequencies, n, inputs)."""
        delay = np.exp(-2j * np.pi * frequencies)[:, None, None]
        return np.linalg.solve(np.eye(self.n) - delay * self.A, self.B[None])

    def line_covariance(self, frequencies: Array, powers: Array) -> Array:
        response = self.response(frequencies)
        covariance = np.einsum("k,kiu,kju->ij", powers, response, response.conj())
        return covariance if self.is_complex else covariance.real

    def noise_covariance(self, numerator: Array, denominator: Array) -> Array:
        """The state covariance when each input is its own unit white noise through this stable filter."""
        F, G = innovation_form(numerator, denominator)
        A, B = self.normalised
        each = np.eye(self.inputs)
        F, G, first = np.kron(each, F), np.kron(each, G), np.kron(each, np.eye(1, len(F)))
        joint = np.block([[F, np.zeros((len(F), self.n))], [B @ first @ F, A]])
        factor = self.white_factor @ gramian_factor(joint, np.vstack([G, B @ first @ G]))[len(F) :]
        return factor @ factor.conj().T


def _orthonormal(matrices: Array, dimension: int) -> Array:
    """An orthonormal basis of the real span, of known `dimension`, of Hermitian `matrices`."""
    n, upper = matrices.shape[-1], np.triu_indices(matrices.shape[-1])
    weights = np.where(upper[0] == upper[1], 1, np.sqrt(2))
    hermitian = (matrices + matrices.conj().transpose(0, 2, 1)) / 2
    columns = np.ascontiguousarray(hermitian[:, *upper] * weights).view(float).T
    # Pivoted QR on sorted rows errs in each entry only relative to that entry. So states of very different
    # sizes keep their digits, as long as no entry stands twice with different rounding.
    order = np.argsort(-np.abs(columns).max(axis=1), kind="stable")
    spanning = scipy.linalg.qr(columns[order], mode="economic", pivoting=True)[0][
        np.argsort(order), :dimension
    ]
    entries = np.ascontiguousarray(spanning.T).view(matrices.dtype) / weights
    basis = np.zeros((dimension, n, n), matrices.dtype)
    basis[:, upper[1], upper[0]], basis[:, *upper] = entries.conj(), entries
    return (basis + basis.conj().transpose(0, 2, 1)) / 2


def _residuals(A: Array, B: Array, matrices: Array) -> Array:
    """Q − AQA* across the range of B, for each Q. It is zero for the members of the structure."""
    across = scipy.linalg.null_space(B.conj().T)
    return across.conj().T @ (matrices - A @ matrices @ A.conj().T) @ across


def _null_basis(A: Array, B: Array, dimension: int) -> Array:
    """An orthonormal basis of the Hermitian matrices whose `_residuals` vanish. It costs n⁶."""
    n, units = len(A), np.eye(A.size).reshape(-1, *A.shape)
    if np.iscomplexobj(A):
        hermitian = _orthonormal(np.concatenate([units, 1j * units]), n * n)
    else:
        hermitian = _orthonormal(units, n * (n + 1) // 2)
    residuals = _residuals(A, B, hermitian).reshape(len(hermitian), -1).view(float)
    return np.tensordot(np.linalg.svd(residuals)[0][:, -dimension:].T, hermitian, axes=1)


def state_structure(A: ArrayLike, B: ArrayLike) -> StateStructure:
    """The structure of state covariances of x[k+1] = A x[k] + B u[k].

    A is (n, n) and B is (n,) or (n, inputs), real or complex. The pair must be stable and reachable.
    It need not be normalised: covariances are given and returned in the pair's own coordinates.
    """
    A, B = finite_array("A", A), finite_array("B", B)
    if A.ndim != 2 or A.shape[0] != A.shape[1] or not A.size:
        raise InputError(f"A must be a square matrix, but its shape is {A.shape}.")
    if B.ndim not in (1, 2) or len(B) != len(A) or not B.size:
        raise InputError(f"B needs one row for each of A's {len(A)} states, but its shape is {B.shape}.")
    radius = np.abs(np.linalg.eigvals(A)).max()
    if radius >= 1 - _STABILITY_MARGIN:
        raise InputError(
            f"The pair (A, B) is unstable: A has an eigenvalue of modulus {radius:.6g}. "
            "Move every pole inside the unit circle."
        )
    dtype = np.result_type(A, B)
    structure = StateStructure(A.astype(dtype), B.reshape(len(A), -1).astype(dtype))
    # Rows are scaled first, so that the units of a state do not decide the matter.
    lengths = np.linalg.norm(structure.white_factor, axis=1, keepdims=True)
    lengths = np.maximum(lengths, lengths.max() * 1e-8) + np.finfo(float).tiny
    reached = np.linalg.matrix_rank(structure.white_factor / lengths, tol=1 / _UNREACHABLE)
    if reached < len(A):
        raise InputError(
            f"The pair (A, B) is unreachable: in double precision its input excites {reached} of "
            f"{len(A)} state dimensions. Remove the others, or change B."
        )
    return structure
