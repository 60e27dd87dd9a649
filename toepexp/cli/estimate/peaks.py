"""The peaks to list: a method's own, or by default those that stand out from the background."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.cli.estimate.broad_peaks import BroadPeak, broad_peaks
from toepexp.cli.estimate.periodogram import Grid
from toepexp.estimators import Estimate
from toepexp.estimators.refined import RefinedEstimate
from toepexp.recordings import Recording
from toepexp.recordings.times import last_digit

#: The default lists a peak only if noise alone would give one as strong with at most this probability.
FALSE_ALARM = 0.01
#: Shorter records have too few bins to show the shape of their background.
SHORTEST_FOR_COLOUR = 64
#: Lines this many bins apart or closer may together describe one line that is not steady.
_CLOSE = 1.5
#: A broad peak with less than this share of the power of the lines on it is only their skirt: the faint
#: spread around a line whose frequency or amplitude varies slightly.
_SKIRT = 0.1


class Peak(NamedTuple):
    """One row of the output. `amplitude` is that of the sinusoid with this power.

    The errors and `false_alarm` are None for a method that has none. Only a broad peak has a `width`.
    """

    frequency: float
    amplitude: float
    power: float
    frequency_se: float | None = None
    amplitude_se: float | None = None
    false_alarm: float | None = None
    width: float | None = None
    #: False for a broad peak, and for a line with a skirt.
    is_steady: bool = True


def own_peaks(found: Estimate) -> list[Peak]:
    """All the peaks of an estimate, strongest first."""
    if isinstance(found, RefinedEstimate):
        columns = found.columns()
        return [Peak(*row) for row in zip(*(columns[key].tolist() for key in Peak._fields[:6]), strict=True)]
    peaks = []
    for frequency, power in zip(found.frequencies.tolist(), found.powers.tolist(), strict=True):
        # At 0 and fs/2 a real line is its own mirror image, so its power is A², as a complex line's is.
        paired = not found.is_complex and 1e-12 < frequency / found.fs < 0.5
        peaks.append(Peak(frequency, math.sqrt(2 * power if paired else power), power))
    return peaks


def significant_peaks(found: RefinedEstimate, recording: Recording, grid: Grid) -> list[Peak]:
    """The steady lines and the broad peaks that stand out from the background, strongest first.

    `refined` describes a broad peak by a cluster of lines, by a resonance of its background, or by both. So
    the clusters are added back to its residual, in which the broad peaks are then found.
    """
    if recording.samples.shape[-1] < SHORTEST_FOR_COLOUR:
        peaks = list(compress(own_peaks(found), found.false_alarm <= FALSE_ALARM))
    else:
        peaks = _lines_and_broad_peaks(found, grid)
    least = _rounding_error(found, recording)
    return sorted((peak for peak in peaks if peak.amplitude > least), key=lambda peak: -peak.power)


def _lines_and_broad_peaks(found: RefinedEstimate, grid: Grid) -> list[Peak]:
    bins, variances = found.frequencies / grid.bin, _noise_variances(found, grid)
    close = np.abs(bins[:, None] - bins) <= _CLOSE
    significant = (found.false_alarm <= FALSE_ALARM) & ~_in_trend(bins)
    steady = significant & ~_in_clusters(found, grid, close)
    # A line that turns out to be part of a broad peak joins the residual, which changes the broad peaks.
    while True:
        periodogram = grid.periodogram(found.residual + found.waveform(~steady))
        broad = broad_peaks(periodogram, variances, grid, FALSE_ALARM)
        parts = [k for k in np.flatnonzero(steady) if _is_part(bins[k], found.powers[k], broad, periodogram)]
        if not parts:
            break
        steady[parts] = False
    covered = np.any([np.zeros_like(steady), *(peak.covers(bins) for peak in broad)], axis=0)
    has_skirt = covered | close[~steady].any(axis=0)
    lines = [line._replace(is_steady=not has_skirt[at]) for at, line in enumerate(own_peaks(found))]
    broad = [peak for peak in broad if peak.power > _SKIRT * found.powers[steady & peak.covers(bins)].sum()]
    # In sparse samples a cluster can be significant as lines although its band is not.
    left = significant & ~covered & ~close[steady].any(axis=0)
    broad += [_merged(found, members & left, grid) for members in _groups(close) if (members & left).any()]
    return [*compress(lines, steady), *(_as_peak(peak, grid) for peak in broad)]


def _is_part(place: float, power: float, broad: list[BroadPeak], periodogram: Array) -> bool:
    """Whether a line lies on a broad peak without rising far above that peak's core and the bins nearby."""
    sides = periodogram[(round(place) + np.outer([-1, 1], np.arange(1, 9))) % len(periodogram)]
    cores = [peak.in_core(place) * peak.power / (2 * peak.width) for peak in broad if peak.covers(place)]
    return bool(cores) and power < 30 * max(np.median(sides, axis=1).max(), *cores)


