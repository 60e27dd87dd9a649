"""Checking a user's samples and removing their mean or trend."""

import math

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError
from toepexp.linalg.compiled import kernel_with

# For samples outside this range of sizes, the square of a variance underflows or overflows.
_SMALLEST, _LARGEST = 1e-60, 1e60


@kernel_with(fastmath={"reassoc"})
def _centred(values: Array, remove_mean: bool) -> tuple[Array, float, float]:
    """`values`, less their mean if asked, with their energy before and after."""
    first, total, before, after = values[0], values[0] * 0, 0.0, 0.0
    result = np.empty_like(values)
    # Subtracting the first sample before summing avoids losing precision to a large offset.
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


def detrended_samples(x: ArrayLike, detrend: str | None) -> tuple[Array, bool]:
    """The checked and detrended samples, and whether they are zero to within rounding."""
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
