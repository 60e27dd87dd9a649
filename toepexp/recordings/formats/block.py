"""Finding the block of numbers, and the names of its columns, among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.recordings.formats.header import read_header, stated_rates
from toepexp.recordings.formats.numbers import is_missing, is_number, is_value, text_columns
from toepexp.recordings.gaps import PLACEHOLDERS
from toepexp.recordings.recording import MAX_CELLS, MAX_COLUMNS, Options, check_size
from toepexp.recordings.table import Table

#: A row's number in the file, and its trimmed cells.
Row = tuple[int, list[str]]

#: The data must begin within this many rows, and a footer may have this many.
_HEAD, _FOOT = 2000, 200
#: The block of numbers begins and ends with this many rows of data in a row.
_RUN = 3
#: In a wide table, the search for the first row of data stops after this many cells.
_HEAD_CELLS = 200_000
#: Rows held as Python objects at once. With many more, the garbage collector takes most of the time.
_CHUNK = 300
_is_brief = re.compile(r"[(\[].*[)\]]|\S{0,8}").fullmatch
_is_unit = re.compile(r"[(\[].*[)\]]|[mµun]?s|sec|seconds?|min|h|m?V|volts?|sequence|\S+/\S+", re.I).fullmatch
_is_summary = re.compile(r"(?:grand )?(?:totals?|sum|summe|mean|average|min|max|count)\W*", re.I).fullmatch
_is_damaged_number = re.compile(r"\D{0,9}\d+[.,]\d+\D{0,9}").fullmatch


def find_table(
    rows: Iterable[Row],
    row_word: str,
    options: Options,
    comments: Sequence[str] = (),
    comment_names: Sequence[str] = (),
    delimiter: str | None = None,
    in_bulk: Callable[[int], tuple[Array, pa.ListArray] | None] = lambda number: None,
) -> Table:
    """Find the table in `rows`, none of which is blank, and read the text above, beside and below it.

    `comment_names` are the cells of the last comment above the rows, which may be the header. `in_bulk` may
    give all the rows from some row's number on, with their numbers, faster than `rows` does.
    """
    rows = iter(rows)
    head = list(islice(rows, 10))
    head += islice(rows, min(_HEAD, _HEAD_CELLS // max((len(cells) for _, cells in head), default=1)))
    if not any(is_number(cell) for _, cells in head for cell in cells):
        raise InputError(f"Its first {len(head):,} {row_word}s hold no numbers." if head else "It is empty.")
    top = [cells for _, cells in head]
    width, filled, is_data = _shape(top)
    first = _first_data_row(top, is_data)
    beside = [["" if at in filled else cell for at, cell in enumerate(row)] for row in top[first:][:_FOOT]]
    text = [*comments, *_statements(top[:first] + list(filter(any, beside)))]
    height = len(head) - first
    is_sideways = len(head) < 10 and ((height == 1 and len(filled) > 2) or (height == 2 and len(filled) > 10))
    if is_sideways and options.layout in (None, "record"):
        table = find_table(_transposed(head[first:]), "sample", options, text, delimiter=delimiter)
        table.notes.append("The data run along rows, so each row was taken as a column.")
        return table
    check_size(width, MAX_COLUMNS, "columns", "Save one sample a row.")
    names = _names(top[:first], list(comment_names), filled, width)
    if len(names) == width - 1 and top[first][0] in ("0", "1"):
        names.insert(0, "")  # R writes no heading above its column of row names
    if delimiter == " " and len(names) != width:  # the row is a title, or its names contain spaces
        names = []
    numbers, cells = in_bulk(head[first][0]) or _to_arrow(chain(head[first:], rows))
    footer = _footer(cells[-_FOOT:].to_pylist(), is_data)
    stretch = options.stretch(len(numbers) - len(footer))
    table = Table([], row_word, numbers[stretch], stretch.start)
    _add_columns(table, names + [""] * (width - len(names)), cells[stretch], filled, options, delimiter)
    if footer:
        shown = " ".join(footer[0])[:40]
        table.notes.append(f"From {row_word} {numbers[-len(footer)]} on, {shown!r} was left out as a footer.")
    if any(is_data(row) and not all(map(str.isdigit, row)) for row in top[:first]):
        table.notes.append(f"The numbers above {row_word} {head[first][0]} were left out as a header.")
    has_commas = any(re.fullmatch(r"[^.]*,\d*([eE].*)?", cell) for cell in top[-1] if is_number(cell))
    decimal_comma = options.decimal == "comma" if options.decimal else has_commas
    read_header(table, text + _statements(footer), decimal_comma)
    return table


def _shape(rows: list[list[str]]) -> tuple[int, set[int], Callable[[list[str]], bool]]:
    """The usual number of cells in a row of data, the places that hold its values, and a test for one."""
    valued = list(islice((cells for cells in reversed(rows) if any(map(is_value, cells))), 2 * _FOOT))
    sample = valued[: (len(valued) + 1) // 2]  # the later half, since a header may hold numbers too
    counts = Counter(at for cells in sample for at, cell in enumerate(cells) if is_value(cell))
    width = Counter(map(len, sample)).most_common(1)[0][0]
    most = max(counts.values())
    filled = sorted(at for at, count in counts.items() if 2 * count > most)
    # LabVIEW leaves the first cell empty in rows of data, and fills it in rows of settings.
    indented = filled[0] == 1 and 2 * sum(not cells[0] for cells in sample) > len(sample)

    def is_data(cells: list[str]) -> bool:
        """Whether the row's first entry is a value. A damaged one counts, so that it is reported."""
        is_setting = filled[0] < 2 and any(stated_rates("\t".join(cells[:2])))
        if len(cells) <= filled[len(filled) // 2] or (indented and cells[0]) or is_setting:
            return False
        picked = [cells[at] for at in filled if at < len(cells)]
        lead = next((cell for cell in picked if not is_missing(cell)), None)
        if lead is None:  # dashes across a row underline the header, or stand for no unit
            return (any(picked) or not any(cells)) and not (len(picked) > 1 and "-" in "".join(picked))
        return bool(is_value(lead) or (_is_damaged_number(lead) and cells is not rows[0]))

    return width, set(filled), is_data


def _first_run(flags: Iterable[bool]) -> int:
    """Where the first run of `_RUN` true flags begins, or else the first of the longest runs."""
    best = longest = length = 0
    for index, flag in enumerate(flags):
        length = length + 1 if flag else 0
        if length > longest:
            best, longest = index + 1 - length, length
        if length == _RUN:
            break
    return best


def _first_data_row(rows: list[list[str]], is_data: Callable[[list[str]], bool]) -> int:
    first = _first_run(map(is_data, rows))
    # pandas writes 0, 1, 2, ... as the header of unnamed columns.
    labels = rows[first]
    numbered = labels[1:] if labels[0] == "" else labels if len(labels) > 2 else []
    counted = numbered == [str(at) for at in range(len(numbered))]
    return first + 1 if numbered and counted and first + 1 < len(rows) else first


def _footer(rows: list[list[str]], is_data: Callable[[list[str]], bool]) -> list[list[str]]:
    """Those of the file's last `rows` that follow the data."""
    end = len(rows) - _first_run(is_data(row) and not any(map(_is_summary, row)) for row in reversed(rows))
    # A last row of data may be short. But a number alone before more text, or one like -99.99, is no sample.
    if end < len(rows) and all(map(is_number, filter(None, last := rows[end]))):
        is_marker = any(float(it) in PLACEHOLDERS for it in last if re.fullmatch(r"-?\d+\.?\d*", it))
        if len(last) > 1 or (end + 1 == len(rows) and not is_marker):
            end += 1
    return rows[end:]


def _statements(rows: list[list[str]]) -> list[str]:
    """Rows of text as lines for `read_header`. A name above a number makes a line of its own."""
    # Splitting "Rate: 44,100 Hz" at its comma is undone.
    lines = [re.sub(r"([:= ]\d{1,3})\t(?=\d{3}\b)", r"\1,", "\t".join(filter(None, row))) for row in rows]
    for upper, lower in pairwise(rows):
        pairs = zip(upper, lower, strict=False)
        lines += [f"{name}\t{cell}" for name, cell in pairs if is_number(cell) and not re.search(r"\d", name)]
    return list(filter(None, lines))


def _names(above: list[list[str]], comment: list[str], filled: set[int], width: int) -> list[str]:
    """The columns' names, with their units where those have a row of their own."""

    def is_heading(cells: list[str]) -> bool:
        has_numbers = any(is_number(it) and not it.isdigit() for at, it in enumerate(cells) if at in filled)
        return not (has_numbers or any(stated_rates("\t".join(cells[: max(filled) + 1]))))

    unruled = (row for row in above if not re.fullmatch(r"[-=:+ ]+", "".join(row)))
    above = [[" ".join(cell.split()) for cell in row] for row in unruled]
    if not above or len(above[-1]) < min(width, len(filled)) or not is_heading(above[-1]):
        return comment if len(comment) == width and is_heading(comment) else []
    names = above[-1]
    units = [name for at, name in enumerate(names) if at in filled]
    if all(map(_is_brief, units)) and any(map(_is_unit, units)) and len(above) > 1 and len(names) > 1:
        upper = above[-2]
        # The upper row names the columns too, unless it is a setting such as "Exported,2024-01-31".
        is_setting = any(is_value(cell) and not (len(cell) == 1 and cell.isdigit()) for cell in upper)
        if len(upper) > max(filled) and all(upper[at] for at in sorted(filled)[1:]) and not is_setting:
            below = {at: name.strip("()[]") for at, name in enumerate(names) if at in filled}
            return [f"{name} ({below[at]})" if below.get(at) else name for at, name in enumerate(upper)]
    return names


def _add_columns(
    table: Table,
    names: list[str],
    cells: pa.ListArray,
    filled: set[int],
    options: Options,
    delimiter: str | None,
) -> None:
    """Parse the cells into columns. Rows whose cells may have slipped into the wrong columns are refused."""
    named = [(at + 1, name, _column(cells, at)) for at, name in enumerate(names)]
    table.columns = text_columns(named, options.decimal, delimiter == ";")
    lengths, width = cells.value_lengths().to_numpy(), len(names)
    for index in np.flatnonzero((lengths > width) | ((delimiter == " ") & (lengths < width))):
        row = cells[index].as_py()
        if delimiter == " " or is_number(row[width]):
            problem = (
                f"{table.place(int(index))} has {len(row)} cell(s) where others have {width}: "
                f"{' | '.join(row)[:60]!r}. Mend it, check --delimiter, or avoid it with --start and --stop."
            )
            if index < len(lengths) - 1 or len(row) > width:
                raise InputError(problem)
            table.problem = problem  # a short last row is right for a series that runs along the rows
    for at, column in enumerate(table.columns):
        entries = pc.sum(pc.not_equal(column.cells, "")).as_py()
        if at not in filled and (column.name or at - 1 not in filled) and entries < min(50, len(lengths) / 2):
            column.kind = "text"  # settings that stand beside the samples


def _transposed(rows: list[Row]) -> Iterator[Row]:
    """A record written along one row, or along two with its times, as one sample a row."""
    lines = [cells for _, cells in rows]
    is_named = not any(is_value(cells[0]) or is_missing(cells[0]) for cells in lines)
    length = max(at for cells in lines for at, cell in enumerate(cells, 1) if cell)
    return enumerate(map(list, islice(zip_longest(*lines, fillvalue=""), length)), -is_named)


def _to_arrow(rows: Iterable[Row]) -> tuple[Array, pa.ListArray]:
    """The rows' numbers and cells in Arrow's memory, where a cell costs little more than its text."""
    rows = iter(rows)
    numbers, chunks, total = [], [], 0
    while chunk := list(islice(rows, _CHUNK)):
        numbers.append(np.array([number for number, _ in chunk]))
        chunks.append(pa.array([cells for _, cells in chunk], pa.list_(pa.string())))
        total += len(chunks[-1].values)
        check_size(total, MAX_CELLS, "cells or more")
    return np.concatenate(numbers), pa.concat_arrays(chunks)


def _column(cells: pa.ListArray, at: int) -> pa.Array:
    """Cell number `at` of each row; empty where the row is shorter."""
    offsets = cells.offsets.to_numpy()
    places = offsets[:-1] + at
    return pc.fill_null(cells.values.take(pa.array(places, mask=places >= offsets[1:])), "")
