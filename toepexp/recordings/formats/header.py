"""What the text around a block of numbers says about them: a rate or a step, its unit, a mark for gaps."""

import math
import re
from collections.abc import Iterator

from toepexp.recordings.table import Rate, Table
from toepexp.recordings.times import SECONDS, UNIT_OF

_NUMBER = r"[+-]?(?:\d+(?:[ ,.'’]\d{3}\b)*(?:[.,]\d+|\.)?|[.,]\d+)(?:e[+-]?\d+)?"
_RATE = (
    r"(?:sampl\w*|scan|acq\w*) ?(?:rate|freq\w*)|sampled at|samples per sec\w*|abtast\w+|fs|sr|srate|sfreq"
)
_STEP = r"(?:sampl\w*|time|[xt]) ?(?:interval|period|step|inc\w*|delta)|sampl\w* time|delta ?[xt]|[dδ]t"
_TIME_UNIT = "|".join(sorted(UNIT_OF, key=len, reverse=True))
_UNIT = rf"(?:[kmg]?(?:hz|sa?/s|sps)|(?:samples|1)? ?(?:per |/)(?:{_TIME_UNIT})|{_TIME_UNIT})(?![\w/])"
# A name such as "rate" counts only at the start of a cell, since "heart rate" is something else.
_STATEMENT = re.compile(
    rf"(?:\b(?P<rate>{_RATE})|\b(?P<step>{_STEP})"
    r"|(?:^|(?<=\t))(?:(?P<vague_rate>rate)|(?P<vague_step>increment|interval|step)))"
    rf"(?: in| is| of)? ?[(\[]?(?P<before>{_UNIT})?[)\]]?[\s:=,;]*"
    rf"(?P<number>(?>{_NUMBER}))(?:/(?P<divisor>(?>{_NUMBER})))?"
    # Part of a clock, a range or a product is no rate. Nor is a number with a word that is no known unit,
    # unless that word names the next setting.
    rf"(?:\s*[(\[]?(?P<after>{_UNIT})|(?![:/-]\d| ?[*×^]| ?[^\W\d]++(?! ?[:=])))",
    re.IGNORECASE,
)
_AXIS_UNIT = re.compile(rf"\b(?:horizontal|time|x) ?units?[\s:=]+({_TIME_UNIT})\b", re.IGNORECASE)
_GAP_WORDS = re.compile(r"missing|no ?data|fill ?value|invalid|undef|\bbad\b|\bgaps?\b", re.IGNORECASE)


def read_header(table: Table, lines: list[str], decimal_comma: bool) -> None:
    """Record in `table` what these lines state. A tab stands between the cells of a line."""
    table.text = [line.replace("_", " ") for line in lines]
    for line in table.text:
        if found := _AXIS_UNIT.search(line):
            table.time_unit = UNIT_OF[found[1].lower()]
        numbers = [_number(text, decimal_comma) for text in re.findall(_NUMBER, line, re.IGNORECASE)]
        # A number alone on its line may be the mark. Zero is more often a count of missing values.
        if _GAP_WORDS.search(line) or (re.fullmatch(_NUMBER, line.strip()) and not -9 < numbers[0] < 99):
            table.gap_markers += filter(None, numbers)
    found_rates = (rate for line in lines for rate in stated_rates(line, decimal_comma, table.time_unit))
    table.rates = list(dict.fromkeys(found_rates))


def stated_rates(line: str, decimal_comma: bool = False, time_unit: str = "") -> Iterator[Rate]:
    """Each rate or step in a line such as "Sample rate: 2 kHz". Without a unit, time is in seconds."""
    for found in _STATEMENT.finditer(line.replace("_", " ")):
        is_step = bool(found["step"] or found["vague_step"])
        value = _number(found["number"], decimal_comma) / (
            _number(found["divisor"] or "1", decimal_comma) or math.nan
        )
        text = found["after"] or found["before"] or (time_unit or "s" if is_step else "Hz")
        if not 1e-100 < value < 1e100:
            continue
        if text.lower() in UNIT_OF:  # a length of time is a step, whatever the name says
            fs, unit = 1 / value, UNIT_OF[text.lower()]
        elif hertz := re.fullmatch(r"(.?)(?:hz|sa?/s|sps)", text, re.IGNORECASE):
            # Only "mHz" means milli: "mhz" and "MS/s" are mega.
            prefix = 1e-3 if text == "mHz" else {"k": 1e3, "m": 1e6, "g": 1e9}.get(hertz[1].lower(), 1)
            fs, unit = value * prefix, "s"
        else:
            fs, unit = value, UNIT_OF[re.split("[ /]", text.lower())[-1]]
        if SECONDS[unit] < 1:
            fs, unit = fs / SECONDS[unit], "s"
        source = f"from {' '.join(found[0].split())!r}"
        yield Rate(float(f"{fs:.15g}"), unit, source, bool(found["vague_rate"] or found["vague_step"]))


def _number(text: str, decimal_comma: bool) -> float:
    """The value of `text`. Where it is ambiguous, as 44,100 is, its decimal mark is that of the data."""
    thousands = "." if decimal_comma else ","
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+(?:[^{thousands}]\d*)?", text):
        text = text.replace(thousands, "")
    try:
        return float(re.sub("[ '’]", "", text).replace(",", "."))
    except ValueError:
        return math.nan
