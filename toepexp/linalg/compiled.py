"""The `kernel` decorator: Numba compilation with a cache that is safe to share.

Numba's own cache has three faults for us. It keeps a kernel whose callee in another file has changed.
Its index can point at the wrong code when two jobs compile different signatures at once. And it is
written beside the source, which may be read-only. Here each signature is one file, named by the text of
every module the kernel can reach, and written atomically under the user's cache folder.
"""

import getpass
import hashlib
import os
import pickle
import re
import sys
import tempfile
import uuid
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import serialize
from numba.core.compiler import CompileResult

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (toepexp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

#: Functions called with a kernel's name just before it is compiled (not when it comes from the cache).
on_compile: list[Callable[[str], None]] = []


@cache
def cache_folder() -> Path | None:
    """The first writable of $TOEPEXP_CACHE, $NUMBA_CACHE_DIR, the user's cache and a temporary folder."""
    chosen = [os.environ.get("TOEPEXP_CACHE"), os.environ.get("NUMBA_CACHE_DIR")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    temporary = Path(tempfile.gettempdir(), f"toepexp-{user}")
    for folder in [*map(Path, filter(None, chosen)), Path(home, "toepexp"), temporary]:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # The cache holds machine code, so a folder in a public place must be the user's own.
        if folder != temporary or isinstance(user, str) or folder.stat().st_uid == user:
            return folder
    warnings.warn("No writable cache folder, so every process compiles. Set TOEPEXP_CACHE.", stacklevel=2)
    return None


@cache
def _source(module: str) -> str:
    """The text of a module that defines kernels or constants; empty for anything else."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@cache
def _reachable_digest(module: str) -> str:
    """A hash of `module` and of the modules it imports from, at any depth.

    Import a kernel from the file that defines it: a package's `__init__` is not followed.
    """
    seen, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in seen:
            seen.add(name)
            for origin, names in _IMPORT.findall(_source(name)):
                pending += [origin, *(f"{origin}.{item}" for item in re.findall(r"\w+", names))]
    return hashlib.sha256("".join(map(_source, sorted(seen))).encode()).hexdigest()


class _Cache:
    """What a Numba dispatcher asks of its cache, with one file a signature and no index."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.module, self.name = function.__module__, function.__qualname__

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder = cache_folder()
        source = _reachable_digest(self.module)
        key = (self.module, source, str(signature), codegen.magic_tuple(), numba.__version__, sys.version)
        return folder and folder / f"{self.name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        try:
            stored = path.read_bytes() if path else b""
        except OSError:
            stored = b""
        digest, payload = stored[:32], stored[32:]
        if hashlib.sha256(payload).digest() == digest:
            return CompileResult._rebuild(context, *pickle.loads(payload))
        for listener in on_compile:
            listener(self.name)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if path is None or result.library.has_dynamic_globals:
            return
        payload = serialize.dumps(result._reduce())
        partial = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(path)
        except OSError as error:
            partial.unlink(missing_ok=True)
            warnings.warn(f"Compiled code was not cached in {path.parent}: {error.strerror}", stacklevel=2)

    def flush(self) -> None:
        """Nothing to drop: changed source has another file name."""


def kernel_with(**options: Any) -> Callable[[Function], Function]:
    """A decorator like `kernel`, with further options for `numba.njit`."""

    def decorate(function: Function) -> Function:
        dispatcher: Any = numba.njit(**(_OPTIONS | options))(function)
        dispatcher._cache = _Cache(function)
        return cast(Function, dispatcher)

    return decorate


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it. Division by zero gives inf or NaN, as in NumPy."""
    return kernel_with()(function)
