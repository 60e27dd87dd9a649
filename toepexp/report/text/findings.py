"""The findings on each metric in plain sentences, from the same summary as the tables and figures."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from toepexp.report.results import Results
from toepexp.report.statistics.metrics import Metric
from toepexp.report.statistics.standings import TOLD_NOTHING
from toepexp.report.statistics.summary import FAILURES
from toepexp.report.statistics.thresholds import EFFICIENCY_LEVEL
from toepexp.report.text import single_records, wording
from toepexp.report.text.regions import describe_region
from toepexp.report.text.wording import counted, listed, number

_MAX_NAMED = 6


class Statement(NamedTuple):
    claim: str
    evidence: str = ""


class Finding(NamedTuple):
    topic: str
    statements: list[Statement]


def findings(results: Results) -> list[Finding]:
    """Who is better, where, by how much and how surely, for each metric that applies."""
    if results.summary.empty:
        return []
    if scenarios := single_records.shown_records(results):
        found = [_record(results, scenario) for scenario in scenarios]
    else:
        # The median error adds to the RMSE only when outliers dominate that.
        metrics = list(results.shown_metrics)
        if results.applies("peak_median") and results.summary["outliers_dominate"].any():
            metrics.append(results.metrics["peak_median"])
        found = [_metric_finding(results, metric) for metric in metrics if metric.name != "failure_rate"]
        found.append(Finding("Efficiency", list(_efficiency(results))))
    found.append(Finding("Failures", [Statement(claim) for claim in _failures(results)]))
    return [finding for finding in found if finding.statements]


def value(results: Results, scenario: str, name: str, metric: Metric) -> str:
    """One estimator's value in one scenario, with its unit, interval and marks."""
    return wording.estimate(results.row(scenario, name), metric)


def value_range(rows: pd.DataFrame, metric: Metric) -> str:
    """The span of a metric over some rows of the summary, or its value and interval if there is only one."""
    values = rows[metric.name] * metric.scale
    if values.min() == values.max():  # with the widest interval, so that a rate of zero is not certain
        return wording.estimate(rows.iloc[rows[f"{metric.name}_n"].argmin()].to_dict(), metric)
    return wording.span(values) + wording.unit_suffix(metric) + _partial(rows, metric)


def counterweight(results: Results, scenario: str, first: str, second: str, metric: Metric) -> str:
    """What two estimators pay for `metric`, such as "false lines: 63.0 against 0.0200 per trial"."""
    if not metric.counterweight:
        return ""
    weight = results.metrics[metric.counterweight]
    values = [results.row(scenario, name)[weight.name] * weight.scale for name in (first, second)]
    if np.isnan(values).all():
        return ""
    return f"{weight.title}: {' against '.join(map(number, values))}{wording.unit_suffix(weight)}"


def time_ratio(results: Results, name: str, other: str) -> float | None:
    """The ratio of two estimators' median runtimes, as a geometric mean over the scenarios that both ran."""
    times = results.summary.pivot(index="scenario", columns="estimator", values="runtime_median")
    ratios = (times[name] / times[other])[lambda it: (it > 0) & (it < np.inf)]
    return float(np.exp(np.log(ratios).mean())) if len(ratios) else None


def suspicious(results: Results) -> Iterator[str]:
    """The estimators that rank last whatever their scores, and those that are under the bound."""
    summary, everywhere = results.summary, results.grid.table.index
    for reason, rows in summary.groupby("ranked_last", sort=False):
        places: dict[str, list[str]] = {}
        for name, scenarios in rows.groupby("estimator", sort=False)["scenario"]:
            region = describe_region(results.grid, scenarios, everywhere)
            places.setdefault(region, []).append(str(name))
        parts = [f"{listed(names)} {region}".rstrip() for region, names in places.items()]
        shown = parts if len(parts) <= 3 else [*parts[:2], "others elsewhere"]
        yield f"An estimator ranks last where it {reason}: {'; '.join(shown)}."
    if (metric := results.bounded_metric) and len(below := summary[summary[f"{metric.name}_below_bound"]]):
        names = listed(below["estimator"].unique().tolist(), 4)
        where = f" in {counted(below['scenario'].nunique(), 'scenario')}" if results.axes else ""
        yield f"The {metric.title} of {names} is significantly under the Cramér-Rao bound{where}."
        yield wording.BIAS_CAUSES


