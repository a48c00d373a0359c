"""Eight numbers, or sixteen, as one value, inside kernels.

Lanes support + - * /, abs, min, max, comparisons, & and |, with each other and with scalars. A formula
made of these runs unchanged on one pair of particles or on many. They compile to LLVM's generic
vectors, so every CPU runs them with the widest instructions that it has, and gets the same bits.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sweep.native.compile import unfamiliar_numba

try:
    from numba.core.cgutils import get_item_pointer, get_or_insert_function, unpack_tuple
except ImportError as error:
    raise unfamiliar_numba(error) from None

LANES = 8
WIDE = 16
# Row m lists the positions of the set bits of m, so that hits are appended without a branch.
SET_BITS = np.array(
    [sorted(range(LANES), key=lambda bit: not mask >> bit & 1) for mask in range(1 << LANES)], np.uint32
)


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int = LANES) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes({dtype} x {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    vector = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.dtype)
    vector = builder.insert_element(vector, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), wanted.width), None))


def _common(*operands: Any) -> Lanes | None:
    found = {operand for operand in operands if isinstance(operand, Lanes)}
    numbers = all(isinstance(operand, Lanes | types.Number) for operand in operands)
    return found.pop() if len(found) == 1 and numbers else None


def _define_binary(function: Any, emit: Callable[..., Any], is_comparison: bool = False) -> None:
    @type_callable(function)
    def _type(context: Any) -> Any:
        def result(left: Any, right: Any) -> Lanes | None:
            lanes = _common(left, right)
            return Lanes(types.boolean, lanes.width) if lanes and is_comparison else lanes

        return result

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Number)
    @lower_builtin(function, types.Number, Lanes)
    def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _common(*signature.args)
        assert lanes is not None
        operands = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *operand, lanes) for operand in operands))


def _is_float(vector: Any) -> bool:
    return not isinstance(vector.type.element, ir.IntType)


def _call_llvm(builder: Any, name: str, vector: Any, *flags: Any) -> Any:
    kind = vector.type
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else kind.intrinsic_name
    function_type = ir.FunctionType(vector.type, [vector.type, *(flag.type for flag in flags)])
    return builder.call(get_or_insert_function(builder.module, function_type, f"{name}.{suffix}"), [vector, *flags])


_define_binary(operator.add, lambda code, a, b: code.fadd(a, b) if _is_float(a) else code.add(a, b))
_define_binary(operator.sub, lambda code, a, b: code.fsub(a, b) if _is_float(a) else code.sub(a, b))
_define_binary(operator.mul, lambda code, a, b: code.fmul(a, b))
_define_binary(operator.truediv, lambda code, a, b: code.fdiv(a, b))
_define_binary(operator.and_, lambda code, a, b: code.and_(a, b))
_define_binary(operator.or_, lambda code, a, b: code.or_(a, b))
_define_binary(min, lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))
_define_binary(max, lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))
_define_binary(operator.le, lambda code, a, b: code.fcmp_ordered("<=", a, b), True)
_define_binary(operator.ge, lambda code, a, b: code.fcmp_ordered(">=", a, b), True)
_define_binary(operator.ne, lambda code, a, b: code.icmp_unsigned("!=", a, b), True)  # of whole numbers


@type_callable(abs)
def _type_abs(context: Any) -> Any:
    return lambda value: _common(value)


@lower_builtin(abs, Lanes)
def _lower_abs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _call_llvm(builder, "llvm.fabs", values[0])


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: Lanes) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.BaseTuple):
        parts = zip(unpack_tuple(builder, values[1]), index_type, strict=True)
    else:
        parts = zip([values[1]], [index_type], strict=True)
    index = [context.cast(builder, value, given, types.intp) for value, given in parts]
    pointer = get_item_pointer(context, builder, array_type, array, index, wraparound=False)
    return builder.bitcast(pointer, context.get_value_type(lanes).as_pointer())


def _loader(width: int) -> Any:
    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        """Consecutive elements of a contiguous array, from `index` on. Bounds are not checked."""
        lanes = Lanes(array.dtype, width)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address = _address(context, builder, signature, values, lanes)
            return builder.load(address, align=1, typ=context.get_value_type(lanes))

        return lanes(array, index), emit

    return load


def _spreader(width: int) -> Any:
    @intrinsic
    def spread(typing: Any, value: Any) -> Any:
        """A scalar in every lane, as float32."""
        lanes = Lanes(types.float32, width)
        return lanes(value), lambda context, builder, _, values: _as_lanes(context, builder, values[0], value, lanes)

    return spread


load, load_wide, spread, spread_wide = _loader(LANES), _loader(WIDE), _spreader(LANES), _spreader(WIDE)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes, or one scalar eight times, from `index` on. Floats are truncated for an integer array."""
    lanes = Lanes(array.dtype, getattr(value, "width", LANES))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _as_lanes(context, builder, values[2], value, lanes)
        if _is_float(vector) and isinstance(array.dtype, types.Integer):
            vector = builder.fptosi(vector, context.get_value_type(lanes))
        builder.store(vector, _address(context, builder, signature, values, lanes), align=1)
        return context.get_dummy_value()

    return types.none(array, index, value), emit


