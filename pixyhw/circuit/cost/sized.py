"""An operator at the sizes at which it is built. The estimators price that, whichever form it comes from."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, assert_never

from pixyhw.core.ir.graph import Delay, Graph, GraphNode, Input, Memory, Product, Ram, Running
from pixyhw.core.ir.interval import Range
from pixyhw.core.ir.node import Ahead, Const, Stage
from pixyhw.core.ir.operators import (
    Add,
    And,
    Div,
    Equal,
    Invert,
    Less,
    Mod,
    Mul,
    Mux,
    Neg,
    Not,
    Or,
    Shl,
    Shr,
    Sub,
    Table,
    Wrap,
    Xor,
)


class Word(NamedTuple):
    """An operand or a result, of which the low `width` bits are read."""

    values: Range
    width: int

    @property
    def is_constant(self) -> bool:
        return not self.values.step

    @property
    def mask(self) -> int:
        """The bits that are read and can be set."""
        return self.values.mask & (1 << self.width) - 1

    @property
    def live_bits(self) -> int:
        return self.mask.bit_count()


class Sized(NamedTuple):
    """The operator's own operands mean nothing here."""

    operator: GraphNode
    result: Word
    operands: Sequence[Word]

    @property
    def is_wiring(self) -> bool:
        """Whether it needs no logic of its own. An inverter disappears into a LUT before it or after it."""
        match self.operator:
            case And() | Or() | Xor():
                a, b = self.operands
                return b.is_constant or not a.values.mask & b.values.mask
            case Shl() | Shr():
                return self.operands[1].is_constant
            case Mux():
                return all(arm.is_constant for arm in self.operands[1:])
            case Add() | Sub() | Mul() | Div() | Mod() | Less() | Equal() | Neg():
                return False
            case Table() | Ram() | Memory() | Product():
                return False
            case Const() | Input() | Running() | Wrap() | Invert() | Not() | Delay() | Ahead() | Stage():
                return True
            case _:
                assert_never(self.operator)

    @property
    def is_a_gate(self) -> bool:
        """Whether it is a choice with a constant arm, which takes only an `and` or an `or`."""
        return isinstance(self.operator, Mux) and any(arm.is_constant for arm in self.operands[1:])

    @property
    def passed_bits(self) -> int:
        """How many low bits go round an adder, as one operand is zero there."""
        terms = self.operands if isinstance(self.operator, Add) else self.operands[-1:]
        return max([(mask & -mask).bit_length() - 1 for term in terms if (mask := term.values.mask)], default=0)


def sized(operator: GraphNode, result: Range, operands: Iterable[Range]) -> Sized:
    """Where it is not known which bits are read, all are."""
    return Sized(operator, Word(result, result.shape.width), [Word(one, one.shape.width) for one in operands])


def sized_node(graph: Graph, index: int) -> Sized:
    return sized(graph.nodes[index], graph.ranges[index], [graph.ranges[arg] for arg in graph.args(index)])
