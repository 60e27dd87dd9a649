"""Reading a YAML file of settings, however it was saved, within limits on its size."""

import codecs
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from toepexp.errors import InputError
from toepexp.experiment.planning.config import MAX_DEPTH, MAX_FILE_BYTES, MAX_FILE_VALUES, Settings
from toepexp.experiment.settings import canonical

#: What YAML would read as a number in base 60, such as the time 12:00:00 or the range -10:5:30.
_BASE_60 = re.compile(r"[-+]?\d[\d_]*(:[0-5]?\d)+(\.[\d_]*)?")
_TOO_DEEP = f"nests lists, mappings or aliases deeper than the limit of {MAX_DEPTH}."
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_yaml(path: Path) -> Settings:
    """The mapping in a YAML file, with interpolations left as text."""
    try:
        values = _parse(checked_text(path))
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        raise _not_yaml(path, error) from None
    except AssertionError:  # OmegaConf raises this for a file that holds a single number.
        values = None
    if not isinstance(values, dict):
        raise InputError(f"{path} must hold lines of the form `key: value`.")
    return canonical(values)


def read_text(path: Path) -> str:
    """Decode a file as UTF-8 or UTF-16, with any line endings."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES:,} bytes.")
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    # A legacy code page is harmless in comments. Elsewhere `canonical` refuses the replacement character.
    return data.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def checked_text(path: Path) -> str:
    """The text of a file that is within the limits, with quotes around values such as 12:00:00."""
    text = read_text(path)
    try:
        for start, end in reversed(_scan(path, text)):
            text = f"{text[:start]}'{text[start:end]}'{text[end:]}"
    except yaml.YAMLError as error:
        raise _not_yaml(path, error) from None
    return text


@lru_cache(maxsize=256)
def _scan(path: Path, text: str) -> list[tuple[int, int]]:
    """Check the limits without building any value, and return the spans of the numbers in base 60."""
    spans, count = [], 0
    named: dict[str | None, tuple[int, int]] = {}  # For each anchor, its number of values and of levels.
    parents: list[list[Any]] = [[None, 0, 0]]  # For each open list or mapping: anchor, count before, levels.
    for event in yaml.parse(text, _LOADER):
        size = levels = 0
        if isinstance(event, yaml.CollectionStartEvent):
            parents.append([event.anchor, count, 0])
            size = 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, inner = parents.pop()
            levels = inner + 1
            named[anchor] = count - before, levels
        elif isinstance(event, yaml.AliasEvent):
            # An alias inside the value that it names would nest for ever.
            is_open = any(event.anchor == parent[0] for parent in parents)
            size, levels = (1, MAX_DEPTH + 1) if is_open else named.get(event.anchor, (1, 0))
        elif isinstance(event, yaml.ScalarEvent):
            size = 1
            if not event.style and event.end_mark and _BASE_60.fullmatch(event.value):
                spans.append((event.end_mark.index - len(event.value), event.end_mark.index))
        count += size
        parents[-1][2] = max(parents[-1][2], levels)
        if len(parents) - 1 + levels > MAX_DEPTH:
            raise InputError(f"{path} {_TOO_DEEP}")
        if count > MAX_FILE_VALUES:
            raise InputError(
                f"{path} holds more than the limit of {MAX_FILE_VALUES:,} keys and values, counting each "
                "alias as all that it stands for."
            )
    return spans


def _not_yaml(path: Path, error: Exception) -> InputError:
    cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
    if "maximum nesting depth" in cause:  # The parser reads ahead, and may meet its own limit first.
        return InputError(f"{path} {_TOO_DEEP}")
    return InputError(f"{path} is not valid YAML: {cause}")


@lru_cache(maxsize=256)
def _parse(text: str) -> Any:
    return OmegaConf.to_container(OmegaConf.create(text))
