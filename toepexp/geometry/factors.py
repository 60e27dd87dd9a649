"""Factors of a covariance from which rounding in its null space has been cut.

The square root of an eigenvalue that should be 0 but is 1e-16 would leave an error of 1e-8.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import range_factor


def factor(T: Array) -> Array:
    """X of shape (n, rank) with T = XX*."""
    return range_factor(T).T


def square_factor(T: Array) -> Array:
    """`factor`, with columns of zeros that make it (n, n)."""
    X = factor(T)
    return np.pad(X, [(0, 0), (0, len(T) - X.shape[1])])


def principal_axes(X: Array) -> tuple[Array, Array]:
    """The n standard deviations of XX*, largest first, and a unitary matrix with their axes as columns."""
    axes, deviations, _ = np.linalg.svd(X)
    return np.pad(deviations, (0, len(X) - len(deviations))), axes


def square_root(T: Array) -> Array:
    """The positive semidefinite T^½."""
    deviations, axes = principal_axes(factor(T))
    return (axes * deviations) @ axes.conj().T


def left_inverse(X: Array) -> Array:
    """M with MX = I, for X with independent columns. It is zero across the range of X."""
    if len(X) == X.shape[1]:
        return np.linalg.inv(X)
    Q, R = np.linalg.qr(X)
    return np.linalg.solve(R, Q.conj().T)
