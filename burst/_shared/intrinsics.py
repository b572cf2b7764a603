"""The vector type and its operations, as numba intrinsics. Kernels reach them through `simd`."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from burst._shared.object_code import processor

intrinsic: Any = extending.intrinsic  # its decorated functions lose their first argument, which mypy cannot see

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_POINTER = types.CPointer(types.float32)
_FLAGS = ("contract", "nsz", "arcp")


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"float32x{lanes}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(_FLOAT, kind.lanes))


def _permute(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(order)), list(order)))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: int) -> Any:
    if isinstance(kind, _Vector):
        return value
    empty = ir.Constant(ir.VectorType(_FLOAT, lanes), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float32), _INT(0))
    return _permute(builder, first, empty, [0] * lanes)


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    kind = signature.args[0]
    data = args[0] if kind == _POINTER else context.make_array(kind)(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def pointer(_: Any, array: Any, index: Any) -> Any:
    """Return a pointer into a float32 array, or past another pointer, to load from and store to.

    LLVM cannot see through it. It would otherwise keep a counter for every tap of a filter, and spill them all.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, _FLOAT)
        return builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0", [address], side_effect=False)

    return (_POINTER(array, index), build) if _is_flat(array, types.float32) else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start bringing this place into the cache. It may lie outside the array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, index), build


def _is_flat(array: Any, *dtypes: Any) -> bool:
    return array == _POINTER or (array.layout == "C" and array.dtype in dtypes)


def _loader(lanes: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            stored = ir.VectorType(context.get_data_type(array.dtype), lanes)
            value = builder.load(_address(context, builder, signature, args, stored), align=1)
            return value if array.dtype == types.float32 else builder.uitofp(value, ir.VectorType(_FLOAT, lanes))

        usable = _is_flat(array, types.float32, types.uint8, types.uint16)
        return (_Vector(lanes)(array, index), build) if usable else None

    return load


def _filler(lanes: int) -> Any:
    @intrinsic
    def fill(_: Any, value: Any) -> Any:
        return _Vector(lanes)(value), lambda context, builder, _, args: _as_vector(
            context, builder, args[0], value, lanes
        )

    return fill


load4, load8, load16 = map(_loader, (4, 8, 16))
fill4, fill8, fill16 = map(_filler, (4, 8, 16))

LANES = 16 if "+avx512f" in processor()[2] else 8
"""For loops that keep so many vectors at hand that wider ones would not fit the processor's registers."""
load, fill = _loader(LANES), _filler(LANES)


@intrinsic
def load_fourfold(_: Any, array: Any, index: Any) -> Any:
    """Load a quarter of LANES floats, each four times over."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_address(context, builder, signature, args, ir.VectorType(_FLOAT, LANES // 4)), align=1)
        return _permute(builder, value, value, [lane // 4 for lane in range(LANES)])

    return _Vector(LANES)(array, index), build


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, args[2].type), align=1)

    return (types.void(array, index, vector), build) if _is_flat(array, types.float32) else None


def constant(*values: float) -> Any:
    """Return a function of no arguments that gives this vector."""

    @intrinsic
    def give(_: Any) -> Any:
        vector = ir.Constant(ir.VectorType(_FLOAT, len(values)), [float(value) for value in values])
        return _Vector(len(values))(), lambda *_: vector

    return give


def shuffle(*order: int) -> Any:
    """Return a function of two vectors that picks these lanes from the two laid end to end."""

    @intrinsic
    def pick(_: Any, first: Any, second: Any) -> Any:
        return _Vector(len(order))(first, second), lambda _, builder, __, args: _permute(
            builder, args[0], args[1], order
        )

    return pick


lanes = constant(*range(LANES))
interleave = shuffle(*(lane // 2 + 8 * (lane % 2) for lane in range(16)))
"""Two vectors of eight as one of sixteen, lane about."""


def _lane_by_lane(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs, lanes = zip(args, signature.args, strict=True), signature.return_type.lanes
        return emit(builder, *(_as_vector(context, builder, value, given, lanes) for value, given in pairs))

    return build


def _vector_among(first: Any, second: Any) -> _Vector | None:
    return first if isinstance(first, _Vector) else second if isinstance(second, _Vector) else None


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, first: Any, second: Any) -> Any:
        kind = _vector_among(first, second)
        return kind and (kind(first, second), _lane_by_lane(emit))

    return apply


maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greater = _lanewise(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))
"""1 where the first is greater, else 0."""


def _unary(name: str) -> Any:
    @intrinsic
    def apply(_: Any, vector: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind = ir.FunctionType(args[0].type, [args[0].type])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{vector.lanes}f32")
            return builder.call(function, args)

        return vector(vector), build

    return apply


sqrt, absolute, floor = map(_unary, ("sqrt", "fabs", "floor"))


@intrinsic
def rough_log2(_: Any, vector: Any) -> Any:
    """Return log2 of positive numbers to within 0.09, linear between powers of two."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = args[0].type
        bits = builder.sitofp(builder.bitcast(args[0], ir.VectorType(_INT, vector.lanes)), kind)
        scaled = builder.fmul(bits, ir.Constant(kind, [2.0**-23] * vector.lanes), flags=_FLAGS)
        return builder.fsub(scaled, ir.Constant(kind, [127.0] * vector.lanes), flags=_FLAGS)

    return vector(vector), build


@intrinsic
def rough_exp2(_: Any, vector: Any) -> Any:
    """Invert `rough_log2`, for powers between -126 and 127."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = args[0].type
        biased = builder.fadd(args[0], ir.Constant(kind, [127.0] * vector.lanes), flags=_FLAGS)
        bits = builder.fmul(biased, ir.Constant(kind, [2.0**23] * vector.lanes), flags=_FLAGS)
        return builder.bitcast(builder.fptosi(bits, ir.VectorType(_INT, vector.lanes)), kind)

    return vector(vector), build


@intrinsic
def power_of_two(_: Any, vector: Any) -> Any:
    """Return 2 to a whole power from -127, which gives 0, to 127."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.VectorType(ir.IntType(32), vector.lanes)
        biased = builder.add(builder.fptosi(args[0], kind), ir.Constant(kind, [127] * vector.lanes))
        return builder.bitcast(builder.shl(biased, ir.Constant(kind, [23] * vector.lanes)), args[0].type)

    return vector(vector), build


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, lanes = args[0], vector.lanes
        while lanes > 1:
            lanes //= 2
            low, high = (_permute(builder, value, value, range(start, start + lanes)) for start in (0, lanes))
            value = builder.fadd(low, high)
        return builder.extract_element(value, _INT(0))

    return types.float32(vector), build


def _define_operator(instruction: str, *symbols: Any) -> None:
    build = _lane_by_lane(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))
    for symbol in symbols:
        type_callable(symbol)(lambda _: _vector_among)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(symbol, *kinds)(build)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)
