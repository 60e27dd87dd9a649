"""Continuing the run in a plan's folder, without mixing rows that come from different code or settings."""

from toepexp.errors import InputError
from toepexp.experiment.planning.plan import Plan
from toepexp.experiment.planning.provenance import command_line, record_of
from toepexp.experiment.progress import say
from toepexp.experiment.store.history import History, Record
from toepexp.experiment.store.reader import StoredRun, open_run
from toepexp.experiment.store.rewriting import rewrite_files
from toepexp.experiment.store.trialsets import Cell, TrialSet
from toepexp.experiment.store.writer import (
    append_record,
    create_run,
    is_moved_aside,
    move_aside,
    set_aside,
    write_config,
)


def find_run(plan: Plan) -> StoredRun | None:
    """The run that `plan` continues, after checking that it may. None if it starts from nothing."""
    if plan.folder.exists() and not plan.folder.is_dir():
        raise InputError(f"out={plan.folder} is a file. Name a folder.")
    if not (plan.folder / "run.json").exists():
        return None
    run = open_run(plan.folder)
    if _restarts(plan, run):
        return None
    _refuse_changes(plan, run.history)
    run.verify(plan.share())
    return run


def missing_trials(plan: Plan, run: StoredRun | None) -> dict[Cell, TrialSet]:
    """The trials of this shard that are not stored."""
    return {cell: trials & ~run.done[cell] if run else trials for cell, trials in plan.share().items()}


def prepare_run(plan: Plan, run: StoredRun | None, has_work: bool) -> StoredRun:
    """Make the folder ready for rows, given what `find_run` found, and record the command."""
    if run is None:
        create_run(plan.folder)
        run = open_run(plan.folder)
        if _restarts(plan, run):
            say(f"Moved the earlier results to {move_aside(run)}.")
            run = open_run(plan.folder)
    create_run(plan.folder)
    for message in set_aside(run):
        say(message)
    record: Record = record_of(plan) | {"scores": {}}
    is_new = has_work or not run.history.plans_as(record) or run.history.changed_code(plan.code)
    if is_new and append_record(run, record, lambda history: _refuse_changes(plan, history)):
        write_config(plan.folder, plan.stored_config)
    if has_work:
        rewrite_files(run)
    return run


def _restarts(plan: Plan, run: StoredRun) -> bool:
    changes = run.history.conflicts(plan.scenarios, plan.estimators) or run.history.changed_code(plan.code)
    asked = plan.config.on_change == "restart" and not plan.is_recorded
    return (asked and bool(changes)) or is_moved_aside(run)


def _refuse_changes(plan: Plan, history: History) -> None:
    def command(choice: str) -> str:
        return command_line(plan.arguments, ["on_change"], [f"on_change={choice}"])

    afresh = f"To start afresh, moving the old results to {plan.folder / 'previous'}:\n  {command('restart')}"
    if conflicts := history.conflicts(plan.scenarios, plan.estimators):
        raise InputError(
            f"{plan.folder} uses the same name for other settings: {'; '.join(conflicts[:3])}.\n"
            f"Give the estimator a new name, or choose another `out`. {afresh}"
        )
    changed = history.changed_code(plan.code)
    if changed and (plan.config.on_change != "continue" or plan.is_recorded):
        raise InputError(
            f"The code or data that produced {plan.folder} has changed: {', '.join(changed)}.\n"
            f"To go on, if the change does not affect results:\n  {command('continue')}\n{afresh}"
        )
