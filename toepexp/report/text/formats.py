"""A table as CSV, Markdown, LaTeX or terminal text. Names and messages are escaped for each format."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from toepexp.report.text import wording
from toepexp.report.text.wording import one_line

_ROWS_ON_A_PAGE = 36
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # A row that starts with [ or * would be read as an argument of the \\ before it.
    **{character: f"{{{character}}}" for character in "[]*`"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r'\texttt{"}'},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "≤": r"$\leq$", "≥": r"$\geq$", "−": "$-$", "–": r"\textendash{}"},
    **{"—": r"\textemdash{}", "“": "``", "”": r"\textquotedblright{}", "‘": "`", "’": "'", "§": r"$^{\S}$"},
    **{"…": r"\dots{}", "²": "$^2$", "√": r"$\surd$", "ℓ": r"$\ell$", "ı": r"\i{}"},
    **{"±": r"$\pm$", "×": r"$\times$", "†": r"$^\dagger$", "‡": r"$^\ddagger$", "°": r"$^\circ$"},
    **{"µ": r"$\mu$", "λ": r"$\lambda$"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "ł": r"\l{}"},
}
# The accents that LaTeX's default fonts have.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True))


@dataclass(frozen=True)
class Column:
    heading: str
    texts: Sequence[str]
    values: Sequence[float] | None = None  # the numbers behind the texts, by which the page sorts
    is_command: bool = False
    bold: Sequence[bool] = ()  # for each text, whether the page shows it in bold


@dataclass(frozen=True)
class Table:
    name: str  # the stem of its file names
    title: str
    columns: Sequence[Column]
    notes: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.columns[0].texts) if self.columns else 0

    def lines(self) -> list[Sequence[str]]:
        """The headings, then each row."""
        texts = ([column.heading, *column.texts] for column in self.columns)
        return [[one_line(text) for text in row] for row in zip(*texts, strict=True)]


def mark_notes(columns: Sequence[Column]) -> list[str]:
    """The footnotes for the marks that occur in `columns`."""
    return wording.mark_notes(text for column in columns for text in column.texts)


def table_files(table: Table) -> dict[str, str]:
    """`table` as Markdown and as LaTeX, by the suffix of the file."""
    return {".md": to_markdown(table), ".tex": to_latex(table)}


def to_csv(frame: pd.DataFrame) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_not_a_formula)
    for place, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            texts = frame.iloc[:, place].astype(object)
            safe.isetitem(place, texts.map({text: _not_a_formula(text) for text in texts.dropna().unique()}))
    return safe.to_csv(index=False, lineterminator="\n")


def _not_a_formula(text: Any) -> Any:
    if not isinstance(text, str) or re.fullmatch(r"-[\d.]+(e[-+]?\d+)?", text):
        return text
    return "'" + one_line(text) if re.match(r"\s*[=+\-@]|[\t\r]", text) else one_line(text)


def to_markdown(table: Table) -> str:
    heading, *rows = (f"| {' | '.join(map(_markdown_text, line))} |" for line in table.lines())
    rule = "|" + "".join("---|" if column.values is None else "--:|" for column in table.columns)
    notes = [f"\n{_markdown_text(one_line(note))}" for note in table.notes]
    return "\n".join([heading, rule, *rows, *notes]) + "\n"


def _markdown_text(text: str) -> str:
    # An underscore inside a word and a bracket that starts no link need no escape.
    return re.sub(r"([\\`*|<&$~]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[:])", r"\\\1", text)


def to_latex(table: Table) -> str:
    """Tabulars that need only booktabs. A long table is cut into several, so that each fits on a page."""
    heading, *rows = (" & ".join(map(latex_text, line)) + r" \\" for line in table.lines())
    alignment = "".join("l" if column.values is None else "r" for column in table.columns)
    top = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", heading, r"\midrule"]
    blocks = [
        "\n".join([*top, *rows[start : start + _ROWS_ON_A_PAGE], r"\bottomrule", r"\end{tabular}"])
        for start in range(0, max(len(rows), 1), _ROWS_ON_A_PAGE)
    ]
    notes = [rf"{{\footnotesize {latex_text(' '.join(table.notes))}\par}}"] if table.notes else []
    return "\n\\par\\medskip\n".join([*blocks, *notes]) + "\n"


def latex_text(text: str) -> str:
    """`text` in ASCII that pdflatex sets as written. A character that it has no font for becomes U+XXXX."""
    escaped = "".join(map(_latex_character, one_line(text)))
    # TeX would join these pairs into a dash or a quotation mark, which breaks a command that is copied.
    escaped = re.sub(r"([-',])(?=\1)", r"\1\\kern0pt{}", escaped)
    return re.sub(r"(?<![\w.-])-(?=\d)", "$-$", escaped)


def latex_label(label: str) -> str:
    """As `latex_text`, but text between dollar signs stays mathematics, and \\$ is a dollar sign."""
    parts = re.split(r"((?<!\\)\$.+?(?<!\\)\$)", label)
    parts[::2] = [latex_text(part.replace(r"\$", "$")) for part in parts[::2]]  # the others are mathematics
    return "".join(parts)


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    if "α" <= character <= "ω" and character not in "ος":
        return f"$\\{unicodedata.name(character).split()[-1].lower()}$"
    return f"U+{ord(character):04X}"


def to_text(table: Table) -> str:
    """Aligned columns for a terminal."""
    lines = table.lines()
    widths = [max(map(len, texts)) for texts in zip(*lines, strict=True)]
    aligned = [
        "  ".join(
            text.ljust(width) if column.values is None else text.rjust(width)
            for text, width, column in zip(line, widths, table.columns, strict=True)
        ).rstrip()
        for line in [lines[0], ["-" * width for width in widths], *lines[1:]]
    ]
    return "\n".join([*aligned, *map(one_line, table.notes)])