def _metric_finding(results: Results, metric: Metric) -> Finding:
    standings = results.standings[results.standings["metric"] == metric.name]
    standings = standings[standings.groupby(["scenario", "league"])["eligible"].transform("sum") > 1]
    statements = []
    for league, rows in standings.groupby("league", sort=False):
        among = "" if league == TOLD_NOTHING else results.grid.worded(f"Among those {league}: ")
        statements += [it._replace(claim=among + it.claim) for it in _leaders(results, metric, rows)]
    if standings.empty or not metric.log:
        statements.append(Statement(_ranges(results, metric), _counterweight_ranges(results, metric)))
    if metric is results.bounded_metric and (rough := int(results.summary["outliers_dominate"].sum())):
        share = f"{rough:,} of {counted(results.summary[metric.name].count(), 'result')}"
        warning = "Their intervals are rough and their tests are weak."
        statements.append(Statement(f"A few outliers carry most of the RMSE in {share}.", warning))
    return Finding(metric.heading, statements)


def _leaders(results: Results, metric: Metric, standings: pd.DataFrame) -> Iterator[Statement]:
    """Who leads where in one league. Only a lead on a scenario's main metric is called "best"."""
    contested = standings["scenario"].unique().tolist()
    is_main = all(results.main_metric.get(scenario) == metric.name for scenario in contested)
    is_main &= metric.name != "false_alarm_rate"  # the lowest false-alarm rate is that of silence
    is_count = metric.unit == "per trial"
    extreme = f"has the {'fewest' if is_count else metric.best} {metric.title}"
    winners = standings[standings["leads"]]
    groups = sorted(winners.groupby(["best", "estimator"]), key=lambda it: (not it[0][0], -len(it[1])))
    for (best, name), rows in groups[:_MAX_NAMED]:
        won = rows["scenario"].tolist()
        region = describe_region(results.grid, won, contested)
        claim = f"{name} {'is best' if is_main else extreme} {region}".rstrip()
        if not best:
            price = results.metrics[metric.counterweight or ""].title
            claim += f", but pays for it in {price} and loses overall"
        elif reasons := {results.row(it, name)["ranked_last"] for it in won} - {None}:
            claim += f", but {min(reasons)} in some" if len(won) > 1 else f", but {min(reasons)}"
        yield Statement(claim + ".", _lead(results, metric, standings, name, won))
    if (unnamed := len(groups) - _MAX_NAMED) > 0:
        yield Statement(f"The ranks list {counted(unnamed, 'more estimator')} that lead somewhere.")
    tied = standings[~standings["scenario"].isin(winners["scenario"])]
    if len(tied):
        others = counted(tied["scenario"].nunique(), "scenario")
        where = "in any scenario" if winners.empty else f"in the other {others}"
        claim = "No estimator is best." if len(results.grid.table) == 1 else f"None is best {where}."
        yield Statement(claim, _unbeaten(tied))


