"""The estimators of a report: their order, their short names, and the settings in which variants differ."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from toepexp.errors import unknown
from toepexp.experiment.settings import flatten, to_json
from toepexp.experiment.store.reader import StoredRun
from toepexp.report.statistics.cells import Cell


def in_order(cells: Sequence[Cell], runs: Sequence[StoredRun]) -> dict[str, str | None]:
    """What each estimator is told. They come by league, then as configured, then by their settings."""
    records = (record for run in runs for record in run.history.records)
    configured = list(dict.fromkeys(it["name"] for record in records for it in record["estimators"].values()))

    def place(cell: Cell) -> tuple[Any, ...]:
        sizes = [value for value in cell.settings.values() if isinstance(value, int | float)]
        turn = configured.index(cell.name) if cell.name in configured else len(configured)
        return cell.told == "true covariance", cell.told or "", turn, cell.name, sizes, cell.estimator

    firsts = {cell.estimator: cell for cell in cells}.values()
    return {cell.estimator: cell.told for cell in sorted(firsts, key=place)}


def check_names(names: Iterable[str], cells: Iterable[Cell], kind: str = "estimator") -> None:
    """Raise InputError unless each of `names` is an estimator's label, with or without its settings."""
    known = dict.fromkeys(name for cell in cells for name in (cell.estimator, cell.name))
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)


def short_names(cells: Iterable[Cell]) -> dict[str, str]:
    """Each label without its settings, unless the estimator has several variants."""
    names = {cell.estimator: cell.name for cell in cells}
    uses = Counter(names.values())
    return {label: name if uses[name] == 1 else label for label, name in names.items()}


def varying_settings(cells: Iterable[Cell]) -> dict[str, dict[str, Any]]:
    """For each setting in which an estimator's variants differ, its value in each variant."""
    variants: dict[str, dict[str, Any]] = {}
    for cell in {cell.estimator: cell for cell in cells if not cell.origin}.values():
        variants.setdefault(cell.name, {})[cell.estimator] = flatten(cell.settings)
    columns = {
        f"estimator.{name}.{key}": {label: own.get(key) for label, own in settings.items()}
        for name, settings in variants.items()
        for key in sorted(set().union(*settings.values()))
    }
    return {key: values for key, values in columns.items() if len(set(map(to_json, values.values()))) > 1}
