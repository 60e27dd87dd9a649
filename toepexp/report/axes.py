"""The axes of a report: the fewest settings that tell its scenarios apart."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from toepexp.experiment.settings import flatten
from toepexp.report.wording import spread

_LABELS = {
    "n": "Covariance size n (samples)",
    "snapshots": "Snapshots",
    "ar_order": "AR order",
    "record_length": "Record length (samples)",
    "signal.snr_db": "SNR (dB)",
    "signal.phases_deg": "Phase (degrees)",
    "signal.frequencies": "Line frequency (cycles/sample)",
    "signal.centre": "Centre frequency (cycles/sample)",
    "signal.separation": "Separation (cycles/sample)",
    "signal.count": "Number of lines",
}
# Of settings that move together, the earlier names the axis.
_PREFERRED = ("n", "snapshots", "signal.snr_db", "record_length")


@dataclass(frozen=True)
class Grid:
    """Scenarios and the settings in which they differ."""

    table: pd.DataFrame  # a row a scenario, in order and indexed by its id; a column a setting that differs
    axes: tuple[str, ...]  # the columns that identify a scenario; the others follow from them
    shared: dict[str, Any]  # the settings that all scenarios have

    def is_numeric(self, axis: str) -> bool:
        """Whether a curve along `axis` means something."""
        return axis != "seed" and pd.api.types.is_numeric_dtype(self.table[axis])

    def values(self, axis: str) -> list[Any]:
        found = self.table[axis].unique().tolist()
        return sorted(found) if self.is_numeric(axis) else found

    def describe(self, scenario: str, axes: Iterable[str] | None = None) -> str:
        """Such as "snr_db = 10, snapshots = 3"."""
        keys = self.axes if axes is None else axes
        return ", ".join(self.setting(axis, self.table.at[scenario, axis]) for axis in keys)

    def setting(self, axis: str, value: Any) -> str:
        return show(value) if axis in ("case", "series") else f"{self.short_name(axis)} = {show(value)}"

    def short_name(self, key: str) -> str:
        """`key` without its group, unless that would be ambiguous."""
        last = key.rpartition(".")[2]
        return last if sum(other.rpartition(".")[2] == last for other in self.table) == 1 else key


def axis_label(key: str) -> str:
    """The name and unit of a setting, for a figure."""
    return _LABELS.get(key, key)


def show(value: Any) -> str:
    """A setting as text, with all the digits that could tell it from another."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def find_grid(scenarios: Mapping[str, dict[str, Any]], swept: Sequence[str]) -> Grid:
    """The grid of `scenarios` (id: params). Values that are not numbers keep the order they come in.

    A key that was `swept` names an axis ahead of those that follow from it.
    """
    flat = [flatten(params) for params in scenarios.values()]
    keys = sorted({key for params in flat for key in params}, key=lambda key: _preference(key, swept))
    columns = {key: _column([params.get(key) for params in flat]) for key in keys}
    differing = {key: values for key, values in columns.items() if len(set(values)) > 1}
    shared = {key: _text(flat[0].get(key)) for key in sorted(columns.keys() - differing.keys())}
    if _count(differing, list(differing)) < len(flat):
        differing["id"] = list(scenarios)
    differing = _with_series(differing)
    axes = list(differing)
    for key in reversed(list(axes)):
        rest = [other for other in axes if other != key]
        if _count(differing, rest) == len(flat):
            axes = rest
    table = pd.DataFrame({key: differing[key] for key in (*axes, *differing)}, index=list(scenarios))
    places = [_places(differing[axis]) for axis in axes]
    order = sorted(range(len(flat)), key=lambda row: [place[row] for place in places])
    return Grid(table.iloc[order], tuple(axes), shared)


def _with_series(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Cases named for a number that they set, such as full_8 and full_16 with n = 8 and 16, form a series."""
    names = [re.fullmatch(r"(.+?)[_ =]([-\d.]+)", str(name)) for name in columns.get("case", [None])]
    parts = [name.groups() for name in names if name]
    for key, values in columns.items() if len(parts) == len(names) else ():
        if [number for _, number in parts] == [show(value) for value in values]:
            return {"series": [stem for stem, _ in parts], key: values, **columns}
    return columns


def subgrid(rows: pd.DataFrame, axes: Sequence[str], most: int) -> pd.DataFrame:
    """The `rows` at up to `most` settings of `axes`: a coarser grid that keeps the ends of each axis."""
    if not axes or len(rows.drop_duplicates(list(axes))) <= most:
        return rows
    values = {axis: rows[axis].unique().tolist() for axis in axes}
    counts = {axis: min(len(values[axis]), most) for axis in axes}
    while math.prod(counts.values()) > most:
        counts[max(reversed(axes), key=counts.__getitem__)] -= 1
    coarse = rows[np.all([rows[axis].isin(spread(values[axis], counts[axis])) for axis in axes], axis=0)]
    if 2 * len(coarse.drop_duplicates(list(axes))) > math.prod(counts.values()):
        return coarse
    # The scenarios do not fill a grid.
    settings = rows.groupby(list(axes), sort=False).ngroup()
    return rows[settings.isin(spread(range(settings.max() + 1), most))]


def _preference(key: str, swept: Sequence[str]) -> tuple[int, int, str]:
    for rank, names in enumerate((["case"], swept, _PREFERRED)):
        if key in names:
            return rank, names.index(key), key
    return 3, key in ("ar_order", "seed"), key


def _column(values: list[Any]) -> list[Any]:
    """Numbers if every value is one, or a list of one; otherwise text."""
    single = [value[0] if isinstance(value, list) and len(value) == 1 else value for value in values]
    if all(type(value) in (int, float) and math.isfinite(value) for value in single):
        return single
    return [_text(value) for value in values]


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_text(item) for item in value)}]"
    return json.dumps(value) if value is None or isinstance(value, bool | dict) else show(value)


def _count(columns: Mapping[str, list[Any]], keys: list[str]) -> int:
    """The number of different combinations that `keys` take."""
    return len(set(zip(*(columns[key] for key in keys), strict=True))) if keys else 1


def _places(values: list[Any]) -> list[Any]:
    """Sort keys: numbers themselves, and for text the order of first appearance."""
    return pd.factorize(pd.Series(values))[0].tolist() if isinstance(values[0], str) else values
