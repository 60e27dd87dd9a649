"""The fast case: lines in white noise at consecutive times. This prepares and calls the compiled `search`."""

from functools import lru_cache

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.refined.found import FoundLines, leniency, lines_cancel
from toepexp.estimators.refined.search import search

#: The smallest gap between lines, in Fourier bins. Closer lines make the normal equations ill-conditioned.
_MIN_GAP_BINS = 0.01


def components(records: Array) -> Array:
    """A real copy: (1, count, length), or (2, count, length) with the real and imaginary components."""
    parts = [records.real, records.imag] if records.dtype.kind == "c" else records
    return np.array(parts, order="C", ndmin=3)


def find_lines(
    samples: Array, energy: float, has_offset: bool, false_alarm: float, max_lines: int
) -> FoundLines:
    """The lines in records that are given by their `components`, and whose sum of squares is `energy`."""
    (parts, count, length), offsets = samples.shape, int(has_offset)
    if count > length:
        # Amplitudes are free in each record, so only X'X matters, and a triangular factor has the same.
        records = samples[0] if parts == 1 else samples[0] + 1j * samples[1]
        samples = components(np.asarray(np.linalg.qr(records, mode="r")))
    tests = _f_tests(parts, count, length, offsets, false_alarm, max_lines + 1)

    def lines_apart(bins: float) -> FoundLines:
        found = search(samples, energy, count, offsets, bins, max_lines, *tests)
        powers, too_many = found[1], found[5]
        return FoundLines(
            *found, len(tests[0]), not too_many and lines_cancel(powers, energy / (count * length))
        )

    first = lines_apart(_MIN_GAP_BINS)
    if not (first.too_many or first.cancelled) or _smallest_gap(first.frequencies) * length >= 1:
        return first
    # Resolving lines closer than a bin needs the model to be right, and here it is not.
    second = lines_apart(1.0)
    return second._replace(
        steps=first.steps + second.steps, too_many=first.too_many, cancelled=first.cancelled, spaced=True
    )


@lru_cache(maxsize=256)
def _f_tests(
    parts: int, count: int, length: int, offsets: int, false_alarm: float, most: int
) -> tuple[Array, float, float]:
    """The `ratios` for up to `most` lines and the two leniencies of `search.Tests`.

    At a fixed frequency, the share of white noise that one more line leaves has a beta distribution (the F
    test). A ratio is its quantile at `false_alarm` over the frequencies searched, which Rice's formula for
    level crossings puts near 1.6 for each real value in a record.
    """
    from scipy.special import betaincinv

    values = (length - offsets) * parts
    lines = np.arange(1, most + 1)
    degrees = count * (values - 2 * lines) - (lines - 1)
    # After its own frequency, a line must leave two degrees of freedom for the noise.
    ratios = betaincinv(degrees[degrees > 2] / 2, count, false_alarm / (1.6 * values))
    first = min(leniency(count, length, parts == 2), 0.5 / false_alarm)
    return ratios, first, min(200.0, max(0.2 / false_alarm, 1.0))


def _smallest_gap(frequencies: Array) -> float:
    """The least distance among lines and their mirror images. For complex lines it errs on the low side."""
    circle = np.unique(np.concatenate([frequencies, -frequencies]) % 1)
    return float(np.diff(circle, append=circle[:1] + 1).min(initial=1.0))
