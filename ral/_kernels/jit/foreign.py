"""Calling other libraries from kernels, by symbol name so that the kernels can be cached."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic


def fortran_routine(library: str, name: str) -> Any:
    """One of SciPy's "blas" or "lapack". It takes a tuple, its arguments without `info`, and returns `info`."""
    symbol = f"ral_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, args[0]), strict=True):
            if isinstance(kind, types.Array):
                pointers.append(context.make_array(kind)(context, builder, value).data)
            else:  # eight bytes at least, in case the routine writes a double there
                if isinstance(kind, types.Integer) and kind != types.uint8:
                    value = context.cast(builder, value, kind, types.int32)
                cell = builder.bitcast(cgutils.alloca_once(builder, ir.DoubleType()), value.type.as_pointer())
                builder.store(value, cell)
                pointers.append(cell)
        info = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        pointers = [builder.bitcast(p, cgutils.voidptr_t) for p in pointers + [info] * (library == "lapack")]
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers)
        return builder.load(info)

    routine: Any = intrinsic(lambda context, arguments: (types.int32(arguments), generate))
    routine.symbol = symbol
    return routine
