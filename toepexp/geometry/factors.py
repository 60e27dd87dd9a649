"""Factors of a covariance that leave out the rounding error in its null space.

An eigenvalue that should be 0 is computed as about 1e-16. Its square root would add an error of 1e-8.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import range_factor


def factor(T: Array) -> Array:
    """X of shape (n, rank) with T = XX*."""
    return range_factor(T).T


def square_factor(T: Array) -> Array:
    """`factor`, with columns of zeros that make it (n, n)."""
    X, square = factor(T), np.zeros_like(T)
    square[:, : X.shape[1]] = X
    return square


def principal_axes(X: Array) -> tuple[Array, Array]:
    """The n standard deviations of XX*, largest first, and a unitary matrix with their axes as columns."""
    axes, deviations, _ = np.linalg.svd(X)
    return np.pad(deviations, (0, len(X) - len(deviations))), axes


def square_root(T: Array) -> Array:
    """The positive semidefinite T^½."""
    deviations, axes = principal_axes(factor(T))
    return (axes * deviations) @ axes.conj().T


def left_inverse(X: Array) -> Array:
    """M with MX = I, for X with independent columns. M maps vectors orthogonal to them to zero."""
    if len(X) == X.shape[1]:
        return np.linalg.inv(X)
    Q, R = np.linalg.qr(X)
    return np.linalg.solve(R, Q.conj().T)
