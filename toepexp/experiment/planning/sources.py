"""The code and data files behind a run's rows: finding, fingerprinting and packing them."""

import ast
import hashlib
import importlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[2]
#: Where a bundle holds installed packages.
INSTALLED = "site-packages"
#: The part of toepexp that decides what is in a row.
ROW_CODE = (
    *(f"{name}/**/*.py" for name in ("linalg", "geometry", "structures", "solvers", "spectra", "estimators")),
    *(f"{name}/**/*.py" for name in ("signals", "scores", "experiment/trials", "recordings")),
    *("arrays.py", "errors.py"),
)


@dataclass(frozen=True)
class Sources:
    """The plug-in modules that `_target_`s name, and the data files that settings name."""

    modules: tuple[str, ...] = ()
    data: tuple[str, ...] = ()

    @classmethod
    def of(cls, signals: Sequence[Mapping[str, Any]], estimators: Sequence[Mapping[str, Any]]) -> "Sources":
        """Find the sources in the settings of signals and estimators.

        Any setting of a signal may name a data file. For an estimator, only the setting `file` may.
        """
        targets = {section["_target_"] for section in (*signals, *estimators)}
        modules = {_module_of(target) for target in targets if not target.startswith("toepexp.")}
        texts = set(_texts([*signals, *(section.get("file") for section in estimators)])) - targets
        data = {text for text in texts if os.path.isfile(os.path.expanduser(text))}
        return cls(tuple(sorted(modules)), tuple(sorted(data)))

    def fingerprint(self, files: Mapping[str, str] | None = None) -> dict[str, str]:
        """A digest of toepexp, of each plug-in and of each data file. `files` relocates data files."""
        own = {
            path.relative_to(_PACKAGE).as_posix(): path for glob in ROW_CODE for path in _PACKAGE.glob(glob)
        }
        code = {"toepexp": _digest(own)} | {name: _digest(module_files(name)) for name in self.modules}
        for name in self.data:
            with Path((files or {}).get(name, name)).expanduser().open("rb") as file:
                code[f"file {name}"] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        return code

    def bundle(self) -> tuple[dict[str, bytes], dict[str, str]]:
        """The files that another machine needs, by relative path, and where among them each data file is."""
        places = {
            name: f".data/{index}/{Path(name).name}" if _leaves_working_folder(name) else name
            for index, name in enumerate(self.data)
        }
        paths = {place: Path(name).expanduser() for name, place in places.items()}
        for module in self.modules:
            top = _locate(module.partition(".")[0])
            found = module_files(module)
            if top and _is_installed(top):
                found = {f"{INSTALLED}/{name}": path for name, path in _package_files(top, "*").items()}
            # Compiled code belongs to one platform, so such a package must be installed on the workers.
            if not any(name.endswith(tuple(EXTENSION_SUFFIXES)) for name in found):
                paths |= found
        return {place: path.read_bytes() for place, path in paths.items()}, places

    def uses_working_folder(self) -> bool:
        here = Path.cwd()
        local = any(here / name == path for m in self.modules for name, path in module_files(m).items())
        return local or any(not Path(name).expanduser().is_absolute() for name in self.data)


@contextmanager
def importable(*folders: Path) -> Iterator[None]:
    """Let plug-ins be imported from `folders`, and forget them afterwards so that the next run sees edits."""
    # The folders go last on the path, so that a user's signal.py does not hide the standard library's.
    added = [str(folder) for folder in folders if str(folder) not in sys.path]
    known, writes_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path += added
    # Python would reuse cached bytecode after an edit that keeps the file's size and second of change.
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        for name in sys.modules.keys() - known:
            top = name.partition(".")[0]
            if top != "toepexp" and any(_lies_in(sys.modules[name], folder / top) for folder in folders):
                del sys.modules[name]
        sys.path[:] = [entry for entry in sys.path if entry not in added]
        sys.dont_write_bytecode = writes_bytecode


def _leaves_working_folder(name: str) -> bool:
    path = Path(name).expanduser()
    return path.is_absolute() or ".." in path.parts


def _lies_in(module: object, top: Path) -> bool:
    spec = getattr(module, "__dict__", {}).get("__spec__")
    if not isinstance(spec, ModuleSpec):
        return False
    return (
        Path(spec.origin).is_relative_to(top) or spec.origin == f"{top}.py" if spec.origin else top.is_dir()
    )


def module_files(module: str) -> dict[str, Path]:
    """A plug-in's source files, by their path from the import root.

    For an installed package these are all of its Python files. For any other module they are its own file
    and, at any depth, the files that it imports and that are not installed.
    """
    top = _locate(module.partition(".")[0])
    if top and _is_installed(top):
        return _package_files(top, "*.py")
    found: dict[str, Path] = {}
    seen, pending = set(), [module]
    while pending:
        name = pending.pop()
        if not name or name in seen or name.partition(".")[0] == "toepexp":
            continue
        seen.add(name)
        spec = _locate(name)
        pending.append(name.rpartition(".")[0])
        if spec and spec.has_location and spec.origin and not _is_installed(spec):
            path = Path(spec.origin)
            found["/".join([*filter(None, (spec.parent or "").split(".")), path.name])] = path
            pending += _imports(path, spec.parent or "")
    return found


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def _module_of(target: str) -> str:
    """The longest start of `target` that is a module."""
    name = target.partition(":")[0]
    while "." in name and not _locate(name):
        name = name.rpartition(".")[0]
    return name


def _locate(name: str) -> ModuleSpec | None:
    """Where a module would be imported from, without running it or its parents."""
    top, *parts = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    folders = list(spec.submodule_search_locations or []) if spec else []
    for part in parts:
        # By its last name alone, since the search for a namespace package would import its parent.
        spec = PathFinder.find_spec(part, folders)
        folders = [str(Path(folder, part)) for folder in folders]
    if spec and parts:
        spec.name = name
    return spec


def _is_installed(spec: ModuleSpec) -> bool:
    path = Path(spec.origin or next(iter(spec.submodule_search_locations or []), ""))
    in_site = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_site or path.is_relative_to(sysconfig.get_path("stdlib"))


def _package_files(top: ModuleSpec, pattern: str) -> dict[str, Path]:
    if not top.submodule_search_locations:
        return {Path(top.origin).name: Path(top.origin)} if top.origin else {}
    return {
        path.relative_to(Path(folder).parent).as_posix(): path
        for folder in top.submodule_search_locations
        for path in Path(folder).rglob(pattern)
        if path.is_file() and path.suffix != ".pyc"
    }


def _imports(path: Path, package: str) -> Iterator[str]:
    """Every name in a file's import statements that may be a module."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # Importing it will say what is wrong.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            origin = ".".join(filter(None, [*parents, node.module]))
            yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))


def _digest(files: Mapping[str, Path]) -> str:
    digest = hashlib.sha256()
    for name in sorted(files):
        text = files[name].read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{name}:{len(text)}:".encode() + text)
    return digest.hexdigest()[:16]
