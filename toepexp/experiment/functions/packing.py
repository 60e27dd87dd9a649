"""Packing a function that was given to `toepexp.run`, so that workers and later commands can call it."""

import io
import linecache
import marshal
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from types import CodeType
from typing import Any

import cloudpickle

from toepexp.errors import InputError
from toepexp.experiment.functions.modules import is_installed, is_users_module, locate
from toepexp.experiment.functions.value_digest import Unpicklable, ValueDigest

_PYTHON = "{}.{}".format(*sys.version_info)


@dataclass
class PackedFunction:
    """A function with the user's own code and values that it needs, as they were when it was packed."""

    name: str
    digest: str
    pickled: bytes = field(repr=False)
    #: The user's modules that the function imports only when called, and the names that it may use in them.
    modules: list[str]
    names: list[str]
    #: The source lines of each file or notebook cell, for tracebacks and the debugger.
    lines: dict[str, list[str]] = field(repr=False)
    python: str = _PYTHON

    @cached_property
    def function(self) -> Callable[..., Any]:
        if self.python != _PYTHON:
            raise InputError(f"{self.name} was given in Python {self.python} and cannot run in {_PYTHON}.")
        # An entry without a time of change is never checked against the disk.
        linecache.cache.update({file: (0, None, lines, file) for file, lines in self.lines.items()})
        return pickle.loads(self.pickled)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "function"}


def pack_function(name: str, function: Callable[..., Any]) -> PackedFunction:
    """Pack `function`, or raise an InputError that names the object that prevents it."""
    digests = ValueDigest()
    try:
        digest, pickled = digests.of(function), _pickle_by_value(function)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, Unpicklable):
            path = " -> ".join(f"`{step}`" for step in error.names) or "an object"
            cause = f"it uses {path}, a {error.kind}, which cannot be pickled"
        raise InputError(
            f"{name} cannot be sent to a worker: {cause}. Create that object inside the function, or put the "
            "function in a file and name it as text, as in 'my_module.my_function'."
        ) from None
    modules = [module for module in sorted(digests.imports) if _is_users_file(module)]
    lines = {file: linecache.getlines(file) for file in digests.files}
    packed = PackedFunction(name, digest, pickled, modules, sorted(digests.names), lines)
    # This process keeps the original, because unpickling a class here would overwrite the user's own.
    packed.function = function
    return packed


def _is_users_file(module: str) -> bool:
    spec = None if module.partition(".")[0] == "toepexp" else locate(module)
    return bool(spec and spec.has_location and not is_installed(spec))


def _pickle_by_value(function: Callable[..., Any]) -> bytes:
    """Pickle the user's modules by value too. Their files may have changed since they were imported."""
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack, io.BytesIO() as file:
        for name, module in list(sys.modules.items()):
            if name not in registered and is_users_module(name) and vars(module).get("__name__") == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(file).dump(function)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    """cloudpickle, extended to `lru_cache` and `cached_property`, which it cannot send by value."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is type(lru_cache(len)) and is_users_module(value.__module__):
            return _cache_again, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name, which tracebacks need.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def _cache_again(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)
