"""The positions of sensors: checking a list of them, and the arrays that have a name."""

import math
from collections.abc import Callable
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import finite_array
from toepexp.errors import InputError, check_integer, unknown

#: The most positions that an aperture may hold. Every fit works on the Toeplitz matrix of all of them.
LARGEST_SPAN = 4096

# The gaps between neighbouring sensors in a longest array of n sensors that has every lag.
_MINIMUM_REDUNDANCY_GAPS = {
    2: (1,),
    3: (1, 2),
    4: (1, 3, 2),
    5: (1, 3, 3, 2),
    6: (1, 5, 3, 2, 2),
    7: (1, 3, 6, 2, 3, 2),
    8: (1, 3, 6, 6, 2, 3, 2),
    9: (1, 3, 6, 6, 6, 2, 3, 2),
    10: (1, 2, 3, 7, 7, 7, 4, 4, 1),
    11: (1, 2, 3, 7, 7, 7, 7, 4, 4, 1),
    12: (1, 2, 3, 7, 7, 7, 7, 7, 4, 4, 1),
    13: (1, 1, 1, 24, 5, 4, 4, 4, 4, 4, 3, 3),
    14: (1, 1, 3, 5, 5, 11, 11, 11, 6, 6, 6, 1, 1),
    15: (1, 1, 3, 5, 5, 11, 11, 11, 11, 6, 6, 6, 1, 1),
    16: (1, 1, 3, 5, 5, 11, 11, 11, 11, 11, 6, 6, 6, 1, 1),
    17: (1, 1, 3, 5, 5, 11, 11, 11, 11, 11, 11, 6, 6, 6, 1, 1),
}


def _nested(n: int) -> list[int]:
    """n // 2 neighbouring sensors, then the rest at a spacing of one more than that number."""
    inner = n // 2
    return [*range(inner), *((inner + 1) * k - 1 for k in range(1, n - inner + 1))]


def _coprime(n: int) -> list[int]:
    """N sensors at the spacing M and 2M at the spacing N, sharing the first, so that n = 2M + N − 1.

    Of the coprime pairs M, N > 1, it takes the one with the most consecutive lags, which reach MN + M − 1.
    """
    pairs = [(M, N) for M in range(2, n) if (N := n + 1 - 2 * M) > 1 and math.gcd(M, N) == 1]
    if not pairs:
        raise InputError(f"A coprime array needs at least 6 sensors, but n={n}.")
    M, N = max(pairs, key=lambda pair: (pair[0] * pair[1] + pair[0], -pair[0]))
    return sorted({*range(0, M * N, M), *range(0, 2 * M * N, N)})


def _minimum_redundancy(n: int) -> list[int]:
    if n not in _MINIMUM_REDUNDANCY_GAPS:
        raise InputError(
            f"Minimum-redundancy arrays are listed for up to {max(_MINIMUM_REDUNDANCY_GAPS)} sensors, but "
            f"n={n}. Give the positions, or use the nested array."
        )
    return [0, *accumulate(_MINIMUM_REDUNDANCY_GAPS[n])]


_NAMED: dict[str, Callable[[int], list[int]]] = {
    "uniform": lambda n: list(range(n)),
    "nested": _nested,
    "coprime": _coprime,
    "minimum_redundancy": _minimum_redundancy,
}


def sensor_positions(
    positions: ArrayLike, n: int | None, span: int | None, seed: int, prefix: str = ""
) -> tuple[int, ...]:
    """The checked positions, counted from the smallest. `sensor_structure` describes the arguments.

    `prefix` goes before the arguments' names in messages.
    """
    key, is_random = f"{prefix}positions", isinstance(positions, str) and positions == "random"
    if is_random and span is None:
        raise InputError(f"{key}=random needs {prefix}span, the number of samples of which n are kept.")
    if span is not None and not is_random:
        raise InputError(f"{prefix}span={span!r} is only for {key}=random. Leave it out.")
    if isinstance(positions, str):
        if not is_random and positions not in _NAMED:
            raise unknown(f"name for {key}", positions, [*_NAMED, "random"])
        if n is None:
            raise InputError(f"The {positions} array needs n, its number of sensors.")
        n = check_integer("n", n, 2, LARGEST_SPAN)
        if is_random:
            last = check_integer(f"{prefix}span", span, n, LARGEST_SPAN) - 1
            rng = np.random.default_rng(check_integer(f"{prefix}seed", seed, 0))
            positions = [0, *np.sort(rng.permutation(np.arange(1, last))[: n - 2]), last]
        else:
            positions = _NAMED[positions](n)
    values = finite_array(key, positions)
    if values.ndim != 1 or len(values) < 2 or values.dtype.kind == "c":
        raise InputError(f"{key} must be a list of at least two whole numbers, or a name such as 'nested'.")
    if np.asarray(positions).dtype.kind == "b":
        raise InputError(f"{key} holds true and false. Give the positions of the true ones (np.flatnonzero).")
    if (fractional := values[values != values.round()]).size:
        raise InputError(
            f"{key} holds {fractional[0]:.15g}, which is not a whole number. Count the positions in a unit "
            "that makes them all whole, and give that unit in wavelengths as the spacing."
        )
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"{key} repeats {distinct[counts.argmax()]:g}. Each sensor needs its own position.")
    if np.ptp(values) >= LARGEST_SPAN:
        raise InputError(
            f"{key} covers an aperture of {np.ptp(values):,.0f}, and the largest that can be completed is "
            f"{LARGEST_SPAN - 1:,}. Use a shorter array, or count the positions in a larger unit."
        )
    if n not in (None, len(values)):
        raise InputError(f"n={n}, but {key} lists {len(values)} sensors. Leave n out.")
    return tuple(int(value) for value in values - values.min())
