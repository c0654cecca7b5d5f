"""The machine code of `lanes`, as a Numba extension.

A value is one vector of eight numbers with AVX-512, and else two parts of four. Each lane's arithmetic is the same.
LLVM's own vectoriser gives up on loops as long as ours.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import config, types
from numba.extending import lower_builtin, lower_cast, models, register_model

from star_gym.core import numba_internals
from star_gym.core.compiled import Function, inlined
from star_gym.core.numba_internals import array_fields, pack_array, unpack_tuple


def _has_avx512() -> bool:
    features = config.CPU_FEATURES or ""
    if config.CPU_FEATURES is None and config.ENABLE_AVX:
        with suppress(RuntimeError):  # on some systems LLVM cannot tell
            features = binding.get_host_cpu_features().flatten()
    return "+avx512dq" in features


WIDTH = 8
_PART_SIZE = 8 if _has_avx512() else 4
_PARTS = WIDTH // _PART_SIZE
_MOST_COLUMNS = 4  # that `put` writes at once

_BYTE = ir.IntType(8)
_WORD = ir.IntType(32)
_LONG = ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), _PART_SIZE)
_SINGLES = ir.VectorType(ir.FloatType(), _PART_SIZE)
_LONGS = ir.VectorType(_LONG, _PART_SIZE)


class Code(NamedTuple):
    """A function's machine code for some types of arguments."""

    signature: Any
    emit: Callable[..., Any]  # takes Numba's context, LLVM's builder and the arguments


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes[{element}]")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number | types.Boolean) else None


_NUMBERS = _Lanes(types.float64)
_TRUTHS = _Lanes(types.boolean)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        part = ir.VectorType(manager.lookup(kind.element).get_value_type(), _PART_SIZE)
        super().__init__(manager, kind, ir.ArrayType(part, _PARTS))


def compiled_as(code_for: Callable[..., Code | None], *kinds: Any) -> Callable[[Function], Function]:
    """Give a function its machine code. `code_for` takes the types of the arguments, and may decline them."""

    def signature_for(*given: Any) -> Any:
        code = code_for(*given)
        return code and code.signature

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = code_for(*signature.args)
        return code and code.emit(context, builder, *values)

    def register(function: Function) -> Function:
        numba_internals.declare_types(function, signature_for)
        lower_builtin(function, *(kinds or [types.VarArg(types.Any)]))(lower)
        return function

    return register if numba_internals.CAN_EMIT else inlined


def _vector(builder: Any, elements: list[Any]) -> Any:
    vector = ir.VectorType(elements[0].type, len(elements))(ir.Undefined)
    for lane, element in enumerate(elements):
        vector = builder.insert_element(vector, element, _WORD(lane))
    return vector


def _each_part(builder: Any, emit: Callable[..., Any], *values: Any) -> Any:
    parts = zip(*(unpack_tuple(builder, value) for value in values), strict=True)
    return pack_array(builder, [emit(builder, *part) for part in parts])


@lower_cast(types.Number, _Lanes)  # type: ignore[untyped-decorator]
@lower_cast(types.Boolean, _Lanes)  # type: ignore[untyped-decorator]
def _broadcast(context: Any, builder: Any, old: Any, new: _Lanes, value: Any) -> Any:
    element = context.cast(builder, value, old, new.element)
    return pack_array(builder, [_vector(builder, [element] * _PART_SIZE)] * _PARTS)


def _from_memory(builder: Any, constants: list[float]) -> Callable[[float], Any]:
    """Return a function that loads one of these constants.

    They lie in a table whose address LLVM cannot see through. It would spend two instructions on each.
    """
    table = ir.ArrayType(_DOUBLES, len(constants))([_DOUBLES(constant) for constant in constants])
    start = builder.bitcast(numba_internals.global_constant(builder, "constants", table), _DOUBLES.as_pointer())
    start = builder.asm(ir.FunctionType(start.type, [start.type]), "", "=r,0", [start], False)
    start.attributes.add("readnone")

    def constant(value: float) -> Any:
        loaded = builder.load(builder.gep(start, [_WORD(constants.index(value))]), align=8)
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    return constant


# Operators.


def _define(function: Any, emit: Callable[..., Any], given: _Lanes, result: _Lanes, count: int = 2) -> None:
    """Make `function` work lane by lane, where at least one of its `count` arguments has lanes."""

    def code_for(*kinds: Any) -> Code | None:
        if len(kinds) != count or given not in kinds:
            return None
        return Code(result(*[given] * count), lambda _, builder, *values: _each_part(builder, emit, *values))

    compiled_as(code_for, *[given] * count)(function)


