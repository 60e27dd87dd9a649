"""The results of `toepexp benchmark`: standings in each problem, and the verdict on a user's methods."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from toepexp.experiment.benchmark import PROBLEMS
from toepexp.report.results import Results
from toepexp.report.statistics.comparisons import with_verdicts
from toepexp.report.statistics.estimators import check_names
from toepexp.report.statistics.standings import league_of, wins

_DRAWN_RIVALS = 4
_COLUMNS = ["problem", "league", "estimator", "rank", "name", "suite", "ranked_by", "mean_rank", "points"]


class Outcome(StrEnum):
    WINS = "wins"
    TIES = "ties"
    LOSES = "loses"
    UNOPPOSED = "has no rival"
    CANNOT_TAKE = "cannot take"


class Match(NamedTuple):
    """At how many points of a problem's sweep a method is significantly better and worse than one rival."""

    rival: str
    better: int
    worse: int

    @property
    def outcome(self) -> Outcome:
        if self.better == self.worse:
            return Outcome.TIES
        return Outcome.WINS if self.better > self.worse else Outcome.LOSES


class Verdict(NamedTuple):
    """How one method does in one problem. `matches` has the rivals of every league, the strongest first."""

    outcome: Outcome
    matches: Sequence[Match] = ()


class ProblemResults:
    """One problem of the benchmark. `results` covers only the estimators that can take it."""

    def __init__(self, name: str, entered: Results) -> None:
        self.name, self.problem = name, PROBLEMS[name]
        self.told = entered.told
        self.short = entered.short_names
        self.metric = entered.metrics[self.problem.score]
        totals = entered.summary.groupby("estimator", sort=False)[[f"{self.metric.name}_n", "error"]].sum()
        messages = entered.failures.drop_duplicates("estimator").set_index("estimator")["message"]
        #: Why each of the other estimators cannot take it. One that raises errors has taken it, and failed.
        self.unable = {
            str(label): messages.get(label) or f"It gives no {self.metric.title}."
            for label in totals.index[totals.sum(axis="columns") == 0]
        }
        self.results = entered.restricted_to([key for key in entered.cells if key[1] not in self.unable])

    @cached_property
    def _points(self) -> pd.DataFrame:
        """The standings at each point of the sweep."""
        return self.results.standings[self.results.standings["metric"] == self.metric.name]

    @cached_property
    def standings(self) -> pd.DataFrame:
        """One row per estimator, with its rank in its league by its mean rank over the sweep."""
        table = pd.DataFrame({"estimator": list(self.told), "league": map(league_of, self.told.values())})
        ranks = self._points.groupby("estimator")["rank"]
        table["mean_rank"] = table["estimator"].map(ranks.mean()).astype(float)
        table["points"] = table["estimator"].map(ranks.size()).fillna(0).astype(int)
        table["rank"] = table.groupby("league")["mean_rank"].rank(method="min").astype("Int64")
        table["name"] = table["estimator"].map(self.short)
        table = table.assign(problem=self.name, suite=self.problem.suite, ranked_by=self.metric.name)
        table = table[_COLUMNS].assign(note=table["estimator"].map(self._note))
        return table.join(_pooled(self.results), on="estimator").sort_values(["league", "mean_rank"])

    def _note(self, label: str) -> str:
        if label in self.unable:
            return f"Cannot take this problem: {self.unable[label]}"
        rows = self.results.summary[self.results.summary["estimator"] == label]
        notes = [
            f"Last at {count} of {len(rows)} points, where it {reason}."
            for reason, count in rows["ranked_last"].value_counts().items()
        ]
        for status, ending in (("undefined", "are undefined"), ("error", "ended in an error")):
            if count := rows[status].sum():
                notes.append(f"{count:,} of its {rows['trials'].sum():,} trials {ending}.")
        return " ".join(notes)

    def standing(self, label: str) -> dict[Any, Any]:
        """An estimator's row of `standings`, with the number of `entrants` in its league."""
        (row,) = self.standings[self.standings["estimator"] == label].to_dict("records")
        ranks = self.standings.loc[self.standings["league"] == row["league"], "rank"]
        return row | {"entrants": ranks.count()}

    def verdict(self, method: str) -> Verdict:
        """Judge `method` against the rivals that are told the same or nothing.

        It wins if it beats them all, and loses if one beats it. To beat a rival is to be significantly better
        at more points of the sweep than it is worse.
        """
        if method in self.unable:
            return Verdict(Outcome.CANNOT_TAKE)
        matches = list(self._matches(method))
        outcomes = {it.outcome for it in matches if self.told[it.rival] in (None, self.told[method])}
        if Outcome.LOSES in outcomes or method not in {label for _, label in self._eligible}:
            return Verdict(Outcome.LOSES, matches)
        if not any(self.told[it.rival] == self.told[method] for it in matches):
            return Verdict(Outcome.UNOPPOSED, matches)
        return Verdict(Outcome.TIES if Outcome.TIES in outcomes else Outcome.WINS, matches)

    @cached_property
    def _eligible(self) -> set[tuple[Any, ...]]:
        """The pairs of a point and an estimator that is not last by rule there."""
        return set(self._points.loc[self._points["eligible"], ["scenario", "estimator"]].itertuples(False))

    def _matches(self, method: str) -> Iterator[Match]:
        """The match of `method` with each estimator that has a score, except the oracle.

        The method's own tests are the family for Holm's correction, so other pairs do not weaken them. It
        also loses a point at which it ranks last by rule. It gains none where a rival cannot run.
        """
        tests = self.results.comparisons[self.results.comparisons["metric"] == self.metric.name]
        tests = tests[(tests["estimator_a"] == method) | (tests["estimator_b"] == method)]
        decided = wins(with_verdicts(tests, [self.metric]))
        won, eligible = set(decided[["scenario", "winner", "loser"]].itertuples(False)), self._eligible
        points = [scenario for scenario, label in self.results.cells if label == method]
        scored = {it.estimator for it in self.results.cells.values() if self.metric.columns[0] in it.columns}
        for rival in self.standings["estimator"]:
            if rival == method or rival not in scored or self.told[rival] == "true covariance":
                continue
            better = [(it, method) in eligible and (it, method, rival) in won for it in points]
            worse = [
                (it, rival) in eligible and ((it, method) not in eligible or (it, rival, method) in won)
                for it in points
            ]
            yield Match(rival, sum(better), sum(worse))

    def leaders(self, methods: Sequence[str]) -> list[str]:
        """The estimators to draw: `methods`, the first few of their league, and the first of each other."""
        own = [label for label in methods if label in self.results.told]
        told = {self.told[label] for label in own} or {None}
        rows = self.standings[self.standings["estimator"].isin(self.results.told.keys() - set(own))]
        places = rows.groupby("league").cumcount() + 1
        most = [_DRAWN_RIVALS if self.told[label] in told else 1 for label in rows["estimator"]]
        return [*own, *rows.loc[places <= most, "estimator"]]


