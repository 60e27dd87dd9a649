"""The fingerprint of a function in a user's module, from its source files.

It covers the top-level statements that the function can reach, without comments, docstrings or formatting.
So editing one method in a file leaves the fingerprints of the others as they are. Reach is judged by name
alone, across all the user's files that the module imports. That may cover too much, but not too little.
"""

import ast
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from toepexp.experiment.functions.modules import is_installed, locate, module_files

#: Code that mentions one of these may reach any name.
_INDIRECT_ACCESS = {"__dict__", "attrgetter", "eval", "exec", "getattr", "getmembers", "globals", "vars"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


class _Statement(NamedTuple):
    file: str
    node: ast.AST
    #: The names that it defines. Empty if it does something else, such as filling in a table.
    defines: set[str]
    mentions: set[str]


def source_digest(module: str, names: Iterable[str]) -> str:
    """The fingerprint of what `names` can reach in `module`. An installed package counts as a whole."""
    files, top = module_files(module), locate(module.partition(".")[0])
    if top and is_installed(top):
        return file_digest(files)
    try:
        statements = [statement for name in sorted(files) for statement in _statements(name, files[name])]
    except (SyntaxError, ValueError):  # Importing the file will say what is wrong with it.
        return file_digest(files)
    reached = _reach(statements, set(names))
    return text_digest(f"{it.file}: {ast.unparse(it.node)}" for it in reached)


def text_digest(texts: Iterable[str]) -> str:
    """Sixteen hexadecimal digits that stand for a sequence of texts."""
    return hashlib.sha256(ascii(list(texts)).encode()).hexdigest()[:16]


def file_digest(files: Mapping[str, Path]) -> str:
    """The fingerprint of the names and bytes of source files, whatever their line endings."""
    digest = hashlib.sha256()
    for name in sorted(files):
        text = files[name].read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{name}:{len(text)}:".encode() + text)
    return digest.hexdigest()[:16]


def _reach(statements: list[_Statement], names: set[str]) -> list[_Statement]:
    own = {node.name for it in statements for node in ast.walk(it.node) if isinstance(node, _DEFINITIONS)}
    always = {id(it) for it in statements if not it.defines or _may_have_effects(it.node, own)}
    while True:
        reached = [it for it in statements if id(it) in always or it.defines & names]
        mentioned = names.union(*(it.mentions for it in reached))
        if mentioned & _INDIRECT_ACCESS or "__getattr__" in own:
            return statements
        if mentioned == names:
            return reached
        names = mentioned


def _may_have_effects(node: ast.AST, own: set[str]) -> bool:
    """Whether running a statement on import may change anything besides the names that it defines.

    Any call in an assignment may: `a = rng.random(3)` changes what `b = rng.random()` then gets. A definition
    may if it runs the user's `own` code, as a decorator that registers the function does.
    """
    if not isinstance(node, _DEFINITIONS):
        return any(isinstance(part, ast.Call) for part in ast.walk(node))
    inherited = node.bases if isinstance(node, ast.ClassDef) else []
    return any(own & _mentions(part) for part in [*node.decorator_list, *inherited])


def _statements(file: str, path: Path) -> Iterator[_Statement]:
    tree = ast.parse(path.read_bytes())
    for parent in ast.walk(tree):
        if isinstance(parent, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(parent) is not None:
            del parent.body[0]
    for node in tree.body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            parts: list[ast.AST] = list(node.orelse)
        elif isinstance(node, ast.Import):
            parts = [ast.Import([alias]) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parts = [ast.ImportFrom(node.module, [alias], node.level) for alias in node.names]
        else:
            parts = [node]
        yield from (_Statement(file, part, _defines(part), _mentions(part)) for part in parts)


def _defines(node: ast.AST) -> set[str]:
    if isinstance(node, _DEFINITIONS):
        return {node.name}
    if isinstance(node, ast.Import | ast.ImportFrom):
        return {alias.asname or alias.name.partition(".")[0] for alias in node.names} - {"*"}
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        parts = [part for target in targets for part in ast.walk(target)]
        if not any(isinstance(part, ast.Attribute | ast.Subscript) for part in parts):
            return {part.id for part in parts if isinstance(part, ast.Name)}
    return set()


def _mentions(node: ast.AST) -> set[str]:
    """The variables that `node` reads, and the attributes and imported names in it."""
    names = set()
    for part in ast.walk(node):
        if isinstance(part, ast.Name) and not isinstance(part.ctx, ast.Store):
            names.add(part.id)
        elif isinstance(part, ast.AugAssign):
            names.add(ast.unparse(part.target))
        elif isinstance(part, ast.Attribute):
            names.add(part.attr)
        elif isinstance(part, ast.alias):
            names.add(part.name)
    return names
