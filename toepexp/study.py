"""`toepexp.run`: compute the rows that a run lacks, then write its report."""

import shlex
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from toepexp.errors import InputError
from toepexp.experiment.planning.config import Slurm
from toepexp.experiment.planning.plan import Plan, make_plan
from toepexp.experiment.runner.completion import Completion, failure_lines, filling_commands
from toepexp.experiment.runner.execution import execute_plan
from toepexp.experiment.store.reader import open_run


@dataclass(frozen=True)
class Outcome:
    """The result of a command: its folder, the text to print, and the reason if it failed."""

    folder: Path
    text: str
    failure: str | None = None


def run(overrides: Sequence[str] | str = ()) -> Path:
    """Run or resume a study, write its report, and return its folder.

    Parameters
    ----------
    overrides : sequence of str, or str
        The arguments of `toepexp run`, such as `["experiment=single_line", "trials=200"]`.

    Returns
    -------
    pathlib.Path
        The run's folder, which `toepexp.load` reads. There is a warning if no row succeeded.

    Raises
    ------
    InputError
        For bad input, before any work is done.

    Examples
    --------
    >>> import tempfile, toepexp
    >>> out = tempfile.mkdtemp()
    >>> folder = toepexp.run(["trials=5", "estimators=[burg]", "jobs=1", "report=false", f"out={out}"])
    /...: 5 rows done, 0 missing, 0 failed.
    >>> len(toepexp.load(folder))
    5
    """
    arguments = shlex.split(overrides) if isinstance(overrides, str) else list(overrides)
    if isinstance(overrides, dict) or not all(isinstance(word, str) for word in arguments):
        raise InputError(f"overrides={overrides!r} must be a list of texts, such as ['trials=200'].")
    outcome = run_study(arguments)
    print(outcome.text, flush=True)
    if outcome.failure:
        warnings.warn(outcome.failure, stacklevel=2)
    return outcome.folder


def run_study(arguments: Sequence[str]) -> Outcome:
    """Do what `toepexp run` does with these arguments, short of printing the outcome."""
    plan = make_plan(arguments)
    if plan.config.dry_run:
        from toepexp.experiment.runner.pilot import forecast_cost

        return Outcome(plan.folder, forecast_cost(plan))
    if isinstance(plan.config.cluster, Slurm):
        from toepexp.experiment.runner.slurm import run_on_slurm

        status = shlex.join(["toepexp", "status", str(plan.folder)])
        return run_on_slurm(plan, summarise_run) or Outcome(plan.folder, f"To follow the jobs: {status}")
    execute_plan(plan)
    return summarise_run(plan)


def summarise_run(plan: Plan) -> Outcome:
    """Count the rows, and write the report unless other shards have yet to finish."""
    stored = open_run(plan.folder)
    cells = [(scenario, label) for scenario, labels in plan.trials.items() for label in labels]
    counts = Completion.of(stored, cells)
    lines = [f"{plan.folder}: {counts}.", *failure_lines(stored, cells)]
    is_one_shard = plan.config.shards > 1 and not isinstance(plan.config.cluster, Slurm)
    failure = None
    if counts.done and counts.failed == counts.done:
        failure = f"Nothing succeeded: all {counts.done:,} rows of this command failed."
    elif counts.missing and not is_one_shard:
        failure = "The run is incomplete. To fill the gaps:\n  " + "\n  ".join(filling_commands(stored))
    if counts.missing and is_one_shard:
        lines.append("This shard is done. The missing rows belong to other shards.")
    elif plan.config.report and counts.done:
        from toepexp.report import write_report

        report = write_report([plan.folder])
        lines = [report.terminal_table(), "", *lines, f"Report: {report.page}"]
    return Outcome(plan.folder, "\n".join(lines), failure)
