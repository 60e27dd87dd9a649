"""A set of scenarios in words, such as "in 2 of 6 scenarios (snapshots = 1 with snr_db ≥ 20)"."""

from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from toepexp.report.statistics.grid import Grid, format_setting
from toepexp.report.text.wording import counted, listed

_MAX_CLAUSES = 4


def describe_region(grid: Grid, chosen: Collection[str], among: Collection[str]) -> str:
    """Say how many of the scenarios `among` are `chosen`, and also which ones if that is short enough."""
    if not len(chosen):
        return "in no scenario"
    if len(chosen) == len(among):
        return "" if len(grid.table) == 1 else f"in {_all(len(among), len(grid.table))}"
    count = f"in {len(chosen):,} of {counted(len(among), 'scenario')}"
    table = grid.table[grid.table.index.isin(list(among))]
    # A case comes first, since it settles other axes. The axis with the most values comes last, where its
    # values can be merged into ranges.
    axes = sorted(grid.axes, key=lambda axis: (axis != "case", table[axis].nunique()))
    clauses = _clauses(grid, table, pd.Series(table.index.isin(list(chosen)), table.index), axes)
    if len(clauses) > _MAX_CLAUSES or any(len(text) > 90 for clause in clauses for text in clause):
        return count
    return f"{count} ({'; '.join(' with '.join(clause) for clause in clauses)})"


def _all(count: int, total: int) -> str:
    scenarios = {1: "the one scenario", 2: "both scenarios"}.get(count, f"all {count:,} scenarios")
    return scenarios if count == total else f"{scenarios} where it can be compared"


def _clauses(
    grid: Grid, table: pd.DataFrame, chosen: pd.Series, axes: Sequence[str]
) -> list[tuple[str, ...]]:
    """Describe the chosen rows of `table` as a list of alternatives, each a tuple of conditions."""
    if chosen.all() or not chosen.any():
        return [()] if chosen.all() else []
    axis, *rest = axes
    present = set(table[axis])
    values = [value for value in grid.values(axis) if value in present]
    alike: dict[tuple[tuple[str, ...], ...], list[Any]] = {}
    for value in values:
        rows = table[axis] == value
        alike.setdefault(tuple(_clauses(grid, table[rows], chosen[rows], rest)), []).append(value)
    return [
        clause if len(group) == len(values) else (_condition(grid, axis, group, values), *clause)
        for clauses, group in alike.items()
        for clause in clauses
    ]


def _condition(grid: Grid, axis: str, group: list[Any], values: list[Any]) -> str:
    name, start = grid.short_name(axis), values.index(group[0])
    if grid.is_numeric(axis) and len(group) > 1 and values[start : start + len(group)] == group:
        if start == 0:
            return f"{name} ≤ {format_setting(group[-1])}"
        if group[-1] == values[-1]:
            return f"{name} ≥ {format_setting(group[0])}"
        return f"{format_setting(group[0])} ≤ {name} ≤ {format_setting(group[-1])}"
    return grid.setting(axis, listed([format_setting(value) for value in group], len(group), "or"))
