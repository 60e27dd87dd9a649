"""Riemannian metrics on covariances (Ning, Jiang and Georgiou, sections II-C and II-D).

On the principal axes of T each is Σ |Δ[i, j]|² / m(λ_i, λ_j), for its own function m of two eigenvalues.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError, unknown
from toepexp.geometry.covariance import check_covariance
from toepexp.geometry.factors import factor, principal_axes

# Asymmetry in Δ, or a part outside the range of T, is put down to rounding up to this fraction of Δ's size.
_ROUNDING = 1e-8


def metric(T: ArrayLike, delta: ArrayLike, kind: str) -> float:
    """Return the squared length of a small change to a covariance, in a Riemannian metric.

    Parameters
    ----------
    T : array_like, shape (n, n)
        The covariance, real or complex. It may be singular.
    delta : array_like, shape (n, n)
        The Hermitian change Δ.
    kind : str
        - "rao": ‖T^-½ Δ T^-½‖².
        - "petz": tr Δ T⁻¹ Δ.
        - "kubo_mori": tr Δ ∫ (T + sI)⁻¹ Δ (T + sI)⁻¹ ds, over s > 0.
        - "bures": tr ΔM with (TM + MT)/2 = Δ. This is 4 times the paper's other expression, min ‖Y‖².

    Returns
    -------
    float
        For scalars, "rao" is Δ²/T² and the others are Δ²/T. At a singular T the length is `inf` when Δ leaves
        the range of T. For "bures" it is `inf` only when Δ has a part wholly within the null space of T.

    Examples
    --------
    >>> metric([[4.0]], [[2.0]], "rao"), metric([[4.0]], [[2.0]], "petz")
    (0.25, 1.0)
    """
    if not isinstance(kind, str) or kind not in _ROOT_MEANS:
        raise unknown("metric", kind, _ROOT_MEANS)
    deviations, axes = principal_axes(factor(check_covariance("T", T)))
    sizes = np.abs(axes.conj().T @ _checked_perturbation(delta, len(axes)) @ axes)
    roots = _ROOT_MEANS[kind](
        np.maximum.outer(deviations, deviations), np.minimum.outer(deviations, deviations)
    )
    if (sizes[roots == 0] > _ROUNDING * sizes.max()).any():
        return np.inf
    with np.errstate(over="ignore"):
        return float(np.sum((sizes[roots > 0] / roots[roots > 0]) ** 2))


def _checked_perturbation(values: ArrayLike, n: int) -> Array:
    delta = finite_array("delta", values)
    if delta.shape != (n, n):
        raise InputError(f"delta must be {n} × {n}, as T is, but its shape is {delta.shape}.")
    if np.abs(delta - delta.conj().T).max() > _ROUNDING * np.abs(delta).max():
        raise InputError("delta is not Hermitian, so T + delta is no covariance. Pass its Hermitian part.")
    return delta


def _ratio(large: Array, small: Array) -> Array:
    """(small / large)², and 0 where both are 0."""
    return np.divide(small, large, out=np.zeros_like(small), where=large > 0) ** 2


def _root_logarithmic_mean(large: Array, small: Array) -> Array:
    ratio = _ratio(large, small)
    with np.errstate(divide="ignore"):
        return large * np.sqrt(np.divide(ratio - 1, np.log(ratio), out=np.ones_like(ratio), where=ratio < 1))


# Each gives √m from the larger and the smaller of two standard deviations. Square roots avoid overflow.
# For Petz, Kubo-Mori and Bures, m is the harmonic, the logarithmic and the arithmetic mean.
_ROOT_MEANS: dict[str, Callable[[Array, Array], Array]] = {
    "rao": np.multiply,
    "petz": lambda large, small: small * np.sqrt(2 / (1 + _ratio(large, small))),
    "kubo_mori": _root_logarithmic_mean,
    "bures": lambda large, small: np.hypot(large, small) / np.sqrt(2),
}
