"""Missing samples: the numbers that mark them, and refusing, dropping or interpolating them."""

import numpy as np
import pyarrow.compute as pc

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.recordings.formats.numbers import is_missing
from toepexp.recordings.recording import MAX_SAMPLES, Options, check_size
from toepexp.recordings.table import Column, Table

_NINES = [float(f"{'9' * whole}.{'9' * decimals}") for whole in range(1, 8) for decimals in range(5)]
#: Numbers that often stand for a missing sample.
PLACEHOLDERS = [*_NINES[1:], *(-it for it in _NINES[1:]), -32767, -32768, 1e20, 1e30, 9.9e37, 9.91e37]


def is_marked(values: Array, markers: list[float]) -> Array:
    """Which values are among `markers`, even if the file holds them in single precision."""
    with np.errstate(over="ignore"):
        return np.isin(values, np.union1d(markers, np.array(markers, np.float32)))


def marked_values(table: Table, column: Column, options: Options) -> Array:
    """The column's values, with NaN for each number that marks a gap.

    Without `--missing`, a marker must lie beyond all other values. A placeholder that the file does not
    declare must lie well beyond them, and it only gets a note if `options` do not allow gaps.
    """
    values, markers = column.values, sorted({*PLACEHOLDERS, *table.gap_markers})
    if options.missing is not None:
        return np.where(is_marked(values, [options.missing]), np.nan, values)
    finite = values.real[np.isfinite(values)]
    if not (len(finite) and is_marked(np.array([finite.min(), finite.max()]), markers).any()):
        return values  # the usual case, which spares a slow search of all the values
    suspect = is_marked(values, markers)
    present, rest = np.unique(values[suspect]), values[~suspect & np.isfinite(values)].real
    if not (len(rest) and np.ptp(rest)):
        return values
    if rest.max() == 32767:  # a 16-bit signal that reaches its highest value may well reach its lowest
        present = present[~np.isin(present, [-32767, -32768])]
    for marker in (it for it in markers if is_marked(present, [it]).any()):
        declared, marked = marker in table.gap_markers, is_marked(values, [marker])
        if max(rest.min() - marker, marker - rest.max()) <= (0 if declared else rest.std()):
            continue
        reason = "which the file gives as its mark for a gap" if declared else "far from all other values"
        found = f"{table.place(int(marked.argmax()))}, {column}, holds {marker:.12g}, {reason}."
        if declared or options.uneven:
            values = np.where(marked, np.nan, values)
            table.notes.append(f"{found} It was read as a gap. --missing names another mark.")
        else:
            table.notes.append(f"{found} If it marks a gap, give --missing={marker:.12g}.")
    return values


def check_gaps(table: Table, column: Column, values: Array, *, allowed: bool, remedy: str = "") -> None:
    """Refuse cells that hold no number, or note them if gaps are `allowed`."""
    absent = ~np.isfinite(values)
    if not absent.any():
        return
    row = int(absent.argmax())
    found = table.cell(row, column)
    if absent.all():
        raise InputError(f"{found}, and no cell there is a number. Check --column, --decimal, --delimiter.")
    found += " in place of a sample" + (f" ({absent.sum():,} such in all)." if absent.sum() > 1 else ".")
    if not allowed:
        after = row + int(absent[row:].argmin()) if not absent[row:].all() else len(absent)
        raise InputError(f"{found} {table.stretch_advice(row - 1, after)}. {remedy}".strip())
    if column.cells is not None and not np.isfinite(column.values[row]):  # a marker has its own note
        table.notes.append(found)


def gap_advice(share_present: float) -> str:
    """How to analyse a record with gaps. Interpolation is offered only if it would invent few samples."""
    fill = ", or fill the gaps with --interpolate" if share_present > 0.8 else ""
    return f"Or leave out --method (in Python, give uneven=True) to use the samples where they are{fill}."


def may_be_gaps(column: Column, has_times: bool) -> bool:
    """Whether the cells that hold text can be taken as lost samples.

    Cells with digits may be numbers in an unknown spelling, such as (1.5) for −1.5. Without times, rows of
    words may be a second header or remarks, unless they all hold one word, such as "ERROR".
    """
    if column.cells is None:
        return True
    unread = pc.unique(column.cells.filter(np.isnan(column.values)))[:100].to_pylist()
    words = [cell for cell in unread if not is_missing(cell)]
    if has_times:
        return sum(any(map(str.isdigit, word)) for word in words) < 2
    return len(words) < 2 and column.name not in words


def interpolated(table: Table, samples: Array, positions: Array) -> Array:
    """Resample at whole positions, by straight lines between the samples. The ends are not extended."""
    first, last = np.ceil(positions[0] - 1e-6), np.floor(positions[-1] + 1e-6)
    check_size(int(last - first), MAX_SAMPLES, "samples once its gaps are filled", "Use --start and --stop.")
    grid = np.arange(first, last + 1)
    if made := len(grid) - np.isin(grid, positions.round(6)).sum():
        harm = "weakens fast lines" if made < 0.2 * len(grid) else "is so many that the peaks may be false"
        table.notes.append(f"{made:,} of {len(grid):,} samples were interpolated, which {harm}.")
    return np.interp(grid, positions, samples)
