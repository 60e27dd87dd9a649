"""The three to five findings that open a report. They rest on the overall ranks."""

from collections.abc import Iterator

import pandas as pd

from toepexp.report.results import Results
from toepexp.report.statistics.standings import OVERALL, TOLD_NOTHING, wins
from toepexp.report.statistics.thresholds import EFFICIENCY_LEVEL
from toepexp.report.text import findings, single_records, wording
from toepexp.report.text.regions import describe_region
from toepexp.report.text.wording import counted, listed

#: A significant loss on a metric other than the main one is worth a sentence from this ratio on.
_LARGE_RATIO = 2


def key_findings(results: Results) -> list[str]:
    """Who ranks first, where it loses, how it does by itself, who leads other leagues, and any warnings."""
    if results.summary.empty:
        return []
    if single_records.shown_records(results):
        return [
            f"{topic}: {' '.join(claim for claim, _ in statements)}"
            for topic, statements in findings.findings(results)[:5]
        ]
    found = []
    if leagues := _leagues(results):
        leader = leagues[0]["estimator"].iloc[0]
        first, others = rankings(results)
        record = [*_detection(results, leader), *_against_bound(results, leader)]
        found += [first, " ".join(_losses(results, leagues[0])), " ".join(record), others]
    found.append(" ".join([*findings.suspicious(results), _failures(results)]))
    return [text for text in found if text]


def rankings(results: Results) -> tuple[str, str]:
    """Who ranks first in the first league, and who does in the other leagues."""
    if not (leagues := _leagues(results)):
        return "", ""
    others = " ".join(_other_league(results, ranks) for ranks in leagues[1:])
    return _ranking(results, leagues[0], bool(others)), others


def _leagues(results: Results) -> list[pd.DataFrame]:
    """The overall ranks of each league, those told nothing first."""
    ranks = results.ranks[results.ranks["metric"] == OVERALL]
    return [rows for _, rows in ranks.groupby("league", sort=False)]


def _alone(results: Results, name: str, league: str) -> str:
    return f"{name} is the only ranked estimator that is {league.replace('line', results.grid.noun)}."


def _among(results: Results, league: str) -> str:
    return f"Among estimators {league.replace('line', results.grid.noun)}"


def _ranking(results: Results, ranks: pd.DataFrame, name_league: bool) -> str:
    names, league = ranks["estimator"].tolist(), ranks["league"].iloc[0]
    leader, standings = names[0], _overall(results, league)
    metrics = list(dict.fromkeys(results.metrics[results.main_metric[it]] for it in standings["scenario"]))
    titles = listed([metric.title for metric in metrics])
    if len(names) == 1:
        text = f"{_alone(results, leader, league)} " * name_league
        text += " ".join(f"{leader} has {findings.described(results, leader, it)}." for it in metrics)
    elif len(results.grid.table) == 1:
        first, second = (
            findings.value(results, standings["scenario"].iloc[0], it, metrics[0]) for it in names[:2]
        )
        level = standings.loc[~standings["beaten"] & (standings["estimator"] != leader), "estimator"].tolist()
        verdict = "is best by" if ranks["best"].iloc[0] else "ranks first by"
        verdict = "has the lowest" if metrics[0].counterweight else verdict
        text = f"{leader} {verdict} {titles}, with {first} against {second} for {names[1]}."
        text += f" These trials cannot tell it from {listed(level)}." * bool(level)
    else:
        order = listed(
            [f"{name} {rank:.2f}" for name, rank in zip(names, ranks["mean_rank"], strict=True)], 5
        )
        own = standings[standings["estimator"] == leader]
        won = own.loc[own["best"], "scenario"].tolist()
        where = describe_region(results.grid, won, own["scenario"].tolist()) if won else "in no scenario"
        firsts = ranks.loc[ranks["mean_rank"] == ranks["mean_rank"].iloc[0], "estimator"].tolist()
        verb = "ranks first" if len(firsts) == 1 else "rank first together"
        text = f"{listed(firsts)} {verb} by {titles} (mean ranks: {order}). "
        text += f"{leader} is significantly better than every rival {where}."
    if len(names) > 1 and (name_league or league != TOLD_NOTHING):
        text = f"{_among(results, league)}, {text}"
    if [metric.name for metric in metrics] == ["false_alarm_rate"]:
        text += f" There is no {results.grid.noun} to miss here, so reporting nothing would do as well."
    return text


