"""The `refined` estimator: lines in white noise, by nonlinear least squares.

`projection` solves for the amplitudes at given frequencies, `descent` refines the frequencies of a given
number of lines, and `search` chooses that number.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import check_integer, check_number
from toepexp.estimators.observations import Observations
from toepexp.estimators.refined.descent import MAX_STEPS
from toepexp.estimators.refined.projection import project
from toepexp.estimators.refined.search import EDGE_BINS, energy_and_centring, search
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate

#: The smallest gap between lines, in Fourier bins. Closer lines make the normal equations ill-conditioned.
_MIN_GAP_BINS = 0.01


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

    Parameters
    ----------
    data : Observations
        Its records, of shape (count, length), are used whole.
    false_alarm : float
        About the probability that noise adds a line. In fewer than 160 samples it is higher for the first.
    max_lines : int
        The most lines to return. On data that are not lines, the time grows with its square.

    Returns
    -------
    Estimate
        The lines, with frequencies in cycles per sample, and the variance of the noise.
    """
    assert data.records is not None
    settings = (
        check_number("false_alarm", false_alarm, 0, 0.5, strict=True),
        check_integer("max_lines", max_lines, 1, 256),
    )
    samples = _split_components(data.records)
    found = _find_lines(samples, _MIN_GAP_BINS, *settings)
    count, length = data.records.shape
    slow = np.abs(found.frequencies) * length < EDGE_BINS
    if count > 1 and slow.any() and energy_and_centring(samples)[1]:
        # The lines have a small mean of their own, so removing the data's mean left an offset. Fit it.
        samples = _split_components(data.records - _common_offset(data.records, found.frequencies[~slow]))
        found = _find_lines(samples, _MIN_GAP_BINS, *settings)
    steps, message = found.steps, found.remark
    if message and _smallest_gap(found.frequencies) * length < 1:
        # Resolving lines closer than a bin needs the model to be right, and here it is not.
        found = _find_lines(samples, 1.0, *settings)
        steps, message = steps + found.steps, f"{message} Lines were kept one Fourier bin apart."
    if not found.converged:
        message = f"The frequencies were still moving after {MAX_STEPS} steps. {message}".strip()
    lines = found.frequencies, found.powers, found.noise_variance
    return Estimate.from_lines(*lines, data, "ok" if found.converged else "not_converged", steps, message)


def _split_components(records: Array) -> Array:
    """A real copy: (1, count, length), or (2, count, length) with the real and imaginary components."""
    parts = [records.real, records.imag] if records.dtype.kind == "c" else records
    return np.array(parts, order="C", ndmin=3)


def _find_lines(samples: Array, min_gap_bins: float, false_alarm: float, max_lines: int) -> _Lines:
    components, count, length = samples.shape
    energy, is_centred = energy_and_centring(samples)
    offsets = int(is_centred and count == 1)  # with one record, fit the offset along with the lines
    if count > length:  # amplitudes are free in each record, so only X'X matters
        samples = _split_components(np.asarray(np.linalg.qr(_join_components(samples), mode="r")))
    critical_ratios = _critical_ratios(count, (length - offsets) * components, false_alarm, max_lines + 1)
    frequencies, powers, noise, steps, converged, too_many = search(
        samples, energy, count, offsets, min_gap_bins, critical_ratios, max_lines
    )
    remark = ""
    if too_many:
        remark = f"The data hold more than max_lines={max_lines} lines, or the noise is not white."
    # Two true lines 0.08 bin apart, in opposite phase, have 100 times their record's power. Many lines
    # that cancel are instead the series expansion of a chirp, a decay or a trend.
    elif sum(powers.tolist()) > max(3.0, 400 / max(1, len(powers)) ** 2) * energy / (count * length):
        remark = "The data are not steady lines in white noise: the best fit had lines that cancel."
    return _Lines(frequencies, powers, noise, steps, converged, remark)


def _join_components(samples: Array) -> Array:
    return samples[0] if len(samples) == 1 else samples[0] + 1j * samples[1]


@lru_cache(maxsize=256)
def _critical_ratios(count: int, values: int, false_alarm: float, most: int) -> Array:
    """The share of the squared error that each further line may leave, in records of `values` real numbers.

    At a fixed frequency, the share of white noise that one more line leaves has a beta distribution (the F
    test). This is its quantile at `false_alarm` over the frequencies searched, which Rice's formula for
    level crossings puts near 1.6 a value. In a very short record, missing the only line is a far larger
    error than inventing one, so the first line is let in more easily.
    """
    from scipy.special import betaincinv

    lines = np.arange(1, most + 1)
    degrees = count * (values - 2 * lines) - (lines - 1)
    levels = np.full(most, false_alarm)
    levels[0] = min(0.5, false_alarm * max(1.0, (160 / (count * values)) ** 2))
    possible = degrees > 2  # after its own frequency, a line must leave two degrees for the noise
    return betaincinv(degrees[possible] / 2, count, levels[possible] / (1.6 * values))


def _common_offset(records: Array, frequencies: Array) -> Array:
    """The constant that, shared by all records, fits best beside lines at these frequencies."""
    samples = _split_components(np.array([records.mean(axis=0), np.ones(records.shape[1])]))
    residual = np.empty_like(samples)
    project(samples, frequencies, residual)
    mean, constant = _join_components(residual)
    return np.linalg.lstsq(constant[:, None], mean)[0]


def _smallest_gap(frequencies: Array) -> float:
    """The least distance among lines and their mirror images. For complex lines it errs on the low side."""
    circle = np.unique(np.concatenate([frequencies, -frequencies]) % 1)
    return float(np.diff(circle, append=circle[:1] + 1).min(initial=1.0))
