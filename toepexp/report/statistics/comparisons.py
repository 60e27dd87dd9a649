"""Paired comparisons of estimators, with verdicts after Holm's correction."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from toepexp.arrays import Array
from toepexp.report.statistics.cells import Cell, shared_trials
from toepexp.report.statistics.intervals import ALPHA
from toepexp.report.statistics.metrics import Metric, difference
from toepexp.report.statistics.paired import holm

BETTER, WORSE, UNDECIDED = "better", "worse", "not distinguishable"
#: The verdicts on a score that has no better direction, such as a user's own.
LOWER, HIGHER = "lower", "higher"

_COLUMNS = [
    *("scenario", "scenario_b", "metric", "estimator_a", "estimator_b", "told_a", "told_b"),
    *("trials", "pairs", "value_a", "value_b", "difference", "ci_low", "ci_high", "p_value"),
]


def practically_equal(a: Array, b: Array) -> Array:
    """Whether values agree to four digits, or are both zero but for rounding.

    Two ways of computing one estimate can differ consistently by that much, and a paired test would call it
    significant.
    """
    return np.isclose(a, b, rtol=1e-4, atol=1e-13)


def compare_cells(pairs: Iterable[tuple[Cell, Cell]], metrics: Sequence[Metric]) -> pd.DataFrame:
    """A row for each pair and metric."""
    rows = [row for a, b in pairs for row in _compare_pair(a, b, metrics)]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[-6:], float))
    return with_verdicts(table, metrics)


def with_verdicts(table: pd.DataFrame, metrics: Sequence[Metric]) -> pd.DataFrame:
    """`table` with adjusted p-values and verdicts, where its rows of each metric are one family of tests."""
    adjusted, family = np.full(len(table), np.nan), np.zeros(len(table), int)
    verdicts = np.full(len(table), UNDECIDED, dtype=object)
    for metric in metrics:
        among = (table["metric"] == metric.name).to_numpy()
        adjusted[among] = holm(table["p_value"].to_numpy()[among])
        family[among] = np.count_nonzero(~np.isnan(adjusted[among]))
        a_loss, b_loss = (metric.loss(table[side].to_numpy()) for side in ("value_a", "value_b"))
        decided = among & (adjusted <= ALPHA) & ~practically_equal(a_loss, b_loss)
        verdicts[decided & (a_loss < b_loss)] = BETTER if metric.best else LOWER
        verdicts[decided & (a_loss > b_loss)] = WORSE if metric.best else HIGHER
    return table.assign(p_adjusted=adjusted, family_size=family, verdict=verdicts)


def _compare_pair(a: Cell, b: Cell, metrics: Sequence[Metric]) -> Iterator[tuple[Any, ...]]:
    in_a, in_b = shared_trials(a, b)
    for metric in metrics:
        if not (metric.columns[0] in a.columns and metric.columns[0] in b.columns):
            continue
        first, second = a.scores(metric.columns[0])[in_a], b.scores(metric.columns[0])[in_b]
        both = ~(np.isnan(first) | np.isnan(second))
        if not both.any():
            continue
        found = difference(metric, first[both], second[both])
        labels = a.scenario, b.scenario, metric.name, a.estimator, b.estimator, a.told, b.told
        yield *labels, len(both), int(both.sum()), found.a, found.b, found.a - found.b, *found[2:]
