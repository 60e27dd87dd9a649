"""A plan as a Slurm job array, one task a shard, through submitit."""

import os
import subprocess
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from toepexp.errors import InputError
from toepexp.experiment.planning.config import Slurm
from toepexp.experiment.planning.plan import Plan
from toepexp.experiment.progress import Progress, counted, say
from toepexp.experiment.runner.engines import warm_up_locally
from toepexp.experiment.runner.execution import announce_plan, build_backlog, execute_plan
from toepexp.experiment.runner.resume import find_run, missing_trials, prepare_run
from toepexp.experiment.store.reader import StoredRun

Summary = TypeVar("Summary")

_LONGEST_POLL_S = 30


@dataclass(frozen=True)
class ShardTask:
    """One shard. It carries its plan, so editing a YAML file while it queues changes nothing."""

    plan: Plan

    def __call__(self) -> None:
        os.chdir(self.plan.directory)
        execute_plan(self.plan)

    def checkpoint(self) -> Any:
        """What submitit requeues at a time limit or preemption. The stored rows are the only state."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)


def run_on_slurm(plan: Plan, summarise: Callable[[Plan], Summary]) -> Summary | None:
    """Submit the shards that have work, and `summarise` after them. None if told not to wait."""
    cluster: Slurm = plan.config.cluster
    executor = _executor(plan, cluster)
    whole = plan.for_shard(0, 1)
    found = find_run(whole)
    backlog, _ = build_backlog(whole, found)
    announce_plan(whole, backlog.rows)
    if not backlog.rows:
        prepare_run(plan, found, has_work=False)
        return summarise(plan)
    warm_up_locally(plan, backlog.cells)
    run = prepare_run(plan, found, has_work=True)

    shards = [
        replace(plan.for_shard(i, plan.config.shards), is_recorded=True) for i in range(plan.config.shards)
    ]
    tasks = [ShardTask(shard) for shard in shards if any(missing_trials(shard, run).values())]
    ids = [_submit(lambda: executor.submit_array(tasks))[0].job_id.partition("_")[0]]
    last = None
    if plan.config.report:
        # A job of its own, so that the report is written once, and also after the user has logged out.
        executor.update_parameters(dependency=f"afterany:{ids[0]}")
        last = _submit(lambda: executor.submit(summarise, plan))
        ids.append(last.job_id)
    say(
        f"Submitted {counted(len(tasks), 'shard')} as Slurm job {ids[0]}, with logs in {executor.folder}. "
        f"The jobs go on without this command. To stop them: scancel {' '.join(ids)}"
    )
    if not cluster.wait:
        return None
    _wait(ids, run, backlog.rows)
    # Slurm shows a task that raised as completed, so only the stored rows tell how it went.
    if last is not None and last.paths.result_pickle.exists() and last.exception() is None:
        return last.result()
    return summarise(plan)


def _executor(plan: Plan, cluster: Slurm) -> Any:
    try:
        import submitit
    except ImportError:
        raise InputError(
            "cluster=slurm needs submitit. Install it with: pip install 'toepexp[slurm]'"
        ) from None
    if submitit.SlurmExecutor.affinity() <= 0:
        raise InputError("cluster=slurm needs Slurm's commands, and srun is not on the PATH of this machine.")
    executor = submitit.SlurmExecutor(plan.folder / "slurm", max_num_timeout=cluster.max_requeues)
    executor.update_parameters(
        job_name="toepexp",
        partition=cluster.partition,
        time=cluster.timeout_min,
        cpus_per_task=cluster.cpus_per_task,
        mem=f"{max(round(cluster.mem_gb * 1024), 1)}M",
        setup=cluster.setup,
        signal_delay_s=min(90, 10 * cluster.timeout_min),
        array_parallelism=plan.config.shards,
        stderr_to_stdout=True,
        # Since Slurm 22.05, srun does not inherit this from sbatch.
        srun_args=[f"--cpus-per-task={cluster.cpus_per_task}"],
        additional_parameters={"requeue": True, **cluster.sbatch},
    )
    return executor


def _submit(submission: Callable[[], Any]) -> Any:
    from submitit.core.utils import FailedJobError, FailedSubmissionError

    try:
        return submission()
    except (FailedJobError, FailedSubmissionError) as error:
        raise InputError(
            f"Slurm refused the job. Check the settings under `cluster`.\n{error}".strip()
        ) from None


def _wait(ids: list[str], run: StoredRun, rows: int) -> None:
    def stored() -> int:
        return sum(trials.bit_count() for trials in run.done.values())

    before, pause = stored(), 0.5
    with closing(Progress(rows)) as progress:
        queued = True
        while queued:
            time.sleep(pause)
            pause = min(1.05 * pause, _LONGEST_POLL_S)
            queued = _any_queued(ids)
            run.catch_up()
            done = min(stored() - before, rows)
            progress.update(done, rows - done)


def _any_queued(ids: list[str]) -> bool:
    """Asks squeue, since sacct needs accounting, which not every cluster has."""
    command = ["squeue", "--all", "--noheader", f"--user={os.getuid()}", "--format=%F"]
    answer = subprocess.run(command, capture_output=True, text=True, check=False)
    if answer.returncode:  # a busy controller
        say(f"Still waiting, although squeue failed: {answer.stderr.strip()}")
    return bool(answer.returncode) or not set(ids).isdisjoint(answer.stdout.split())
