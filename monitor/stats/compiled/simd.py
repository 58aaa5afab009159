"""A 64-byte vector type for compiled code: 16 single or 8 double precision lanes.

Numba vectorizes a loop over lanes only through memory. With this type a recursion keeps its state in
registers, and every lane runs the same instructions, so a lane's result cannot depend on its
neighbours. LLVM splits the vectors on processors with narrower ones.

Vectors support ``+ - * /`` with each other and with numbers. Use these functions in ``@kernel`` code only.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

BYTES = 64


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element, self.lanes = element, 8 * BYTES // element.bitwidth
        super().__init__(f"vector({element})")


class _VectorModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.lanes)
        )


extending.register_model(_Vector)(_VectorModel)


def _intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], extending.intrinsic(typer))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, kind: _Vector) -> Any:
    if given == kind:
        return value
    blank = ir.Constant(context.get_value_type(kind), ir.Undefined)
    first = builder.insert_element(
        blank, context.cast(builder, value, given, kind.element), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(ir.IntType(32), kind.lanes), None))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = _Vector(signature.args[0].dtype)
    data = cgutils.create_struct_proxy(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, context.get_value_type(kind).as_pointer()), [arguments[1]])


@_intrinsic
def load(_: Any, matrix: Any, row: Any) -> Any:
    """A row of a C-contiguous matrix whose rows are 64 bytes long."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=4)

    return _Vector(matrix.dtype)(matrix, types.intp), generate


@_intrinsic
def load_at(_: Any, array: Any, place: Any) -> Any:
    """The entries of a contiguous vector from ``place`` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer = context.get_value_type(signature.return_type).as_pointer()
        return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), pointer), align=4)

    return (_Vector(array.dtype)(array, types.intp), generate) if array.is_c_contig else None


@_intrinsic
def sum_lanes(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_element(arguments[0], ir.IntType(32)(lane)) for lane in range(vector.lanes)]
        while len(terms) > 1:
            terms = [
                builder.fadd(a, b)
                for a, b in zip(terms[: len(terms) // 2], terms[len(terms) // 2 :], strict=True)
            ]
        return terms[0]

    return vector.element(vector), generate


@_intrinsic
def store(_: Any, matrix: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(matrix, types.intp, _Vector(matrix.dtype)), generate


@_intrinsic
def transpose_block(_: Any, source: Any, rows: Any, column: Any, target: Any) -> Any:
    """target[column + j, i] = source[rows[i], column + j], for i and j below the number of lanes."""
    kind = _Vector(target.dtype)
    half, vector = kind.lanes // 2, ir.VectorType(ir.IntType(32), kind.lanes)
    low, high = (
        ir.Constant(vector, [first + i // 2 + i % 2 * kind.lanes for i in range(kind.lanes)])
        for first in (0, half)
    )

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given, chosen, result = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 1, 3)
        )
        pointer, first = context.get_value_type(kind).as_pointer(), arguments[2]
        block = []
        for i in range(kind.lanes):
            row = builder.load(builder.gep(chosen.data, [first.type(i)]))
            place = builder.add(builder.mul(row, builder.extract_value(given.shape, 1)), first)
            block.append(builder.load(builder.bitcast(builder.gep(given.data, [place]), pointer), align=4))
        # Interleaving the two halves of the rows, once for each bit of an index, transposes them.
        for _ in range(half.bit_length()):
            block = [
                builder.shuffle_vector(block[i], block[i + half], mask)
                for i in range(half)
                for mask in (low, high)
            ]
        for j, value in enumerate(block):
            place = builder.add(first, first.type(j))
            builder.store(value, builder.gep(builder.bitcast(result.data, pointer), [place]), align=4)
        return context.get_dummy_value()

    return types.none(source, rows, types.intp, target), generate


@_intrinsic
def where_below(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, ``then`` if left < right and else ``otherwise``. ``right`` is a vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, yes, no = (
            _as_vector(context, builder, *pair, right) for pair in zip(arguments, signature.args, strict=True)
        )
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return right(left, right, then, otherwise), generate


def emit_root(builder: Any, vector: Any, bits: int) -> Any:
    kind, name = vector.type, f"llvm.sqrt.v{vector.type.count}f{bits}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name), [vector]
    )


def emit_split_exponent(builder: Any, vector: Any, width: int) -> tuple[Any, Any]:
    """Positive numbers as (m, k), with m in [1, 2) and the number equal to m * 2**k."""
    (fraction, bias), lanes = (23, 127) if width == 32 else (52, 1023), vector.type.count
    integers = ir.VectorType(ir.IntType(width), lanes)
    bits = builder.bitcast(vector, integers)

    def each(value: int) -> Any:
        return ir.Constant(integers, [value] * lanes)

    mantissa = builder.or_(builder.and_(bits, each((1 << fraction) - 1)), each(bias << fraction))
    exponent = builder.sub(builder.lshr(bits, each(fraction)), each(bias))
    exponent = builder.trunc(exponent, ir.VectorType(ir.IntType(32), lanes))
    return builder.bitcast(mantissa, vector.type), builder.sitofp(exponent, vector.type)


@_intrinsic
def split_exponent(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = emit_split_exponent(builder, arguments[0], vector.element.bitwidth)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(vector, 2)(vector), generate


@_intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at this address with a tuple of whole numbers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = cgutils.unpack_tuple(builder, given[1])
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return types.none(address, arguments), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return next((kind for kind in (left, right) if isinstance(kind, _Vector)), None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        operands = (_as_vector(context, builder, *pair, signature.return_type) for pair in pairs)
        return getattr(builder, instruction)(*operands, flags=["contract"])  # a product may fuse with a sum

    extending.type_callable(operation)(lambda _: typer)
    for operands in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        extending.lower_builtin(operation, *operands)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
