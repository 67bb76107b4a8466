"""How the kernel is compiled: with no allocation, unsigned indices, and a hint to fetch memory."""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from qkl._inputs import Array

# Nothing in the kernel allocates, so reference counting (_nrt) is off.
OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
inlined: Any = numba.njit(forceinline=True, **OPTIONS | {"no_cpython_wrapper": True})

# Unsigned indices spare Numba's check for negative ones. Its `int` would leave them unsigned.
U64 = np.uint64
signed: Any = np.intp


@intrinsic
def _prefetch(_: Any, array: Any, entry: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        hints = [cgutils.int32_t(hint) for hint in (0, 3, 1)]  # read, keep close, data
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [v.type for v in (address, *hints)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *hints])
        return context.get_dummy_value()

    return numba.void(array, entry), generate


def _no_prefetch(array: Array, entry: int) -> None:
    pass


#: Asks the processor to start loading an entry of a contiguous array. It changes no result.
prefetch: Any = _no_prefetch if vars(numba.config)["DISABLE_JIT"] else _prefetch
