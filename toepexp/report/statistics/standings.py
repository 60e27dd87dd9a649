"""Ranks of the estimators in each scenario and across scenarios.

Estimators are ranked within leagues: a league holds those that are told the same part of the truth.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from toepexp.arrays import Array
from toepexp.report.statistics.cells import Cell
from toepexp.report.statistics.comparisons import BETTER, WORSE, practically_equal
from toepexp.report.statistics.metrics import Metric

#: The name, in place of a metric's, of the ranks by each scenario's main metric.
OVERALL = "overall"
TOLD_NOTHING = "told nothing"

#: An estimator that has a score in a smaller share of its trials ranks last, whatever its mean.
MIN_SCORED = 0.95
#: So does one that finds a smaller share of the true lines, since reporting nothing avoids all false lines.
MIN_DETECTED = 0.05

SILENT = "finds almost nothing"
IMPLAUSIBLE = "has an RMSE under half the Cramér-Rao bound"

_COLUMNS = ["scenario", "estimator", "league", "metric", "eligible", "rank", "leads", "best", "beaten"]


def league_of(told: object) -> str:
    """The name of the league of estimators that are `told` this. In sorted order, TOLD_NOTHING is first."""
    return f"told the {told}" if isinstance(told, str) else TOLD_NOTHING


def reasons_to_rank_last(summary: pd.DataFrame, cells: Sequence[Cell]) -> pd.Series:
    """For each of `cells`, why its row of the summary is no evidence of a good estimator, or else None.

    An estimator that is silent wherever there are lines is also last in pure noise. An RMSE far under the
    bound means that the answer came from a grid or a constant, which needs lines that never move. Lines too
    close to resolve have a huge bound, and an honest estimator that merges them errs by only half their
    separation. The bound is therefore capped there.
    """
    silent = summary["detection_rate"] < MIN_DETECTED
    always_silent = summary["detection_rate"].groupby(summary["estimator"]).transform("max") < MIN_DETECTED
    silent |= always_silent & np.array([cell.is_pure_noise for cell in cells], bool)
    silent &= summary["told"] != "true covariance"  # the oracle is a reference, and is not ranked
    bound = np.minimum(summary["peak_bound"], [cell.fixed_separation / 2 for cell in cells])
    implausible = summary["peak_rmse_below_bound"] & (summary["peak_rmse_high"] < bound / 2)
    reasons = np.where(silent, SILENT, np.where(implausible, IMPLAUSIBLE, ""))
    return pd.Series([reason or None for reason in reasons.tolist()], summary.index, dtype=object)


def main_metric(rows: pd.DataFrame, cells: Sequence[Cell]) -> str | None:
    """The metric that the overall ranks of one scenario rest on, from its `cells` and their `rows`."""
    names = ["gospa"] * any(cell.lines for cell in cells) + ["false_alarm_rate"] * cells[0].is_pure_noise
    # Rows of format 1 may lack these. Their estimators must not rank last for that.
    worked = rows[rows["failed"] < rows["trials"]]
    names = [name for name in names if is_scored(worked, name).all()]
    names += ["peak_rmse", "covariance_error", "log_spectral_error"]
    return next((name for name in names if rows[name].notna().any()), None)


def is_scored(rows: pd.DataFrame | Mapping[Any, Array], metric: str) -> Array:
    """For each of the summary's `rows`, whether enough of its trials have `metric` to judge by it."""
    return np.asarray(rows[f"{metric}_n"] >= MIN_SCORED * rows["trials"])


def wins(comparisons: pd.DataFrame) -> pd.DataFrame:
    """The significant comparisons, with the columns scenario, metric, winner and loser."""
    decided = comparisons[comparisons["verdict"].isin([BETTER, WORSE])]
    a, b, a_wins = decided["estimator_a"], decided["estimator_b"], decided["verdict"] == BETTER
    return decided[["scenario", "metric"]].assign(winner=a.where(a_wins, b), loser=b.where(a_wins, a))


