"""Tables that describe each cell on its own: its metrics, its failures and its worst trials."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from toepexp.experiment.trials.schema import STATUSES
from toepexp.report.statistics.cells import Cell
from toepexp.report.statistics.intervals import is_below_bound, rests_on_few_trials
from toepexp.report.statistics.metrics import Metric, estimate

FAILURES = tuple(status for status in STATUSES if status != "ok")

_IDENTITY = ["scenario", "estimator", "told"]


def summarise(cells: Sequence[Cell], metrics: Mapping[str, Metric]) -> pd.DataFrame:
    """One row per cell: counts of trials, and each metric with its standard error, limits and sample size."""
    measures = [name + suffix for name in metrics for suffix in ("", "_se", "_low", "_high", "_n")]
    flags = ["outliers_dominate", *(f"{name}_below_bound" for name in metrics if metrics[name].bound)]
    columns = [*_IDENTITY, "trials", "planned", "failed", *FAILURES, *measures, *flags]
    table = pd.DataFrame([list(_summary_row(cell, metrics)) for cell in cells], columns=columns)
    # The copy joins the columns again, which `astype` leaves as separate blocks.
    return table.astype(dict.fromkeys(measures[::5], float) | dict.fromkeys(flags, bool)).copy()


def _summary_row(cell: Cell, metrics: Mapping[str, Metric]) -> Iterator[Any]:
    failures = [int(cell.has_status(status).sum()) for status in FAILURES]
    yield from (cell.scenario, cell.estimator, cell.told)
    yield from (len(cell), max(cell.planned, len(cell)), sum(failures), *failures)
    for metric in metrics.values():
        interval, count = estimate(metric, *map(cell.scores, metric.columns))
        yield from (*interval, count)
    errors = cell.scores("peak_error")
    yield rests_on_few_trials(errors[~np.isnan(errors)])
    for metric in metrics.values():
        if metric.bound:  # No bound applies to an estimator that is told the true covariance.
            errors, bounds = (cell.scores(each.columns[0]) for each in (metric, metrics[metric.bound]))
            yield cell.told != "true covariance" and is_below_bound(errors, bounds)


def list_failures(cells: Sequence[Cell], folders: Sequence[Path]) -> pd.DataFrame:
    """A row for each cell and kind of failure, with the message of its first trial."""
    rows = []
    for cell in cells:
        counts = np.bincount(cell.columns["reason"])
        for code, (trial, run, message) in sorted(cell.messages.items(), key=lambda item: item[1]):
            kind = cell.reasons[code].status, int(counts[code]), len(cell), message
            command = _replay(folders[run], cell.scenario, trial)
            rows.append((cell.scenario, cell.estimator, cell.told, *kind, command))
    return pd.DataFrame(rows, columns=[*_IDENTITY, "status", "count", "trials", "message", "replay"])


def list_worst_trials(cells: Sequence[Cell], folders: Sequence[Path]) -> pd.DataFrame:
    """The largest errors of each cell, those furthest above their cell's median first."""
    each = 3 if len(cells) <= 20 else 1
    rows = [row for cell in cells for row in _worst_rows(cell, folders, each)]
    table = pd.DataFrame(rows, columns=[*_IDENTITY, "trial", "score", "error", "times_median", "replay"])
    return table.sort_values("times_median", ascending=False, kind="stable", ignore_index=True)


def _worst_rows(cell: Cell, folders: Sequence[Path], count: int) -> Iterator[tuple[Any, ...]]:
    for score in ("angle_error_deg", "peak_error", "log_spectral_error", "covariance_error"):
        errors = cell.scores(score)
        scored = np.flatnonzero(~np.isnan(errors))
        if len(scored):
            break
    if len(scored) < 2:
        return
    median = float(np.median(errors[scored]))
    count = min(count, len(scored) - 1)
    for place in scored[np.argpartition(errors[scored], -count)[-count:]]:
        trial, error = int(cell.columns["trial"][place]), float(errors[place])
        ratio = error / median if median > 0 else np.nan
        command = _replay(folders[cell.columns["run"][place]], cell.scenario, trial)
        yield cell.scenario, cell.estimator, cell.told, trial, score, error, ratio, command


def _replay(folder: Path, scenario: str, trial: int) -> str:
    return shlex.join(["toepexp", "replay", str(folder), "--scenario", scenario, "--trial", str(trial)])
