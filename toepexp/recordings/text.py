"""Delimited text: its encoding, its comments and what separates its cells."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from toepexp.errors import InputError
from toepexp.recordings.cells import is_value
from toepexp.recordings.grid import Row, grid_table
from toepexp.recordings.recording import MAX_SAMPLES, Options, check_size
from toepexp.recordings.table import Table

# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
#: Other ways to write a minus, a thin space and the digits; and marks that stand for nothing.
_PLAIN = {0x2212: "-", 0x202F: "\xa0", 0x2009: "\xa0", 0xFEFF: "", 0x200B: "", 0xFF0D: "-", 0xFF0E: "."} | {
    0xFF10 + digit: str(digit) for digit in range(10)
}
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```|!)[#%/ ]*")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(?:,\d+)?(?:[eE][+-]?\d+)?")
# A quoted cell, a name with its unit in brackets, a complex number with spaces in it, or any other word.
_WORD = re.compile(r'"([^"]*)"|([^\W\d][^ \t]* [(\[][^)\]]*[)\]]|[^ \t]+ [+-] [^ \t]*[ij]\b\)?|[^ \t]+)')
_SAMPLE_BYTES = 200_000


def read_text(path: Path, options: Options) -> Table:
    """The table in a CSV, TSV or other text file."""
    text, note = _decoded(path.read_bytes(), options.encoding)
    check_size(text.count("\n"), MAX_SAMPLES + 10_000, "lines")
    delimiter = _NAMED_DELIMITERS.get(options.delimiter or "", options.delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"--delimiter {delimiter!r} must be one character, 'tab' or 'space'.")
    if declared := re.match(r'"?sep=(.)"?\s*\n', text):  # Excel's first line
        delimiter, text = delimiter or declared[1], text[text.index("\n") :]
    head = text[: max(text.find("\n", _SAMPLE_BYTES), 0) or len(text)].split("\n")
    delimiter = delimiter or _delimiter([it for it in head if it.strip() and not _COMMENT.match(it)], options)
    split = _splitter(delimiter)
    comment = split(_last_comment(head))
    table = grid_table(_rows(text, split), "line", options, comment=comment, delimiter=delimiter)
    if note and not all(column.name.isascii() for column in table.columns):
        table.notes.append(note)
    return table


def _decoded(data: bytes, encoding: str | None) -> tuple[str, str]:
    """The text with plain line ends, and a note if its encoding was assumed."""
    encoding = encoding or next((name for mark, name in _MARKED if data.startswith(mark)), None)
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if encoding is None and abs(even - odd) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    note = ""
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"--encoding {encoding} is unknown. Try utf-8, utf-16, cp1252 or shift_jis."
        ) from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"It is not valid {encoding} ({error}). Give the right --encoding.") from None
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        text = data.decode("cp1252", errors="replace")
        note = "The file is not UTF-8, so its names were read as cp1252. --encoding says otherwise."
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("It is neither text nor an xlsx, Parquet, npy, npz, MATLAB or WAV file.")
    if not text.isascii():
        text = re.sub(f"[{''.join(map(chr, _PLAIN))}]", lambda found: _PLAIN[ord(found[0])], text)
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text, note


def _delimiter(lines: list[str], options: Options) -> str:
    """What separates the cells, judged on the last of these lines. A space stands for any run of blanks."""
    numbered = [line for line in lines if re.search(r"\d", line)]
    sample = numbered[len(numbered) // 2 :][-200:]
    bare = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in sample]
    for delimiter in ";|\t":
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            # Several tabs in every row only line the columns up.
            return (
                " "
                if delimiter == "\t"
                and all(re.search(r"\S\t\t+\S", it) for it in bare)
                and not any(" " in it for it in bare)
                else delimiter
            )
    if not any("," in line for line in bare):
        whole = all(map(is_value, (line.strip() for line in bare))) and not any(
            re.search(r"\d \d{3}", it) for it in bare
        )
        return "\t" if whole else " "
    last_words = [line.split() for line in bare]
    if all(
        is_value(word) and ("," not in word or _is_comma_number(word)) for it in last_words for word in it
    ):
        if max(map(len, last_words)) > 1 and not any(re.search(r":\d\d,", line) for line in bare):
            return " "
        if max(map(len, last_words)) == 1:
            return "\t" if _commas_are_decimal(lines, bare, options) else ","
    return ","


def _is_comma_number(word: str) -> bool:
    return bool(_COMMA_NUMBER.fullmatch(word) or re.fullmatch(r"[+-]?\d+,\d+[+-]\d+,\d+[ij]", word))


def _commas_are_decimal(lines: list[str], sample: list[str], options: Options) -> bool:
    """Whether lines such as 12,5 are one number each, and not two."""
    if options.decimal:
        return options.decimal == "comma"
    headings = [line for line in lines[: -len(sample)] if not re.match(r"\s*[+-]?\d", line)]
    pairs = [line.split(",") for line in sample]
    if any(len(pair) == 1 or re.fullmatch(r"0\d+", pair[1]) or pair[0] == "-0" for pair in pairs):
        return True
    if headings and "," in re.sub(r'"[^"]*"', "", headings[-1]):
        return False
    steps = np.diff([float(pair[0]) for pair in pairs])
    if len(steps) > 3 and (steps > 0).all():
        return False
    if headings:
        return True
    raise InputError(
        f"Lines such as {sample[0]!r} may be one number with a decimal comma, or two columns. "
        "Give --decimal comma or --delimiter comma."
    )


def _splitter(delimiter: str) -> Callable[[str], list[str]]:
    """A function from a line to its trimmed cells."""

    def by_blanks(line: str) -> list[str]:
        return [quoted.strip() or word for quoted, word in _WORD.findall(line)]

    def by_delimiter(line: str) -> list[str]:
        quoted = '"' in line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if quoted else None
        return [cell.strip() for cell in cells or line.split(delimiter)]

    return by_blanks if delimiter == " " else by_delimiter


def _last_comment(head: list[str]) -> str:
    """The comment just above the first other line. `numpy.savetxt` writes its header so."""
    last = ""
    for line in filter(str.strip, head):
        if not (marker := _COMMENT.match(line)):
            break
        last = line[marker.end() :]
    return last


def _rows(text: str, split: Callable[[str], list[str]]) -> Iterator[Row]:
    """The lines that are neither blank nor comments, with their numbers."""
    number = start = 0
    while start < len(text):
        end = max(text.find("\n", start + _SAMPLE_BYTES), 0) or len(text)
        for line in text[start:end].split("\n"):
            number += 1
            # pandas writes a lone missing value as "", which is not a blank line.
            if not _COMMENT.match(line) and (any(cells := split(line)) or line == '""'):
                yield number, cells
        start = end + 1
