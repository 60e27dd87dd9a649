"""The three to five findings that open a report. They rest on the overall ranks."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import pandas as pd

from toepexp.report.results import Results
from toepexp.report.statistics.metrics import Metric
from toepexp.report.statistics.standings import OVERALL, TOLD_NOTHING, wins
from toepexp.report.statistics.thresholds import EFFICIENCY_LEVEL
from toepexp.report.text import findings, single_records, wording
from toepexp.report.text.regions import describe_region
from toepexp.report.text.wording import counted, listed

#: A significant loss on a metric other than the main one is worth a sentence from this ratio on.
_LARGE_RATIO = 2


class _Loss(NamedTuple):
    scenario: str
    metric: Metric
    winner: str
    ratio: float  # the loser's value over the winner's


def key_findings(results: Results) -> list[str]:
    """Who ranks first, where it loses, how it does by itself, who leads other leagues, and any warnings."""
    if results.summary.empty:
        return []
    if single_records.shown_records(results):
        records = findings.findings(results)[:5]
        return [f"{topic}: {' '.join(claim for claim, _ in statements)}" for topic, statements in records]
    first, others = rankings(results)
    found = [first]
    if leagues := _leagues(results):
        leader = leagues[0]["estimator"].iloc[0]
        record = [*_detection(results, leader), leader_against_bound(results)]
        found += [" ".join(_losses(results, leagues[0])), " ".join(record).strip(), others]
    found.append(" ".join([*findings.suspicious(results), _failures(results)]))
    return [text for text in found if text]


def rankings(results: Results) -> tuple[str, str]:
    """Who ranks first in the first league, and who does in the other leagues."""
    if not (leagues := _leagues(results)):
        return "No estimator can be ranked.", ""
    others = " ".join(_other_league(results, ranks) for ranks in leagues[1:])
    return _ranking(results, leagues[0], bool(others)), others


def leader_against_bound(results: Results) -> str:
    """How near the estimator that ranks first comes to the Cramér-Rao bound."""
    leagues = _leagues(results)
    return " ".join(_against_bound(results, leagues[0]["estimator"].iloc[0])) if leagues else ""


def _leagues(results: Results) -> list[pd.DataFrame]:
    """The overall ranks of each league, those told nothing first."""
    ranks = results.ranks[results.ranks["metric"] == OVERALL]
    return [rows for _, rows in ranks.groupby("league", sort=False)]


def _alone(results: Results, name: str, league: str) -> str:
    return f"{name} is the only ranked estimator that is {results.grid.worded(league)}."


def _ranking(results: Results, ranks: pd.DataFrame, name_league: bool) -> str:
    """The order of one league, whose `ranks` are given."""
    leader, league = ranks.iloc[0][["estimator", "league"]]
    standings = _overall(results, league)
    metrics = list(dict.fromkeys(results.metrics[results.main_metric[it]] for it in standings["scenario"]))
    if standings.loc[standings["eligible"], "estimator"].nunique() == 1:
        text = f"{leader} has {listed([_described(results, leader, metric) for metric in metrics])}."
        if len(ranks) > 1:
            text += " It ranks first, because every rival is last by rule."
        elif name_league:
            text = f"{_alone(results, leader, league)} {text}"
    else:
        if len(results.grid.table) == 1:
            text = _first_in_one_scenario(results, standings, metrics[0])
        else:
            text = _first_in_many_scenarios(results, ranks, standings, metrics)
        if name_league or league != TOLD_NOTHING:
            text = f"Among estimators {results.grid.worded(league)}, {text}"
    if [metric.name for metric in metrics] == ["false_alarm_rate"]:
        text += f" There is no {results.grid.noun} to miss here, so reporting nothing would do as well."
    return text


def _scored(results: Results, name: str, metric: str) -> pd.DataFrame:
    """An estimator's rows of the summary in which it has `metric`."""
    return results.summary[results.summary["estimator"] == name].dropna(subset=metric)


def _described(results: Results, name: str, metric: Metric) -> str:
    """Such as "GOSPA 0.0010 to 0.0210 cycles/sample"."""
    rows = _scored(results, name, metric.name)
    return f"{metric.title} {findings.value_range(rows, metric)}" if len(rows) else f"no {metric.title}"


def _first_in_one_scenario(results: Results, standings: pd.DataFrame, metric: Metric) -> str:
    leader, *rivals = standings.sort_values("rank", kind="stable").to_dict("records")
    scenario, first, second = leader["scenario"], leader["estimator"], rivals[0]["estimator"]
    claim = "is best by" if leader["best"] else "ranks first by"
    if metric.name == "false_alarm_rate":  # the lowest is that of silence
        claim = "has the lowest"
    ours, theirs = (findings.value(results, scenario, name, metric) for name in (first, second))
    text = f"{first} {claim} {metric.title}, with {ours} against {theirs} for {second}."
    if unbeaten := [rival["estimator"] for rival in rivals if not rival["beaten"]]:
        text += f" These trials cannot tell it from {listed(unbeaten)}."
    return text


def _first_in_many_scenarios(
    results: Results, ranks: pd.DataFrame, standings: pd.DataFrame, metrics: list[Metric]
) -> str:
    most = ranks["scenarios"].max()
    order = [
        f"{name} {rank:.2f}" + (f" in its {counted(count, 'scenario')}" if count < most else "")
        for name, rank, count in ranks[["estimator", "mean_rank", "scenarios"]].to_numpy()
    ]
    firsts = ranks.loc[ranks["mean_rank"] == ranks["mean_rank"].min(), "estimator"].tolist()
    verb = "ranks first" if len(firsts) == 1 else "rank first together"
    titles = listed([metric.title for metric in metrics])
    own = standings[standings["estimator"] == firsts[0]]
    where = describe_region(results.grid, own.loc[own["best"], "scenario"], own["scenario"])
    return (
        f"{listed(firsts)} {verb} by {titles} (mean ranks: {listed(order, 5)}). "
        f"{firsts[0]} is significantly better than every rival {where}."
    )


