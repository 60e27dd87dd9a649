"""One stored trial computed again: its rows, its data and its estimates."""

import os
from collections.abc import Iterator
from contextlib import chdir, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
from threadpoolctl import threadpool_limits

from toepexp.errors import InputError, check_integer, unknown
from toepexp.estimators import Estimate
from toepexp.experiment.planning.config import MAX_TRIALS
from toepexp.experiment.planning.sources import Sources, importable
from toepexp.experiment.runner.loop import add_scenario_columns
from toepexp.experiment.store.comparison import differing_columns
from toepexp.experiment.store.reader import StoredRun
from toepexp.experiment.trials.trial import Trials
from toepexp.experiment.workers.chunk_runner import ChunkRunner
from toepexp.experiment.workers.chunks import Chunk
from toepexp.experiment.workers.supervisor import Workers
from toepexp.experiment.workers.worker import Setup
from toepexp.signals import Draw

#: Another processor or BLAS rounds differently, and iterative fits magnify that.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Replayed:
    """One estimator on the trial. `estimate` is None if it raised, hung or crashed."""

    row: dict[str, Any]
    stored: dict[str, Any] | None
    estimate: Estimate | None

    @property
    def differences(self) -> list[str]:
        return differing_columns(self.row, self.stored, ROUNDING) if self.stored else []

    @property
    def verdict(self) -> str:
        if self.stored is None:
            return "not stored"
        if self.differences:
            return "different"
        return "equal to rounding" if differing_columns(self.row, self.stored) else "identical"


@dataclass(frozen=True)
class Replay:
    scenario: str
    trial: int
    params: dict[str, Any]
    draw: Draw
    estimators: dict[str, Replayed]
    #: The code and data that differ from what the run last used.
    changed: list[str]


def replay(run: StoredRun, scenario: str, trial: int) -> Replay:
    """Compute one stored trial again. `scenario` is an id, or enough of its start to be unique."""
    scenario = _full_id(run, scenario)
    stored = _stored_rows(run, scenario, check_integer("--trial", trial, 0, MAX_TRIALS))
    labels = [label for owner, label in run.history.trials if owner == scenario]
    if not stored:
        end = max(run.done[scenario, label].bit_length() for label in labels)
        held = f"Its stored trials end at {end - 1}." if end else "It has no rows yet."
        raise InputError(f"--trial {trial} is not stored in scenario {scenario}. {held}")
    estimators = {label: run.history.estimators[label]["settings"] for label in labels}
    chunk = Chunk(scenario, run.history.scenarios[scenario], estimators, np.array([trial]))
    record = run.history.records[run.history.planner[scenario, labels[-1]]]
    directory = record["directory"] if os.path.isdir(record["directory"] or "") else "."
    with chdir(directory), importable(Path.cwd()), threadpool_limits(1):
        trials = Trials(chunk.params, estimators)
        sources = Sources.of([chunk.params["signal"]], list(estimators.values()))
        code, timeout = sources.fingerprint(), record["config"]["timeout"]
        guarded = sources.modules or timeout
        with closing(Workers(Setup.here(sources, code), timeout) if guarded else ChunkRunner()) as engine:
            rows = {row["estimator"]: row for row in _computed_rows(run, engine, chunk)}
        draw, results = trials.draw(trial), {}
        for label in labels:
            # An estimator that failed in a worker might crash or hang this process too.
            estimate = None if rows[label]["status"] == "error" else trials.estimate(label, draw)
            results[label] = Replayed(rows[label], stored.get(label), estimate)
    return Replay(scenario, trial, chunk.params, draw, results, run.history.changed_code(code))


def _full_id(run: StoredRun, start: str) -> str:
    found = [scenario for scenario in run.history.scenarios if scenario.startswith(start)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"--scenario {start!r} fits {len(found)} scenarios. `toepexp status` lists their ids."
        )
    raise unknown("scenario", start, list(run.history.scenarios)[:30])


def _stored_rows(run: StoredRun, scenario: str, trial: int) -> dict[str, dict[str, Any]]:
    tables = (table.filter(pc.field("trial") == trial) for table in run.tables(None, scenario, 1 << trial))
    return {row["estimator"]: row for table in tables for row in table.to_pylist()}


def _computed_rows(run: StoredRun, engine: Workers | ChunkRunner, chunk: Chunk) -> Iterator[dict[str, Any]]:
    left = [chunk]
    while left:
        result = engine.compute(left.pop())
        left += result.left
        if result.table is not None:
            yield from add_scenario_columns(
                result.table, chunk.scenario, chunk.params, run.history.estimators
            ).to_pylist()
