"""How the package uses Numba.

Kernels never allocate: their callers hand them every array. That lets them run without Numba's
reference counting, which would otherwise cost more than the model's arithmetic.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, event
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from star_gym.core.kernel_cache import KERNEL_MODULES, KernelCache

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A function that is compiled into the kernels that call it. Python callers run it uncompiled."""
    KERNEL_MODULES.add(function.__module__)
    return cast(Function, register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function))


def internal(function: Function) -> Function:
    """Like `inlined`, but kernels call it: for a large function, of which each copy would be slow to compile."""
    KERNEL_MODULES.add(function.__module__)
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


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


class _ScalarLoops(event.Listener):  # type: ignore[misc]
    """Turns the loop vectoriser off while our kernels compile. Their loops are too short to repay its set-up."""

    def __init__(self) -> None:
        self._saved: list[int] = []

    def on_start(self, compilation: Any) -> None:
        self._saved.append(numba.config.LOOP_VECTORIZE)
        if compilation.data["dispatcher"].py_func.__module__ in KERNEL_MODULES:
            numba.config.LOOP_VECTORIZE = 0

    def on_end(self, compilation: Any) -> None:
        numba.config.LOOP_VECTORIZE = self._saved.pop()


event.register("numba:compile", _ScalarLoops())


def _compile(function: Function, **options: bool) -> Function:
    KERNEL_MODULES.add(function.__module__)
    if numba.config.DISABLE_JIT:  # as in compiled code, integers wrap around and nothing warns
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(no_cfunc_wrapper=True, error_model="numpy", _nrt=False, **options)(function)
    dispatcher._cache = KernelCache(function)
    # Numba would compile a kernel again for each constant that another kernel passes to it.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, dispatcher)
