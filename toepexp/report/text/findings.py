"""The findings in plain sentences, from the same summary as the tables and figures."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from toepexp.report.results import Results
from toepexp.report.statistics.metrics import Metric
from toepexp.report.statistics.summary import FAILURES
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
        metrics = [each for each in results.main_metrics() if _is_informative(results, each.name)]
        found = [_metric_finding(results, metric) for metric in metrics]
        found.append(Finding("Efficiency", list(_efficiency(results))))
    found.append(Finding("Failures", [Statement(claim) for claim in _failures(results)]))
    return [finding for finding in found if finding.statements]


def _is_informative(results: Results, metric: str) -> bool:
    """Whether to write about `metric`. The median error adds to the RMSE only when outliers dominate."""
    return metric != "failure_rate" and (
        metric != "peak_median" or results.summary["outliers_dominate"].any()
    )


def scope(results: Results) -> str:
    """What was run."""
    if results.summary.empty:
        return ""
    grid, trials = results.grid, results.summary["trials"]
    each = (
        counted(trials.max(), "trial")
        if trials.nunique() == 1
        else f"{trials.min():,} to {trials.max():,} trials"
    )
    names = [wording.marked(name, told) for name, told in results.told.items()]
    swept = listed([f"{grid.short_name(axis)} ({len(grid.values(axis))} values)" for axis in grid.axes])
    sentence = f"{listed(names, 20)} on {counted(len(grid.table), 'scenario')} of {each}"
    followers = [grid.short_name(key) for key in grid.table if key not in grid.axes]
    sentence += f", over {swept}." if swept else "."
    return sentence + (f" Also changing with the scenario: {listed(followers)}." if followers else "")


def cautions(results: Results) -> list[str]:
    """What a reader must know about the runs before trusting any number."""
    notes = []
    if results.summary.empty:
        notes.append("No trials are stored yet.")
    if missing := results.missing_trials():
        stored = int(results.summary["trials"].sum())
        notes.append(
            f"Incomplete: {stored:,} of {stored + missing:,} planned rows are stored. "
            "`toepexp status` prints the command that fills the gaps."
        )
    if problems := [problem for run in results.runs for problem in run.problems]:
        notes.append(f"{counted(len(problems), 'file')} could not be read: {listed(problems, 3)}")
    if results.copies:
        notes.append(
            f"Rows that several runs hold are counted once: {results.copies:,} copies were left out."
        )
    versions = {
        item for run in results.runs for record in run.history.records for item in record["code"].items()
    }
    if changed := sorted(name for name, count in Counter(name for name, _ in versions).items() if count > 1):
        notes.append(f"The rows come from more than one version of {listed(changed)}; see the provenance.")
    if any(record["stop"] for run in results.runs for record in run.history.records):
        notes.append("Trials stopped adaptively; the intervals treat their number as fixed in advance.")
    if apart := sorted({cell.estimator for cell in results.cells.values() if cell.origin}):
        notes.append(
            f"Kept apart, since their settings or scores differ from an earlier run's: {listed(apart)}."
        )
    return notes


def _metric_finding(results: Results, metric: Metric) -> Finding:
    standings = results.standings[results.standings["metric"] == metric.name]
    standings = standings[standings.groupby("scenario")["eligible"].transform("sum") > 1]
    statements = list(_leaders(results, metric, standings)) if len(standings) else []
    if standings.empty or not metric.log:
        statements.append(Statement(_ranges(results, metric)))
    if metric.name == "peak_rmse" and (rough := int(results.summary["outliers_dominate"].sum())):
        share = f"{rough:,} of {counted(results.summary['peak_rmse'].count(), 'result')}"
        warning = "Their intervals are rough and their tests are weak; the median error is not affected."
        statements.append(Statement(f"A few outliers carry most of the RMSE in {share}.", warning))
    return Finding(metric.heading, statements)


def _leaders(results: Results, metric: Metric, standings: pd.DataFrame) -> Iterator[Statement]:
    contested = standings["scenario"].unique().tolist()
    winners = standings[standings["best"]]
    for name in winners["estimator"].value_counts().index[:_MAX_NAMED]:
        won = winners.loc[winners["estimator"] == name, "scenario"].tolist()
        claim = f"{name} is best {describe_region(results.grid, won, contested)}".rstrip() + "."
        yield Statement(claim, _lead(results, metric, standings, name, won))
    if (unnamed := winners["estimator"].nunique() - _MAX_NAMED) > 0:
        yield Statement(f"The ranks list {counted(unnamed, 'more estimator')} that are best somewhere.")
    tied = standings[~standings["scenario"].isin(winners["scenario"])]
    if len(tied):
        where = (
            "in any scenario"
            if winners.empty
            else f"in the other {counted(tied['scenario'].nunique(), 'scenario')}"
        )
        claim = "No estimator is best." if len(results.grid.table) == 1 else f"None is best {where}."
        yield Statement(claim, _unbeaten(tied))


def _lead(results: Results, metric: Metric, standings: pd.DataFrame, name: str, won: list[str]) -> str:
    """The winner against the runner-up, in the scenario where its lead is the median one."""
    rivals = standings[standings["scenario"].isin(won) & standings["eligible"] & ~standings["best"]]
    seconds = rivals.sort_values("rank", kind="stable").drop_duplicates("scenario")
    summary = results.summary.set_index(["scenario", "estimator"], drop=False)
    own = summary.loc[[(scenario, name) for scenario in seconds["scenario"]]]
    other = summary.loc[list(zip(seconds["scenario"], seconds["estimator"], strict=True))]
    ours, theirs = (metric.loss(rows[metric.name].to_numpy()) for rows in (own, other))
    by_ratio = metric.log and bool((ours > 0).all())
    leads = theirs / ours if by_ratio else theirs - ours
    middle = int(np.argsort(leads)[(len(leads) - 1) // 2])
    first, second = own.iloc[middle].to_dict(), other.iloc[middle].to_dict()
    values = f"{_value(first, metric)} against {_value(second, metric)} for {second['estimator']}"
    if len(won) == 1:
        return f"It has {values}."
    span = (
        f"The runner-up's {metric.title} is {_span(leads.min(), leads.max())} times as large. "
        if by_ratio
        else ""
    )
    return f"{span}A typical lead, at {results.grid.describe(first['scenario'])}: {values}."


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
    parts = []
    for name, rows in _by_estimator(results, metric):
        values = rows[metric.name] * metric.scale
        if values.min() == values.max():  # with the widest interval, so that a rate of zero is not certain
            parts.append(f"{name} {_value(rows.loc[rows[f'{metric.name}_n'].idxmin()].to_dict(), metric)}")
        else:
            parts.append(f"{name} {_span(values.min(), values.max())}{_unit(metric)}{_partial(rows, metric)}")
    return f"{'Values' if len(results.grid.table) == 1 else 'Over the scenarios'}: {listed(parts, 12)}."


def _efficiency(results: Results) -> Iterator[Statement]:
    metric = results.metrics["efficiency"]
    scored = dict(_by_estimator(results, metric))
    if scored and len(results.grid.table) == 1:
        yield Statement(_ranges(results, metric), "An efficiency of 1 is on the Cramér-Rao bound.")
    elif scored:
        near = {name: int((rows["efficiency_low"] >= 0.5).sum()) for name, rows in scored.items()}
        counts = [
            f"{name} in {near[name]:,} of {len(scored[name]):,}{_partial(scored[name], metric)}"
            for name in sorted(near, key=lambda name: -near[name])
        ]
        claim = "Scenarios in which the mean square error is shown to be within twice the Cramér-Rao bound"
        yield Statement(f"{claim}: {listed(counts, 12)}.")


def _by_estimator(results: Results, metric: Metric) -> Iterator[tuple[str, pd.DataFrame]]:
    """The marked name and the rows of each estimator that has `metric`. The bound is not for the oracle."""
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
            statuses = listed(
                [f"{rows[status].sum():,} {status}" for status in FAILURES if rows[status].any()]
            )
            region = describe_region(
                results.grid, rows.loc[rows["failed"] > 0, "scenario"].tolist(), rows["scenario"].tolist()
            )
            trials = counted(rows["trials"].sum(), "trial")
            sentence = f"{wording.marked(name, told)} failed in {failed:,} of {trials} ({statuses}) {region}"
            yield sentence.rstrip() + "."


def _record(results: Results, scenario: str) -> Finding:
    sentences = []
    if truth := single_records.true_lines(results, scenario):
        sentences.append(f"The truth is {listed([_peak(*line) for line in truth])}, in cycles per sample.")
    for row in results.samples(scenario):
        name = wording.marked(row["estimator"], results.told[row["estimator"]])
        peaks = single_records.peaks_of(row)
        status = "" if row["status"] == "ok" else f" ({row['status']})"
        if significant := [_peak(frequency, power) for frequency, power, counts in peaks if counts]:
            found = f"{counted(len(significant), 'significant peak')}: {listed(significant)}"
        else:
            found = f"no significant peak; its strongest is {_peak(*peaks[0][:2])}" if peaks else "no peak"
        sentences.append(f"{name}{status} has {found}.")
    return Finding(results.grid.describe(scenario) or "One record", [Statement(claim) for claim in sentences])


def _peak(frequency: float, power: float) -> str:
    return f"{frequency:.5f} (power {number(power)})"


def _value(row: dict[Any, Any], metric: Metric) -> str:
    return wording.estimate(row, metric, _unit(metric))


def _unit(metric: Metric) -> str:
    return "" if metric.name == "efficiency" else "%" if metric.unit == "%" else f" {metric.unit}".rstrip()


def _span(low: float, high: float) -> str:
    return number(low) if number(low) == number(high) else f"{number(low)} to {number(high)}"
