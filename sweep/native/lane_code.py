"""The LLVM code that lanes and their functions compile to. Importing this teaches them to numba."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from sweep.native import lanes as public
from sweep.native.compile import unfamiliar_numba
from sweep.native.lanes import LANES, WIDE

try:
    from numba.core.cgutils import get_item_pointer, get_or_insert_function, unpack_tuple
except ImportError as error:
    raise unfamiliar_numba(error) from None

Definition = Callable[..., tuple[Any, Callable[..., Any]] | None]
"""From the types of a call's arguments: the type of its result, and what emits its code. None if they do not fit."""


def _defines(function: Callable[..., Any]) -> Callable[[Definition], Definition]:
    def register(definition: Definition) -> Definition:
        @functools.wraps(function)
        def result_type(*arguments: Any) -> Any:
            return (definition(*arguments) or [None])[0]

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            defined = definition(*signature.args)
            assert defined is not None
            return defined[1](context, builder, signature, values)

        type_callable(function)(lambda context: result_type)
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return definition

    return register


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


def _call_llvm(builder: Any, name: str, vector: Any) -> Any:
    kind = vector.type
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else kind.intrinsic_name
    function_type = ir.FunctionType(vector.type, [vector.type])
    return builder.call(get_or_insert_function(builder.module, function_type, f"{name}.{suffix}"), [vector])


_define_binary(operator.add, lambda code, a, b: code.fadd(a, b) if _is_float(a) else code.add(a, b))
_define_binary(operator.sub, lambda code, a, b: code.fsub(a, b) if _is_float(a) else code.sub(a, b))
_define_binary(operator.mul, lambda code, a, b: code.fmul(a, b) if _is_float(a) else code.mul(a, b))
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


def _load(width: int, array: Any, index: Any) -> Any:
    lanes = Lanes(array.dtype, width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, lanes)
        return builder.load(address, align=1, typ=context.get_value_type(lanes))

    return lanes, emit


def _spread(width: int, value: Any) -> Any:
    lanes = Lanes(types.float32, width)
    return lanes, lambda context, builder, _, values: _as_lanes(context, builder, values[0], value, lanes)


_defines(public.load)(functools.partial(_load, LANES))
_defines(public.load_wide)(functools.partial(_load, WIDE))
_defines(public.spread)(functools.partial(_spread, LANES))
_defines(public.spread_wide)(functools.partial(_spread, WIDE))


@_defines(public.prefetch)
def _prefetch(array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        byte_pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(_address(context, builder, signature, values, Lanes(array.dtype)), byte_pointer)
        function_type = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        for_reading, into_all_caches, of_data = word(0), word(3), word(1)
        function = get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, for_reading, into_all_caches, of_data])
        return context.get_dummy_value()

    return types.none, emit


@_defines(public.store)
def _store(array: Any, index: Any, value: Any) -> Any:
    lanes = Lanes(array.dtype, getattr(value, "width", LANES))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _as_lanes(context, builder, values[2], value, lanes)
        if _is_float(vector) and isinstance(array.dtype, types.Integer):
            vector = builder.fptosi(vector, context.get_value_type(lanes))
        builder.store(vector, _address(context, builder, signature, values, lanes), align=1)
        return context.get_dummy_value()

    return types.none, emit


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places))


