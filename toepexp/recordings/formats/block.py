"""Finding the block of numbers, and the names of its columns, among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.recordings.formats.numbers import is_missing, is_number, is_value, text_columns
from toepexp.recordings.recording import MAX_CELLS, MAX_COLUMNS, MAX_SAMPLES, Options, check_size
from toepexp.recordings.table import Table

#: A row's number in the file, and its trimmed cells.
Row = tuple[int, list[str]]

#: The data must begin within this many rows.
_HEAD = 2000
_HEAD_CELLS = 200_000
#: Cells held as Python objects at once. With many more, the garbage collector takes most of the time.
_CHUNK_CELLS = 1000
_is_brief = re.compile(r"[(\[].*[)\]]|\S{0,8}").fullmatch
_is_unit = re.compile(r"[(\[].*[)\]]|[mµun]?s|sec|seconds?|min|h|m?V|volts?|\S+/\S+", re.I).fullmatch
_is_summary = re.compile(r"(?:grand )?(?:totals?|sum|summe|mean|average)\W*", re.I).fullmatch


def find_table(
    rows: Iterable[Row],
    row_word: str,
    options: Options,
    *,
    comment: Sequence[str] = (),
    delimiter: str | None = None,
) -> Table:
    """The table in `rows`, none of which is blank. `comment` holds the cells of a comment above the data."""
    rows = iter(rows)
    head = list(islice(rows, 10))
    head += islice(rows, min(_HEAD, _HEAD_CELLS // max((len(cells) for _, cells in head), default=1)))
    if not any(is_number(cell) for _, cells in head for cell in cells):
        raise InputError(
            f"There are no numbers in its first {len(head):,} {row_word}s." if head else "It is empty."
        )
    width, filled = _shape(head)
    first = _first_data_row(head, filled)
    if options.layout in (None, "record") and len(head) < 10 and _is_sideways(len(head) - first, len(filled)):
        return _transposed(head[first:], options)
    check_size(width, MAX_COLUMNS, "columns", "Save one sample a row.")
    names = _names([cells for _, cells in head[:first]], list(comment), filled, width)
    numbers, cells = _to_arrow(chain(head[first:], rows))
    notes = _footer(numbers, cells, row_word)
    stretch = options.stretch(len(numbers) - len(notes))
    numbers, cells = numbers[stretch], cells[stretch]
    if len(names) == width - 1 and head[first][1][0] in ("0", "1"):
        names.insert(0, "")  # R writes no heading above its column of row names
    if delimiter == " " and len(names) != width:  # the row is a title, or its names contain spaces
        names = []
    names += [""] * (width - len(names))
    _check_widths(numbers, cells, len(names), row_word, delimiter == " ")
    named = [(at + 1, name, _column(cells, at)) for at, name in enumerate(names)]
    columns = text_columns(named, options.decimal, delimiter == ";")
    return Table(columns, row_word, numbers, stretch.start, notes[:1])


def _shape(head: list[Row]) -> tuple[int, list[int]]:
    """The usual number of cells in a row of data, and the places where most such rows hold values."""
    valued = [cells for _, cells in head if any(map(is_value, cells))]
    sample = valued[len(valued) // 2 :][-50:]
    counts = Counter(at for cells in sample for at, cell in enumerate(cells) if is_value(cell))
    width = Counter(map(len, reversed(sample))).most_common(1)[0][0]
    most = max(counts.values())
    return width, sorted(at for at, count in counts.items() if 2 * count > most)


def _first_data_row(head: list[Row], filled: list[int]) -> int:
    """The index of the row after the header. A damaged row there counts as data, so that it is reported."""

    def picked(index: int) -> list[str]:
        cells = head[index][1]
        return [cells[at] if at < len(cells) else "" for at in filled]

    whole = (index for index in range(len(head)) if all(map(is_value, picked(index))))
    first = next(whole, len(head) - 1)
    while first > 0:
        above = picked(first - 1)
        damaged = first > 1 and len(above) == 1 and re.search(r"^\D{0,9}\d+[.,]\d+\D{0,9}$", above[0])
        # Dashes across a row underline the header, or stand for no unit.
        absent = all(map(is_missing, head[first - 1][1])) and not (len(above) > 1 and "-" in "".join(above))
        if not (any(map(is_value, above)) or damaged or absent):
            break
        first -= 1
    # pandas writes 0, 1, 2, ... as the header of unnamed columns.
    labels = head[first][1]
    numbered = labels[1:] if labels[0] == "" else labels if len(labels) > 2 else []
    counted = numbered == [str(at) for at in range(len(numbered))]
    return first + 1 if numbered and counted and first + 1 < len(head) else first


def _names(above: list[list[str]], comment: list[str], filled: list[int], width: int) -> list[str]:
    """The columns' names, with their units where those have a row of their own."""
    above = [cells for cells in above if not re.fullmatch(r"[-=:+ ]+", "".join(cells))]
    if not above or len(above[-1]) < min(width, len(filled)):
        return comment if len(comment) == width else []
    names = above[-1]
    are_units = all(map(_is_brief, names)) and any(map(_is_unit, names))
    if are_units and len(above) > 1 and len(above[-2]) >= len(names) > 1:
        upper = above[-2]
        if all(upper[at] for at in filled[1:] if at < len(upper)) and not any(map(is_value, upper)):
            units = [unit.strip("()[]") for unit in names] + [""] * len(upper)
            return [f"{name} ({unit})" if unit else name for name, unit in zip(upper, units, strict=False)]
    return list(names)