@intrinsic
def picked(typing: Any, values: Any, first: Any, indices: Any) -> Any:
    """Of the eight lanes from the constant `first` on, those that `indices` name."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        eight = ir.VectorType(ir.IntType(32), LANES)
        start = first.literal_value
        source = builder.shuffle_vector(operands[0], operands[0], ir.Constant(eight, list(range(start, start + LANES))))
        result = ir.Constant(source.type, ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            value = builder.extract_element(source, builder.extract_element(operands[2], lane))
            result = builder.insert_element(result, value, lane)
        return result

    return (Lanes(values.dtype)(values, first, indices), emit) if isinstance(first, types.IntegerLiteral) else None


@intrinsic
def gather(typing: Any, table: Any, row: Any, indices: Any) -> Any:
    """`table[row, indices]`, for lanes of indices. Bounds are not checked."""
    lanes = Lanes(table.dtype, indices.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(table)(context, builder, values[0])
        first = [context.cast(builder, values[1], row, types.intp), context.get_constant(types.intp, 0)]
        start = get_item_pointer(context, builder, table, array, first, wraparound=False)
        result = ir.Constant(context.get_value_type(lanes), ir.Undefined)
        for lane in map(ir.IntType(32), range(lanes.width)):
            index = builder.zext(builder.extract_element(values[2], lane), ir.IntType(64))
            result = builder.insert_element(result, builder.load(builder.gep(start, [index])), lane)
        return result

    return lanes(table, row, indices), emit


@intrinsic
def where(typing: Any, mask: Any, value: Any) -> Any:
    """A scalar where the mask holds, and otherwise 0."""
    lanes = Lanes(types.unliteral(value), mask.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = _as_lanes(context, builder, values[1], value, lanes)
        return builder.select(values[0], chosen, ir.Constant(chosen.type, None))

    return lanes(mask, value), emit


@intrinsic
def columns_of(typing: Any, table: Any, indices: Any, first: Any) -> Any:
    """The rows `indices[first:first + 8]` of a contiguous table with eight columns, as lanes for each column."""
    lanes = Lanes(table.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows, numbers = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip((table, indices), values, strict=False)
        )
        vector, vectors = context.get_value_type(lanes), []
        for lane in range(LANES):
            index = builder.load(builder.gep(numbers.data, [builder.add(values[2], values[2].type(lane))]))
            address = builder.gep(
                builder.bitcast(rows.data, vector.as_pointer()), [builder.zext(index, ir.IntType(64))]
            )
            vectors.append(builder.load(address, align=4, typ=vector))
        for step in (1, 2, 4):  # swap the blocks off the diagonal, of each size in turn
            upper = [k - step + LANES if k & step else k for k in range(LANES)]
            lower = [k + LANES if k & step else k + step for k in range(LANES)]
            masks = [ir.Constant(ir.VectorType(ir.IntType(32), LANES), mask) for mask in (upper, lower)]
            vectors = [
                builder.shuffle_vector(vectors[k & ~step], vectors[k | step], masks[bool(k & step)])
                for k in range(LANES)
            ]
        return context.make_tuple(builder, signature.return_type, vectors)

    return types.UniTuple(lanes, LANES)(table, indices, first), emit


@intrinsic
def as_floats(typing: Any, words: Any) -> Any:
    """The same bits, as float32."""
    floats = ir.VectorType(ir.FloatType(), LANES)
    return Lanes(types.float32)(words), lambda context, builder, _, values: builder.bitcast(values[0], floats)


def row_access(width: int) -> tuple[Callable[..., Any], Callable[..., None]]:
    """`row(array, k)` and `put(array, k, value)`, for the rows of a contiguous float64 array as `width` lanes."""
    lanes = Lanes(types.float64, width)

    def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        index = context.cast(builder, values[1], signature.args[1], types.intp)
        pointer = builder.gep(array.data, [builder.mul(index, index.type(width))])
        return builder.bitcast(pointer, context.get_value_type(lanes).as_pointer())

    @intrinsic
    def row(typing: Any, array: Any, k: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(
                address(context, builder, signature, values), align=8, typ=context.get_value_type(lanes)
            )

        return lanes(array, k), emit

    @intrinsic
    def put(typing: Any, array: Any, k: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = _as_lanes(context, builder, values[2], value, lanes)
            builder.store(vector, address(context, builder, signature, values), align=8)
            return context.get_dummy_value()

        return types.none(array, k, value), emit

    return row, put


@intrinsic
def widen(typing: Any, value: Any) -> Any:
    """Float32 lanes as float64. Anything else is returned as it is."""
    if not isinstance(value, Lanes) or value.dtype != types.float32:
        return value(value), lambda context, builder, _, values: values[0]
    doubles = ir.VectorType(ir.DoubleType(), value.width)
    return Lanes(types.float64, value.width)(value), lambda context, builder, _, values: builder.fpext(
        values[0], doubles
    )


@intrinsic
def offsets(typing: Any, values: Any, origin: Any) -> Any:
    """Uint32 lanes less a whole number, the shorter way round 2³², as float32."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        apart = builder.sub(operands[0], _as_lanes(context, builder, operands[1], origin, values))
        return builder.sitofp(apart, ir.VectorType(ir.FloatType(), LANES))

    return Lanes(types.float32)(values, origin), emit


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """Of lanes, or of one float."""
    return value(value), lambda context, builder, _, values: _call_llvm(builder, "llvm.sqrt", values[0])


@intrinsic
def floor(typing: Any, value: Any) -> Any:
    return value(value), lambda context, builder, _, values: _call_llvm(builder, "llvm.floor", values[0])


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """A mask as an integer: bit k is lane k."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit; the word's width if there is none."""
    if isinstance(word, Lanes):
        return word(word), lambda context, builder, _, values: _call_llvm(
            builder, "llvm.cttz", *values, ir.IntType(1)(0)
        )
    return word(word), lambda context, builder, _, values: builder.cttz(values[0], ir.IntType(1)(0))


@intrinsic
def highest_bit(typing: Any, word: Any) -> Any:
    """The position of the highest set bit of a positive word."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(values[0].type(word.bitwidth - 1), builder.ctlz(values[0], ir.IntType(1)(0)))

    return word(word), emit


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    return word(word), lambda context, builder, _, values: builder.ctpop(values[0])
