"""`estimate`: one estimator on a user's array."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError, check_integer, check_number, unknown
from toepexp.estimators.observations import MAX_N, Observations
from toepexp.estimators.registry import ESTIMATORS, Estimator
from toepexp.estimators.result import Estimate
from toepexp.geometry.covariance import check_covariance
from toepexp.linalg.compiled import kernel_with
from toepexp.structures import StateStructure, Structure, toeplitz_structure
from toepexp.structures.banks import bank_states, settling_time

# Beyond these sizes of sample, the squares of variances leave the range of a double.
_SMALLEST, _LARGEST = 1e-60, 1e60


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
    """Estimate the covariance, spectrum and peaks of `x`, real or complex.

    x: one record (1-D), snapshots (snapshots, n), or an (n, n) matrix when `covariance` is true. Covariance
        methods cut a record into overlapping windows of length `n`; methods on samples use it whole.
    method: a name from `toepexp list`, or a plug-in function. `settings` are passed to it.
    n: the covariance's size. For a record the default is `ar_order + 1`, or else a third of the length
        within 11 to 64. `n=len(x)` is a single snapshot.
    ar_order: the order of the maximum-entropy model, by default `n - 1`.
    fs: the sampling rate, which gives frequencies their unit.
    detrend: "constant" removes one mean from all samples, "linear" one straight line, None nothing.
    lines: the number of lines, for a method that must be told it.
    structure: a filter bank from `state_structure`. A record drives it; a 2-D `x` holds its states.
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
        values, is_zero = _samples(x, detrend)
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


@kernel_with(fastmath={"reassoc"})
def _centred(values: Array, remove_mean: bool) -> tuple[Array, float, float]:
    """`values`, less their mean if asked, with their energy before and after."""
    first, total, before, after = values[0], values[0] * 0, 0.0, 0.0
    result = np.empty_like(values)
    # Summing departures from the first sample keeps the digits under a large offset.
    for index in range(len(values)):
        result[index] = values[index] - first if remove_mean else values[index]
        before += (values[index] * values[index].conjugate()).real
    for index in range(len(values) * remove_mean):
        total += result[index]
    mean = total / len(values)
    for index in range(len(values)):
        result[index] -= mean
        after += (result[index] * result[index].conjugate()).real
    return result, before, after


def _samples(x: ArrayLike, detrend: str | None) -> tuple[Array, bool]:
    """The checked and detrended samples, and whether nothing but rounding is left of them."""
    values = finite_array("x", x)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"x must be one record or (snapshots, n), but its shape is {values.shape}.")
    if (length := values.shape[-1]) < 2:
        raise InputError(
            f"x has shape {values.shape}, so each record has one sample. Pass one record as 1-D."
        )
    flat = values.ravel() if values.flags.writeable else values.flatten()
    flat, before, after = _centred(flat, detrend is not None)
    if not _SMALLEST < math.sqrt(before / flat.size) < _LARGEST and values.any():
        size = np.abs(values).max()
        raise InputError(f"x reaches {size:.3g}, outside {_SMALLEST:g} to {_LARGEST:g}. Change its unit.")
    values = flat.reshape(values.shape)
    if detrend == "linear":
        time = np.arange(length) - (length - 1) / 2
        values -= np.mean(values @ time) / (time @ time) * time
        after = float(np.vdot(values, values).real)
    return values, after <= 1e-30 * before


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
    if n > length or (n < length and values.ndim == 2 and (is_covariance or not structure.is_toeplitz)):
        raise InputError(f"n={n} does not fit x, whose shape is {values.shape}. Lower n or leave it out.")
    if is_covariance:
        return Observations(None, structure, order, covariance=values)
    if not isinstance(structure, StateStructure):
        return Observations(values.reshape(-1, length), structure, order)
    if values.ndim == 2:
        return Observations(None, structure, order, snapshots=values)
    if structure.inputs > 1:
        raise InputError(
            f"One record cannot drive {structure.inputs} inputs. Pass the states as (snapshots, n)."
        )
    states = bank_states(structure, values[None], settling_time(structure, length))
    return Observations(values[None], structure, order, snapshots=states)
