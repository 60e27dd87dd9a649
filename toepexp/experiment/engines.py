"""Where chunks are computed: in this process, in worker processes on this machine, or on Dask."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from joblib import cpu_count
from threadpoolctl import threadpool_limits

from toepexp.compiled import on_compile
from toepexp.errors import InputError
from toepexp.experiment.backlog import chunk_of
from toepexp.experiment.calculator import Calculator
from toepexp.experiment.chunks import Chunk, Result
from toepexp.experiment.plan import Plan
from toepexp.experiment.progress import say
from toepexp.experiment.sources import importable
from toepexp.experiment.supervisor import Workers
from toepexp.experiment.trialsets import Cell
from toepexp.experiment.worker import Setup, changed_code


@dataclass(frozen=True)
class Engine:
    """A function that computes a chunk, and the joblib backend that calls it `size` at a time."""

    compute: Callable[[Chunk], Result]
    size: Callable[[], int]
    backend: Any = "threading"
    #: Raises if results can no longer arrive.
    check: Callable[[], None] = lambda: None


def local_jobs(plan: Plan) -> int:
    """`jobs`, or the cores that this process may use. Not every Slurm cluster confines a job to its own."""
    if plan.config.jobs and plan.config.jobs > 0:
        return plan.config.jobs
    allotted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cpu_count(), int(allotted)) if allotted.isdecimal() else cpu_count()


@contextmanager
def dask_engine(plan: Plan) -> Iterator[Engine]:
    from toepexp.experiment.dask_cluster import Delivery, connected

    with importable(plan.directory):
        delivery = Delivery(plan.sources, plan.code, plan.config.timeout)
    with connected(plan.config.cluster.address, delivery) as dask:
        if not dask.threads:
            say("The Dask cluster has no workers yet. Waiting for them.")
        yield Engine(dask.compute, lambda: max(dask.threads, 1), dask.backend, dask.check)


@contextmanager
def local_engine(plan: Plan, jobs: int) -> Iterator[Engine]:
    """One job with no plug-in and no timeout runs in this process, which saves starting another."""

    @cache
    def announce() -> None:
        say("Compiling the numerical kernels. They are cached, so this happens once.")

    setup = Setup.here(plan.sources, plan.code)
    if jobs > 1 or plan.sources.modules or plan.config.timeout:
        with closing(Workers(setup, plan.config.timeout, announce)) as workers:
            workers.start(jobs)
            yield Engine(workers.compute, lambda: jobs)
        return

    if refusal := changed_code(setup):
        raise InputError(refusal)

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

    That fills the cache before other workers ask for it, and refuses a bad setting before any work.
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
