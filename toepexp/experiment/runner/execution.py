"""Carrying out a plan, or one shard of it, from this process."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from toepexp.experiment.planning.config import Dask
from toepexp.experiment.planning.plan import Plan
from toepexp.experiment.progress import counted, say
from toepexp.experiment.runner.backlog import Backlog
from toepexp.experiment.runner.engines import dask_engine, local_engine, local_jobs
from toepexp.experiment.runner.loop import fill
from toepexp.experiment.runner.resume import enter, missing_trials, survey
from toepexp.experiment.store.reader import StoredRun
from toepexp.experiment.store.stopping import Tally


class Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a run as Ctrl-C does."""


def execute(plan: Plan) -> None:
    """Compute and store the missing rows of this process's shard."""
    found = survey(plan)
    backlog, tally = backlog_of(plan, found)
    announce(plan, backlog.rows)
    if not backlog.rows:
        enter(plan, found, has_work=False)
        return
    if isinstance(plan.config.cluster, Dask):
        starting = dask_engine(plan, backlog.cells)
    else:
        starting = local_engine(plan, min(local_jobs(plan), backlog.trials), backlog.cells)
    with _catching_sigterm(), starting as engine:
        fill(enter(plan, found, has_work=True), plan, backlog, tally, engine)


def backlog_of(plan: Plan, run: StoredRun | None) -> tuple[Backlog, Tally | None]:
    tally = None
    if plan.is_adaptive:
        tally = run.tally(plan.config.stop) if run else Tally(plan.config.stop)
    return Backlog(plan, missing_trials(plan, run), tally), tally


def announce(plan: Plan, rows: int) -> None:
    config = plan.config
    shard = f" in shard {config.shard} of {config.shards}" if config.shards > 1 else ""
    bound = "up to " if plan.is_adaptive and rows else ""
    say(f"{plan.folder}: {plan.summary}, {bound}{counted(rows, 'row')} to compute{shard}.")


@contextmanager
def _catching_sigterm() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise Terminated

    # A host that handles the signal itself, as submitit does, keeps it.
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