@_defines(public.picked)
def _picked(values: Any, first: Any, indices: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        start = first.literal_value
        source = _shuffled(builder, operands[0], operands[0], list(range(start, start + LANES)))
        result = ir.Constant(source.type, ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            value = builder.extract_element(source, builder.extract_element(operands[2], lane))
            result = builder.insert_element(result, value, lane)
        return result

    return (Lanes(values.dtype), emit) if isinstance(first, types.IntegerLiteral) else None


@_defines(public.side_by_side)
def _side_by_side(low: Any, high: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffled(builder, values[0], values[1], list(range(WIDE)))

    return Lanes(low.dtype, WIDE), emit


def _extreme(comparison: str, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        vector, step = operands[0], values.width // 2
        while step:
            other = _shuffled(builder, vector, vector, [lane ^ step for lane in range(values.width)])
            vector = builder.select(builder.fcmp_ordered(comparison, vector, other), vector, other)
            step //= 2
        return builder.extract_element(vector, ir.IntType(32)(0))

    return values.dtype, emit


_defines(public.least)(functools.partial(_extreme, "<"))
_defines(public.greatest)(functools.partial(_extreme, ">"))


@_defines(public.gather)
def _gather(table: Any, row: Any, indices: Any) -> Any:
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

    return lanes, emit


@_defines(public.where)
def _where(mask: Any, value: Any) -> Any:
    lanes = value if isinstance(value, Lanes) else Lanes(types.unliteral(value), mask.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = _as_lanes(context, builder, values[1], value, lanes)
        return builder.select(values[0], chosen, ir.Constant(chosen.type, None))

    return lanes, emit


@_defines(public.tally_where)
def _tally_where(counts: Any, mask: Any) -> Any:
    """The CPU holds a mask as lanes of -1."""
    return counts, lambda context, builder, _, values: builder.sub(values[0], builder.sext(values[1], values[0].type))


@_defines(public.as_whole)
def _as_whole(values: Any) -> Any:
    words = ir.VectorType(ir.IntType(32), values.width)
    return Lanes(types.uint32, values.width), lambda context, builder, _, operands: builder.fptosi(operands[0], words)


@_defines(public.columns_of)
def _columns_of(table: Any, indices: Any, first: Any) -> Any:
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
            vectors = [
                _shuffled(builder, vectors[k & ~step], vectors[k | step], lower if k & step else upper)
                for k in range(LANES)
            ]
        return context.make_tuple(builder, signature.return_type, vectors)

    return types.UniTuple(lanes, LANES), emit


@_defines(public.as_floats)
def _as_floats(words: Any) -> Any:
    floats = ir.VectorType(ir.FloatType(), LANES)
    return Lanes(types.float32), lambda context, builder, _, values: builder.bitcast(values[0], floats)


def _row_address(context: Any, builder: Any, signature: Any, values: Any, lanes: Lanes) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    pointer = builder.gep(array.data, [builder.mul(index, index.type(lanes.width))])
    return builder.bitcast(pointer, context.get_value_type(lanes).as_pointer())


@_defines(public.load_row)
def _load_row(array: Any, k: Any, width: Any) -> Any:
    if not isinstance(width, types.IntegerLiteral):
        return None
    lanes = Lanes(types.float64, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _row_address(context, builder, signature, values, lanes)
        return builder.load(address, align=8, typ=context.get_value_type(lanes))

    return lanes, emit


@_defines(public.store_row)
def _store_row(array: Any, k: Any, width: Any, value: Any) -> Any:
    if not isinstance(width, types.IntegerLiteral):
        return None
    lanes = Lanes(types.float64, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _as_lanes(context, builder, values[3], value, lanes)
        builder.store(vector, _row_address(context, builder, signature, values, lanes), align=8)
        return context.get_dummy_value()

    return types.none, emit


@_defines(public.widen)
def _widen(value: Any) -> Any:
    if not isinstance(value, Lanes) or value.dtype != types.float32:
        return value, lambda context, builder, _, values: values[0]
    doubles = ir.VectorType(ir.DoubleType(), value.width)
    return Lanes(types.float64, value.width), lambda context, builder, _, values: builder.fpext(values[0], doubles)


@_defines(public.offsets)
def _offsets(values: Any, origin: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        apart = builder.sub(operands[0], _as_lanes(context, builder, operands[1], origin, values))
        return builder.sitofp(apart, ir.VectorType(ir.FloatType(), LANES))

    return Lanes(types.float32), emit


@_defines(public.sqrt)
def _sqrt(value: Any) -> Any:
    return value, lambda context, builder, _, values: _call_llvm(builder, "llvm.sqrt", values[0])


@_defines(public.bits)
def _bits(mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64, emit


def _lowest_bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The exponent of that bit alone, as a float. AVX2 cannot count zeros in lanes."""
    words = values[0]
    negated = builder.sub(words.type(None), words)
    alone = builder.sitofp(builder.and_(words, negated), ir.VectorType(ir.FloatType(), words.type.count))
    exponent = builder.and_(builder.lshr(builder.bitcast(alone, words.type), words.type(23)), words.type(255))
    return builder.sub(exponent, words.type(127))


@_defines(public.lowest_bit)
def _lowest_bit(word: Any) -> Any:
    if isinstance(word, Lanes):
        return word, _lowest_bits
    return word, lambda context, builder, _, values: builder.cttz(values[0], ir.IntType(1)(0))


@_defines(public.highest_bit)
def _highest_bit(word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(values[0].type(word.bitwidth - 1), builder.ctlz(values[0], ir.IntType(1)(0)))

    return word, emit


@_defines(public.count_bits)
def _count_bits(word: Any) -> Any:
    return word, lambda context, builder, _, values: builder.ctpop(values[0])
