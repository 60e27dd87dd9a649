"""`toepexp status`: what is done, missing and failed in a run."""

import argparse
from collections import defaultdict

from toepexp.experiment.progress import counted
from toepexp.experiment.runner.completion import Completion, failure_lines, filling_commands
from toepexp.experiment.settings import value_text
from toepexp.experiment.store.load import scenario_axes
from toepexp.experiment.store.reader import StoredRun, open_run
from toepexp.experiment.store.trialsets import Cell


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="toepexp status",
        description="Show what is done, missing and failed in a run, and the command that fills the gaps. "
        "Exits 0 only when no row is missing and no file is damaged.",
    )
    parser.add_argument("run", metavar="RUN", help="the run's folder")
    run = open_run(parser.parse_args(arguments).run)
    run.verify()
    cells = list(run.planned)
    total = Completion.of(run, cells)
    complete = bool(cells) and not total.missing and not run.damaged
    print(*_table(run, cells), "", sep="\n")
    print(f"{run.folder} is {'complete' if complete else 'incomplete'}: {total}.")
    for line in failure_lines(run, cells):
        print(line)
    if run.damaged:
        print(f"{counted(len(run.damaged), 'file')} will be set aside:", *run.problems, sep="\n  ")
    if any(record["stop"] for record in run.history.records) and total.missing:
        print("Under adaptive stopping, only each scenario's next block counts as missing.")
    if not complete:
        commands = filling_commands(run) or ["(repeat the command that started this run)"]
        print("To fill the gaps:", *commands, sep="\n  ")
    return 0 if complete else 1


def _table(run: StoredRun, cells: list[Cell]) -> list[str]:
    """One line a scenario."""
    by_scenario, axes = defaultdict(list), scenario_axes(run.history)
    for cell in cells:
        by_scenario[cell[0]].append(cell)
    lines = [f"{'scenario':<12}  {'done':>11} {'missing':>11} {'failed':>9}  {'settings' if axes else ''}"]
    for scenario, own in by_scenario.items():
        counts = Completion.of(run, own)
        values = {key: axis.get(scenario) for key, axis in axes.items()}
        settings = [f"{key}={value_text(value)}" for key, value in values.items() if value is not None]
        numbers = f"{counts.done:>11,} {counts.missing:>11,} {counts.failed:>9,}"
        lines.append(f"{scenario}  {numbers}  {' '.join(settings)}")
    return [line.rstrip() for line in lines]
