"""Bringing frequencies, in cycles per sample, into the band in which they are reported."""

from typing import Any

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel


def wrapped(frequencies: Any) -> Any:
    """The same frequencies in [−0.5, 0.5). For a difference, that is the shorter way round the circle."""
    return frequencies - np.floor(frequencies + 0.5)


#: `wrapped`, for kernels to call.
wrap = kernel(wrapped)


def in_band(frequencies: Array, is_complex: bool) -> Array:
    """The same lines in [−0.5, 0.5), or in [0, 0.5] if they are real."""
    return wrapped(frequencies) if is_complex else np.abs(wrapped(frequencies))


def real_lines(frequencies: Array, bin_width: float) -> Array:
    """The real lines that these complex exponentials stand for.

    A real line is a pair of exponentials at f and −f, and a method that does not know this finds two
    that nearly mirror each other. The nearest mirror images within half a bin are joined, at their mean.
    """
    upper, lower = list(frequencies[frequencies >= 0]), list(-frequencies[frequencies < 0])
    joined = []
    while upper and lower:
        gaps = np.abs(np.subtract.outer(upper, lower))
        row, column = np.unravel_index(gaps.argmin(), gaps.shape)
        if gaps[row, column] > bin_width / 2:
            break
        joined.append((upper.pop(row) + lower.pop(column)) / 2)
    return np.array([*joined, *upper, *lower])