def _other_league(results: Results, ranks: pd.DataFrame) -> str:
    leader, league, best, scenarios = ranks.iloc[0][["estimator", "league", "best", "scenarios"]]
    if len(ranks) == 1:
        return _alone(results, leader, league)
    where = f"in {best:,} of {counted(scenarios, 'scenario')}"
    return f"{_among(results, league)}, {leader} ranks first of {len(ranks)} and is best {where}."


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
    lost = wins(results.comparisons)
    lost = lost[lost["loser"] == leader].merge(
        standings.loc[standings["eligible"], ["scenario", "estimator"]].rename(
            columns={"estimator": "winner"}
        )
    )
    lost["ratio"] = [
        _ratio(results, *row) for row in lost[["scenario", "metric", "winner", "loser"]].to_numpy()
    ]
    lost = lost.sort_values("ratio", ascending=False, kind="stable")
    is_main = lost["metric"] == lost["scenario"].map(results.main_metric)
    if beaten := own.loc[own["beaten"], "scenario"].tolist():
        yield f"{leader} is beaten {describe_region(results.grid, beaten, own['scenario'].tolist())}."
        yield from (f"Its worst loss is {_loss(results, row)}." for _, row in lost[is_main][:1].iterrows())
    elif len(results.grid.table) > 1:
        yield f"No rival is significantly better than {leader} overall in any scenario."
    errors = [it.name for it in results.shown_metrics if it.log and it.name != "runtime_median"]
    for _, row in lost[~is_main & lost["metric"].isin(errors) & (lost["ratio"] >= _LARGE_RATIO)][
        :1
    ].iterrows():
        yield f"{leader} loses badly {_loss(results, row)}."
    if ratio := findings.time_ratio(results, leader, rivals[0]):
        yield f"{leader} takes {wording.number(ratio, 2)} times as long as {rivals[0]}, which ranks next."


def _ratio(results: Results, scenario: str, metric: str, winner: str, loser: str) -> float:
    better, worse = (results.row(scenario, name)[metric] for name in (winner, loser))
    return worse / better if better else float("inf")


def _loss(results: Results, row: pd.Series) -> str:
    scenario, metric = row["scenario"], results.metrics[row["metric"]]
    ours, theirs = (findings.value(results, scenario, row[side], metric) for side in ("loser", "winner"))
    where = f" at {results.grid.describe(scenario)}" * bool(results.axes)
    weight = findings.counterweight(results, scenario, row["loser"], row["winner"], metric)
    return f"in {metric.title}{where}: {ours} against {theirs} for {row['winner']}" + f" ({weight})" * bool(
        weight
    )


def _detection(results: Results, name: str) -> Iterator[str]:
    """How often an estimator is exactly right, and its false and missed lines."""
    rows = results.summary[results.summary["estimator"] == name].dropna(subset="detection_rate")
    if len(rows):
        columns = 100 * rows["exact_rate"], rows["false_lines"], rows["missed_lines"]
        exact, false, missed = (wording.span(values.min(), values.max()) for values in columns)
        lines = f"{results.grid.noun}s"
        yield f"{name} finds exactly the true {lines} in {exact}% of the trials,"
        yield f"with {false} false and {missed} missed {lines} per trial."


def _against_bound(results: Results, name: str) -> Iterator[str]:
    """How near an estimator's RMSE comes to the Cramér-Rao bound."""
    metric = results.bounded_metric
    if not (metric and metric.bound):
        return
    rows = results.summary[results.summary["estimator"] == name].dropna(subset=metric.name)
    if len(rows):
        yield f"The {metric.title} of {name} is {findings.value_range(rows, metric)}."
    rows = rows.dropna(subset=metric.bound)
    if len(results.grid.table) == len(rows) == 1:
        bound = wording.number(rows[metric.bound].iloc[0] * metric.scale)
        yield f"The Cramér-Rao bound is {bound}{wording.unit_suffix(metric)}."
    elif len(rows):
        near = rows.loc[
            rows[f"{metric.name}_high"] ** 2 * EFFICIENCY_LEVEL <= rows[metric.bound] ** 2, "scenario"
        ]
        region = describe_region(results.grid, near, rows["scenario"]) if len(near) else "in no scenario"
        yield f"It is shown to be within 3 dB of the Cramér-Rao bound {region}."


def _failures(results: Results) -> str:
    totals = results.summary.groupby("estimator", sort=False)[["failed", "trials"]].sum()
    shares = [f"{name} in {row.failed:,} of {row.trials:,}" for name, row in totals.iterrows() if row.failed]
    return f"Failed trials: {listed(shares, 4)}." if shares else "No trial failed."
