"""Calls from kernels to the BLAS and LAPACK that SciPy ships.

Numba's `np.linalg` copies its arguments, raises where we want a flag, and takes seconds to compile.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from toepexp.linalg.simd import operation

# Cached machine code finds a routine by this name, wherever the library is loaded.
_PREFIX = "toepexp_"
for _library, _names in (("blas", ("dgemm", "dtrsm")), ("lapack", ("dpotrf", "dsyevd"))):
    for _name in _names:
        binding.add_symbol(
            _PREFIX + _name, get_cython_function_address(f"scipy.linalg.cython_{_library}", _name)
        )


@operation
def fortran(typing: Any, name: Any, flags: Any, arguments: Any) -> Any:
    """Call the routine `name` with the letters of `flags`, then the tuple `arguments`, all by reference.

    Returns the last argument as the routine left it, which for LAPACK is `info`. Fortran sees the
    transpose of a C-ordered matrix.
    """
    if not isinstance(name, types.StringLiteral) or not isinstance(flags, types.StringLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [
            cgutils.alloca_once_value(builder, ir.IntType(8)(ord(flag))) for flag in flags.literal_value
        ]
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[2]), strict=True):
            if isinstance(kind, types.Array):
                pointers.append(context.make_array(kind)(context, builder, value).data)
            else:
                narrow = builder.trunc(value, ir.IntType(32)) if isinstance(kind, types.Integer) else value
                pointers.append(cgutils.alloca_once_value(builder, narrow))
        routine = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(
            cgutils.get_or_insert_function(builder.module, routine, _PREFIX + name.literal_value), pointers
        )
        return builder.load(pointers[-1])

    return types.int32(name, flags, arguments), build
