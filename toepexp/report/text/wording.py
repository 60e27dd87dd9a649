"""Numbers, marks and lists as they are written in every output."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toepexp.report.statistics.metrics import Metric

ABSENT = "–"
PARTIAL, OUTLIERS, BELOW_BOUND = "†", "‡", "§"
BOUND = "Cramér-Rao bound"
INTERVALS = "Brackets hold 95% intervals."
BIAS_CAUSES = (
    "That takes a bias, most likely from a grid point or a fixed guess near the truth, a limited range of"
    " search, shrinkage, or lines too close to resolve."
)
MARK_NOTES = {
    PARTIAL: "Over only the trials that have this score, which are not all.",
    OUTLIERS: "A few outliers carry most of this RMSE, so its interval is rough.",
    BELOW_BOUND: f"Significantly under the Cramér-Rao bound. {BIAS_CAUSES}",
}


def number(value: float, digits: int = 3) -> str:
    """`value` to `digits` significant figures, with an exponent only when it is very small or large."""
    if math.isnan(value):
        return ABSENT
    if value == 0 or math.isinf(value):
        return f"{abs(value) if value == 0 else value:g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if not -5 < int(exponent) < 6:
        return f"{mantissa}e{int(exponent)}"
    return f"{value:.{max(digits - 1 - int(exponent), 0)}f}"


def with_limits(value: float, low: float, high: float, unit: str = "") -> str:
    """Such as "0.512 [0.497, 0.530]". An interval of no width is "± 0", and an unknown one is left out."""
    if math.isnan(low) and math.isnan(high):
        return number(value) + unit
    if low == high:
        return f"{number(value)}{unit} ± 0"
    texts = _rounded_alike([value, low, high], high - low, keep_value=low > 0 or high < 0)
    return "{}{unit} [{}, {}]".format(*texts, unit=unit)


def with_error(value: float, se: float) -> str:
    """Such as "0.512 ± 0.008"."""
    if not se > 0:
        return with_limits(value, value + se, value + se)
    return " ± ".join(_rounded_alike([value, se], 2 * se, keep_value=abs(value) > se))


def _rounded_alike(values: list[float], width: float, *, keep_value: bool) -> list[str]:
    """Round all `values` to the same decimal place, the one that shows two significant figures of `width`.

    With `keep_value`, the first value also keeps two significant figures, even if it is smaller than `width`.
    """
    if not all(map(math.isfinite, [*values, width])):
        return [number(value) for value in values]
    size = math.floor(math.log10(max(map(abs, values))))
    smallest = min(width, abs(values[0])) if keep_value and values[0] else width
    place = max(math.floor(math.log10(smallest)) - 1, size - 6)
    exponent = 0 if -5 < size < 6 else size
    suffix = f"e{exponent}" if exponent else ""
    return [f"{value / 10.0**exponent:z.{max(exponent - place, 0)}f}{suffix}" for value in values]


def estimate(row: Mapping[Any, Any], metric: Metric, *, with_unit: bool = True) -> str:
    """A metric from a row of the summary, with its interval and marks, such as "3.1 dB [2.9, 3.4]"."""
    unit = unit_suffix(metric) if with_unit else ""
    value, low, high = (row[metric.name + suffix] * metric.scale for suffix in ("", "_low", "_high"))
    return ABSENT if math.isnan(value) else with_limits(value, low, high, unit) + marks(row, metric)


def unit_suffix(metric: Metric) -> str:
    """What follows a value of `metric` in a sentence."""
    return "" if metric.name == "efficiency" else "%" if metric.unit == "%" else f" {metric.unit}".rstrip()


def span(values: ArrayLike) -> str:
    """The range of `values`, such as "1.20 to 3.40", or one number if both ends round to it."""
    low, high = number(np.nanmin(values)), number(np.nanmax(values))
    return low if low == high else f"{low} to {high}"


def marks(row: Mapping[Any, Any], metric: Metric) -> str:
    """The footnote marks that qualify a metric in one row of the summary."""
    partial = 0 < row[f"{metric.name}_n"] < row["trials"]
    rough = row["outliers_dominate"] and metric.name in ("peak_rmse", "angle_rmse_deg", "efficiency")
    below = row.get("peak_rmse_below_bound" if metric.name == "efficiency" else f"{metric.name}_below_bound")
    return PARTIAL * bool(partial) + OUTLIERS * bool(rough) + BELOW_BOUND * bool(below)


def mark_notes(texts: Iterable[str]) -> list[str]:
    """The footnotes for the marks that occur in `texts`."""
    used = set("".join(texts))
    return [f"{mark} {note}" for mark, note in MARK_NOTES.items() if mark in used]


def marked(estimator: str, told: object) -> str:
    """An estimator's label, with stars if it is told something that the others have to find."""
    return estimator + _stars(told) if isinstance(told, str) else estimator


def told_notes(told: Iterable[object], noun: str = "line") -> list[str]:
    """The footnotes for the stars of `marked`."""
    kinds = sorted({kind for kind in told if isinstance(kind, str)}, key=_stars)
    return [f"{_stars(kind)} Told the {kind.replace('line', noun)}." for kind in kinds]


def _stars(told: str) -> str:
    return {"true covariance": "**", "noise level": "***"}.get(told, "*")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def shows(count: int, total: int, what: str, file: str = "") -> list[str]:
    """A note that only `count` of `total` things are shown and that `file` has all, unless all are shown."""
    rest = f"; {file} has all" if file else ""
    return [f"Shows {count:,} of {total:,} {what}{rest}."] if count < total else []


def count_range(counts: Collection[int], noun: str) -> str:
    """Such as "100 trials" or "20 to 100 trials"."""
    fewest, most = min(counts), max(counts)
    return counted(most, noun) if fewest == most else f"{fewest:,} to {most:,} {noun}s"


def listed(items: Sequence[str], most: int = 6, joint: str = "and") -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    shown = list(items) if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return f"{', '.join(shown[:-1])} {joint} {shown[-1]}" if len(shown) > 1 else "".join(shown)


def joined(*parts: str | None, by: str = ", ") -> str:
    """The `parts` that are not empty, joined."""
    return by.join(filter(None, parts))


def one_line(text: str) -> str:
    """Replace line breaks and other control characters in `text` by spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)
