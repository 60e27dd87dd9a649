"""The results of `toepexp benchmark`: standings in each problem, and the verdict on a user's methods."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from toepexp.errors import unknown
from toepexp.experiment.benchmark import PROBLEMS
from toepexp.report.results import Results
from toepexp.report.statistics.comparisons import with_verdicts
from toepexp.report.statistics.standings import TOLD_NOTHING, league_of, wins

WINS, TIES, LOSES, UNOPPOSED, CANNOT_TAKE = "wins", "ties", "loses", "has no rival", "cannot take"

_DRAWN_RIVALS = 4
_COLUMNS = [
    "problem",
    "league",
    "estimator",
    "rank",
    "name",
    "suite",
    "ranked_by",
    "mean_rank",
    "points",
    "note",
]


class Match(NamedTuple):
    """At how many points of a problem's sweep a method is significantly better and worse than one rival."""

    rival: str
    better: int
    worse: int

    @property
    def outcome(self) -> str:
        return WINS if self.better > self.worse else LOSES if self.worse > self.better else TIES


class Verdict(NamedTuple):
    """How one method does in one problem. `matches` has the rivals of every league, the strongest first."""

    outcome: str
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
        table = pd.DataFrame(
            {"estimator": list(self.told), "league": list(map(league_of, self.told.values()))}
        )
        ranks = self._points.groupby("estimator")["rank"]
        table["mean_rank"] = table["estimator"].map(ranks.mean()).astype(float)
        table["points"] = table["estimator"].map(ranks.size()).fillna(0).astype(int)
        table["rank"] = table.groupby("league")["mean_rank"].rank(method="min").astype("Int64")
        table["name"] = table["estimator"].map(self.short)
        table["note"] = table["estimator"].map(self._note)
        table = table.assign(problem=self.name, suite=self.problem.suite, ranked_by=self.metric.name)
        table = table.join(_pooled(self.results), on="estimator")
        order = np.lexsort((table["mean_rank"], table["league"], table["league"] != TOLD_NOTHING))
        return table.iloc[order][list(dict.fromkeys([*_COLUMNS, *table]))]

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
        return row | {
            "entrants": self.standings.loc[self.standings["league"] == row["league"], "rank"].count()
        }

    def verdict(self, method: str) -> Verdict:
        """Judge `method` against the rivals that are told the same or nothing.

        It wins if it beats them all, and loses if one beats it. To beat a rival is to be significantly better
        at more points of the sweep than it is worse.
        """
        if method in self.unable:
            return Verdict(CANNOT_TAKE)
        scored = self.standings.dropna(subset=self.metric.name)["estimator"]
        rivals = [it for it in scored if it != method and self.told[it] != "true covariance"]
        matches = list(self._matches(method, rivals))
        outcomes = {it.outcome for it in matches if self.told[it.rival] in (None, self.told[method])}
        if LOSES in outcomes or method not in set(self._points.loc[self._points["eligible"], "estimator"]):
            return Verdict(LOSES, matches)
        if not any(self.told[it.rival] == self.told[method] for it in matches):
            return Verdict(UNOPPOSED, matches)
        return Verdict(TIES if TIES in outcomes else WINS, matches)

    def _matches(self, method: str, rivals: Sequence[str]) -> Iterator[Match]:
        """The method's own tests are the family for Holm's correction, so other pairs do not weaken them.

        It also loses a point at which it ranks last by rule. It gains none where a rival cannot run.
        """
        tests = self.results.comparisons[self.results.comparisons["metric"] == self.metric.name]
        tests = tests[(tests["estimator_a"] == method) | (tests["estimator_b"] == method)]
        won = set(
            wins(with_verdicts(tests, [self.metric]))[["scenario", "winner", "loser"]].itertuples(False)
        )
        eligible = set(
            self._points.loc[self._points["eligible"], ["scenario", "estimator"]].itertuples(False)
        )

        for rival in rivals:
            points = [scenario for scenario, label in self.results.cells if label == method]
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
    """Each estimator's metrics over the sweep: the points' mean, or for an RMSE their root mean square."""
    powers = np.array([2 if metric.statistic == "rms" else 1 for metric in results.metrics.values()])
    values = results.summary[list(results.metrics)] ** powers
    return values.groupby(results.summary["estimator"]).mean() ** (1 / powers)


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
        keys = (table["league"], table["league"] != TOLD_NOTHING, pd.factorize(table["suite"])[0])
        return table.iloc[np.lexsort((table["rank"].to_numpy(float), *keys))]

    def verdicts(self, method: str) -> Iterator[tuple[ProblemResults, Verdict]]:
        """The verdict on `method` in each problem in which it was run."""
        return ((problem, problem.verdict(method)) for problem in self.problems if method in problem.told)


def as_benchmark(results: Results, methods: Collection[str] | None = None) -> Benchmark | None:
    """`results` as a benchmark, or None if some scenario belongs to none of the benchmark's problems.

    `methods` are the names or labels of the estimators to judge. By default those are the users' own.
    """
    cells = results.cells.values()
    if not cells or not all(cell.problem for cell in cells):
        return None
    known = dict.fromkeys(name for cell in cells for name in (cell.estimator, cell.name))
    for name in methods or ():
        if name not in known:
            raise unknown("method", name, known)
    judged = {
        cell.estimator
        for cell in cells
        if (not cell.is_built_in if methods is None else cell.estimator in methods or cell.name in methods)
    }
    cases = results.by_case()
    problems = [ProblemResults(name, cases[name]) for name in PROBLEMS if name in cases]
    return Benchmark(problems, [label for label in results.told if label in judged])
