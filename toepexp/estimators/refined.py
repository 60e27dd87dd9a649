"""The `refined` estimator: lines in white noise, by nonlinear least squares."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import check_integer, check_number
from toepexp.estimators.observations import Observations
from toepexp.estimators.refined_descent import MAX_STEPS
from toepexp.estimators.refined_projection import project
from toepexp.estimators.refined_search import EDGE, moments, search
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate

#: The least gap between lines, in Fourier bins. Any closer, and the normal equations lose their digits.
_CLOSEST = 0.01


class _Lines(NamedTuple):
    """Lines in white noise. `remark` says why that is a poor model of the data, if it is."""

    frequencies: Array
    powers: Array
    noise_variance: float
    steps: int
    converged: bool
    remark: str


@estimator(needs="samples")
def refined(data: Observations, *, false_alarm: float = 1e-3, max_lines: int = 32) -> Estimate:
    """Lines in white noise by nonlinear least squares, with their number chosen from the data.

    The records share their frequencies, and each has amplitudes and phases of its own.

    false_alarm: about the chance that white noise adds one more line. See `_shrinks` for the first.
    max_lines: the most lines to return. Time grows with its square on data that are not lines.
    """
    assert data.records is not None
    settings = (
        check_number("false_alarm", false_alarm, 0, 0.5, strict=True),
        check_integer("max_lines", max_lines, 1, 256),
    )
    planes = _planes(data.records)
    found = _find_lines(planes, _CLOSEST, *settings)
    count, length = data.records.shape
    if count > 1 and moments(planes)[1] and (slow := np.abs(found.frequencies) * length < EDGE).any():
        # Removing the mean leaves the lines on a small offset, which is no line.
        planes = _planes(data.records - _common_offset(data.records, found.frequencies[~slow]))
        found = _find_lines(planes, _CLOSEST, *settings)
    steps, message = found.steps, found.remark
    if message and _least_gap(found.frequencies) * length < 1:
        # Resolution finer than a bin rests on the model. A bin apart, powers add up to about the data's own.
        found = _find_lines(planes, 1.0, *settings)
        steps, message = steps + found.steps, f"{message} Lines were kept one Fourier bin apart."
    if not found.converged:
        message = f"The frequencies were still moving after {MAX_STEPS} steps. {message}".strip()
    lines = found.frequencies, found.powers, found.noise_variance
    return Estimate.from_lines(*lines, data, "ok" if found.converged else "not_converged", steps, message)


def _planes(records: Array) -> Array:
    """A copy as (1, count, length), or (2, count, length) with real and imaginary parts."""
    parts = [records.real, records.imag] if records.dtype.kind == "c" else records
    return np.array(parts, order="C", ndmin=3)


def _find_lines(planes: Array, closest_bins: float, false_alarm: float, max_lines: int) -> _Lines:
    depth, count, length = planes.shape
    energy, is_centred = moments(planes)
    offsets = int(is_centred and count == 1)  # with one record, fit the offset along with the lines
    if count > length:  # amplitudes are free in each record, so only X'X matters
        planes = _planes(np.asarray(np.linalg.qr(_records(planes), mode="r")))
    shrinks = _shrinks(count, (length - offsets) * depth, false_alarm, max_lines + 1)
    frequencies, powers, noise, steps, converged, overflow = search(
        planes, energy, count, offsets, closest_bins, shrinks, max_lines
    )
    remark = ""
    if overflow:
        remark = f"The data hold more than max_lines={max_lines} lines, or the noise is not white."
    # Two true lines 0.08 bin apart, in opposite phase, have 100 times their record's power. Many lines
    # that cancel are instead the series expansion of a chirp, a decay or a trend.
    elif sum(powers.tolist()) > max(3.0, 400 / max(1, len(powers)) ** 2) * energy / (count * length):
        remark = "The data are not steady lines in white noise: the best fit had lines that cancel."
    return _Lines(frequencies, powers, noise, steps, converged, remark)


def _records(planes: Array) -> Array:
    return planes[0] if len(planes) == 1 else planes[0] + 1j * planes[1]


@lru_cache(maxsize=256)
def _shrinks(count: int, values: int, false_alarm: float, most: int) -> Array:
    """The share of the squared error that each further line may leave, in records of `values` real numbers.

    At a fixed frequency, the share of white noise that one more line leaves has a beta distribution (the F
    test). This is its quantile at `false_alarm` over the frequencies searched, which Rice's formula for
    level crossings puts near 1.6 a value. In a very short record, missing the only line is a far larger
    error than inventing one, so the first line is let in more easily.
    """
    from scipy.special import betaincinv

    lines = np.arange(1, most + 1)
    freedom = count * (values - 2 * lines) - (lines - 1)
    levels = np.full(most, false_alarm)
    levels[0] = min(0.5, false_alarm * max(1.0, (160 / (count * values)) ** 2))
    possible = freedom > 2  # after its own frequency, a line must leave two degrees for the noise
    return betaincinv(freedom[possible] / 2, count, levels[possible] / (1.6 * values))


def _common_offset(records: Array, frequencies: Array) -> Array:
    """The constant that, shared by all records, fits best beside lines at these frequencies."""
    planes = _planes(np.array([records.mean(axis=0), np.ones(records.shape[1])]))
    residual = np.empty_like(planes)
    project(planes, frequencies, residual)
    mean, constant = _records(residual)
    return np.linalg.lstsq(constant[:, None], mean)[0]


def _least_gap(frequencies: Array) -> float:
    """The least distance among lines and their mirror images. For complex lines it errs on the low side."""
    circle = np.unique(np.concatenate([frequencies, -frequencies]) % 1)
    return float(np.diff(circle, append=circle[:1] + 1).min(initial=1.0))