def _other_league(results: Results, ranks: pd.DataFrame) -> str:
    leader, league, best, scenarios = ranks.iloc[0][["estimator", "league", "best", "scenarios"]]
    if len(ranks) == 1:
        return _alone(results, leader, league)
    told, where = results.grid.worded(league), f"in {best:,} of {counted(scenarios, 'scenario')}"
    return f"Among estimators {told}, {leader} ranks first of {len(ranks)} and is best {where}."


def _overall(results: Results, league: str) -> pd.DataFrame:
    standings = results.standings
    return standings[(standings["metric"] == OVERALL) & (standings["league"] == league)]


def _losses(results: Results, ranks: pd.DataFrame) -> Iterator[str]:
    """The leader's worst loss on the main metric, its worst on another error, and its cost in time."""
    leader, *rivals = ranks["estimator"].tolist()
    if not rivals:
        return
    standings = _overall(results, ranks["league"].iloc[0])
    own = standings[standings["estimator"] == leader]
    losses = _significant_losses(results, leader, standings)
    on_main = [it for it in losses if it.metric.name == results.main_metric[it.scenario]]
    if own["beaten"].any():
        where = describe_region(results.grid, own.loc[own["beaten"], "scenario"], own["scenario"])
        yield f"{leader} is beaten {where}."
    else:
        everywhere = " in any scenario" if results.axes else ""
        yield f"No rival is significantly better than {leader} overall{everywhere}."
    if on_main:
        yield f"Its worst loss is {_describe_loss(results, leader, on_main[0])}."
    errors = [it for it in results.shown_metrics if it.log and it.name != "runtime_median"]
    others = [it for it in losses if it.metric in errors and it not in on_main]
    if others and others[0].ratio >= _LARGE_RATIO:
        yield f"It loses badly {_describe_loss(results, leader, others[0])}."
    if ratio := findings.time_ratio(results, leader, rivals[0]):
        yield f"It takes {wording.number(ratio, 2)} times as long as {rivals[0]}, which ranks next."


def _significant_losses(results: Results, name: str, standings: pd.DataFrame) -> list[_Loss]:
    """An estimator's losses to the eligible rivals in `standings`, the largest ratio first."""
    eligible = set(standings.loc[standings["eligible"], ["scenario", "estimator"]].itertuples(index=False))
    decided = wins(results.comparisons)
    losses = []
    for scenario, metric, winner, _ in decided[decided["loser"] == name].itertuples(index=False):
        if (scenario, winner) in eligible:
            better, worse = (results.row(scenario, it)[metric] for it in (winner, name))
            losses.append(_Loss(scenario, results.metrics[metric], winner, worse / better if better else inf))
    return sorted(losses, key=lambda loss: -loss.ratio)


def _describe_loss(results: Results, name: str, loss: _Loss) -> str:
    scenario, metric, winner, _ = loss
    ours, theirs = (findings.value(results, scenario, it, metric) for it in (name, winner))
    where = f" at {results.grid.describe(scenario)}" if results.axes else ""
    text = f"in {metric.title}{where}: {ours} against {theirs} for {winner}"
    weight = findings.counterweight(results, scenario, name, winner, metric)
    return f"{text} ({weight})" if weight else text


def _detection(results: Results, name: str) -> Iterator[str]:
    """How often an estimator is exactly right, and its false and missed lines."""
    rows = _scored(results, name, "detection_rate")
    if len(rows):
        exact, lines = wording.span(100 * rows["exact_rate"]), f"{results.grid.noun}s"
        false, missed = wording.span(rows["false_lines"]), wording.span(rows["missed_lines"])
        yield f"{name} finds exactly the true {lines} in {exact}% of the trials,"
        yield f"with {false} false and {missed} missed {lines} per trial."


def _against_bound(results: Results, name: str) -> Iterator[str]:
    """How near an estimator's RMSE comes to the Cramér-Rao bound."""
    metric = results.bounded_metric
    if not (metric and metric.bound):
        return
    rows = _scored(results, name, metric.name)
    if len(rows):
        yield f"The {metric.title} of {name} is {findings.value_range(rows, metric)}."
    rows = rows.dropna(subset=metric.bound)
    if len(results.grid.table) == len(rows) == 1:
        bound = wording.number(rows[metric.bound].iloc[0] * metric.scale)
        yield f"The Cramér-Rao bound is {bound}{wording.unit_suffix(metric)}."
    elif len(rows):
        is_near = EFFICIENCY_LEVEL * rows[f"{metric.name}_high"] ** 2 <= rows[metric.bound] ** 2
        region = describe_region(results.grid, rows.loc[is_near, "scenario"], rows["scenario"])
        yield f"It is shown to be within 3 dB of the Cramér-Rao bound {region}."


def _failures(results: Results) -> str:
    totals = results.summary.groupby("estimator", sort=False)[["failed", "trials"]].sum()
    shares = [f"{name} in {row.failed:,} of {row.trials:,}" for name, row in totals.iterrows() if row.failed]
    return f"Failed trials: {listed(shares, 4)}." if shares else "No trial failed."
