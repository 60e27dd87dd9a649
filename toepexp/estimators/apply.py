"""`estimate`, which applies one estimator to a user's data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array
from toepexp.errors import InputError, check_integer, check_number, unknown
from toepexp.estimators.detrending import detrended_samples
from toepexp.estimators.observations import MAX_N, Observations
from toepexp.estimators.registry import ESTIMATORS, Estimator
from toepexp.estimators.result import Estimate
from toepexp.geometry.covariance import check_covariance
from toepexp.structures import Structure, toeplitz_structure


def estimate(
    x: ArrayLike,
    method: str | Callable[..., Any] = "burg",
    n: int | None = None,
    ar_order: int | None = None,
    fs: float = 1.0,
    detrend: str | None = "constant",
    *,
    covariance: bool = False,
    lines: int | None = None,
    structure: Structure | None = None,
    **settings: Any,
) -> Estimate:
    """Estimate the covariance, the spectrum and the spectral peaks of real or complex data.

    Parameters
    ----------
    x : array_like
        One record of shape (length,), snapshots of shape (snapshots, n), or an (n, n) matrix when
        `covariance` is true. Covariance methods cut a record into overlapping windows of length `n`.
        Methods that work on samples use it whole.
    method : str or callable
        A name from `toepexp list`, or a plug-in function.
    n : int, optional
        The size of the covariance. For a record the default is `ar_order + 1`, or else a third of the
        length, kept within 11 to 64. `n=len(x)` treats the record as a single snapshot.
    ar_order : int, optional
        The order of the maximum-entropy spectrum. The default is `n - 1`.
    fs : float
        The sampling rate, which gives frequencies their unit.
    detrend : {"constant", "linear", None}
        Remove one mean from all samples, one straight line, or nothing.
    covariance : bool
        Whether `x` is a sample covariance.
    lines : int, optional
        The number of lines, for a method that must be told it.
    structure : Structure, optional
        A filter bank from `state_structure`. A record is its input, and a 2-D `x` holds its states.
    **settings
        The method's own settings.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> t = np.arange(200) / 1000
    >>> x = np.cos(2 * np.pi * 125 * t) + np.random.default_rng(0).normal(0, 0.1, 200)
    >>> found = estimate(x, "ml", n=11, fs=1000)
    >>> print(found.status, found.frequencies[0].round(), found.powers[0].round(1))
    ok 125.0 0.5
    """
    chosen = _chosen(method)
    if fs != 1.0:
        check_number("fs", fs, 0, strict=True)
    if detrend not in ("constant", "linear", None):
        raise InputError(f"detrend={detrend!r} must be 'constant', 'linear' or None.")
    if structure is not None and not isinstance(structure, Structure):
        raise InputError(f"structure={structure!r} must be None or come from state_structure(A, B).")
    if covariance:
        values = check_covariance("x", x)
        is_zero = not values.any()
    else:
        values, is_zero = detrended_samples(x, detrend)
    data = _observations(values, covariance, n, ar_order, structure)
    if chosen.told == "number of lines":
        if lines is None:
            raise InputError(f"{chosen.name} must be told the number of lines. Give lines=K.")
        data.lines = check_integer("lines", lines, 1)
    run = chosen.configured(settings) if settings else chosen.with_defaults
    if is_zero:
        after = " after detrending" if detrend and not covariance else ""
        zero = np.zeros_like(data.structure.white)
        result = Estimate.from_covariance(zero, data, "degenerate", message=f"The data are all zero{after}.")
    else:
        result = run(data)
    result.fs = fs
    return result


def _chosen(method: str | Callable[..., Any]) -> Estimator:
    if callable(method):
        return Estimator.of(method)
    if not isinstance(method, str) or method not in ESTIMATORS:
        raise unknown("method", method, ESTIMATORS)
    return ESTIMATORS[method]


def _observations(
    values: Array, is_covariance: bool, n: int | None, ar_order: int | None, structure: Structure | None
) -> Observations:
    length, is_complex = values.shape[-1], values.dtype.kind == "c"
    if ar_order is not None and check_integer("ar_order", ar_order, 1) >= length:
        raise InputError(
            f"ar_order={ar_order} needs at least {ar_order + 1} samples, but x has {length}. Lower ar_order."
        )
    if structure is None:
        if n is None and values.ndim == 2:
            n = length
        elif n is None:
            n = max(min(length, 11), min(length // 3, 64)) if ar_order is None else ar_order + 1
        structure = toeplitz_structure(check_integer("n", n, 2, MAX_N), is_complex)
    elif n not in (None, structure.n):
        raise InputError(f"n={n}, but the structure has size {structure.n}. Leave n out.")
    elif is_complex:
        structure = structure.as_complex()
    elif structure.is_complex:
        values = values.astype(complex)
    n = structure.n
    if ar_order is not None and ar_order >= n:
        raise InputError(
            f"ar_order={ar_order} needs n >= {ar_order + 1}, but n={n}. Lower ar_order or raise n."
        )
    order = n - 1 if ar_order is None else int(ar_order)
    if n > length or (n < length and values.ndim == 2 and (is_covariance or not structure.consecutive)):
        raise InputError(f"n={n} does not fit x, whose shape is {values.shape}. Lower n or leave it out.")
    if is_covariance:
        return Observations(None, structure, order, covariance=values)
    if structure.consecutive:
        return Observations(values.reshape(-1, length), structure, order)
    if values.ndim == 2:
        return Observations(None, structure, order, snapshots=values)
    if structure.inputs > 1:
        raise InputError(
            f"One record cannot drive {structure.inputs} inputs. Pass the states as (snapshots, n)."
        )
    return Observations(values[None], structure, order, snapshots=structure.snapshots(values[None]))
