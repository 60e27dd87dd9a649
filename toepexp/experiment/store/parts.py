"""One Parquet file of rows. Its footer lists them, so that what a run holds is known without reading rows."""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from toepexp.arrays import Array
from toepexp.experiment.store import files, trialsets
from toepexp.experiment.store.trialsets import Cell, TrialSet
from toepexp.experiment.trials.schema import SCHEMA

_KEY = b"toepexp"
_MIN_GROUP_ROWS = 1000
_MAX_GROUP_ROWS = 20_000
_TEXT_COLUMNS = [field.name for field in SCHEMA if field.type == pa.string()]


class DamagedPart(Exception):
    """A file in trials/ that does not hold rows of this run. The message says why."""


@dataclass(frozen=True, slots=True)
class Entry:
    """The rows of one scenario and estimator in a file."""

    cell: Cell
    first: int
    bits: str
    statuses: dict[str, int]

    @property
    def trials(self) -> TrialSet:
        return trialsets.decode(self.first, self.bits)


def cells_of(table: pa.Table) -> Iterator[tuple[Cell, Array]]:
    """Each scenario and estimator in `table`, with the positions of its rows."""
    scenario, estimator = (
        pc.dictionary_encode(table[name]).combine_chunks() for name in ("scenario", "estimator")
    )
    scenarios, labels = scenario.dictionary.to_pylist(), estimator.dictionary.to_pylist()
    codes = scenario.indices.to_numpy().astype(np.int64) * len(labels) + estimator.indices.to_numpy()
    order = np.argsort(codes, kind="stable")
    found, starts = np.unique(codes[order], return_index=True)
    for code, rows in zip(found.tolist(), np.split(order, starts[1:]), strict=False):
        yield (scenarios[code // len(labels)], labels[code % len(labels)]), rows


def index_of(table: pa.Table) -> list[Entry]:
    """The list of rows for the footer of a file that holds `table`."""
    numbers, entries = table["trial"].to_numpy(), []
    status = pc.dictionary_encode(table["status"]).combine_chunks()
    names, codes = status.dictionary.to_pylist(), status.indices.to_numpy()
    for cell, rows in cells_of(table):
        counts = np.bincount(codes[rows], minlength=len(names)).tolist()
        statuses = {name: count for name, count in zip(names, counts, strict=True) if count}
        entries.append(Entry(cell, *trialsets.encode(trialsets.trial_set(numbers[rows])), statuses))
    return entries


def serialize(table: pa.Table, index: list[Entry], run_id: str) -> memoryview:
    """The bytes of a file. Row groups end where scenarios do, so that one scenario can be read alone."""
    sink = pa.BufferOutputStream()
    footer = {"run": run_id, "rows": [[*e.cell, e.first, e.bits, e.statuses] for e in index]}
    options = {"use_dictionary": _TEXT_COLUMNS, "write_statistics": ["scenario", "trial"]}
    with pq.ParquetWriter(sink, SCHEMA, write_page_checksum=True, **options) as writer:
        for start, stop in _row_groups(table):
            writer.write_table(table.slice(start, stop - start), row_group_size=_MAX_GROUP_ROWS)
        writer.add_key_value_metadata({_KEY: json.dumps(footer)})
    return memoryview(sink.getvalue())


def _row_groups(table: pa.Table) -> Iterator[tuple[int, int]]:
    codes = pc.dictionary_encode(table["scenario"]).combine_chunks().indices.to_numpy()
    start = 0
    for stop in (np.flatnonzero(np.diff(codes)) + 1).tolist():
        if stop - start >= _MIN_GROUP_ROWS:
            yield start, stop
            start = stop
    if start < len(codes):
        yield start, len(codes)


def _opened(path: Path) -> pa.NativeFile:
    """A native file: if Arrow's threads release a Python file's buffers at exit, the process aborts."""
    return pa.OSFile(str(path))


def read_index(path: Path, run_id: str) -> list[Entry]:
    """What a file's footer lists. A file that cannot be opened raises OSError, not DamagedPart."""
    if path.is_dir():
        raise DamagedPart("it is a folder")
    with _opened(files.filled(path)) as file:
        try:
            metadata = pq.read_metadata(file)
        except (pa.ArrowException, OSError) as error:
            _raise_system_error(error)
            raise DamagedPart("it is truncated or not a Parquet file") from None
    try:
        footer = json.loads((metadata.metadata or {})[_KEY])
        owner = footer["run"]
        index = [Entry((scenario, label), *rest) for scenario, label, *rest in footer["rows"]]
        listed = sum(entry.trials.bit_count() for entry in index)
    except (KeyError, TypeError, ValueError, zlib.error):
        raise DamagedPart("toepexp did not write it") from None
    if owner != run_id:
        raise DamagedPart("it belongs to another run; `toepexp merge` joins runs")
    if listed != metadata.num_rows:
        raise DamagedPart(f"it holds {metadata.num_rows} rows where it lists {listed}")
    return index


def read_rows(path: Path, columns: Sequence[str], scenario: str | None = None) -> Iterator[pa.Table]:
    """A file's rows, one row group at a time. A column that is newer than the file is null."""
    with _opened(path) as file:
        try:
            parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
            present = set(parquet.schema_arrow.names)
            wanted = [name for name in dict.fromkeys([*columns, "scenario"]) if name in present]
            for group in range(parquet.num_row_groups):
                limits = parquet.metadata.row_group(group).column(0).statistics
                if scenario is not None and not limits.min <= scenario <= limits.max:
                    continue
                table = parquet.read_row_group(group, wanted, use_threads=False)
                if scenario is not None and limits.min != limits.max:
                    table = table.filter(pc.equal(table["scenario"], scenario))
                yield _conform(table, columns)
        except (pa.ArrowException, OSError) as error:
            _raise_system_error(error)
            raise DamagedPart("its contents are damaged") from None


def _raise_system_error(error: Exception) -> None:
    """Raise `error` if the disk or memory is at fault, not the file. Arrow's own errors have no errno."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None):
        raise error


def _conform(table: pa.Table, columns: Sequence[str]) -> pa.Table:
    schema = pa.schema([SCHEMA.field(name) for name in columns])
    present = set(table.column_names)
    arrays = [table[f.name] if f.name in present else pa.nulls(len(table), f.type) for f in schema]
    return pa.Table.from_arrays(arrays, schema=schema)
