"""What every structure offers to a solver."""

from abc import ABC, abstractmethod

import numpy as np

from toepexp.arrays import Array


class Structure(ABC):
    """A real-linear space of Hermitian (n, n) matrices. Its positive semidefinite members are admissible."""

    n: int
    is_complex: bool
    is_toeplitz: bool

    @property
    @abstractmethod
    def basis(self) -> Array:
        """(dimension, n, n) Hermitian matrices that span the space, orthonormal under Re tr(B_k B_l)."""

    @property
    @abstractmethod
    def white(self) -> Array:
        """The covariance of unit white noise: admissible, positive definite, and so a starting point."""

    @abstractmethod
    def as_complex(self) -> "Structure":
        """The same structure for complex data."""

    @abstractmethod
    def line_covariance(self, frequencies: Array, powers: Array) -> Array:
        """The covariance of lines with independent uniform phases: real lines if the structure is real."""

    def coordinates(self, matrix: Array) -> Array:
        """The real weights of `basis` that come nearest to `matrix` in the Frobenius norm."""
        return np.tensordot(self.basis.conj(), matrix, axes=2).real

    def project(self, matrix: Array) -> Array:
        """The member of the space nearest to `matrix`. It need not be positive semidefinite."""
        return np.tensordot(self.coordinates(matrix), self.basis, axes=1)
