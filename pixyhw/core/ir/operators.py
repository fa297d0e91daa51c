"""The pure operators, which the forms share. Each is defined here once: its type rule, its value and its range.

Arithmetic is exact, and a boolean is 0 or 1.
"""

from abc import abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from typing import ClassVar, Self, TypeAlias

from pixyhw.core.ir import operator_ranges as ranges
from pixyhw.core.ir.interval import EITHER, Range, between, exactly, hull
from pixyhw.core.ir.node import Node, OneOperand, TwoOperands, node
from pixyhw.core.ir.types import Shape


class Kind(Enum):
    NUMBER = auto()
    BOOL = auto()
    ALIKE = auto()  # any one kind
    BITS = auto()  # numbers, or booleans


class Pure(Node):
    """A function of its operands' values at the same step. `name` is for listings, and for the wires named after it."""

    __slots__ = ()
    name: ClassVar[str]
    takes: ClassVar[Kind] = Kind.NUMBER
    gives: ClassVar[Kind] = Kind.NUMBER

    @abstractmethod
    def value(self, operands: Sequence[int]) -> int: ...

    @abstractmethod
    def _range(self, operands: Sequence[Range]) -> Range: ...

    def range(self, operands: Sequence[Range]) -> Range:
        for operand in operands:
            if operand.step:
                return self._range(operands)
        return exactly(self.value([operand.low for operand in operands]))


class Unary(OneOperand, Pure):
    symbol: ClassVar[str]


class Binary(TwoOperands, Pure):
    symbol: ClassVar[str]
    commutes: ClassVar[bool] = False


class Add(Binary):
    name, symbol = "add", "+"
    commutes = True

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return a + b

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.sum_range(a, b)


class Sub(Binary):
    name, symbol = "sub", "-"

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return a - b

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.sum_range(a, ranges.negated_range(b))


class Mul(Binary):
    name, symbol = "mul", "*"
    commutes = True

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return a * b

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.product_range(a, b)


class Div(Binary):
    name, symbol = "div", "/"

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return a // b if b else 0

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.quotient_range(a, b)


class Mod(Binary):
    name, symbol = "mod", "%"

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return a % b if b else 0

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.remainder_range(a, b)


class Shl(Binary):
    name, symbol = "shl", "<<"

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return a << ranges.shift_distance(b)

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.left_shift_range(a, b)


class Shr(Binary):
    name, symbol = "shr", ">>"

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return a >> ranges.shift_distance(b)

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.right_shift_range(a, b)


class And(Binary):
    name, symbol = "and", "and"
    commutes = True
    takes = gives = Kind.BITS

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return a & b

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.and_range(a, b)


class Or(Binary):
    name, symbol = "or", "or"
    commutes = True
    takes = gives = Kind.BITS

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return a | b

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.or_range(a, b)


class Xor(Binary):
    name, symbol = "xor", "xor"
    commutes = True
    takes = gives = Kind.BITS

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return a ^ b

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.xor_range(a, b)


class Less(Binary):
    name, symbol = "lt", "<"
    gives = Kind.BOOL

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return int(a < b)

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.less_range(a, b)


class Equal(Binary):
    name, symbol = "eq", "=="
    commutes = True
    takes, gives = Kind.ALIKE, Kind.BOOL

    def value(self, operands: Sequence[int]) -> int:
        a, b = operands
        return int(a == b)

    def _range(self, operands: Sequence[Range]) -> Range:
        a, b = operands
        return ranges.equal_range(a, b)


class Neg(Unary):
    name, symbol = "neg", "-"

    def value(self, operands: Sequence[int]) -> int:
        return -operands[0]

    def _range(self, operands: Sequence[Range]) -> Range:
        return ranges.negated_range(operands[0])


class Invert(Unary):
    name, symbol = "invert", "~"

    def value(self, operands: Sequence[int]) -> int:
        return ~operands[0]

    def _range(self, operands: Sequence[Range]) -> Range:
        (a,) = operands
        return between(~a.high, ~a.low, a.step)


class Not(Unary):
    name, symbol = "not", "!"
    takes = gives = Kind.BOOL

    def value(self, operands: Sequence[int]) -> int:
        return int(not operands[0])

    def _range(self, operands: Sequence[Range]) -> Range:
        return EITHER


@node
class Wrap(Pure):
    """`a` in two's complement, cut to a shape."""

    name = "wrap"
    a: int
    shape: Shape

    @property
    def args(self) -> tuple[int, ...]:
        return (self.a,)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], self.shape)

    def value(self, operands: Sequence[int]) -> int:
        return self.shape.wrap(operands[0])

    def _range(self, operands: Sequence[Range]) -> Range:
        return ranges.wrapped_range(self.shape, operands[0])


@node
class Mux(Pure):
    """`a` where the bit `select` is true, else `b`."""

    name = "mux"
    select: int
    a: int
    b: int

    @property
    def args(self) -> tuple[int, ...]:
        return self.select, self.a, self.b

    @property
    def arms(self) -> tuple[int, int]:
        return self.a, self.b

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1], args[2])

    def value(self, operands: Sequence[int]) -> int:
        select, a, b = operands
        return a if select else b

    def _range(self, operands: Sequence[Range]) -> Range:
        select, a, b = operands
        return a if select.low > 0 else b if select.high <= 0 else hull(a, b)


@node
class Table(Pure):
    """One of some constants. Outside them it is the first."""

    name = "table"
    position: int
    values: tuple[int, ...]

    @property
    def args(self) -> tuple[int, ...]:
        return (self.position,)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], self.values)

    def value(self, operands: Sequence[int]) -> int:
        return self.values[operands[0] if 0 <= operands[0] < len(self.values) else 0]

    def _range(self, operands: Sequence[Range]) -> Range:
        return ranges.table_range(self.values, operands[0])


BinaryOperator: TypeAlias = Add | Sub | Mul | Div | Mod | Shl | Shr | And | Or | Xor | Less | Equal
UnaryOperator: TypeAlias = Neg | Invert | Not
Operator: TypeAlias = BinaryOperator | UnaryOperator | Wrap | Mux | Table
