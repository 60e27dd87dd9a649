"""Every use that toepexp makes of Numba's private interfaces.

There are two: a cache with one file for each signature, and a cheaper way to compile a kernel that another
kernel calls. Neither changes a result. If this module cannot be imported, `compiled.py` uses plain `njit`.
"""

import gc
import pickle
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import serialize
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import CPUDispatcher


class _Cache:
    """The methods that a Numba dispatcher calls on its cache, implemented on a `compiled._CacheFiles`."""

    cache_path = ""

    def __init__(self, store: Any) -> None:
        self._store = store

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        code = self._store.read(f"{signature} {context.codegen().magic_tuple()}")
        return CompileResult._rebuild(context, *pickle.loads(code)) if code else None

    def save_overload(self, signature: Any, result: Any) -> None:
        # Code that holds an address in this process would be wrong in any other.
        code = None if result.library.has_dynamic_globals else serialize.dumps(result._reduce())
        self._store.write(f"{signature} {result.codegen.magic_tuple()}", code)

    def flush(self) -> None:
        """Do nothing: changed source is stored under another name."""


class _UnoptimisedLibrary(JITCodeLibrary):
    """LLVM code that is only ever linked into a caller, where it is optimised and made into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(Compiler):
    """Numba's usual pipeline, writing to an `_UnoptimisedLibrary`."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().compile_extra(function)


class _Callee(CPUDispatcher):
    """A kernel as other kernels see it.

    Numba would give it a Python wrapper and machine code of its own, and then optimise it again inside every
    caller, at each level of calls. Leaving all that out halves the time to compile a solver.
    """

    _compiler: Any

    def compile(self, arguments: Any) -> Any:
        if arguments not in self.overloads:
            # Numba uses the entry point only as the key under which callers look the code up.
            result = self._compiler.compile(arguments, None)._replace(entry_point=object())
            self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self.overloads[arguments] = result


class _Kernel(CPUDispatcher):
    """A kernel as Python sees it."""

    callee: _Callee

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.callee)

    def compile(self, signature: Any) -> Any:
        # The compiler makes millions of small objects. Searching them for cycles would add a tenth to its
        # time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()


def cached_kernel(function: Callable[..., Any], options: dict[str, Any], store: Any) -> Any:
    """Return the equivalent of `numba.njit(**options)(function)` that keeps its machine code in `store`."""
    options = options | {"nopython": True}
    kernel: Any = _Kernel(function, targetoptions=options)
    kernel.callee = _Callee(function, targetoptions=options, pipeline_class=_CalleeCompiler)
    kernel._cache = _Cache(store)
    return kernel
