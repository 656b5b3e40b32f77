"""A number for each of sixteen pixels at once, as a type that kernels compute with like a float.

Code that is written for one pixel then fills the processor's vector registers. The compiler's own
vectoriser gives up on loops as long as a Stokes solution with its derivatives; this type leaves it no choice.
Each lane is computed alike, so a pixel's result does not depend on its companions.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
REGISTERS = 16
Lanes = Any  # for annotations: sixteen float32
Mask = Any  # sixteen truth values

_FLOATS, _INTEGERS, _BITS = (
    ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.IntType(32), ir.IntType(1))
)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


class _MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__("Mask")


_lanes, _mask = _LanesType(), _MaskType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """The value itself if it has lanes, or else that number in every lane."""
    if kind == _lanes:
        return value
    number, zeros = context.cast(builder, value, kind, types.float32), ir.Constant(_INTEGERS, None)
    first = builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, zeros)


def _define(
    operation: Any, operands: Sequence[tuple[Any, ...]], result: Any, build: Callable[..., Any]
) -> None:
    """Teach numba an operator. Plain numbers among the operands are spread over the lanes."""

    def accepts(*given: Any) -> Any:
        fits = any(all(map(isinstance, given, kinds)) for kinds in operands)
        return result if fits else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return build(
            builder, *(v if kind == _mask else _spread(context, builder, v, kind) for v, kind in pairs)
        )

    typers = {1: lambda x: accepts(x), 2: lambda x, y: accepts(x, y)}  # numba reads their signatures
    type_callable(operation)(lambda _: typers[len(operands[0])])
    for kinds in operands:
        lower_builtin(operation, *kinds)(lower)


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), values
        )

    return build


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, name)(x, y, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.fcmp_ordered(sign, x, y)


def _choice(sign: str) -> Callable[..., Any]:
    """As for Python's min and max, the first operand wins unless the second is beyond it."""
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(sign, y, x), y, x)


def _define_operators() -> None:
    one, masks = [(_LanesType,)], [(_MaskType, _MaskType)]
    two = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for form in (name, f"i{name}"):
            _define(getattr(operator, form), two, _lanes, _arithmetic(instruction))
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
        _define(getattr(operator, name), two, _mask, _comparison(sign))
    _define(min, two, _lanes, _choice("<"))
    _define(max, two, _lanes, _choice(">"))
    _define(operator.neg, one, _lanes, lambda builder, x: builder.fneg(x))
    _define(abs, one, _lanes, _llvm("fabs"))
    _define(math.sqrt, one, _lanes, _llvm("sqrt"))
    _define(math.floor, one, _lanes, _llvm("floor"))
    _define(round, one, _lanes, _llvm("rint"))
    _define(operator.and_, masks, _mask, lambda builder, x, y: builder.and_(x, y))
    _define(operator.or_, masks, _mask, lambda builder, x, y: builder.or_(x, y))
    _define(
        operator.invert, [(_MaskType,)], _mask, lambda builder, x: builder.icmp_unsigned("==", x, _BITS(None))
    )


_define_operators()


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """A number in every lane."""
    return _lanes(number), lambda context, builder, signature, values: _spread(
        context, builder, values[0], number
    )


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = _spread(context, builder, values[1], yes), _spread(context, builder, values[2], no)
        return builder.select(values[0], *choices)

    return _lanes(mask, yes, no), generate


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned(
            "!=", builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(LANES)(0)
        )

    return types.boolean(mask), generate


@intrinsic
def power_of_two(_: Any, exponent: Any) -> Any:
    """2^k for a whole k from -126 to 127."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.add(builder.fptosi(values[0], _INTEGERS), _INTEGERS([127] * LANES))
        return builder.bitcast(builder.shl(biased, _INTEGERS([23] * LANES)), _FLOATS)

    return _lanes(exponent), generate


@intrinsic
def binary_exponent(_: Any, number: Any) -> Any:
    """The whole k for which a positive number lies from 2^k up to 2^(k + 1)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.lshr(builder.bitcast(values[0], _INTEGERS), _INTEGERS([23] * LANES))
        return builder.sitofp(builder.sub(biased, _INTEGERS([127] * LANES)), _FLOATS)

    return _lanes(number), generate


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = values[0]
        for distance in (8, 4, 2, 1):
            others = builder.shuffle_vector(found, found, _INTEGERS([n ^ distance for n in range(LANES)]))
            found = combine(builder, found, others)
        return builder.extract_element(found, ir.IntType(32)(0))

    return generate


@intrinsic
def highest(_: Any, numbers: Any) -> Any:
    """The largest among the lanes."""
    return types.float32(numbers), _reduction(_choice(">"))