def find_standings(
    summary: pd.DataFrame, comparisons: pd.DataFrame, metrics: Sequence[Metric], main: Mapping[str, str]
) -> pd.DataFrame:
    """One row per metric, scenario and estimator, with its `rank` in its league.

    An estimator is `beaten` when a rival in its league is significantly better, or when it is not `eligible`.
    It `leads` when it is significantly better than every eligible rival, and there is at least one. It is
    `best` when it leads, unless a rival is significantly better both on the metric's counterweight and on
    the scenario's `main` metric: a comb of lines leads in resolution but is not best.
    """
    rows = summary[summary["told"] != "true covariance"]
    rows = rows.assign(league=[league_of(told) for told in rows["told"]])
    tables = [_losses(rows, metric) for metric in metrics if metric.best and rows[metric.name].notna().any()]
    if not tables:
        return pd.DataFrame(columns=_COLUMNS).astype(dict.fromkeys(["eligible", *_COLUMNS[-3:]], bool))
    table = _ranked(pd.concat(tables, ignore_index=True))

    # Only comparisons between eligible estimators of one league count.
    entrants = table.loc[table["eligible"], ["scenario", "metric", "league", "estimator"]]
    won = wins(comparisons).merge(entrants.rename(columns={"estimator": "winner"}))
    won = won.merge(entrants.rename(columns={"estimator": "loser"}))
    keys = pd.MultiIndex.from_frame(table[["scenario", "metric", "estimator"]])
    victories = won.groupby(["scenario", "metric", "winner"]).size().reindex(keys, fill_value=0).to_numpy()
    table["leads"] = (victories > 0) & (victories == table["rivals"])
    table["beaten"] = ~table["eligible"] | keys.isin(won.set_index(["scenario", "metric", "loser"]).index)

    overall = won.loc[won["metric"] == won["scenario"].map(main), ["scenario", "winner", "loser"]]
    pairs = [(metric.name, metric.counterweight) for metric in metrics if metric.counterweight]
    paid = won.merge(overall).merge(pd.DataFrame(pairs, columns=["gained", "metric"]))
    table["best"] = table["leads"] & ~keys.isin(paid.set_index(["scenario", "gained", "loser"]).index)
    first = table[table["metric"] == table["scenario"].map(main)].assign(metric=OVERALL)
    return pd.concat([first, table], ignore_index=True)[_COLUMNS]


def _losses(rows: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    """For each contestant, whether it is `eligible` on `metric`, and its `loss`, which is infinite if not."""
    silence_pays = metric.name == "gospa" or metric.counterweight == "missed_lines"
    last = rows["ranked_last"].isin([IMPLAUSIBLE, SILENT] if silence_pays else [IMPLAUSIBLE]).to_numpy()
    eligible = is_scored(rows, metric.name) & ~last
    loss = np.where(eligible, metric.loss(rows[metric.name].to_numpy()), np.inf)
    table = rows[["scenario", "estimator", "league"]].assign(metric=metric.name, eligible=eligible, loss=loss)
    # An estimator that succeeds without giving this score is not in the contest. One that fails is last.
    return table[(rows[f"{metric.name}_n"] > 0) | (rows["failed"] > 0)]


def _ranked(losses: pd.DataFrame) -> pd.DataFrame:
    """`losses` with each row's `rank` in its contest, and its number of eligible `rivals`."""
    contest = ["metric", "scenario", "league"]
    # Number the distinct values in ascending order, so that those with a negligible difference share a rank.
    table = losses.sort_values([*contest, "loss"])
    table["loss"] = np.cumsum(~practically_equal(table["loss"].to_numpy(), table["loss"].shift().to_numpy()))
    groups = table.groupby(contest)
    table = table.assign(rank=groups["loss"].rank(), rivals=groups["eligible"].transform("sum") - 1)
    return table[table["rivals"] >= 0].sort_index()


def rank_across_scenarios(standings: pd.DataFrame) -> pd.DataFrame:
    """For each metric and estimator: its mean rank (1 is best), and how often it was best or beaten."""
    groups = standings.groupby(["metric", "league", "estimator"], sort=False)
    table = groups.agg(
        scenarios=("rank", "size"), mean_rank=("rank", "mean"), best=("best", "sum"), beaten=("beaten", "sum")
    ).reset_index()
    order = (table["mean_rank"], table["league"], pd.factorize(table["metric"])[0])
    columns = ["metric", "estimator", "scenarios", "mean_rank", "best", "beaten", "league"]
    return table.iloc[np.lexsort(order)].reset_index(drop=True)[columns]
