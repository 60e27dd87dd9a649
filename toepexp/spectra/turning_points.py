"""The maxima and minima of a rational spectrum S, and its table of peaks.

The search uses no fixed grid. It moves along the unit circle in steps shorter than the distance to the
nearest pole or zero. The slope of log S is smooth on that scale, so a peak is found however narrow it is.
"""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel, kernel_with
from toepexp.spectra.peaks import LOWER, POWER, UPPER, bracket_maxima, sort_by_power
from toepexp.spectra.prediction import predictor_poles, squared
from toepexp.spectra.rational import band_power, cumulative_power, delay_at, residues

# The length of a step, as a share of the distance to the nearest pole or zero.
_STRIDE = 0.5
#: If a pole is nearer than this to the unit circle, rounding makes the height of its peak unreliable.
NEAREST_POLE = 1e-13


@kernel_with(fastmath={"reassoc", "contract", "nnan", "nsz"}, _nrt=False, forceinline=True)
def _pole_terms(roots: Array, delay: complex) -> tuple[float, float, float]:
    """Σ Im u / |1 − u|², Σ Re u / (1 − u)² and the largest 1 / |1 − u|², over u = root · delay."""
    slope = bend = crowding = 0.0
    for index in range(len(roots)):
        turned = roots[index] * delay
        gap = 1 - turned.real
        weight = 1 / (gap * gap + turned.imag * turned.imag)
        slope += turned.imag * weight
        bend += (turned.real * gap * gap - (1 + gap) * turned.imag * turned.imag) * weight * weight
        crowding = max(crowding, weight)
    return slope, bend, crowding


@kernel_with(_nrt=False, forceinline=True)
def _log_slope(poles: Array, zeros: Array, frequency: float) -> tuple[float, float, float]:
    """The first two derivatives of log S in f, and the distance in f to the nearest pole or zero."""
    delay = delay_at(frequency)
    up, down = _pole_terms(poles, delay), _pole_terms(zeros, delay)
    nearest = 1 / (2 * math.pi * math.sqrt(max(up[2], down[2])))
    return 4 * math.pi * (up[0] - down[0]), 8 * math.pi**2 * (down[1] - up[1]), nearest


@kernel_with(_nrt=False)
def _crossing(poles: Array, zeros: Array, low: float, high: float, at: float, rising: bool) -> float:
    """Where the slope changes sign in (low, high), by Newton from `at`, kept inside the bracket."""
    for _ in range(100):
        if not low < at < high:
            at = (low + high) / 2
        slope, bend, scale = _log_slope(poles, zeros, at)
        low, high = (at, high) if (slope > 0) == rising else (low, at)
        step = slope / bend
        if abs(step) < 1e-6 * scale:
            return min(max(at - step, low), high)
        if high - low < 2e-16:
            break
        at -= step
    return (low + high) / 2


@kernel_with(_nrt=False)
def _slope_reversal(poles: Array, zeros: Array, low: float, high: float, sign: float) -> float:
    """A point in (low, high) where the slope has the opposite of its `sign` at both ends, or else NaN.

    Such a point lies between a maximum and a minimum that one step of the search has passed together.
    """
    for _ in range(30):
        middle = (low + high) / 2
        slope, bend, _ = _log_slope(poles, zeros, middle)
        if sign * slope < 0:
            return middle
        if abs(slope) > abs(bend) * (high - low):
            break
        low, high = (middle, high) if sign * bend < 0 else (low, middle)
    return math.nan