def _call(name: str, builder: Any, *values: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
    function = numba_internals.declare_function(builder.module, kind, f"llvm.{name}.v{_PART_SIZE}f64")
    return builder.call(function, values)


def _compare(sign: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.fcmp_ordered(sign, left, right)


def _pick(sign: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.select(_compare(sign, builder, left, right), left, right)


_MANTISSA_BITS = 52
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS  # adding it rounds to a whole number, which is left in the lowest bits
_LOWEST_POWER = -700.0  # e to this is still a normal number
_LOG2_E = 1 / math.log(2)
_DEGREE = 12
_SERIES = [math.log(2) ** degree / math.factorial(degree) for degree in range(_DEGREE + 1)]  # of 2^x


def _exp(_: Any, builder: Any, powers: Any) -> Any:
    """For powers up to 0: 2^k × a series in the rest, with k added straight to the exponent's bits."""
    constant = _from_memory(builder, [_LOWEST_POWER, _ROUNDER, _LOG2_E, *_SERIES])

    def apply(emit: Callable[..., Any], *values: Any) -> Any:
        loaded = [pack_array(builder, [constant(one)] * _PARTS) if isinstance(one, float) else one for one in values]
        return _each_part(builder, emit, *loaded)

    def add_exponent(builder: Any, value: Any, rounded: Any) -> Any:
        exponent = builder.shl(builder.bitcast(rounded, _LONGS), _LONGS(_MANTISSA_BITS))
        return builder.bitcast(builder.add(builder.bitcast(value, _LONGS), exponent), _DOUBLES)

    multiply_add = partial(apply, partial(_call, "fmuladd"))
    powers = apply(partial(_pick, ">"), powers, _LOWEST_POWER)
    rounded = multiply_add(powers, _LOG2_E, _ROUNDER)
    rest = multiply_add(powers, _LOG2_E, apply(ir.IRBuilder.fsub, _ROUNDER, rounded))
    square = apply(ir.IRBuilder.fmul, rest, rest)
    even = _SERIES[_DEGREE]
    odd = _SERIES[_DEGREE - 1]
    for degree in range(_DEGREE - 2, 0, -2):
        even = multiply_add(even, square, _SERIES[degree])
        odd = multiply_add(odd, square, _SERIES[degree - 1])
    series = multiply_add(multiply_add(even, rest, odd), rest, _SERIES[0])
    return apply(add_exponent, series, rounded)


def _define_operators() -> None:
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define(function, getattr(ir.IRBuilder, instruction), _NUMBERS, _NUMBERS)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        _define(getattr(operator, name), partial(_compare, sign), _NUMBERS, _TRUTHS)
    for function in (operator.and_, operator.iand):
        _define(function, ir.IRBuilder.and_, _TRUTHS, _TRUTHS)
    for function in (operator.or_, operator.ior):
        _define(function, ir.IRBuilder.or_, _TRUTHS, _TRUTHS)
    _define(min, partial(_pick, "<"), _NUMBERS, _NUMBERS)
    _define(max, partial(_pick, ">"), _NUMBERS, _NUMBERS)
    _define(abs, partial(_call, "fabs"), _NUMBERS, _NUMBERS, count=1)
    _define(operator.neg, ir.IRBuilder.fneg, _NUMBERS, _NUMBERS, count=1)
    compiled_as(lambda *kinds: Code(_NUMBERS(_NUMBERS), _exp) if kinds == (_NUMBERS,) else None, _NUMBERS)(math.exp)


if numba_internals.CAN_EMIT:
    _define_operators()


# The functions of `lanes`. Each takes the types of its arguments.


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, of: Any) -> Any:
    assert kind.layout == "C"
    data = array_fields(context, builder, kind, array).data
    return builder.bitcast(builder.gep(data, [_LONG(index) if isinstance(index, int) else index]), of.as_pointer())


def _as_bytes(builder: Any, truths: Any) -> Any:
    """Return a vector of truths as the bytes of a word, the lowest first. Without AVX-512, a product is quickest."""
    if _PART_SIZE == WIDTH:
        return builder.bitcast(builder.zext(truths, ir.VectorType(_BYTE, _PART_SIZE)), _LONG)
    bits = builder.zext(builder.bitcast(truths, ir.IntType(_PART_SIZE)), _WORD)
    spread = builder.mul(bits, _WORD(0x00204081))  # copies, each seven bits further up
    return builder.and_(spread, _WORD(0x01010101))


def load(kind: Any) -> Code:
    def emit(context: Any, builder: Any, array: Any) -> Any:
        places = (_address(context, builder, kind, array, _PART_SIZE * part, _DOUBLES) for part in range(_PARTS))
        return pack_array(builder, [builder.load(place, align=8) for place in places])

    return Code(_NUMBERS(kind), emit)


def store(kind: Any, _: Any) -> Code:
    holds_numbers = kind.dtype == types.float64

    def emit(context: Any, builder: Any, array: Any, values: Any) -> None:
        for number, part in enumerate(unpack_tuple(builder, values)):
            written = part if holds_numbers else _as_bytes(builder, part)
            builder.store(written, _address(context, builder, kind, array, _PART_SIZE * number, written.type), align=1)

    return Code(types.void(kind, _NUMBERS if holds_numbers else _TRUTHS), emit)


def gather(kind: Any, starts_kind: Any, _: Any) -> Code:
    def emit(context: Any, builder: Any, table: Any, starts: Any, offset: Any) -> Any:
        """As plain loads, which are faster than AVX2's own gather."""
        first = _address(context, builder, kind, table, offset, _DOUBLES.element)
        places = [builder.load(_address(context, builder, starts_kind, starts, lane, _LONG)) for lane in range(WIDTH)]
        numbers = [builder.load(builder.gep(first, [place])) for place in places]
        parts = [_vector(builder, numbers[lane : lane + _PART_SIZE]) for lane in range(0, WIDTH, _PART_SIZE)]
        return pack_array(builder, parts)

    return Code(_NUMBERS(kind, starts_kind, types.intp), emit)


def _byte_rows(builder: Any, columns: list[Any]) -> list[Any]:
    """Return a byte for each lane of one column of truths."""
    (truths,) = columns
    word = _as_bytes(builder, truths)
    return [builder.trunc(builder.lshr(word, word.type(_BYTE.width * lane)), _BYTE) for lane in range(_PART_SIZE)]


def _float_rows(builder: Any, columns: list[Any]) -> list[Any]:
    """Transpose up to four columns of numbers or truths, into a row of float32 for each lane."""

    def shuffle(first: Any, second: Any, *picks: int) -> Any:
        return builder.shuffle_vector(first, second, ir.VectorType(_WORD, len(picks))(list(picks)))

    one = _from_memory(builder, [1.0])(1.0)
    numbers = [value if value.type == _DOUBLES else builder.select(value, one, _DOUBLES(0.0)) for value in columns]
    singles = [builder.fptrunc(column, _SINGLES) for column in numbers]
    first, second, third, fourth = (singles * _MOST_COLUMNS)[:_MOST_COLUMNS]
    rows = []
    for lane in range(0, _PART_SIZE, 2):
        two_lanes = (lane, lane + _PART_SIZE, lane + 1, lane + 1 + _PART_SIZE)
        left = shuffle(first, second, *two_lanes)
        right = shuffle(third, fourth, *two_lanes)
        rows += [shuffle(left, right, *picks[: len(columns)]) for picks in ((0, 1, 4, 5), (2, 3, 6, 7))]
    return rows


def put(kind: Any, _: Any, kinds: Any) -> Code:
    def write(context: Any, builder: Any, array: Any, index: Any, row: Any) -> None:
        builder.store(row, _address(context, builder, kind, array, index, row.type), align=1)

    def rows_of(builder: Any, values: Any) -> list[Any]:
        transpose = _byte_rows if kind.dtype == types.int8 else _float_rows
        parts = zip(*(unpack_tuple(builder, value) for value in unpack_tuple(builder, values)), strict=True)
        return [row for part in parts for row in transpose(builder, list(part))]

    def plain_numbers(context: Any, builder: Any, array: Any, start: Any, values: Any) -> None:
        write(context, builder, array, start, _vector(builder, unpack_tuple(builder, values)))

    def first_lane(context: Any, builder: Any, array: Any, start: Any, values: Any) -> None:
        write(context, builder, array, start, rows_of(builder, values)[0])

    def all_lanes(context: Any, builder: Any, array: Any, start: Any, values: Any) -> None:
        count, length = unpack_tuple(builder, array_fields(context, builder, kind, array).shape)
        rows = rows_of(builder, values)
        with builder.if_else(builder.icmp_signed(">=", count, _LONG(WIDTH)), likely=True) as (whole, short):
            with whole:
                for lane, row in enumerate(rows):
                    write(context, builder, array, builder.add(start, builder.mul(length, _LONG(lane))), row)
            with short:  # lanes without a row write into the first, whose own lane comes last
                for lane, row in reversed(list(enumerate(rows))):
                    offset = builder.select(builder.icmp_signed(">", count, _LONG(lane)), length, _LONG(0))
                    write(context, builder, array, builder.add(start, builder.mul(offset, _LONG(lane))), row)

    if kind.ndim == 1 and not any(isinstance(one, _Lanes) for one in kinds):
        return Code(types.void(kind, types.intp, types.UniTuple(kind.dtype, len(kinds))), plain_numbers)
    assert len(kinds) <= _MOST_COLUMNS
    columns = types.Tuple([_TRUTHS if one == _TRUTHS else _NUMBERS for one in kinds])
    return Code(types.void(kind, types.intp, columns), first_lane if kind.ndim == 1 else all_lanes)


def where(*kinds: Any) -> Code:
    def on_lanes(_: Any, builder: Any, *values: Any) -> Any:
        return _each_part(builder, ir.IRBuilder.select, *values)

    def on_numbers(_: Any, builder: Any, *values: Any) -> Any:
        return builder.select(*values)

    if any(isinstance(kind, _Lanes) for kind in kinds):
        return Code(_NUMBERS(_TRUTHS, _NUMBERS, _NUMBERS), on_lanes)
    return Code(types.float64(types.boolean, types.float64, types.float64), on_numbers)


def any_of(kind: Any) -> Code:
    def on_lanes(_: Any, builder: Any, truths: Any) -> Any:
        bits = builder.bitcast(reduce(builder.or_, unpack_tuple(builder, truths)), ir.IntType(_PART_SIZE))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    if kind == _TRUTHS:
        return Code(types.boolean(kind), on_lanes)
    return Code(types.boolean(types.boolean), lambda _context, _builder, truth: truth)
