"""The machine code of `lanes`, as a Numba extension.

A value is one vector of eight numbers with AVX-512, and else two of four. Each lane's arithmetic is the same.
LLVM's own vectoriser gives up on loops as long as ours.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typing import templates
from numba.extending import models, register_model

from star_gym.core.compiled import Function

WIDTH = 8
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
_SIZE = 8 if "+avx512dq" in _FEATURES else 4
_PARTS = WIDTH // _SIZE

Code = tuple[Any, Callable[..., Any]]  # a signature, and what writes the instructions
_BYTE, _WORD, _LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_DOUBLES, _SINGLES, _LONGS = (ir.VectorType(kind, _SIZE) for kind in (ir.DoubleType(), ir.FloatType(), _LONG))


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes[{element}]")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number | types.Boolean) else None


_NUMBERS, _TRUTHS = _Lanes(types.float64), _Lanes(types.boolean)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        part = ir.VectorType(manager.lookup(kind.element).get_value_type(), _SIZE)
        super().__init__(manager, kind, ir.ArrayType(part, _PARTS))


def compiled_as(code: Callable[..., Code | None], *kinds: Any) -> Callable[[Function], Function]:
    """`code` takes the types of a function's arguments, and may decline them."""

    def signature(_: Any, given: Any, named: Any) -> Any:
        return found[0] if (found := code(*given)) else None

    def lower(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        found = code(*typed.args)
        return found and found[1](context, builder, *values)

    def register(function: Function) -> Function:
        template = type("Lanewise", (templates.AbstractTemplate,), {"key": function, "generic": signature})
        templates.infer_global(function, types.Function(template))
        lower_builtin(function, *(kinds or [types.VarArg(types.Any)]))(lower)
        return function

    return register


def _vector(builder: Any, elements: list[Any]) -> Any:
    vector = ir.VectorType(elements[0].type, len(elements))(ir.Undefined)
    for lane, element in enumerate(elements):
        vector = builder.insert_element(vector, element, _WORD(lane))
    return vector


def _each(builder: Any, emit: Callable[..., Any], *values: Any) -> Any:
    parts = zip(*(cgutils.unpack_tuple(builder, value) for value in values), strict=True)
    return cgutils.pack_array(builder, [emit(builder, *part) for part in parts])


@lower_cast(types.Number, _Lanes)  # type: ignore[untyped-decorator]
@lower_cast(types.Boolean, _Lanes)  # type: ignore[untyped-decorator]
def _broadcast(context: Any, builder: Any, old: Any, new: _Lanes, value: Any) -> Any:
    return cgutils.pack_array(
        builder, [_vector(builder, [context.cast(builder, value, old, new.element)] * _SIZE)] * _PARTS
    )


# Operators.


def _operator(function: Any, emit: Callable[..., Any], given: _Lanes, result: _Lanes, count: int = 2) -> None:
    def code(*kinds: Any) -> Code | None:
        fits = len(kinds) == count and given in kinds
        return (result(*[given] * count), lambda _, builder, *values: _each(builder, emit, *values)) if fits else None

    compiled_as(code, *[given] * count)(function)


def _call(name: str, builder: Any, *values: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{_SIZE}f64"), values)


def _compare(sign: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.fcmp_ordered(sign, left, right)


def _pick(sign: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.select(_compare(sign, builder, left, right), left, right)


def _exp(_: Any, builder: Any, powers: Any) -> Any:
    """For powers up to 0: 2^k × a series of degree 12 in the rest, with k added straight to the exponent's bits."""
    whole, to_twos = 1.5 * 2.0**52, 1 / math.log(2)  # adding the first rounds to a whole number
    series = [math.log(2) ** degree / math.factorial(degree) for degree in range(13)]
    constant = _from_memory(builder, [-700.0, whole, to_twos, *series])

    def apply(emit: Callable[..., Any], *values: Any) -> Any:
        loaded = [cgutils.pack_array(builder, [constant(v)] * _PARTS) if isinstance(v, float) else v for v in values]
        return _each(builder, emit, *loaded)

    def add_exponent(builder: Any, value: Any, shifted: Any) -> Any:
        twos = builder.shl(builder.bitcast(shifted, _LONGS), _LONGS(52))
        return builder.bitcast(builder.add(builder.bitcast(value, _LONGS), twos), _DOUBLES)

    fused, powers = partial(apply, partial(_call, "fmuladd")), apply(partial(_pick, ">"), powers, -700.0)
    shifted = fused(powers, to_twos, whole)
    rest = fused(powers, to_twos, apply(ir.IRBuilder.fsub, whole, shifted))
    square, odd, even = apply(ir.IRBuilder.fmul, rest, rest), series[11], series[12]
    for degree in range(10, 0, -2):
        even, odd = fused(even, square, series[degree]), fused(odd, square, series[degree - 1])
    return apply(add_exponent, fused(fused(even, rest, odd), rest, series[0]), shifted)


def _from_memory(builder: Any, constants: list[float]) -> Callable[[float], Any]:
    """Loads from one table, whose address LLVM cannot see through. It would spend two instructions on each constant."""
    table = ir.ArrayType(_DOUBLES, len(constants))([_DOUBLES(constant) for constant in constants])
    start = builder.bitcast(cgutils.global_constant(builder, "constants", table), _DOUBLES.as_pointer())
    start = builder.asm(ir.FunctionType(start.type, [start.type]), "", "=r,0", [start], False)
    start.attributes.add("readnone")

    def constant(value: float) -> Any:
        loaded = builder.load(builder.gep(start, [_WORD(constants.index(value))]), align=8)
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    return constant


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _operator(_function, getattr(ir.IRBuilder, _instruction), _NUMBERS, _NUMBERS)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _operator(getattr(operator, _name), partial(_compare, _sign), _NUMBERS, _TRUTHS)
for _name in ("and_", "or_"):
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name[:-1]}")):
        _operator(_function, getattr(ir.IRBuilder, _name), _TRUTHS, _TRUTHS)
_operator(min, partial(_pick, "<"), _NUMBERS, _NUMBERS)
_operator(max, partial(_pick, ">"), _NUMBERS, _NUMBERS)
_operator(abs, partial(_call, "fabs"), _NUMBERS, _NUMBERS, 1)
_operator(operator.neg, ir.IRBuilder.fneg, _NUMBERS, _NUMBERS, 1)
compiled_as(lambda *kinds: (_NUMBERS(_NUMBERS), _exp) if kinds == (_NUMBERS,) else None, _NUMBERS)(math.exp)


# The functions of `lanes`.


def _at(context: Any, builder: Any, kind: Any, array: Any, index: Any, of: Any) -> Any:
    assert kind.layout == "C"
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [_LONG(index) if isinstance(index, int) else index]), of.as_pointer())


def _bytes(builder: Any, truths: Any) -> Any:
    """A vector of truths as the bytes of a word, the lowest first. Without AVX-512, a product is quickest."""
    if _SIZE == 8:
        return builder.bitcast(builder.zext(truths, ir.VectorType(_BYTE, _SIZE)), _LONG)
    bits = builder.zext(builder.bitcast(truths, ir.IntType(4)), _WORD)
    return builder.and_(builder.mul(bits, _WORD(0x00204081)), _WORD(0x01010101))


def load(kind: Any) -> Code:
    def emit(context: Any, builder: Any, array: Any) -> Any:
        places = (_at(context, builder, kind, array, _SIZE * part, _DOUBLES) for part in range(_PARTS))
        return cgutils.pack_array(builder, [builder.load(place, align=8) for place in places])

    return _NUMBERS(kind), emit


def store(kind: Any, _: Any) -> Code:
    numbers = kind.dtype == types.float64

    def emit(context: Any, builder: Any, array: Any, values: Any) -> None:
        for number, part in enumerate(cgutils.unpack_tuple(builder, values)):
            part = part if numbers else _bytes(builder, part)
            builder.store(part, _at(context, builder, kind, array, _SIZE * number, part.type), align=1)

    return types.void(kind, _NUMBERS if numbers else _TRUTHS), emit


def gather(kind: Any, starts_kind: Any, _: Any) -> Code:
    def emit(context: Any, builder: Any, table: Any, starts: Any, offset: Any) -> Any:
        """As plain loads, which are faster than AVX2's own gather."""
        first = _at(context, builder, kind, table, offset, _DOUBLES.element)
        places = [builder.load(_at(context, builder, starts_kind, starts, lane, _LONG)) for lane in range(WIDTH)]
        numbers = [builder.load(builder.gep(first, [place])) for place in places]
        return cgutils.pack_array(builder, [_vector(builder, numbers[n : n + _SIZE]) for n in range(0, WIDTH, _SIZE)])

    return _NUMBERS(kind, starts_kind, types.intp), emit


def _rows(builder: Any, columns: list[Any], as_bytes: bool) -> list[Any]:
    """What each lane of a vector writes."""
    if as_bytes:
        (word,) = (_bytes(builder, column) for column in columns)
        return [builder.trunc(builder.lshr(word, word.type(8 * lane)), _BYTE) for lane in range(_SIZE)]

    def shuffle(first: Any, second: Any, *picks: int) -> Any:
        return builder.shuffle_vector(first, second, ir.VectorType(_WORD, len(picks))(list(picks)))

    one = _from_memory(builder, [1.0])(1.0)
    columns = [value if value.type == _DOUBLES else builder.select(value, one, _DOUBLES(0.0)) for value in columns]
    a, b, c, d = ([builder.fptrunc(column, _SINGLES) for column in columns] * 4)[:4]
    weaves = [(lane, lane + _SIZE, lane + 1, lane + 1 + _SIZE) for lane in range(0, _SIZE, 2)]
    pairs = [(shuffle(a, b, *picks), shuffle(c, d, *picks)) for picks in weaves]
    return [shuffle(*pair, *picks[: len(columns)]) for pair in pairs for picks in ((0, 1, 4, 5), (2, 3, 6, 7))]


def put(kind: Any, _: Any, kinds: Any) -> Code:
    def write(context: Any, builder: Any, array: Any, index: Any, row: Any) -> None:
        builder.store(row, _at(context, builder, kind, array, index, row.type), align=1)

    def one_row(context: Any, builder: Any, array: Any, start: Any, values: Any) -> None:
        write(context, builder, array, start, _vector(builder, cgutils.unpack_tuple(builder, values)))

    def many_rows(context: Any, builder: Any, array: Any, start: Any, values: Any) -> None:
        count, length = cgutils.unpack_tuple(builder, context.make_array(kind)(context, builder, array).shape)
        parts = zip(
            *(cgutils.unpack_tuple(builder, value) for value in cgutils.unpack_tuple(builder, values)), strict=True
        )
        rows = [row for part in parts for row in _rows(builder, list(part), kind.dtype == types.int8)]
        with builder.if_else(builder.icmp_signed(">=", count, _LONG(WIDTH)), likely=True) as (whole, short):
            with whole:
                for lane, row in enumerate(rows):
                    write(context, builder, array, builder.add(start, builder.mul(length, _LONG(lane))), row)
            with short:  # lanes without a row write into the first, whose own lane comes last
                for lane, row in reversed(list(enumerate(rows))):
                    offset = builder.select(builder.icmp_signed(">", count, _LONG(lane)), length, _LONG(0))
                    write(context, builder, array, builder.add(start, builder.mul(offset, _LONG(lane))), row)

    if kind.ndim == 1:
        return types.void(kind, types.intp, types.UniTuple(kind.dtype, len(kinds))), one_row
    assert len(kinds) <= 4
    return types.void(
        kind, types.intp, types.Tuple([_TRUTHS if one == _TRUTHS else _NUMBERS for one in kinds])
    ), many_rows


def where(*kinds: Any) -> Code:
    if any(isinstance(kind, _Lanes) for kind in kinds):
        return _NUMBERS(_TRUTHS, _NUMBERS, _NUMBERS), lambda _, builder, *values: _each(
            builder, ir.IRBuilder.select, *values
        )
    return types.float64(types.boolean, types.float64, types.float64), lambda _, builder, *values: builder.select(
        *values
    )


def any_of(kind: Any) -> Code:
    def emit(_: Any, builder: Any, truths: Any) -> Any:
        bits = builder.bitcast(reduce(builder.or_, cgutils.unpack_tuple(builder, truths)), ir.IntType(_SIZE))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return (
        (types.boolean(kind), emit) if kind == _TRUTHS else (types.boolean(types.boolean), lambda _, __, truth: truth)
    )
