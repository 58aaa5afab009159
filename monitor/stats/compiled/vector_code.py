"""Write vector code in plain Python. Running such a function computes nothing: it emits the instructions.

So its ``for`` and ``if`` shape the code and cost nothing when it runs, and a product with the number 0 or 1 disappears.
One source thus gives each model a kernel that is as tight as one written for it alone.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils

from monitor.stats.compiled.simd import BYTES, emit_root, emit_split_exponent


class Vector:
    """A value for each lane."""

    def __init__(self, code: "Code", value: Any) -> None:
        self.code, self.value = code, value

    def _with(self, instruction: str, left: "Number", right: "Number") -> "Vector":
        emit, operands = getattr(self.code.builder, instruction), map(self.code.operand, (left, right))
        return Vector(self.code, emit(*operands, flags=["contract"]))  # a product may fuse with a sum

    def __add__(self, other: "Number") -> "Vector":
        return self if other == 0 else self._with("fadd", self, other)

    def __sub__(self, other: "Number") -> "Vector":
        return self + -other

    def __rsub__(self, other: float) -> "Vector":
        return -self + other

    def __neg__(self) -> "Vector":
        return Vector(self.code, self.code.builder.fneg(self.value))

    def __mul__(self, other: "Number") -> Any:
        if not isinstance(other, Vector) and other in (0, 1, -1):
            return 0.0 if other == 0 else self if other == 1 else -self
        return self._with("fmul", self, other)

    def __truediv__(self, other: "Number") -> "Vector":
        return self._with("fdiv", self, other)

    def __rtruediv__(self, other: float) -> "Vector":
        return self._with("fdiv", other, self)

    __radd__, __rmul__ = __add__, __mul__


Number: TypeAlias = Vector | float


class Variable:
    """A vector that is carried from one turn of a loop to the next."""

    def __init__(self, code: "Code", value: Number) -> None:
        self.code, self.place = code, cgutils.alloca_once(code.builder, code.kind)
        self.set(value)

    def get(self) -> Vector:
        return Vector(self.code, self.code.builder.load(self.place))

    def set(self, value: Number) -> None:
        self.code.builder.store(self.code.operand(value), self.place)


class Code:
    """A function that is being written. Its arrays are given by address, and each of their rows is one vector."""

    def __init__(self, builder: Any, bits: int) -> None:
        self.builder, self.bits = builder, bits
        self.kind = ir.VectorType(ir.FloatType() if bits == 32 else ir.DoubleType(), 8 * BYTES // bits)

    def operand(self, number: Number) -> Any:
        return (
            number.value
            if isinstance(number, Vector)
            else ir.Constant(self.kind, [float(number)] * self.kind.count)
        )

    def _row(self, address: Any, row: Any, stride: int, offset: Any) -> Any:
        row, offset = (address.type(own) if isinstance(own, int) else own for own in (row, offset))
        place = self.builder.add(self.builder.mul(row, address.type(stride)), offset)
        return self.builder.gep(self.builder.inttoptr(address, self.kind.as_pointer()), [place])

    def load(self, address: Any, row: Any, offset: Any = 0) -> Vector:
        return Vector(self, self.builder.load(self._row(address, row, 1, offset), align=4))

    def store(self, value: Number, address: Any, row: Any, stride: int = 1, offset: int = 0) -> None:
        self.builder.store(self.operand(value), self._row(address, row, stride, offset), align=4)

    @contextmanager
    def loop(self, count: Any) -> Iterator[Any]:
        with cgutils.for_range(self.builder, count) as loop:
            yield loop.index

    def where_below(self, left: Number, right: Number, then: Number, otherwise: Number) -> Vector:
        a, b, yes, no = map(self.operand, (left, right, then, otherwise))
        return Vector(self, self.builder.select(self.builder.fcmp_ordered("<", a, b), yes, no))

    def root(self, x: Vector) -> Vector:
        return Vector(self, emit_root(self.builder, x.value, self.bits))

    def split_exponent(self, x: Vector) -> tuple[Vector, Vector]:
        mantissa, exponent = emit_split_exponent(self.builder, x.value, self.bits)
        return Vector(self, mantissa), Vector(self, exponent)

    def log(self, x: Vector) -> Vector:
        """By the series of the inverse hyperbolic tangent, to double precision."""
        mantissa, exponent = self.split_exponent(x * math.sqrt(2))
        ratio = (mantissa - math.sqrt(2)) / (mantissa + math.sqrt(2))
        square, series = ratio * ratio, 0.0
        for power in range(21, 0, -2):
            series = square * series + 2 / power
        return exponent * math.log(2) + ratio * series  # type: ignore[no-any-return]
