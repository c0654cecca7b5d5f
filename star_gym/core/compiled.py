"""How the package uses Numba.

Kernels never allocate: their callers hand them every array. That lets them run without Numba's
reference counting, which would otherwise cost more than the model's arithmetic.
"""

import gc
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import NDArray

from star_gym.core.kernel_cache import KERNEL_MODULES, KernelCache

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Mask = NDArray[Any]  # of bool or int8
Records = NDArray[Any]

# Casts for kernels. An unsigned index needs no test for a negative one.
unsigned: Callable[[Any], int] = cast(Any, np.uint32)
signed: Callable[[Any], int] = cast(Any, np.int64)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A function that is compiled into the kernels that call it. Python callers run it uncompiled."""
    KERNEL_MODULES.add(function.__module__)
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def internal(function: Function) -> Function:
    """Like `inlined`, but kernels call it: for a large function, of which each copy would be slow to compile."""
    KERNEL_MODULES.add(function.__module__)
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined_if(needed: Callable[[Any], bool]) -> Callable[[Function], Function]:
    """Like `inlined`, where Numba's type of the first argument is `needed`. Elsewhere a call is not compiled, which
    saves that time, and gives True.
    """

    def register(function: Function) -> Function:
        def choose(first: Any, *_: Any) -> Any:
            return function if needed(first) else lambda *_: True

        KERNEL_MODULES.add(function.__module__)
        overload(function, {"forceinline": True, **_OPTIONS}, strict=False)(choose)
        return function

    return register


def threaded(function: Function) -> Function:
    """A kernel that lets other threads run meanwhile."""
    return _compile(function, nogil=True)


def bind(function: Function, *arguments: object) -> Function:
    """The kernel's machine code for these arguments' types, to call without any type check."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


def _memcpy(_: Any, source: Any, destination: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        old, new = (context.make_array(t)(context, builder, v) for t, v in zip(signature.args, values, strict=True))
        cgutils.raw_memcpy(builder, new.data, old.data, new.nitems, new.itemsize)

    fits = source.dtype == destination.dtype and source.layout == destination.layout == "C"
    return (numba.void(source, destination), generate) if fits else None


# For kernels only: `destination[:] = source`, which Numba cannot do without allocating.
copy: Callable[[NDArray[Any], NDArray[Any]], None] = (
    (lambda source, destination: np.copyto(destination, source)) if numba.config.DISABLE_JIT else intrinsic(_memcpy)
)


def _swap(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.atomic_rmw("max", builder.gep(data, [values[1]]), values[2], "seq_cst")

    return numba.int64(array, numba.int64, numba.int64), generate


# For threaded kernels only: raise `array[index]` to a value in one step, and return what it held.
raise_atomically: Callable[[Ints, int, int], int] = intrinsic(_swap)


def _compile_quickly(compile_kernel: Callable[[Any], Any], signature: Any) -> Any:
    """Without the loop vectoriser, which doubles the time and gains nothing on our loops. `lanes` vectorises them."""
    with global_compiler_lock:
        usual, numba.config.LOOP_VECTORIZE = numba.config.LOOP_VECTORIZE, 0
        collecting = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects, and the collector would go through them again and again
        try:
            return compile_kernel(signature)
        finally:
            numba.config.LOOP_VECTORIZE = usual
            if collecting:
                gc.enable()


def _compile(function: Function, **options: bool) -> Function:
    KERNEL_MODULES.add(function.__module__)
    if numba.config.DISABLE_JIT:  # as in compiled code, integers wrap around and nothing warns
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    dispatcher._cache = KernelCache(function)
    dispatcher.compile = partial(_compile_quickly, dispatcher.compile)
    # Numba would compile a kernel again for each constant that another kernel passes to it.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, dispatcher)
