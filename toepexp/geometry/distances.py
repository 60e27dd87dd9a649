"""Distances and divergences between two covariances (Ning, Jiang and Georgiou, section II)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array
from toepexp.errors import InputError, unknown
from toepexp.geometry.covariance import EPSILON, check_covariance, numerical_rank
from toepexp.geometry.factors import factor, left_inverse, principal_axes, square_factor, square_root


def distance(first: ArrayLike, second: ArrayLike, kind: str = "transport") -> float:
    """Return a distance or a divergence between two covariances.

    Parameters
    ----------
    first, second : array_like, shape (n, n)
        The covariances T and S. They may be real or complex, and singular.
    kind : str
        - "transport": the Wasserstein-2 distance between zero-mean Gaussians with these covariances.
        - "hellinger": the least ‖T^½ U − S^½‖ over unitary U, which is the same number.
        - "kl": ½ (log det S − log det T + tr TS⁻¹ − n).
        - "likelihood": "kl" with T and S exchanged.
        - "log_deviation": ‖log(S^-½ T S^-½)‖, the geodesic distance of the Rao metric.

    Returns
    -------
    float
        The first two kinds are in the units of the signal. The other three have no units. They are `inf`
        unless T and S have the same range, and are then computed on that range.

    Examples
    --------
    >>> round(distance([[9.0]], [[4.0]]), 12)
    1.0
    >>> distance(np.eye(2), np.diag([1.0, 0.0]), "kl")
    inf
    """
    if not isinstance(kind, str) or kind not in _DISTANCES:
        raise unknown("distance", kind, _DISTANCES)
    return float(_DISTANCES[kind](*_checked_pair(first, second)))


def optimal_rotation(first: ArrayLike, second: ArrayLike) -> Array:
    """Return the rotation that brings the square root of one covariance nearest to that of another.

    Parameters
    ----------
    first, second : array_like, shape (n, n)
        The covariances T and S. They may be real or complex, and singular.

    Returns
    -------
    ndarray, shape (n, n)
        A unitary U that minimises ‖T^½ U − S^½‖. When T and S are invertible it is unique, and equals
        T^-½ S^-½ (S^½ T S^½)^½.

    Examples
    --------
    Covariances that commute need no rotation.

    >>> np.allclose(optimal_rotation(np.diag([1.0, 4.0]), np.diag([9.0, 1.0])), np.eye(2))
    True
    """
    T, S = _checked_pair(first, second)
    return _rotation(square_root(T), square_root(S))


def optimal_coupling(first: ArrayLike, second: ArrayLike) -> Array:
    """Return the cross-covariance of the cheapest transport between two zero-mean Gaussians.

    Parameters
    ----------
    first, second : array_like, shape (n, n)
        The covariances T and S. They may be real or complex, and singular.

    Returns
    -------
    ndarray, shape (n, n)
        E xy* for the x and y with covariances T and S that have the least E|x − y|². When S is invertible it
        equals S^-½ (S^½ T S^½)^½ S^½.

    Examples
    --------
    >>> optimal_coupling([[9.0]], [[4.0]])
    array([[6.]])
    """
    X, Y = map(square_factor, _checked_pair(first, second))
    return X @ _rotation(X, Y) @ Y.conj().T


def _checked_pair(first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    T, S = check_covariance("first", first), check_covariance("second", second)
    if T.shape != S.shape:
        raise InputError(f"first is {len(T)} × {len(T)} and second is {len(S)} × {len(S)}. Pass one size.")
    return T, S


def _rotation(X: Array, Y: Array) -> Array:
    """The unitary U that minimises ‖XU − Y‖: the polar factor of X*Y."""
    left, _, right = np.linalg.svd(X.conj().T @ Y)
    return left @ right


def _transport(T: Array, S: Array) -> float:
    """Return the least ‖X − Y‖ over XX* = T and YY* = S, to full relative accuracy however small it is.

    With D = X − Y and Z = (X + Y)/2, T − S is DZ* + ZD*, and for the best X and Y, Z*D is Hermitian.
    On the principal axes of Z this gives D entry by entry, with no subtraction of factors.
    """
    X, Y = square_factor(T), square_factor(S)
    X = X @ _rotation(X, Y)
    deviations, axes = principal_axes((X + Y) / 2)
    rounding = 16 * len(X) * EPSILON * deviations[0]
    spreads = np.hypot.outer(deviations, deviations)
    kept = spreads > rounding
    exact = np.linalg.norm((axes.conj().T @ (T - S) @ axes)[kept] / spreads[kept]) / np.sqrt(2)
    # Dividing by a spread that is nearly rounding error can overestimate, so the plain norm is a ceiling.
    return float(min(exact, np.linalg.norm(X - Y) + rounding))


def _log_ratios(T: Array, S: Array) -> Array:
    """The logarithms of the eigenvalues of S⁻¹T on the common range, or [inf] if the ranges differ."""
    X, Y = factor(T), factor(S)
    n, rank = X.shape
    if rank != Y.shape[1] or (0 < rank < n and numerical_rank(T / T.trace() + S / S.trace()) > rank):
        return np.array([np.inf])
    if rank == 0:
        return np.zeros(1)
    whitener = left_inverse(Y)
    up = np.linalg.svd(whitener @ X, compute_uv=False)
    if up[-1] > 0.5 and up[0] < 2:
        # For ratios near 1, working from T − S keeps digits that would otherwise cancel.
        return np.log1p(np.linalg.eigvalsh(whitener @ (T - S) @ whitener.conj().T))
    # Only the large singular values are accurate, so the small ones are taken from the inverse matrix.
    down = np.linalg.svd(left_inverse(X) @ Y, compute_uv=False)[::-1]
    from_up = up / up[0] >= down / down[-1]
    return np.where(from_up, 2, -2) * np.log(np.where(from_up, up, down))


def _kl(T: Array, S: Array) -> float:
    """½ Σ (e^x − 1 − x) over the log ratios x."""
    x = _log_ratios(T, S)
    if np.isinf(x).any():
        return np.inf
    series = x**2 / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5)))
    with np.errstate(over="ignore"):
        return np.where(np.abs(x) < 1e-3, series, np.expm1(x) - x).sum() / 2


_DISTANCES: dict[str, Callable[[Array, Array], float]] = {
    "transport": _transport,
    "hellinger": _transport,
    "kl": _kl,
    "likelihood": lambda T, S: _kl(S, T),
    "log_deviation": lambda T, S: float(np.linalg.norm(_log_ratios(T, S))),
}