def _pooled(results: Results) -> pd.DataFrame:
    """Each estimator's metrics over the sweep: the points' mean, or for an RMSE their root mean square.

    A value is absent if the estimator lacks a point that a rival has, since that is often the hardest one.
    """
    powers = np.array([2 if metric.statistic == "rms" else 1 for metric in results.metrics.values()])
    groups = (results.summary[list(results.metrics)] ** powers).groupby(results.summary["estimator"])
    return (groups.mean() ** (1 / powers)).where(groups.count() == groups.count().max())


@dataclass(frozen=True)
class Benchmark:
    """The problems that a run holds, and the labels of the methods to judge."""

    problems: list[ProblemResults]
    methods: list[str]

    @cached_property
    def standings(self) -> pd.DataFrame:
        """The table of standings.csv."""
        return pd.concat([problem.standings for problem in self.problems], ignore_index=True)

    @cached_property
    def suite_ranks(self) -> pd.DataFrame:
        """For each suite, league and `name`, the mean `rank` over the `problems` in which it has one."""
        groups = self.standings.dropna(subset="rank").groupby(["suite", "league", "name"], sort=False)
        table = groups.agg(rank=("rank", "mean"), problems=("rank", "size")).reset_index()
        suites = pd.factorize(table["suite"])[0]
        return table.iloc[np.lexsort((table["rank"].to_numpy(float), table["league"], suites))]

    def verdicts(self, method: str) -> list[tuple[ProblemResults, Verdict]]:
        """The verdict on `method` in each problem in which it was run."""
        return [(problem, problem.verdict(method)) for problem in self.problems if method in problem.told]


def as_benchmark(results: Results, methods: Collection[str] | None = None) -> Benchmark | None:
    """`results` as a benchmark, or None if some scenario belongs to none of the benchmark's problems.

    `methods` are the names or labels of the estimators to judge. By default those are the users' own.
    """
    cells = results.cells.values()
    if not cells or not all(cell.problem for cell in cells):
        return None
    check_names(methods or (), cells, "method")
    judged = {
        cell.estimator
        for cell in cells
        if (not cell.is_built_in if methods is None else cell.estimator in methods or cell.name in methods)
    }
    cases = results.by_case()
    problems = [ProblemResults(name, cases[name]) for name in PROBLEMS if name in cases]
    return Benchmark(problems, [label for label in results.told if label in judged])
