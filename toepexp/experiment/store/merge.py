"""Joining runs into a new one with few, large files."""

import shutil
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toepexp.errors import InputError
from toepexp.experiment.store import files
from toepexp.experiment.store.comparison import RESULT_COLUMNS, differing_columns
from toepexp.experiment.store.history import History, Record, history_files, record_bytes
from toepexp.experiment.store.reader import StoredRun, open_run
from toepexp.experiment.store.trialsets import Cell, TrialSet, span
from toepexp.experiment.store.writer import append_rows, create_run, write_config

_ROWS_AT_A_TIME = 100_000
_BYTES_PER_FILE = 100 << 20  # in memory; about a seventh of that on disk


def merge(runs: Sequence[StoredRun], out: Path, allow_changed_code: bool = False) -> int:
    """Write every row of `runs` to the new run `out`, once, and count the duplicates dropped.

    After a refusal or a kill there is no `out`.
    """
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(
            f"--out {out} exists. Name a new folder; to add to a run, list it among the runs too."
        )
    history = _joined_history(runs, allow_changed_code)
    draft = out.absolute().parent / f".{out.absolute().name}.{uuid.uuid4().hex[:8]}.tmp"
    try:
        create_run(draft)
        for number, record in enumerate(history.records):
            files.create(history_files(draft).path(number), record_bytes(record))
        target = open_run(draft)
        write_config(draft, target.config)
        duplicates = _copy_rows(runs, target)
        draft.replace(out)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return duplicates


def _joined_history(runs: Sequence[StoredRun], allow_changed_code: bool) -> History:
    """Every record, oldest first. Each cell is planned by the run that wants most trials of it."""
    seen = History()
    winners: dict[Cell, tuple[int, int, int]] = {}  # trials, run, record
    for at, run in enumerate(runs):
        own = run.history
        if conflicts := seen.conflicts(own.scenarios, own.estimators):
            raise InputError(
                f"{run.folder} uses a name for other settings than an earlier run: {conflicts[0]}."
            )
        if (changed := seen.changed_code(own.code)) and not allow_changed_code:
            raise InputError(
                f"{run.folder} was made with other code or data than an earlier run: {', '.join(changed)}. "
                "If that does not affect results, add --allow-changed-code."
            )
        for record in own.records:
            seen.add(record)
        for cell, count in own.trials.items():
            winners[cell] = max(winners.get(cell, (0, 0, 0)), (count, at, own.planner[cell]))

    records: list[Record] = []
    for at, run in enumerate(runs):
        for position, record in enumerate(run.history.records):
            # A record keeps all its cells or none: adaptive stopping needs all of a scenario's estimators.
            wins = any(
                winners[s, label][1:] == (at, position)
                for s in record["trials"]
                for label in record["trials"][s]
            )
            trials = {
                s: {label: winners[s, label][0] for label in labels} for s, labels in record["trials"].items()
            }
            records.append(record | {"trials": trials if wins else {}})
    joined = History()
    for record in sorted(records, key=lambda record: record["time"]):
        joined.add(record)
    return joined


def _copy_rows(runs: Sequence[StoredRun], target: StoredRun) -> int:
    unstored: list[pa.Table] = []
    duplicates = size = 0
    for table in _batches(runs):
        unstored.append(_without_duplicates(table))
        duplicates, size = duplicates + len(table) - len(unstored[-1]), size + unstored[-1].nbytes
        if size >= _BYTES_PER_FILE:
            append_rows(target, pa.concat_tables(unstored))
            unstored, size = [], 0
    if unstored:
        append_rows(target, pa.concat_tables(unstored))
    return duplicates


def _batches(runs: Sequence[StoredRun]) -> Iterator[pa.Table]:
    """All runs' rows, by scenario and range of trials, so that copies of a row come together."""
    held: dict[str, list[TrialSet]] = defaultdict(list)
    for run in runs:
        for (scenario, _), trials in run.done.items():
            held[scenario].append(trials)
    for scenario, sets in sorted(held.items()):
        end, rows = max(sets).bit_length(), sum(trials.bit_count() for trials in sets)
        step = max(_ROWS_AT_A_TIME * end // max(rows, 1), 1)
        for start in range(0, end, step):
            inside = (pc.field("trial") >= start) & (pc.field("trial") < start + step)
            window = span(start, min(start + step, end))
            tables = [table.filter(inside) for run in runs for table in run.tables(None, scenario, window)]
            if any(map(len, tables)):
                yield pa.concat_tables(tables).sort_by([("trial", "ascending"), ("estimator", "ascending")])


def _without_duplicates(table: pa.Table) -> pa.Table:
    """Of a scenario's sorted rows, the first copy of each. Copies that disagree are refused."""
    trial, label = table["trial"], table["estimator"]
    repeats = pc.and_(pc.equal(trial[1:], trial[:-1]), pc.equal(label[1:], label[:-1])).to_numpy()
    if not repeats.any():
        return table
    results, rows = table.select(RESULT_COLUMNS), np.flatnonzero(repeats)
    kept, copies = results.take(rows), results.take(rows + 1)
    if not kept.equals(copies):  # NaN never equals itself here, so look at each value
        for left, right in zip(kept.to_batches(1000), copies.to_batches(1000), strict=True):
            for first, second in zip(left.to_pylist(), right.to_pylist(), strict=True):
                if columns := differing_columns(first, second):
                    raise _conflict(first, second, columns[0])
    return table.filter(np.append(True, ~repeats))


def _conflict(first: dict, second: dict, column: str) -> InputError:
    return InputError(
        f"The runs conflict: scenario {first['scenario']}, trial {first['trial']}, estimator "
        f"{first['estimator']} has {column}={first[column]!r:.60} in one and {second[column]!r:.60} in "
        "another. Nothing was merged. `toepexp replay` shows which of them this machine reproduces."
    )
