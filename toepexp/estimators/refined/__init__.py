"""The `refined` estimator: lines in noise by nonlinear least squares, with their number chosen from the data.

There are two searches. Consecutive samples in white noise take the compiled one: `white` prepares it,
`search` chooses the number of lines, `descent` refines their frequencies, and `projection` solves for their
amplitudes. Coloured noise, a trend, weights and uneven times take the general one, in which `selection`,
`joint` and `regression` do the same three jobs, with the help of `sampling`, `noise` and `significance`.
"""

from functools import partial

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError, check_integer, check_number, unknown
from toepexp.estimators.observations import Observations
from toepexp.estimators.refined.found import FoundLines
from toepexp.estimators.refined.noise import white_noise
from toepexp.estimators.refined.regression import Regression
from toepexp.estimators.refined.result import RefinedEstimate
from toepexp.estimators.refined.sampling import Sampling
from toepexp.estimators.refined.search import energy_and_centring
from toepexp.estimators.refined.selection import Selection
from toepexp.estimators.refined.white import components, find_lines
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate
from toepexp.solvers.fit import Status

__all__ = ["RefinedEstimate", "refined"]


@estimator(needs="samples", uneven=True)
def refined(
    data: Observations,
    *,
    false_alarm: float = 1e-3,
    max_lines: int | None = None,
    noise: str = "white",
    trend: int | None = None,
    max_frequency: float | None = None,
) -> Estimate:
    """Lines in white or coloured noise by nonlinear least squares, with their number chosen from the data.

    The records share their frequencies, and each has amplitudes and phases of its own.

    Parameters
    ----------
    data : Observations
        Its records, of shape (count, length), are used whole, with their times and weights.
    false_alarm : float
        About the probability that noise adds a line. It is higher for the first line in fewer than 80
        samples, and for a line that joins a crowd of lines of like power.
    max_lines : int, optional
        The most lines to return. By default it is 128 up to 512 samples, and falls to 32 at 2,048 samples.
    noise : {"white", "ar"}
        With "ar", an autoregressive background is fitted with the lines, and its order is chosen too.
    trend : int, optional
        The degree of a polynomial to fit with the lines. By default there is one only if `estimate` has
        detrended the data, and its degree is chosen from the data, up to 3.
    max_frequency : float, optional
        The highest frequency to search, in the unit of the result. By default it follows from the times.

    Returns
    -------
    RefinedEstimate
        Or an `undefined` `Estimate` if the samples are too few, or an array has too many sources.

    Examples
    --------
    >>> import toepexp
    >>> times = np.sort(np.random.default_rng(0).uniform(0, 100, 60))
    >>> found = toepexp.estimate(np.sin(2 * np.pi * 0.8 * times) + 0.02 * times, "refined", times=times)
    >>> found.frequencies.round(6), found.trend_degree
    (array([0.8]), 1)
    """
    assert data.records is not None
    count, length = data.records.shape
    false_alarm = check_number("false_alarm", false_alarm, 0, 0.5, strict=True)
    if max_lines is None:
        max_lines = min(128, max(32, 2**16 // length))
    else:
        max_lines = check_integer("max_lines", max_lines, 1, 256)
    if noise not in ("white", "ar"):
        raise unknown("value of `noise`", noise, ("white", "ar"))
    band = None
    if max_frequency is not None:
        band = check_number("max_frequency", max_frequency, 0, strict=True) / data.fs
    samples = components(data.records)
    energy, is_centred = energy_and_centring(samples)
    degree, max_degree = _degrees(data, trend, is_centred)
    regression_at = partial(_white_regression, data, band, degree)

    is_even = data.times is None and data.weights is None and band is None
    coloured, remarks, predictor = noise == "ar", [], None
    # In coloured noise the compiled search only offers a second start, which helps in short, crowded records.
    compiled = None
    if is_even and (not coloured or count * length <= 128):
        compiled = find_lines(samples, energy, is_centred and count == 1, false_alarm, max_lines)
    # It fits no trend but the offset of one record. Any other trend shows in its answer as slow lines.
    found = compiled if not coloured and degree == (0 if is_centred else -1) else None
    may_have_trend = is_centred and (count > 1 or max_degree > 0)
    # The general search runs if there is no answer yet, or to see whether a trend explains slow lines.
    if found is None or (may_have_trend and any(abs(it) * length < 1.5 for it in found.frequencies.tolist())):
        if count * length <= degree + 1:
            reason = f"refined cannot fit a trend of degree {degree} to {length} samples."
            return Estimate.failed("undefined", reason)
        start, guess = regression_at(np.zeros(0)), None if compiled is None else compiled.frequencies
        if guess is not None and not coloured:
            # Lines of a few cycles may have been bent by the trend, so those are sought afresh.
            start, guess = start.changed(guess[np.abs(guess) * length > 5]), None
        selection = Selection(start, coloured, max_degree, false_alarm, max_lines, guess)
        fit = selection.fit
        if found is not None and fit.degree > degree:
            if selection.score(fit) > selection.score(start.changed(found.frequencies)):
                found, remarks = None, [f"A trend of degree {fit.degree} was fitted with the lines."]
        elif fit.sampling.band < fit.sampling.wanted_band:
            remarks = [f"The times span too many steps to search above {fit.sampling.band * data.fs:.6g}."]
        # For one record the compiled answer stands, unless a trend of higher degree has beaten it.
        if found is None or count > 1:
            found, predictor = selection.lines(), fit.noise.predictor if fit.noise.parameters else None
            regression_at = partial(Regression, fit.sampling, fit.samples, degree=fit.degree, noise=fit.noise)

    if data.structure.span > data.n and _may_have_too_many_sources(found, count, length):
        return Estimate.failed(
            "undefined",
            f"refined can identify at most {found.capacity} lines from these {data.n} sensors, and the data "
            "seem to hold more. Use root_music or stochastic_ml, which work on the coarray.",
        )
    message = " ".join(found.warnings(max_lines, coloured, energy / (count * length)) + remarks)
    status: Status = "ok" if found.converged else "not_converged"
    result = RefinedEstimate.from_lines(
        found.frequencies, found.powers, found.noise_variance, data, status, found.steps, message, predictor
    )
    result.regression_at, result.coloured, result.wanted_false_alarm = regression_at, coloured, false_alarm
    return result


def _may_have_too_many_sources(found: FoundLines, count: int, length: int) -> bool:
    """Whether many lines fail to explain an array's snapshots, or fill it with too few snapshots to check."""
    lines = len(found.frequencies)
    is_unexplained = found.misfit > 2 and 2 * lines > found.capacity
    return is_unexplained or (lines == found.capacity > 0 and count < 4 * length)


def _degrees(data: Observations, trend: int | None, is_centred: bool) -> tuple[int, int]:
    """The lowest and highest degree of the trend, with −1 for none.

    What was removed from the samples took a little of each line with it, so it must be fitted again.
    """
    assert data.records is not None
    count, length = data.records.shape
    removed = (0 if is_centred else -1) if data.detrended is None else data.detrended
    if trend is not None:
        return (max(removed, check_integer("trend", trend, 0, 10)),) * 2
    if data.detrended is None or count > 1:
        return removed, removed
    return removed, max(removed, min(3, length // 12))


def _white_regression(data: Observations, band: float | None, degree: int, frequencies: Array) -> Regression:
    """The regression of `data` on lines at `frequencies`, in white noise."""
    assert data.records is not None
    times = np.arange(data.records.shape[1], dtype=float) if data.times is None else data.times
    order = np.argsort(times, kind="stable")
    weights = None if data.weights is None else data.weights[order]
    sampling = Sampling(times[order], weights, data.is_complex, band)
    if sampling.on_grid and sampling.wanted_band > 0.5:
        raise InputError(
            f"max_frequency is above {data.fs / 2:g}, half the sampling rate, beyond which lines cannot be "
            "told from their aliases. Lower it or leave it out."
        )
    return Regression(sampling, data.records.T[order], frequencies, degree, white_noise(sampling))
