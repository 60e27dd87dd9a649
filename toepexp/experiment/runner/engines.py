"""Where chunks are computed: in this process, in worker processes on this machine, or on Dask."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import pyarrow as pa
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from toepexp.errors import InputError
from toepexp.experiment.planning.plan import Plan
from toepexp.experiment.planning.sources import importable
from toepexp.experiment.progress import say
from toepexp.experiment.runner.backlog import chunk_of
from toepexp.experiment.store.trialsets import Cell
from toepexp.experiment.workers.calculator import Calculator
from toepexp.experiment.workers.chunks import Chunk, Result
from toepexp.experiment.workers.launch import can_fork
from toepexp.experiment.workers.supervisor import Workers
from toepexp.experiment.workers.worker import Setup, changed_code
from toepexp.linalg.compiled import on_compile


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


def prepare(plan: Plan, cells: Collection[Cell]) -> None:
    """Warm up here ahead of a cluster, for the sake of the checks and of a cache that it may share."""
    with local_engine(plan, 1, cells):
        pass


@contextmanager
def dask_engine(plan: Plan, cells: Collection[Cell]) -> Iterator[Engine]:
    from toepexp.experiment.workers.dask_cluster import Delivery, connected

    prepare(plan, cells)
    with importable(plan.directory):
        delivery = Delivery(plan.sources, plan.code, plan.config.timeout)
    with connected(plan.config.cluster.address, delivery) as dask:
        if not dask.threads:
            say("The Dask cluster has no workers yet. Waiting for them.")
        yield Engine(dask.compute, lambda: max(dask.threads, 1), dask.backend, dask.check)


@contextmanager
def local_engine(plan: Plan, jobs: int, cells: Collection[Cell]) -> Iterator[Engine]:
    """An engine on this machine, warmed up for `cells`.

    A plug-in or a timeout needs a worker's guard from the first call on. Otherwise this process warms up, and
    then does the work itself or forks the workers.
    """

    @cache
    def announce() -> None:
        say("Compiling the numerical kernels. They are cached, so this happens once.")

    setup = Setup.here(plan.sources, plan.code)
    with closing(Workers(setup, plan.config.timeout, announce)) as workers:
        if plan.sources.modules or plan.config.timeout or (jobs > 1 and not can_fork()):
            workers.start(jobs)
            _warm_up(workers.compute, plan, cells)
            yield Engine(workers.compute, lambda: jobs)
            return
        with _calculator(setup, lambda _kernel: announce()) as calculator:
            _warm_up(calculator.compute, plan, cells)
            if jobs > 1:
                pa.array([])  # Arrow imports pandas on this first call; better once than in every fork.
                workers.start(jobs, fork=can_fork())
            yield Engine(workers.compute if jobs > 1 else calculator.compute, lambda: jobs)


@contextmanager
def _calculator(setup: Setup, listener: Callable[[str], None]) -> Iterator[Calculator]:
    if refusal := changed_code(setup):
        raise InputError(refusal)
    on_compile.append(listener)
    try:
        with threadpool_limits(1), closing(Calculator()) as calculator:
            yield calculator
    finally:
        on_compile.remove(listener)


def _warm_up(compute: Callable[[Chunk], Result], plan: Plan, cells: Collection[Cell]) -> None:
    """Run each estimator once on each kind of scenario, in one process.

    That fills the cache before other workers ask for it, and refuses a bad setting before any work.
    """
    seen: set[str] = set()
    for scenario in sorted({scenario for scenario, _ in cells}, key=lambda s: (plan.scenarios[s]["n"], s)):
        chunk = chunk_of(
            plan, scenario, [label for label in plan.trials[scenario] if (scenario, label) in cells]
        )
        if labels := [label for label in chunk.estimators if chunk.kind(label) not in seen]:
            compute(chunk.part(chunk.numbers, labels))
            seen.update(map(chunk.kind, labels))