@kernel
def bracketed_maxima(poles: Array, zeros: Array, is_complex: bool) -> Array:
    """The table of peaks without powers. A flat spectrum has none."""
    order = len(poles) + len(zeros)
    turns, count = np.empty(2 * order + 4), 0
    if order == 0:
        return np.empty((0, 4))
    at = -0.5 if is_complex else 0.0
    slope, bend, scale = _log_slope(poles, zeros, at)
    first_slope = slope
    if not is_complex:
        # An even spectrum has zero slope at 0 and 0.5, so the curvature gives the slope's sign next to them.
        slope, turns[0], count = math.copysign(1e-300, bend), 0.0, 1
    first_is_maximum = (slope > 0) == is_complex
    while at < 0.5 and count < 2 * order + 2:
        ahead = min(at + max(min(_STRIDE * scale, 0.2 / (order + 4)), 1e-15), 0.5)
        next_slope, next_bend, scale = _log_slope(poles, zeros, ahead)
        if ahead == 0.5:
            next_slope = first_slope if is_complex else math.copysign(1e-300, -next_bend)
        rising = slope > 0
        sign = 1.0 if rising else -1.0
        if rising != (next_slope > 0):
            secant = at + (ahead - at) * slope / (slope - next_slope)
            turns[count] = _crossing(poles, zeros, at, ahead, secant, rising)
            count += 1
        elif sign * bend < 0 < sign * next_bend and abs(slope) < abs(bend) * (ahead - at):
            middle = _slope_reversal(poles, zeros, at, ahead, sign)
            if not math.isnan(middle):
                turns[count] = _crossing(poles, zeros, at, middle, at, rising)
                turns[count + 1] = _crossing(poles, zeros, middle, ahead, middle, not rising)
                count += 2
        at, slope, bend = ahead, next_slope, next_bend
    if not is_complex:
        turns[count] = 0.5
        count += 1
    return bracket_maxima(turns[:count], first_is_maximum, is_complex)


@kernel
def rational_peaks(gain: float, poles: Array, zeros: Array, is_complex: bool) -> Array:
    """The table of peaks of any stable rational spectrum, with powers by quadrature."""
    table = bracketed_maxima(poles, zeros, is_complex)
    sides = 1 if is_complex else 2
    for peak in table:
        peak[POWER] = sides * band_power(gain, poles, zeros, peak[LOWER], peak[UPPER])
    sort_by_power(table)
    return table


@kernel
def _normalise_powers(table: Array, poles: Array, error: float, variance: float) -> float:
    """Scale powers that were computed at unit gain so that they sum to `variance`, and return the gain.

    In exact arithmetic the gain equals the innovation variance `error`. If the two differ by 0.01%, or a pole
    is too near the unit circle, the poles are unreliable and 0 is returned.
    """
    total = 0.0 if len(table) else 1.0
    for row in range(len(table)):
        total += table[row, POWER]
    for row in range(len(table)):
        table[row, POWER] *= variance / total
    for pole in poles:
        if not squared(pole) < 1 - 2 * NEAREST_POLE:
            return 0.0
    return variance / total if abs(total * error / variance - 1) < 1e-4 else 0.0


@kernel
def _peaks_by_residues(
    predictor: Array, error: float, variance: float, is_complex: bool
) -> tuple[float, Array, Array]:
    """`all_pole_peaks` by partial fractions. The gain is NaN if poles nearly coincide, which loses digits."""
    poles = predictor_poles(predictor)
    weights, magnitude = residues(poles), 0.0
    for weight in weights:
        magnitude += abs(weight.real) + abs(weight.imag)
    if not magnitude * error < 1e3 * variance:
        return math.nan, poles, np.empty((0, 4))
    table = bracketed_maxima(poles, poles[:0], is_complex)
    edge = cumulative_power(poles, weights, table[0, LOWER]) if is_complex and len(table) else 0.0
    for row in range(len(table)):
        below, edge = edge, cumulative_power(poles, weights, table[row, UPPER])
        table[row, POWER] = max(edge - below, 0.0) * (1 if is_complex else 2)
    sort_by_power(table)
    return _normalise_powers(table, poles, error, variance), poles, table


def all_pole_peaks(
    predictor: Array, error: float, variance: float, is_complex: bool
) -> tuple[float, Array, Array]:
    """The gain, poles and table of peaks of error / |predictor|², whose integral is known to be `variance`.

    The gain is 0 when rounding leaves the spectrum undetermined.
    """
    gain, poles, table = _peaks_by_residues(predictor, error, variance, is_complex)
    if math.isnan(gain):
        # np.roots is backward stable: nearly repeated poles are each inexact, but together they still give
        # the right polynomial, and so the right spectrum.
        poles = np.roots(predictor if is_complex else predictor.real).astype(complex)
        table = rational_peaks(1.0, poles, poles[:0], is_complex)
        gain = _normalise_powers(table, poles, error, variance)
    return gain, poles, table
