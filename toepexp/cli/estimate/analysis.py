"""Running a method on a recording, and the notes that qualify its answer."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from toepexp.cli.estimate.peaks import SHORTEST_FOR_COLOUR, Peak, own_peaks, significant_peaks
from toepexp.cli.estimate.periodogram import Grid
from toepexp.errors import InputError
from toepexp.estimators import Estimate, Estimator, estimate
from toepexp.estimators.refined import RefinedEstimate
from toepexp.recordings import Recording

#: From this length on, `yule_walker` takes a window of a third of the record, up to `WIDE_WINDOW`. A long
#: window neither slows it nor splits its lines.
LONG_RECORD, WIDE_WINDOW = 256, 512
#: How far below a strongest peak that is not steady, in dB, other peaks are listed by default.
DYNAMIC_RANGE = 65


class Answer(NamedTuple):
    """A method's estimate, and the peaks to list for it."""

    estimate: Estimate
    peaks: list[Peak]
    #: Set if the peaks are the default's choice of the significant ones.
    grid: Grid | None = None


def analyse(
    recording: Recording, function: Callable[..., Any], arguments: dict[str, Any], is_default: bool
) -> Answer:
    """Run one method. `arguments` are its settings and `n`, `ar_order`, `detrend` and `lines`."""
    method, length = Estimator.of(function), recording.samples.shape[-1]
    is_matrix = recording.layout == "covariance"
    is_long = length >= LONG_RECORD and not is_matrix
    if method.name == "yule_walker" and is_long and arguments["n"] is None and arguments["ar_order"] is None:
        arguments = arguments | {"n": min(length // 3, WIDE_WINDOW)}
    if is_default and method.name == "refined" and length >= SHORTEST_FOR_COLOUR:
        arguments = {"noise": "ar"} | arguments
    if method.told_with(arguments) == "number of lines" and arguments["lines"] is None:
        raise InputError(f"{method.name} must be told the number of lines. Give --lines K.")
    sampling: dict[str, Any] = {"fs": recording.fs} if recording.times is None else {"times": recording.times}
    found = estimate(recording.samples, function, covariance=is_matrix, **sampling, **arguments)
    if not (is_default and isinstance(found, RefinedEstimate)):
        return Answer(found, own_peaks(found))
    grid = Grid(recording, found.max_frequency)
    return Answer(found, significant_peaks(found, recording, grid), grid)


def within_range(answer: Answer, decibels: float | None) -> tuple[Answer, list[str]]:
    """Leave out the peaks that are more than `decibels` below the strongest, and say so in a note.

    By default there is a limit only if the strongest peak is not steady. Whatever modulates it also gives
    it many faint sidebands, which are significant but say nothing new.
    """
    peaks = answer.peaks
    if not peaks or (decibels is None and peaks[0].is_steady):
        return answer, []
    decibels = DYNAMIC_RANGE if decibels is None else decibels
    count = sum(peak.power >= peaks[0].power * 10 ** (-decibels / 10) for peak in peaks)
    if count == len(peaks):
        return answer, []
    return answer._replace(peaks=peaks[:count]), [
        f"{len(peaks) - count} more peak(s), the strongest at {peaks[count].frequency:.5g}, are over "
        f"{decibels:g} dB below peak 1 and may be its sidebands. --dynamic-range 200 lists them."
    ]


def slow_peak_notes(answer: Answer) -> list[str]:
    """Warn of each listed peak that completes fewer than two cycles in the record."""
    if answer.grid is None or answer.grid.size < SHORTEST_FOR_COLOUR:
        return []
    return [
        f"The record holds only {cycles:.2g} cycles of peak {rank}, so it may be part of a trend."
        for rank, peak in enumerate(answer.peaks, 1)
        if 0 < (cycles := abs(peak.frequency) / answer.grid.bin) < 2
    ]


def sampling_notes(recording: Recording, answer: Answer) -> list[str]:
    """Describe the gaps or uneven times of a recording, and the aliases that they cause."""
    if recording.times is None:
        return []
    grid = answer.grid or Grid(recording, getattr(answer.estimate, "max_frequency", recording.fs / 2))
    steps = np.diff(recording.times) * recording.fs
    if abs(steps - steps.round()).max() < 1e-3:
        missing = round((steps[steps > 1.5] - 1).sum())
        found = f"{missing:,} sample(s) are missing, in {(steps > 1.5).sum():,} gap(s)."
    else:
        found = f"The times are uneven: steps are {steps.min():.3g} to {steps.max():.3g} times the usual one."
    notes = [f"{found} The samples were fitted at their own times, with no interpolation."]
    if not len(grid.aliases):
        return [*notes, "This pattern of times gives no alias with over 30% of its line's amplitude."]
    shifts = grid.aliases[:3] * grid.bin
    warning = (
        f"This pattern of times gives a line at f aliases at f ± {', '.join(f'{it:.4g}' for it in shifts)}, "
        f"with up to {grid.window[grid.aliases[0]] ** 0.5:.0%} of its amplitude."
    )
    if answer.peaks:
        pair = answer.peaks[0].frequency + np.array([-1, 1]) * shifts[0]
        first, second = pair if grid.is_complex else abs(pair)
        warning += f" Peak 1 fits best, but could be an alias of {first:.4g} or {second:.4g}."
    return [*notes, warning]
