"""The array type of the package, and the conversion of users' values to it."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from toepexp.errors import InputError

Array: TypeAlias = NDArray[Any]


def finite_array(name: str, values: ArrayLike) -> Array:
    """`values` as a C-ordered float64 or complex128 array. NaN and infinity are refused by position."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Fill them or pass a stretch without any.")
    try:
        array = np.asarray(values)
        array = np.asarray(array, dtype=complex if array.dtype.kind == "c" else float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    finite = np.isfinite(array)
    if np.count_nonzero(finite) < finite.size:  # On short arrays this is faster than `all`.
        where = [int(index) for index in np.argwhere(~finite)[0]]
        raise InputError(f"{name} holds {array[tuple(where)]} at index {where}. Every value must be finite.")
    return array
