"""How the package uses Numba.

Kernels never allocate: their callers hand them every array. That lets them run without Numba's
reference counting, which would otherwise cost more than the model's arithmetic.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import NDArray

from star_gym.core import numba_internals, quick_compiler
from star_gym.core.kernel_cache import KernelCache

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Mask = NDArray[Any]  # of bool or int8
Records = NDArray[Any]

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILING = not numba.config.DISABLE_JIT
_OPTIONS: dict[str, Any] = {"error_model": "numpy", **numba_internals.LEAN_OPTIONS}
_KERNEL_OPTIONS = _OPTIONS | quick_compiler.KERNEL_OPTIONS
_HELPER_OPTIONS = _OPTIONS | quick_compiler.HELPER_OPTIONS
_INLINE_OPTIONS = _HELPER_OPTIONS | numba_internals.INLINE_OPTIONS

# Casts for kernels. An unsigned index needs no test for a negative one. Compiled arithmetic on these is signed,
# which NumPy's is not, so Python takes plain integers.
unsigned: Callable[[Any], int] = cast(Any, np.uint32 if _COMPILING else int)
signed: Callable[[Any], int] = cast(Any, np.int64 if _COMPILING else int)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk."""
    return _compile(function)


def threaded(function: Function) -> Function:
    """Make a kernel that lets other threads run meanwhile."""
    return _compile(function, nogil=True)


def inlined(function: Function) -> Function:
    """Compile `function` into the kernels that call it. Python callers run it uncompiled."""
    return cast(Function, register_jitable(**_INLINE_OPTIONS)(function))


def internal(function: Function) -> Function:
    """Like `inlined`, but kernels call it: for a large function, of which each copy would be slow to compile."""
    return cast(Function, register_jitable(**_HELPER_OPTIONS)(function))


def inlined_if(needed: Callable[[Any], bool]) -> Callable[[Function], Function]:
    """Like `inlined`, where Numba's type of the first argument is `needed`.

    Elsewhere a call is not compiled, which saves that time, and gives True.
    """

    def register(function: Function) -> Function:
        def choose(first: Any, *_: Any) -> Any:
            return function if needed(first) else lambda *_: True

        overload(function, _INLINE_OPTIONS, strict=False)(choose)
        return function

    return register


def from_source(
    module: str, name: str, parameters: str, lines: Sequence[str], names: Mapping[str, object]
) -> Callable[..., Any]:
    """Return an `inlined` function with these lines, which may use `names`. Kernels cannot loop over names."""
    namespace: dict[str, Any] = {"__name__": module, **names}
    exec("\n    ".join([f"def {name}({parameters}):", *lines]), namespace)
    function: Callable[..., Any] = namespace[name]
    return inlined(function)


def switch(name: str, functions: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """Return a function that takes a number and then these functions' arguments, and calls the one with that number."""
    parameters = ", ".join(inspect.signature(functions[0]).parameters)
    calls = [f"return {function.__name__}({parameters})" for function in functions]
    lines = [*(f"if number == {number}: {call}" for number, call in enumerate(calls[:-1])), calls[-1]]
    names = {function.__name__: function for function in functions}
    return from_source(functions[0].__module__, name, f"number, {parameters}", lines, names)


def bind(function: Function, *arguments: object) -> Function:
    """Return the kernel's machine code for these arguments' types, to call without any type check."""
    if not _COMPILING:
        return function
    entry_point = cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
    return cast(Function, entry_point) if callable(entry_point) else function


def _compile(function: Function, **options: bool) -> Function:
    if not _COMPILING:  # as in compiled code, integers wrap around and nothing warns
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(**_KERNEL_OPTIONS, **options)(function)
    numba_internals.use_cache(dispatcher, KernelCache(function))
    numba_internals.speed_up_compiling(dispatcher)
    return cast(Function, dispatcher)


def _emitted_as(code: Callable[..., Any]) -> Callable[[Function], Function]:
    """Replace a function with the instructions that `code` writes, where Numba allows that."""

    def replace(function: Function) -> Function:
        return cast(Function, intrinsic(code)) if numba_internals.CAN_EMIT else inlined(function)

    return replace


def _memcpy(_: Any, source: Any, destination: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        old = numba_internals.array_fields(context, builder, source, values[0])
        new = numba_internals.array_fields(context, builder, destination, values[1])
        numba_internals.raw_memcpy(builder, new.data, old.data, new.nitems, new.itemsize)

    fits = source.dtype == destination.dtype and source.layout == destination.layout == "C"
    return (numba.void(source, destination), emit) if fits else None


@_emitted_as(_memcpy)
def copy(source: NDArray[Any], destination: NDArray[Any]) -> None:
    """For kernels only: `destination[:] = source`, which Numba cannot do without allocating."""
    for index in range(len(destination)):
        destination[index] = source[index]


def _atomic_maximum(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        given, position, least = values
        data = numba_internals.array_fields(context, builder, array, given).data
        return builder.atomic_rmw("max", builder.gep(data, [position]), least, "seq_cst")

    return numba.int64(array, numba.int64, numba.int64), emit


HAS_ATOMICS = numba_internals.CAN_EMIT


@_emitted_as(_atomic_maximum)
def raise_atomically(array: Ints, index: int, value: int) -> int:
    """For kernels only: raise `array[index]` to `value`, and return what it held. One step if `HAS_ATOMICS`."""
    held = int(array[index])
    array[index] = max(held, value)
    return held