@intrinsic
def lane_sum(_: Any, numbers: Any) -> Any:
    return types.float32(numbers), _reduction(_arithmetic("fadd"))


def _gather(builder: Any, array: Any, indices: Any, last: Any, stride: int, element: Any) -> Any:
    """The element that starts at float `stride` × index of each lane; and at its own lane, if it has lanes.

    An index is cut to the range from 0 to `last`, also if it is NaN.
    """
    most = builder.insert_element(_FLOATS(None), builder.sitofp(last, ir.FloatType()), ir.IntType(32)(0))
    indices = _choice(">")(builder, _FLOATS([0.0] * LANES), indices)
    indices = _choice("<")(builder, indices, builder.shuffle_vector(most, most, _INTEGERS(None)))
    places = builder.mul(builder.fptosi(indices, _INTEGERS), _INTEGERS([stride] * LANES))
    places = builder.add(places, _INTEGERS([lane % stride for lane in range(LANES)]))
    floats = builder.bitcast(array.data, ir.FloatType().as_pointer())
    found = ir.VectorType(element, LANES)(None)
    for lane in map(ir.IntType(32), range(LANES)):
        address = builder.gep(floats, [builder.extract_element(places, lane)])
        value = builder.load(builder.bitcast(address, element.as_pointer()), align=4)
        found = builder.insert_element(found, value, lane)
    return found


@intrinsic
def own_element(_: Any, array: Any, indices: Any) -> Any:
    """array[index] of a C-ordered row of lanes, where each lane has an index of its own."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = context.make_array(array)(context, builder, values[0])
        last = builder.sub(row.nitems, row.nitems.type(1))
        return _gather(builder, row, values[1], last, LANES, ir.FloatType())

    return (_lanes(array, indices), generate) if array.dtype == _lanes and array.layout == "C" else None


@intrinsic
def neighbours(_: Any, table: Any, indices: Any) -> Any:
    """table[index] and table[index + 1] of a C-ordered row of float32, for each lane's index."""
    pair = types.UniTuple(_lanes, 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = context.make_array(table)(context, builder, values[0])
        last = builder.sub(row.nitems, row.nitems.type(2))
        both = _gather(builder, row, values[1], last, 1, ir.DoubleType())  # one load takes two numbers
        both = builder.bitcast(both, ir.VectorType(ir.FloatType(), 2 * LANES))
        halves = (builder.shuffle_vector(both, both, _INTEGERS([*range(n, 2 * LANES, 2)])) for n in range(2))
        return context.make_tuple(builder, pair, list(halves))

    return (pair(table, indices), generate) if table.dtype == types.float32 and table.layout == "C" else None


def _view(context: Any, builder: Any, kind: Any, data: Any, shape: Any, strides: Any) -> Any:
    """An array of lanes. With no owner it costs no reference counting, and lasts only as its data do."""
    view, itemsize = context.make_array(kind)(context, builder), context.get_constant(types.intp, 4 * LANES)
    data = builder.bitcast(data, view.data.type)
    context.populate_array(
        view, data=data, shape=shape, strides=strides or [itemsize], itemsize=itemsize, meminfo=None
    )
    return view._getvalue()


@intrinsic
def registers(_: Any) -> Any:
    """Room for REGISTERS values of `Lanes`, which lasts as long as the calling function.

    No other array can overlap it, so the compiler may keep sums there without ever storing them.
    """
    kind = types.Array(_lanes, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = cgutils.alloca_once(builder, ir.ArrayType(_FLOATS, REGISTERS))
        return _view(context, builder, kind, data, [context.get_constant(types.intp, REGISTERS)], None)

    return kind(), generate


@intrinsic
def as_lanes(_: Any, array: Any) -> Any:
    """A view of a C-ordered float32 array whose last axis, of length LANES, becomes the element."""
    kind = types.Array(_lanes, array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plain = context.make_array(array)(context, builder, values[0])
        shape, strides = (cgutils.unpack_tuple(builder, part)[:-1] for part in (plain.shape, plain.strides))
        return _view(context, builder, kind, plain.data, shape, strides)

    return (kind(array), generate) if array.dtype == types.float32 and array.layout == "C" else None


@intrinsic
def in_batches(_: Any, row: Any) -> Any:
    """A view of a C-ordered row of float32, whose element is each LANES of them."""
    kind = types.Array(_lanes, 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plain = context.make_array(row)(context, builder, values[0])
        batches = builder.udiv(plain.nitems, plain.nitems.type(LANES))
        return _view(context, builder, kind, plain.data, [batches], None)

    return (kind(row), generate) if row.dtype == types.float32 and row.layout == "C" else None