def _lead(results: Results, metric: Metric, standings: pd.DataFrame, name: str, won: list[str]) -> str:
    """The winner against the runner-up, in the scenario where its lead is the median one."""
    rivals = standings[standings["scenario"].isin(won) & standings["eligible"] & ~standings["leads"]]
    seconds = rivals.sort_values("rank", kind="stable").drop_duplicates("scenario")
    pairs = seconds[["scenario", "estimator"]].to_numpy()
    values = [[results.row(scenario, it)[metric.name] for it in (name, second)] for scenario, second in pairs]
    ours, theirs = metric.loss(np.array(values)).T
    by_ratio = metric.log and bool((ours > 0).all())
    leads = theirs / ours if by_ratio else theirs - ours
    scenario, second = pairs[np.argsort(leads)[(len(leads) - 1) // 2]]
    text = " against ".join(value(results, scenario, it, metric) for it in (name, second)) + f" for {second}"
    if weight := counterweight(results, scenario, name, second, metric):
        text += f" ({weight})"
    if len(won) == 1:
        return f"It has {text}."
    span = f"The runner-up's {metric.title} is {wording.span(leads)} times as large. "
    return f"{span if by_ratio else ''}A typical lead, at {results.grid.describe(scenario)}: {text}."


def _unbeaten(standings: pd.DataFrame) -> str:
    if not standings["beaten"].any():
        return "These trials cannot tell one from another."
    unbeaten = standings.loc[~standings["beaten"], "estimator"].value_counts()
    if standings["scenario"].nunique() == 1:
        return f"Unbeaten: {listed(unbeaten.index.tolist(), 12) or 'none'}."
    counts = [f"{name} in {count:,}" for name, count in unbeaten.items()]
    return f"Unbeaten there: {listed(counts, 12) or 'none'}."


def _ranges(results: Results, metric: Metric) -> str:
    """Each estimator's value, or the span of its values over the scenarios."""
    parts = [f"{name} {value_range(rows, metric)}" for name, rows in _by_estimator(results, metric)]
    return f"{'Values' if len(results.grid.table) == 1 else 'Over the scenarios'}: {listed(parts, 12)}."


def _counterweight_ranges(results: Results, metric: Metric) -> str:
    if not (metric.counterweight and results.applies(metric.counterweight)):
        return ""
    weight = results.metrics[metric.counterweight]
    spans = {name: rows[weight.name] * weight.scale for name, rows in _by_estimator(results, weight)}
    parts = [f"{name} {wording.span(values)}" for name, values in spans.items()]
    return f"{weight.label}: {listed(parts, 12)}."


def _efficiency(results: Results) -> Iterator[Statement]:
    metric = results.metrics["efficiency"]
    scored = dict(_by_estimator(results, metric))
    if scored and len(results.grid.table) == 1:
        yield Statement(_ranges(results, metric), "An efficiency of 1 is on the Cramér-Rao bound.")
    elif scored:
        near = {name: sum(rows["efficiency_low"] >= EFFICIENCY_LEVEL) for name, rows in scored.items()}
        counts = [
            f"{name} in {near[name]:,} of {len(scored[name]):,}{_partial(scored[name], metric)}"
            for name in sorted(near, key=lambda name: -near[name])
        ]
        claim = "Scenarios in which the mean square error is shown to be within twice the Cramér-Rao bound"
        yield Statement(f"{claim}: {listed(counts, 12)}.")


def _by_estimator(results: Results, metric: Metric) -> Iterator[tuple[str, pd.DataFrame]]:
    """The marked name and the rows of each estimator that has `metric`. No bound applies to the oracle."""
    scored = results.summary[results.summary[metric.name].notna()]
    for name, told in results.told.items():
        rows = scored[scored["estimator"] == name]
        if len(rows) and not (told == "true covariance" and metric.name == "efficiency"):
            yield wording.marked(name, told), rows


def _partial(rows: pd.DataFrame, metric: Metric) -> str:
    return wording.PARTIAL if (rows[f"{metric.name}_n"] < rows["trials"]).any() else ""


def _failures(results: Results) -> Iterator[str]:
    summary = results.summary
    if not summary["failed"].any():
        yield f"None, in {counted(summary['trials'].sum(), 'estimate')}."
    for name, told in results.told.items():
        rows = summary[summary["estimator"] == name]
        if failed := rows["failed"].sum():
            statuses = listed([f"{rows[it].sum():,} {it}" for it in FAILURES if rows[it].any()])
            region = describe_region(results.grid, rows.loc[rows["failed"] > 0, "scenario"], rows["scenario"])
            trials = counted(rows["trials"].sum(), "trial")
            sentence = f"{wording.marked(name, told)} failed in {failed:,} of {trials} ({statuses}) {region}"
            yield sentence.rstrip() + "."


def _record(results: Results, scenario: str) -> Finding:
    sentences = []
    if truth := single_records.true_lines(results, scenario):
        unit = single_records.position_unit(results)
        sentences.append(f"The truth is {listed([_peak(*line) for line in truth])}, in {unit}.")
    for row in results.samples(scenario):
        name = wording.marked(row["estimator"], results.told[row["estimator"]])
        peaks = single_records.shown_peaks(results, scenario, row)
        status = "" if row["status"] == "ok" else f" ({row['status']})"
        if significant := [_peak(frequency, power) for frequency, power, counts in peaks if counts]:
            found = f"{counted(len(significant), 'significant peak')}: {listed(significant)}"
        else:
            found = f"no significant peak; its strongest is {_peak(*peaks[0][:2])}" if peaks else "no peak"
        sentences.append(f"{name}{status} has {found}.")
    return Finding(results.grid.describe(scenario) or "One record", [Statement(claim) for claim in sentences])


def _peak(frequency: float, power: float) -> str:
    return f"{frequency:.5f} (power {number(power)})"
