"""Reading MATLAB source: a function's arguments, the files that it uses, and its fingerprint."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

from toepexp.errors import InputError
from toepexp.experiment.functions.source_digest import text_digest

_TOKEN = re.compile(
    r"""
    (?P<comment> ^[ \t]*[%\#]\{[ \t]*$ (?s:.*?) ^[ \t]*[%\#]\}[ \t]*$ | [%\#].* )
    | (?P<space> \.\.\..*\n | [ \t] )
    | (?<![\w)\]}.'"]) ' (?:[^'\n]|'')* '  # After a value, a quote is a transpose and not a string.
    | " (?:[^"\\\n]|\\.)* "
    | \w+ | (?s:.)
    """,
    re.MULTILINE | re.VERBOSE,
)
_HEADER = re.compile(r"(?:1 ; \n )?function [^(\n]*= \w+ (?:\( ([^)]*)\))?")
_USED_SUFFIXES = (".m", ".mat", ".mex", ".oct", ".txt", ".csv", ".dat")


def _tokens(path: Path) -> Iterator[str]:
    """The code without comments, blank lines and the spaces that have no meaning."""
    text = "\n".join(path.read_bytes().decode("utf-8-sig", "backslashreplace").splitlines()) + "\n"
    depth, previous = 0, "\n"
    for match in _TOKEN.finditer(text):
        token = " " if match["space"] else match[0]
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        # Inside brackets a space may separate elements: [a -b] is not [a - b].
        is_idle_space = token == " " and (depth <= 0 or previous in (" ", "\n"))
        if not (match["comment"] or is_idle_space or token == previous == "\n"):
            yield token
            previous = token


def argument_names(path: Path) -> list[str]:
    """The names of the function's arguments, with `~` for one that it ignores."""
    header = _HEADER.match(" ".join(_tokens(path)))
    names = [part.split()[0] for part in (header[1] or "").split(",") if part.split()] if header else []
    if not names:
        raise InputError(f"{path} must start with a line such as `function f = {path.stem}(X, K)`.")
    return names


def used_files(path: Path) -> dict[str, Path]:
    """`path` and the files that it names at any depth, by their path from its folder.

    They are looked for in its folder, in private/, and in any subfolder whose name the code mentions.
    """
    root, found, words = path.parent, {path}, {"private"}
    pending = [path]
    while pending:
        for file in pending:
            if file.suffix == ".m":
                words.update(re.findall(r"\w+", " ".join(_tokens(file))))
        pending = [file for file in _named_files(root, words) if file not in found]
        found.update(pending)
    return {file.relative_to(root).as_posix(): file for file in sorted(found)}


def _named_files(folder: Path, words: set[str]) -> Iterator[Path]:
    for path in folder.glob("[!.]*"):
        is_named = words.issuperset(re.findall(r"\w+", path.stem))
        if path.is_dir() and (is_named or ("genpath" in words and not path.is_symlink())):
            yield from _named_files(path, words)
        elif path.suffix in _USED_SUFFIXES and (is_named or folder.name.startswith("@")):
            yield path


def matlab_digest(path: Path) -> str:
    """The fingerprint of a MATLAB function, which does not depend on comments and formatting."""
    texts = []
    for name, file in used_files(path).items():
        contents = _tokens(file) if file.suffix == ".m" else [hashlib.sha256(file.read_bytes()).hexdigest()]
        texts += [name, *contents]
    return text_digest(texts)
