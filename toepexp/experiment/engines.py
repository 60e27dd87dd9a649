"""Where chunks are computed: in this process, or in worker processes on this machine."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from joblib import cpu_count
from threadpoolctl import threadpool_limits

from toepexp.compiled import on_compile
from toepexp.experiment.backlog import chunk_of
from toepexp.experiment.chunks import Calculator, Chunk, Result
from toepexp.experiment.plan import Plan
from toepexp.experiment.progress import say
from toepexp.experiment.supervisor import Workers
from toepexp.experiment.trialsets import Cell
from toepexp.experiment.worker import Setup


@dataclass(frozen=True)
class Engine:
    """A function that computes a chunk, and the joblib backend that calls it `size` at a time."""

    compute: Callable[[Chunk], Result]
    size: Callable[[], int]
    backend: Any = "threading"
    #: Raises if results can no longer arrive.
    check: Callable[[], None] = lambda: None


def local_jobs(plan: Plan) -> int:
    return plan.config.jobs if plan.config.jobs not in (None, -1) and plan.config.jobs else cpu_count()


@contextmanager
def local_engine(plan: Plan, jobs: int) -> Iterator[Engine]:
    """One job with no plug-in and no timeout runs in this process, which saves starting another."""

    @cache
    def announce() -> None:
        say("Compiling the numerical kernels. They are cached, so this happens once.")

    if jobs > 1 or plan.sources.modules or plan.config.timeout:
        setup = Setup(str(plan.directory), [*sys.path, str(plan.directory)], plan.sources, plan.code)
        with closing(Workers(setup, plan.config.timeout, announce)) as workers:
            workers.start(jobs)
            yield Engine(workers.compute, lambda: jobs)
        return

    def listener(_kernel: str) -> None:
        announce()

    on_compile.append(listener)
    try:
        with threadpool_limits(1), closing(Calculator()) as calculator:
            yield Engine(calculator.compute, lambda: 1)
    finally:
        on_compile.remove(listener)


def warm_up(engine: Engine, plan: Plan, cells: Collection[Cell]) -> None:
    """Run each estimator once on each kind of scenario, in one process.

    That compiles what is not cached before other workers ask for it, and refuses a bad setting before any work.
    """
    seen: set[str] = set()
    for scenario in sorted({scenario for scenario, _ in cells}, key=lambda s: (plan.scenarios[s]["n"], s)):
        chunk = chunk_of(plan, scenario, list(plan.trials[scenario]))
        labels = [
            label
            for label in chunk.estimators
            if chunk.kind(label) not in seen and (scenario, label) in cells
        ]
        if labels:
            engine.compute(chunk.part(chunk.numbers, labels))
            seen.update(map(chunk.kind, labels))