def _is_sideways(rows: int, values: int) -> bool:
    """Whether a table of this shape is a record along its rows."""
    return (rows == 1 and values > 2) or (rows == 2 and values > 10)


def _transposed(rows: list[Row], options: Options) -> Table:
    """A record written along one row, or along two with its times. A row may begin with its name."""
    labelled = not any(is_value(cells[0]) or is_missing(cells[0]) for _, cells in rows)
    length = max(max(at for at, cell in enumerate(cells, 1) if cell) for _, cells in rows) - labelled
    check_size(length, MAX_SAMPLES, "samples")
    stretch = options.stretch(length)
    columns = [
        (number, cells[0] * labelled, pa.array((cells[labelled:] + [""] * length)[stretch], pa.string()))
        for number, (_, cells) in enumerate(rows, 1)
    ]
    note = "The data run along rows, so each row was taken as a column."
    places = range(stretch.start, stretch.stop)
    return Table(text_columns(columns, options.decimal), "sample", places, stretch.start, [note])


def _to_arrow(rows: Iterable[Row]) -> tuple[Array, pa.ListArray]:
    """The rows' numbers and cells in Arrow's memory, where a cell costs little more than its text."""
    rows = iter(rows)
    numbers, chunks, total, step = [], [], 0, 1
    while chunk := list(islice(rows, step)):
        numbers.append(np.array([number for number, _ in chunk]))
        chunks.append(pa.array([cells for _, cells in chunk], pa.list_(pa.string())))
        total += len(chunks[-1].values)
        check_size(total, MAX_CELLS, "cells or more")
        step = max(1, _CHUNK_CELLS // len(chunk[-1][1]))
    return np.concatenate(numbers), pa.concat_arrays(chunks)


def _footer(numbers: Array, cells: pa.ListArray, row_word: str) -> list[str]:
    """A note for each closing row that is a total or plain words, first to last."""
    notes: list[str] = []
    for index in range(len(numbers) - 1, max(0, len(numbers) - 50), -1):
        row = cells[index].as_py()
        is_words = not any(map(is_value, row)) and not all(map(is_missing, row))
        if not (is_words or any(map(_is_summary, row))):
            break
        shown = " ".join(row)[:40]
        notes.insert(0, f"From {row_word} {numbers[index]} on, {shown!r} was left out as a footer.")
    return notes


def _check_widths(numbers: Array, cells: pa.ListArray, width: int, row_word: str, by_spaces: bool) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    lengths = cells.value_lengths().to_numpy()
    for index in np.flatnonzero((lengths > width) | (by_spaces & (lengths < width))):
        row = cells[index].as_py()
        if by_spaces or any(map(is_number, row[width:])):
            raise InputError(
                f"{row_word} {numbers[index]} has {len(row)} cell(s) where others have {width}: "
                f"{' | '.join(row)[:60]!r}. Mend it, check --delimiter, or avoid it with --start and --stop."
            )


def _column(cells: pa.ListArray, at: int) -> pa.Array:
    """Cell number `at` of each row; empty where the row is shorter."""
    offsets = cells.offsets.to_numpy()
    places = offsets[:-1] + at
    return pc.fill_null(cells.values.take(pa.array(places, mask=places >= offsets[1:])), "")
