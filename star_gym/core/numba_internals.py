"""The parts of Numba that the package uses and that are not in Numba's public interface, besides `quick_compiler`'s.

Any release of Numba may move one. Each serves speed alone, so where one is missing the package does without it,
and warns once.
"""

import gc
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numba

from star_gym.core import compile_progress
from star_gym.errors import warn

MISSING: list[str] = []


def give_up(part: str) -> None:
    """Note that a part cannot be used. Only the first one gives a warning."""
    if not MISSING and not numba.config.DISABLE_JIT:
        warn(
            f"Numba {numba.__version__} lacks {part}, so star-gym does without it. Results are the same, but slower "
            "to come. A newer star-gym, or an older Numba, should mend that."
        )
    MISSING.append(part)


def find(path: str) -> Any:
    """Return what lies at `module:name` below `numba.core`, or None."""
    try:
        return pkgutil.resolve_name(f"numba.core.{path}")
    except (ImportError, AttributeError):
        give_up(f"numba.core.{path}")
        return None


def _options(**wanted: bool) -> dict[str, bool]:
    """Return those of these compiler options that this Numba knows."""
    return {name: value for name, value in wanted.items() if find(f"options:DefaultOptions.{name}")}


# Compiling. Without these, kernels count references and take longer to compile.

LEAN_OPTIONS = _options(_nrt=False, no_cfunc_wrapper=True)
INLINE_OPTIONS = _options(forceinline=True)

_compiler_lock = find("compiler_lock:global_compiler_lock")
_has_call_template = find("dispatcher:Dispatcher.get_call_template") is not None


@contextmanager
def _without_waste() -> Iterator[None]:
    """Switch off two things that only cost time.

    The loop vectoriser doubles the time and gains nothing, since `lanes` vectorises our loops. The garbage
    collector would go through the compiler's millions of objects again and again.
    """
    with _compiler_lock or nullcontext(), compile_progress.compiling():
        vectorising = getattr(numba.config, "LOOP_VECTORIZE", 1)
        collecting = gc.isenabled()
        numba.config.LOOP_VECTORIZE = 0
        gc.disable()
        try:
            yield
        finally:
            numba.config.LOOP_VECTORIZE = vectorising
            if collecting:
                gc.enable()


def _without_literals(template: Callable[..., Any], kinds: Any, named: Any) -> Any:
    """Numba would compile a kernel again for each constant that another kernel passes to it."""
    return template(tuple(map(numba.types.unliteral, kinds)), named)


def speed_up_compiling(dispatcher: Any) -> None:
    """Make a kernel compile quickly, and once for each set of types."""
    dispatcher.compile = _without_waste()(dispatcher.compile)
    if _has_call_template:
        dispatcher.get_call_template = partial(_without_literals, dispatcher.get_call_template)


# Storing compiled code. Without these, every run compiles: Numba's own cache would miss an edit to another file.

_null_cache = find("caching:NullCache")
_dumps = find("serialize:dumps")
_reduce = find("compiler:CompileResult._reduce")
_rebuild = find("compiler:CompileResult._rebuild")

CacheBase: Any = _null_cache or object


def use_cache(dispatcher: Any, cache: Any) -> None:
    """Have a kernel look in `cache` before it compiles, and save there afterwards."""
    if not hasattr(dispatcher, "_cache"):
        give_up("a dispatcher's _cache")
    elif _null_cache and _dumps and _reduce and _rebuild:
        dispatcher._cache = cache


def machine_of(context: Any) -> object:
    """Return what compiled code depends on, besides its source."""
    settings = [getattr(numba.config, name, None) for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")]
    return context.codegen().magic_tuple(), settings, LEAN_OPTIONS, INLINE_OPTIONS, CAN_EMIT


def pack(compiled: Any) -> bytes | None:
    """Return a compiled kernel as a pickle, or None if it holds addresses of this process."""
    return None if compiled.library.has_dynamic_globals else bytes(_dumps(_reduce(compiled)))


def unpack(context: Any, parts: Any) -> Any:
    """Return the compiled kernel whose pickle held `parts`."""
    context.refresh()
    return _rebuild(context, *parts)


# Writing machine instructions. Without these, missions step one at a time, on one thread.

unpack_tuple = find("cgutils:unpack_tuple")
pack_array = find("cgutils:pack_array")
global_constant = find("cgutils:global_constant")
declare_function = find("cgutils:get_or_insert_function")
raw_memcpy = find("cgutils:raw_memcpy")

_make_array = find("base:BaseContext.make_array")
_template = find("typing.templates:AbstractTemplate")
_infer_global = find("typing.templates:infer_global")

CAN_EMIT = not numba.config.DISABLE_JIT and all(
    (unpack_tuple, pack_array, global_constant, declare_function, raw_memcpy, _make_array, _template, _infer_global)
)


def array_fields(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Return an array's `data`, `shape`, `nitems` and `itemsize`, as LLVM values."""
    return context.make_array(kind)(context, builder, array)


def declare_types(function: Callable[..., Any], signature_for: Callable[..., Any]) -> None:
    """Let kernels call `function` with the types for which `signature_for` gives a signature.

    Numba's public `overload` would compile a function of its own for every operator and type.
    """

    def generic(_template: Any, given: Any, _named: Any) -> Any:
        return signature_for(*given)

    template = type("Lanewise", (_template,), {"key": function, "generic": generic})
    _infer_global(function, numba.types.Function(template))
