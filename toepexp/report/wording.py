"""Numbers, marks and lists as they are written in every output."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from toepexp.report.metrics import Metric

ABSENT = "–"
PARTIAL, OUTLIERS = "†", "‡"
MARK_NOTES = {
    PARTIAL: "Over only the trials that have this score, which are not all.",
    OUTLIERS: "A few outliers carry most of this RMSE, so its interval is rough. See the median.",
}

Item = TypeVar("Item")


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


def with_limits(value: float, low: float, high: float, digits: int = 3) -> str:
    """Such as "0.512 [0.497, 0.530]", with the digits that it takes to show the interval's width."""
    if math.isnan(low) and math.isnan(high):
        return number(value, digits)
    if high > low and math.isfinite(high - low) and value != 0:
        digits = max(digits, min(math.floor(math.log10(abs(value) / (high - low))) + 2, 6))
    return f"{number(value, digits)} [{number(low, digits)}, {number(high, digits)}]"


def estimate(row: Mapping[Any, Any], metric: Metric, *, limits: bool = True) -> str:
    """A metric from a row of the summary, in its shown unit, with its marks."""
    value, low, high = (row[metric.name + suffix] * metric.scale for suffix in ("", "_low", "_high"))
    if math.isnan(value):
        return ABSENT
    return (with_limits(value, low, high) if limits else number(value)) + marks(row, metric)


def marks(row: Mapping[Any, Any], metric: Metric) -> str:
    """The warnings that go with a metric from a row of the summary."""
    partial = 0 < row[f"{metric.name}_n"] < row["trials"]
    rough = row["outliers_dominate"] and metric.name in ("peak_rmse", "efficiency")
    return PARTIAL * bool(partial) + OUTLIERS * bool(rough)


def mark_notes(texts: Iterable[str]) -> list[str]:
    """The footnotes for the marks that occur in `texts`."""
    joined = "".join(texts)
    return [f"{mark} {note}" for mark, note in MARK_NOTES.items() if mark in joined]


def marked(estimator: str, told: object) -> str:
    """An estimator's label, with stars if it is told something that the others have to find."""
    return estimator + _stars(told) if isinstance(told, str) else estimator


def told_notes(told: Iterable[object]) -> list[str]:
    """The footnotes for the stars of `marked`."""
    kinds = sorted({kind for kind in told if isinstance(kind, str)})
    return [f"{_stars(kind)} Told the {kind}." for kind in kinds]


def _stars(told: str) -> str:
    return "**" if told == "true covariance" else "*"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(items: Sequence[str], most: int = 6, joint: str = "and") -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    shown = list(items) if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return f"{', '.join(shown[:-1])} {joint} {shown[-1]}" if len(shown) > 1 else "".join(shown)


def one_line(text: str) -> str:
    """`text` with each run of control characters, line breaks included, as a space."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of `items`, evenly spaced from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(place * (len(items) - 1) / max(most - 1, 1))] for place in range(most)]