def _in_trend(bins: Array) -> Array:
    """Which lines form a run of three or more from zero frequency, as the Fourier series of a trend does."""
    ordered = np.sort(np.abs(bins))
    run = int(np.argmax(np.diff(ordered, prepend=0.5, append=np.inf) > 2))
    return np.abs(bins) <= (ordered[run - 1] if run >= 3 else -1)


def _groups(close: Array) -> list[Array]:
    """A mask for each group of lines that are linked by being `close`."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(close) if len(close) else (0, np.zeros(0))
    return [np.equal(labels, label) for label in range(count)]


def _in_clusters(found: RefinedEstimate, grid: Grid, close: Array) -> Array:
    """Which lines are likely to be terms in the expansion of a line that wanders, decays or is broad.

    The terms of an expansion fade into the noise, whereas the lines of a true multiplet all stand far above
    it. A weaker pair counts as true if its lines are a bin apart or of like strength. In both cases the
    frequencies must differ significantly. A line that dwarfs its neighbours is always true.
    """
    amplitudes, frequencies, errors = found.amplitudes, found.frequencies, found.frequency_se
    is_clear = amplitudes > 10 * found.threshold(frequencies)
    is_resolved = np.abs(frequencies[:, None] - frequencies) > 3 * np.hypot(errors[:, None], errors)
    neighbours = close & ~np.eye(len(close), dtype=bool)
    clustered = np.zeros(len(close), bool)
    for members in _groups(close):
        is_wide = np.ptp(frequencies[members]) >= grid.bin
        is_balanced = amplitudes[members].max() < 3 * amplitudes[members].min()
        is_pair = members.sum() == 2 and (is_wide or is_balanced)
        is_multiplet = is_pair or is_clear[members].all()
        clustered[members] = not (is_multiplet and is_resolved[members][neighbours[members]].all())
    return clustered & (amplitudes < 4 * (neighbours * amplitudes).max(axis=1, initial=0))


def _noise_variances(found: RefinedEstimate, grid: Grid) -> Array:
    """The squares of the tapered, whitened residual, which show bursts. Uneven samples count as equal."""
    if not grid.is_even:
        return grid.taper**2
    nodes = np.linspace(-0.5, 0.5, 4097)
    density = np.interp(np.fft.fftfreq(grid.size), nodes, found.background_psd(nodes * found.fs))
    whitened = np.fft.fft(found.residual * grid.taper) / np.sqrt(density + 1e-300)
    # A burst raises all bins alike. A few bins that the background underrates must not pass for one.
    whitened /= np.maximum(np.abs(whitened), 3 * np.median(np.abs(whitened))) + 1e-300
    return (np.abs(np.fft.ifft(whitened)) ** 2).mean(axis=0) + 1e-300


def _as_peak(peak: BroadPeak, grid: Grid) -> Peak:
    amplitude = math.sqrt(peak.power * (2 - grid.is_complex))
    frequency, frequency_se, width = peak.centre * grid.bin, peak.centre_se * grid.bin, peak.width * grid.bin
    amplitude_se = amplitude * peak.power_se / (2 * peak.power)
    return Peak(frequency, amplitude, peak.power, frequency_se, amplitude_se, peak.false_alarm, width, False)


def _merged(found: RefinedEstimate, members: Array, grid: Grid) -> BroadPeak:
    """One broad peak with the power and the centroid of a cluster of lines."""
    bins, shares = found.frequencies[members] / grid.bin, found.powers[members] / found.powers[members].sum()
    power, centre = float(np.mean(np.abs(found.waveform(members)) ** 2)), float(shares @ bins)
    width, chance = max(1.0, 2 * math.sqrt(shares @ (bins - centre) ** 2)), found.false_alarm[members].min()
    centre_se, power_se = width / 2 * math.sqrt(shares @ shares), power * math.sqrt(shares @ shares / 2)
    return BroadPeak(0, 0, centre, centre_se, width, power, power_se, chance)


def _rounding_error(found: RefinedEstimate, recording: Recording) -> float:
    """The most that rounding adds as lines to a periodic signal with less noise than its last digit."""
    values = np.ascontiguousarray(recording.samples).view(float)
    digit = last_digit(values.ravel())
    return digit / 2 if found.residual.std() < digit / 2 and 50 * digit < np.ptp(values) else 0.0
