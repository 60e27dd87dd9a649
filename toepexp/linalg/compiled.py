"""The `kernel` decorator: compilation by Numba, with a cache that many processes can share.

Numba's own cache does not suit us, for three reasons. It does not notice when a function that a kernel calls
has changed in another file. Its index can point at the wrong code when two jobs compile at the same time.
And it is written beside the source, which may be read-only. Our cache has one file for each signature of a
kernel. The file is named by a hash of all the source that the kernel can reach, and is written atomically.
"""

import getpass
import hashlib
import os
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

try:
    from toepexp.linalg import numba_internals
except ImportError as error:
    warnings.warn(f"Kernels are not cached with Numba {numba.__version__}: {error}", stacklevel=1)
    numba_internals = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
# Without `fastmath` here, a kernel would inherit it from whichever caller happened to be compiled first.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": False}
_IMPORT = re.compile(r"^from (toepexp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

#: Functions called with a kernel's name just before it is compiled (not when it comes from the cache).
on_compile: list[Callable[[str], None]] = []


@cache
def cache_folder() -> Path | None:
    """Return the first writable of $TOEPEXP_CACHE, $NUMBA_CACHE_DIR, ~/.cache and a temporary folder."""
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
    """Return the text of a module, or an empty string if the name is that of a package or a function."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@cache
def _reachable_digest(module: str) -> str:
    """Hash the text of `module` and of the modules it imports from, at any depth.

    Import a kernel from the file that defines it: a package's `__init__` is not followed.
    """
    seen, pending = set(), [module, "toepexp.linalg.numba_internals"]
    while pending:
        name = pending.pop()
        if name not in seen:
            seen.add(name)
            for origin, names in _IMPORT.findall(_source(name)):
                pending += [origin, *(f"{origin}.{item}" for item in re.findall(r"\w+", names))]
    return hashlib.sha256("".join(map(_source, sorted(seen))).encode()).hexdigest()


class _CacheFiles:
    """The files of one kernel. Each starts with a hash of its contents, which shows if it was damaged."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.module, self.name = function.__module__, function.__qualname__

    def _path(self, variant: str) -> Path | None:
        folder = cache_folder()
        key = (self.module, _reachable_digest(self.module), variant, numba.__version__, sys.version)
        return folder and folder / f"{self.name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

    def read(self, variant: str) -> bytes | None:
        """Return the stored machine code, or None if it has to be compiled."""
        path = self._path(variant)
        try:
            stored = path.read_bytes() if path else b""
        except OSError:
            stored = b""
        digest, code = stored[:32], stored[32:]
        if hashlib.sha256(code).digest() == digest:
            return code
        for listener in on_compile:
            listener(self.name)
        return None

    def write(self, variant: str, code: bytes | None) -> None:
        """Store machine code, so that no other process can see a part of it."""
        path = self._path(variant)
        if path is None or code is None:
            return
        partial = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(path)
        except OSError as error:
            partial.unlink(missing_ok=True)
            warnings.warn(f"Compiled code was not cached in {path.parent}: {error.strerror}", stacklevel=2)


def kernel_with(**options: Any) -> Callable[[Function], Function]:
    """Return a decorator like `kernel`, with further options for `numba.njit`."""
    options = _OPTIONS | options

    def decorate(function: Function) -> Function:
        if numba_internals is None or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return cast(Function, numba.njit(**options)(function))
        return cast(Function, numba_internals.cached_kernel(function, options, _CacheFiles(function)))

    return decorate


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it. Division by zero gives inf or NaN, as in NumPy."""
    return kernel_with()(function)
