"""Delimited text: its encoding, its comments and what separates its cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, takewhile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.recordings.formats.block import Row, find_table
from toepexp.recordings.formats.numbers import is_value, plain_characters
from toepexp.recordings.recording import MAX_CELLS, MAX_SAMPLES, Options, check_size
from toepexp.recordings.table import Table
from toepexp.recordings.times import is_even, is_monotone

# UTF-32 comes first because its byte-order mark begins with that of UTF-16.
_UNICODE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```|!)[#%/ ]*")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(?:\xa0\d{3})*,\d+(?:[eE][+-]?\d+)?|[+-]?\d+,\d+[+-]\d+,\d+[ij]")
# A quoted cell, a name with its unit in brackets, a complex number with spaces in it, or any other word.
_WORD = re.compile(r'"([^"]*)"|([^\W\d][^ \t]* [(\[][^)\]]*[)\]]|[^ \t]+ [+-] [^ \t]*[ij]\b\)?|[^ \t]+)')
_SAMPLE_BYTES = 200_000


def read_text(path: Path, options: Options) -> Table:
    """The table in a CSV, TSV or other text file."""
    text, note = decoded(path.read_bytes(), options.encoding)
    check_size(text.count("\n"), MAX_SAMPLES + 10_000, "lines")
    delimiter = _NAMED_DELIMITERS.get(options.delimiter or "", options.delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"--delimiter {delimiter!r} must be one character, 'tab' or 'space'.")
    if declared := re.match(r'"?sep=(.)"?\s*\n', text):  # Excel may name the delimiter in a first line
        delimiter, text = delimiter or declared[1], text[text.index("\n") :]
    head = text[: max(text.find("\n", _SAMPLE_BYTES), 0) or len(text)].split("\n")
    delimiter = delimiter or _delimiter([it for it in head if it.strip() and not _COMMENT.match(it)], options)
    if delimiter != " ":  # a run of blanks is one delimiter, so such cells are counted later
        check_size(text.count(delimiter), MAX_CELLS, "cells or more")
    comments = [line[marker.end() :] for line in head if (marker := _COMMENT.match(line))]
    # The last comment above the first other line may hold the names, as `numpy.savetxt` writes them.
    leading = list(takewhile(_COMMENT.match, filter(str.strip, head)))
    names = next(_cells(comments[: len(leading)][-1:], delimiter), [])
    in_bulk = partial(_plain_rows, text, delimiter)
    table = find_table(_rows(text, delimiter), "line", options, comments, names, delimiter, in_bulk)
    if note and not all(column.name.isascii() for column in table.columns):
        table.notes.append(note)
    return table


def decoded(data: bytes, encoding: str | None) -> tuple[str, str]:
    """The text with plain line ends, and a note if its encoding was assumed."""
    encoding = encoding or next((name for name in _UNICODE if data.startswith("\ufeff".encode(name))), None)
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if encoding is None and abs(even - odd) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    note = ""
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown. Try utf-8, cp1252 or shift_jis.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"It is not valid {encoding} ({error}). Give the right --encoding.") from None
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        text = data.decode("cp1252", errors="replace")
        note = "The file is not UTF-8, so its names were read as cp1252. --encoding says otherwise."
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("It is neither text nor of a known format. `toepexp estimate --help` lists those.")
    text = plain_characters(text)
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text, note


def _delimiter(lines: list[str], options: Options) -> str:
    """What separates the cells, judged on the last of these lines. A space stands for any run of blanks."""
    numbered = [line for line in lines if re.search(r"\d", line)]
    sample = numbered[len(numbered) // 2 :][-200:]
    unworded = [line for line in sample if not line.lstrip()[0].isalpha()]
    if 2 * len(unworded) > len(sample):  # the other lines are a footer
        sample = unworded
    bare = [re.sub(r'"[^"]*"', "q", re.sub(r"([,;])\t", r"\1", line)).strip(" ") for line in sample]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            return delimiter
    words = [re.findall(r"[^ \t]+", line) for line in bare]
    has_commas = any("," in line for line in bare)
    if has_commas and not all(_is_one_cell(word) for line in words for word in line):
        return ","
    if any(len(line) > 1 for line in words):
        return " "
    if not has_commas and any(re.match(r"[-+.\deE]+,+[A-Za-z]", line) for line in lines):
        return ","  # remarks stand beside a few of the samples
    # Each line is one cell, unless its commas separate two. A tab, which no line has, keeps names whole.
    return "," if has_commas and not _commas_are_decimal(lines, bare, options) else "\t"


def _is_one_cell(word: str) -> bool:
    """Whether `word` can be one cell of a file with decimal commas."""
    return bool(_COMMA_NUMBER.fullmatch(word) if "," in word else is_value(word))


def _commas_are_decimal(lines: list[str], sample: list[str], options: Options) -> bool:
    """Whether lines such as 12,5 are one number each, and not two."""
    if options.decimal:
        return options.decimal == "comma"
    headings = [line for line in lines[: -len(sample)] if not re.match(r"\s*[+-]?\d", line)]
    pairs = [line.split(",") for line in sample if "," in line]
    firsts = np.array([float(pair[0].replace("\xa0", "")) for pair in pairs])
    # A line without a comma is a whole number, unless a logger of times and values wrote only part of it.
    may_be_log = len(pairs) > 4 and is_monotone(firsts)
    has_whole_numbers = len(pairs) < len(sample) and not may_be_log
    if has_whole_numbers or any(re.fullmatch(r"0\d+", pair[1]) or pair[0] == "-0" for pair in pairs):
        return True
    if headings and "," in re.sub(r'"[^"]*"', "", headings[-1]):
        return False
    if may_be_log and is_even(firsts):
        return False
    if headings and not is_monotone(firsts):
        return True
    raise InputError(
        f"Lines such as {sample[0]!r} may be one number with a decimal comma, or two columns. "
        "Give --decimal comma or --delimiter comma."
    )


def _cells(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Split lines into cells. With a delimiter other than blanks, a quoted cell may span lines (RFC 4180)."""
    if delimiter == " ":
        return ([quoted or word for quoted, word in _WORD.findall(line.rstrip())] for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _plain_rows(text: str, delimiter: str, first: int) -> tuple[Array, pa.ListArray] | None:
    """The rows from line `first` on, split by Arrow. None if quotes, comments or blanks need `_rows`."""
    body = text.split("\n", first - 1)[-1]
    if delimiter == " " or any(mark in body for mark in ('"', "#", "%", "//", "`", "!")):
        return None
    lines = pc.split_pattern(pa.array([body]), "\n").values
    is_filled = pc.match_substring_regex(lines, rf"[^\s\xa0\x{{{ord(delimiter):x}}}]")
    rows = pc.split_pattern(lines.filter(is_filled), delimiter)
    cells = pa.ListArray.from_arrays(rows.offsets, pc.utf8_trim_whitespace(rows.values))
    return first + np.flatnonzero(is_filled), cells


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are neither blank nor comments, each with the number of its first line."""
    first = 0  # the line on which the row that is being read began, or zero between rows

    def lines() -> Iterator[str]:
        nonlocal first
        pieces = re.finditer(rf"(?s).{{1,{_SAMPLE_BYTES}}}[^\n]*\n?", text)  # to hold few lines at a time
        for number, line in enumerate(chain.from_iterable(io.StringIO(it[0]) for it in pieces), 1):
            if first or line[0].isalnum() or not (line.isspace() or _COMMENT.match(line)):
                first = first or number
                yield line
        if first:
            raise InputError(f"A quotation mark on line {first} is never closed. Close or remove it.")

    try:
        for cells in _cells(lines(), delimiter):
            number, first = first, 0
            # pandas writes a lone missing value as "", which is not a blank line.
            if any(cells := list(map(str.strip, cells))) or len(cells) == 1:
                yield number, cells
    except csv.Error as error:
        raise InputError(f"A quotation mark on line {first} may never be closed: {error}.") from None
