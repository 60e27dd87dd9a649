"""The lines that an estimate claims, and their GOSPA matching with the true lines.

GOSPA is the generalised optimal sub-pattern assignment metric of Rahmathullah, García-Fernández and
Svensson (2017), here with p = 2 and α = 2.
"""

import math
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.scores.assignment import NoiseShape, assign_peaks, stands_out
from toepexp.scores.matching import match, nearest, offset_from
from toepexp.spectra.peaks import FREQUENCY, POWER


class Detection(NamedTuple):
    """What `match_claims` returns, in its order. Every field is None where there is nothing to match."""

    claims: Array | None = None
    matched: int | None = None
    false: int | None = None  # claims without a line
    missed: int | None = None  # lines without a claim
    exact: bool | None = None
    right_order: bool | None = None
    matched_error: float | None = None  # root mean square over the matched lines; 0 if there are none
    gospa: float | None = None

    @classmethod
    def of(cls, claims: Array, lines: Array, cutoff: float) -> "Detection":
        """Match the frequencies `claims` with the true `lines`."""
        return cls(*match_claims(claims, lines, cutoff))


@kernel
def score_peaks(
    table: Array,
    lines: Array,
    powers: Array,
    noise: NoiseShape,
    rules: tuple[float, ...],
    is_complex: bool,
    are_lines: bool,
) -> tuple[tuple, tuple]:
    """The fields of a `Detection` and of an `Assignment`. A call from Python costs more than either does."""
    claims = (
        table[:, FREQUENCY].copy() if are_lines else claimed_peaks(table, powers, noise, rules, is_complex)
    )
    return match_claims(claims, lines, rules[3]), assign_peaks(table, lines, powers, noise, rules, is_complex)


@kernel
def claimed_peaks(
    table: Array, powers: Array, noise: NoiseShape, rules: tuple[float, ...], is_complex: bool
) -> Array:
    """The frequencies of a spectrum's peaks that are strong beside the noise and the weakest true line."""
    _, min_line_fraction, min_noise_ratio = rules[:3]
    weakest = math.inf if len(powers) else 0.0
    for power in powers:
        weakest = min(weakest, power)
    claims, count = np.empty(len(table)), 0
    for peak in table:
        if peak[POWER] >= min_line_fraction * weakest and stands_out(
            peak, noise, min_noise_ratio, is_complex
        ):
            claims[count], count = peak[FREQUENCY], count + 1
    return claims[:count]


@kernel
def match_claims(claims: Array, lines: Array, cutoff: float) -> tuple:
    """The matching that minimises Σ error² + (cutoff² / 2)(false + missed), as the fields of a `Detection`.

    Distances are taken round the circle. That changes nothing for a real signal, whose frequencies all lie
    in half of it.
    """
    # Only a claim within the cut-off of a line can be matched, and leaving out the others saves time.
    near, count, wraps = np.empty(len(claims)), 0, False
    for claim in claims:
        if abs(nearest(lines, claim, True)[1]) < cutoff:
            near[count], count = claim, count + 1
    for line in lines:
        wraps = wraps or abs(line) + cutoff >= 0.5
    partner = match(near[:count], lines, cutoff**2 / 2, cutoff**2 / 2, wraps)
    matched, squares = 0, 0.0
    for index in range(len(lines)):
        if partner[index] >= 0:
            matched += 1
            squares += offset_from(near[partner[index]], lines[index], True) ** 2
    false, missed = len(claims) - matched, len(lines) - matched
    gospa = math.sqrt(squares + cutoff**2 / 2 * (false + missed))
    matched_error = math.sqrt(squares / max(matched, 1))
    return claims, matched, false, missed, false + missed == 0, false == missed, matched_error, gospa
