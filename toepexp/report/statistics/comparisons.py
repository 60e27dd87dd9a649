"""Paired comparisons of estimators, the verdicts, and ranks across scenarios."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from toepexp.report.statistics.cells import Cell, shared_trials
from toepexp.report.statistics.intervals import ALPHA
from toepexp.report.statistics.metrics import Metric, difference
from toepexp.report.statistics.paired import holm

BETTER, WORSE, UNDECIDED = "better", "worse", "not distinguishable"

#: An estimator that has a score in a smaller share of its trials ranks last, whatever its mean.
MIN_SCORED = 0.95

_COLUMNS = [
    *("scenario", "scenario_b", "metric", "estimator_a", "estimator_b", "told_a", "told_b"),
    *("trials", "pairs", "value_a", "value_b", "difference", "ci_low", "ci_high", "p_value"),
]


def compare_within_scenarios(scenarios: Iterable[Sequence[Cell]], metrics: Sequence[Metric]) -> pd.DataFrame:
    """Every pair of estimators in every scenario, on each of `metrics`."""
    pairs = (pair for cells in scenarios for pair in combinations(cells, 2))
    return compare_cells(pairs, metrics).drop(columns="scenario_b")


def compare_cells(pairs: Iterable[tuple[Cell, Cell]], metrics: Sequence[Metric]) -> pd.DataFrame:
    """A row for each pair and metric. The tests of one metric are one family for Holm's correction."""
    rows = [row for a, b in pairs for row in _compare_pair(a, b, metrics)]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[-6:], float))
    adjusted, family = np.full(len(table), np.nan), np.zeros(len(table), int)
    verdicts = np.full(len(table), UNDECIDED, dtype=object)
    for metric in metrics:
        among = (table["metric"] == metric.name).to_numpy()
        adjusted[among] = holm(table["p_value"].to_numpy()[among])
        family[among] = np.count_nonzero(~np.isnan(adjusted[among]))
        a_loss, b_loss = (metric.loss(table[side].to_numpy()) for side in ("value_a", "value_b"))
        decided = among & (adjusted <= ALPHA)
        verdicts[decided & (a_loss < b_loss)] = BETTER
        verdicts[decided & (a_loss > b_loss)] = WORSE
    return table.assign(p_adjusted=adjusted, family_size=family, verdict=verdicts)


def _compare_pair(a: Cell, b: Cell, metrics: Sequence[Metric]) -> Iterator[tuple[Any, ...]]:
    in_a, in_b = shared_trials(a, b)
    for metric in metrics:
        first, second = a.scores(metric.columns[0])[in_a], b.scores(metric.columns[0])[in_b]
        both = ~(np.isnan(first) | np.isnan(second))
        if not both.any():
            continue
        found = difference(metric, first[both], second[both])
        labels = a.scenario, b.scenario, metric.name, a.estimator, b.estimator, a.told, b.told
        yield *labels, len(both), int(both.sum()), found.a, found.b, found.a - found.b, *found[2:]


def find_standings(
    summary: pd.DataFrame, comparisons: pd.DataFrame, metrics: Sequence[Metric]
) -> pd.DataFrame:
    """A row for each metric, scenario and contender: its `rank`, and whether it is `best` or `beaten`.

    Contenders are the estimators that are told nothing. One is beaten when another is significantly
    better, or when it lacks too many scores. It is best when it is significantly better than every
    other contender that has enough scores, and there is at least one such.
    """
    contenders = summary[summary["told"].isna()]
    tables = [_standings(contenders, comparisons, metric) for metric in metrics if metric.best]
    return pd.concat(tables, ignore_index=True)


def _standings(contenders: pd.DataFrame, comparisons: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    table = contenders[["scenario", "estimator"]].assign(
        metric=metric.name,
        eligible=contenders[f"{metric.name}_n"] >= MIN_SCORED * contenders["trials"],
        loss=metric.loss(contenders[metric.name].to_numpy()),
    )
    table.loc[~table["eligible"], "loss"] = np.inf
    groups = table.groupby("scenario")
    table = table.assign(rank=groups["loss"].rank(), rivals=groups["eligible"].transform("sum") - 1)
    table = table[(table["rivals"] >= 0) & (groups["loss"].transform("size") > 1)]

    eligible = set(table.loc[table["eligible"], ["scenario", "estimator"]].itertuples(index=False, name=None))
    decided = comparisons[(comparisons["metric"] == metric.name) & (comparisons["verdict"] != UNDECIDED)]
    wins: dict[tuple[str, str], int] = dict.fromkeys(eligible, 0)
    unbeaten = set(eligible)
    for scenario, a, b, verdict in decided[["scenario", "estimator_a", "estimator_b", "verdict"]].to_numpy():
        winner, loser = ((scenario, name) for name in ((a, b) if verdict == BETTER else (b, a)))
        if winner in eligible and loser in eligible:
            wins[winner] += 1
            unbeaten.discard(loser)
    keys = list(zip(table["scenario"], table["estimator"], strict=True))
    won = np.array([wins.get(key, -1) for key in keys], int)
    return table.assign(
        best=(won > 0) & (won == table["rivals"]),
        beaten=np.array([key not in unbeaten for key in keys], bool),
    ).drop(columns=["loss", "rivals"])


def rank_across_scenarios(standings: pd.DataFrame) -> pd.DataFrame:
    """For each metric and contender: its mean rank (1 is best), and in how many scenarios it led or lost."""
    groups = standings.groupby(["metric", "estimator"], sort=False)
    table = groups.agg(
        scenarios=("rank", "size"), mean_rank=("rank", "mean"), best=("best", "sum"), beaten=("beaten", "sum")
    ).reset_index()
    order = np.lexsort((table["mean_rank"], pd.factorize(table["metric"])[0]))
    return table.iloc[order].reset_index(drop=True)
