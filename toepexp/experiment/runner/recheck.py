"""Whether stored rows still hold after an upgrade of toepexp or of a numerical library.

A fingerprint cannot tell whether new code computes the same numbers as the old. So a sample of the stored
rows is computed again, and only an estimator whose rows come out differently counts as changed.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toepexp.experiment.functions.loading import is_built_in
from toepexp.experiment.functions.modules import module_files, module_of
from toepexp.experiment.functions.source_digest import file_digest
from toepexp.experiment.planning.checksums import same_draw
from toepexp.experiment.planning.plan import Plan
from toepexp.experiment.planning.provenance import library_versions
from toepexp.experiment.planning.sources import data_digest
from toepexp.experiment.progress import counted, say
from toepexp.experiment.runner.backlog import make_chunk
from toepexp.experiment.runner.engines import local_engine
from toepexp.experiment.store.comparison import differing_columns
from toepexp.experiment.store.history import History, Record
from toepexp.experiment.store.reader import StoredRun
from toepexp.experiment.store.trialsets import Cell
from toepexp.experiment.trials.schema import SCHEMA
from toepexp.experiment.workers.chunks import compute_rows

#: Two solvers of the same problem agree to about this share, which is far below any Monte Carlo error.
_TOLERANCE = 1e-3
#: The sample of a cell is a twentieth of its rows within these limits, and a few rows that are not `ok`.
_FEWEST, _MOST, _FAILURES = 4, 50, 2
_NUMERICAL = ("python", "numpy", "scipy", "numba", "cvxpy", "clarabel")
#: Lists are left out, because the weakest peaks of a spectrum depend on rounding.
_COMPARED = [
    field.name
    for field in SCHEMA
    if not pa.types.is_list(field.type)
    and field.name not in ("params", "message", "iterations", "bound_note")
]


def edited_code(plan: Plan, history: History) -> list[str]:
    """The user's code and data that have changed. A new toepexp is left to `changed_by_upgrade`."""
    return [name for name in history.changed_code(plan.code) if name != "toepexp"]


def concerns_all_rows(names: list[str]) -> bool:
    """Whether any of these names of `plan.code` is a signal's or a data file's."""
    return any(not name.startswith(("estimator ", "score ")) for name in names)


def changed_by_upgrade(plan: Plan, run: StoredRun) -> list[str]:
    """The labels of `plan` whose stored rows would now differ, although their own fingerprints do not."""
    if plan.is_recorded:  # The command that submitted this Slurm task has checked.
        return []
    edited = edited_code(plan, run.history)
    if concerns_all_rows(edited):
        return []
    reasons: dict[str, str] = {}
    doubtful = []
    for (scenario, label), record in _last_uses(plan, run.history).items():
        if not run.done[scenario, label] or f"estimator {label}" in edited:
            continue
        if not same_draw(record.get("draws", {}).get(scenario), plan.draws.get(scenario)):
            reasons[label] = f"scenario {scenario} now draws other data{_version_changes(record)}"
        elif "draws" not in record and (name := _edited_since_format_1(plan, record, (scenario, label))):
            reasons[label] = f"{name} has been edited"
        elif record["code"]["toepexp"] != plan.code["toepexp"] or _version_changes(record):
            doubtful.append((scenario, label))
    if doubtful := [cell for cell in doubtful if cell[1] not in reasons]:
        say("toepexp or its libraries have changed. Computing a sample of the stored rows again.")
        reasons |= _recompute_sample(plan, run, doubtful)
    for label, reason in reasons.items():
        say(f"The stored rows of {label} no longer hold: {reason}.")
    return list(reasons)


def _last_uses(plan: Plan, history: History) -> dict[Cell, Record]:
    """For each stored cell of the plan, the record of the latest command that worked on it."""
    uses = {}
    for scenario, label in plan.cells:
        if (scenario, label) in history.planner:
            first = history.planner[scenario, label]
            later = (
                record
                for record in reversed(history.records[first:])
                if scenario in record.get("draws", ()) and f"estimator {label}" in record["code"]
            )
            uses[scenario, label] = next(later, history.records[first])
    return uses


def _version_changes(record: Record) -> str:
    before, now = record["versions"], library_versions()
    changed = [name for name in _NUMERICAL if before.get(name) != now.get(name)]
    return "".join(f"; {name} was {before.get(name)} and is now {now.get(name)}" for name in changed)


def _edited_since_format_1(plan: Plan, record: Record, cell: Cell) -> str | None:
    """Format 1 has a digest of the bytes of each plug-in module and data file, and none for an estimator."""
    sections = plan.scenarios[cell[0]]["signal"], plan.estimators[cell[1]]["settings"]
    code = {}
    if file := plan.sources.data.get(f"estimator {cell[1]}"):
        code[f"file {file}"] = data_digest(Path(file).expanduser())
    for target in (section["_target_"] for section in sections if not is_built_in(section["_target_"])):
        with plan.sources.loaded():
            code[module_of(target)] = file_digest(module_files(module_of(target)))
    return next((name for name, digest in code.items() if record["code"].get(name) != digest), None)


def _recompute_sample(plan: Plan, run: StoredRun, cells: list[Cell]) -> dict[str, str]:
    """For each label with a row that comes out differently, what differs."""
    reasons: dict[str, str] = {}
    agreed = 0
    with local_engine(plan, 1, set(cells)) as engine:
        for (scenario, label), stored in _samples(run, cells):
            if label in reasons:
                continue
            chunk = make_chunk(plan, scenario, [label]).part(np.array(sorted(stored)))
            for new in compute_rows(engine.compute, chunk):
                old = stored[new["trial"]]
                if columns := differing_columns(old, new, _TOLERANCE):
                    change = f"{columns[0]} was {old[columns[0]]} and is now {new[columns[0]]}"
                    reasons[label] = f"in trial {new['trial']} of scenario {scenario}, {change}"
                    break
                agreed += 1
    if not reasons:
        say(f"The sample of {counted(agreed, 'row')} agrees, so the stored rows are kept.")
    return reasons


def _samples(run: StoredRun, cells: list[Cell]) -> Iterator[tuple[Cell, dict[int, Any]]]:
    """For each cell, its sample of stored rows by trial. Errors are left out, as a timeout may not recur."""
    for scenario, group in groupby(cells, key=itemgetter(0)):
        sizes = {cell: np.clip(run.done[cell].bit_count() // 20, _FEWEST, _MOST) for cell in group}
        first: dict[Cell, list[Any]] = defaultdict(list)
        failed: dict[Cell, list[Any]] = defaultdict(list)
        for table in run.tables(_COMPARED, scenario):
            for cell, size in sizes.items():
                rows = table.filter((pc.field("estimator") == cell[1]) & (pc.field("status") != "error"))
                not_ok = rows.filter(pc.field("status") != "ok")
                first[cell] += rows[: size - len(first[cell])].to_pylist()
                failed[cell] += not_ok[: _FAILURES - len(failed[cell])].to_pylist()
        for cell, rows in first.items():
            if rows:
                yield cell, {row["trial"]: row for row in rows + failed[cell]}
