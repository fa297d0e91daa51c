"""A call's data-flow graph, whose operations are each done once for a call.

Unlike a graph's nodes they are never merged or simplified. That keeps the rounds of a loop alike, down to a product
by 1 or a shift by 0.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple, TypeAlias

from pixyhw.circuit.cost.sized import Sized, sized
from pixyhw.circuit.spread.sharing_classes import MemoryPort, SharingClass
from pixyhw.core.ir.graph import Input, Ram
from pixyhw.core.ir.interval import Range, exactly, hull
from pixyhw.core.ir.node import Const, Origin
from pixyhw.core.ir.operators import Operator, Shl, Shr, Sub, Wrap
from pixyhw.core.ir.types import Shape

Wiring: TypeAlias = tuple[int | Shape, ...]  # in order: shifts, to the left if positive, and wraps


class Operand(NamedTuple):
    source: Operation
    wiring: Wiring = ()

    @property
    def values(self) -> Range:
        return reduce(wired_range, self.wiring, self.source.values)

    @property
    def width(self) -> int:
        return self.values.shape.width

    def then(self, *wires: int | Shape) -> Operand:
        return Operand(self.source, (*self.wiring, *[wire for wire in wires if wire != 0]))


def wired_range(values: Range, wire: int | Shape) -> Range:
    if isinstance(wire, Shape):
        return Wrap(0, wire).range([values])
    return (Shl(0, 0) if wire > 0 else Shr(0, 0)).range([values, exactly(abs(wire))])


def shape_of_all(ranges: Iterable[Range]) -> Shape:
    return reduce(hull, ranges).shape


@dataclass(eq=False)
class DelayLine:
    """A value, and what it was in the `depth` calls before."""

    initial: int
    origin: Origin | None
    taps: list[Operation] = field(default_factory=list)

    @property
    def depth(self) -> int:
        return len(self.taps)


@dataclass(eq=False)
class Bank:
    """A block RAM that holds lines. Each has a cell for its present value, and one for each call before."""

    lines: list[DelayLine]
    read_port: MemoryPort = field(default_factory=MemoryPort)
    write_port: MemoryPort = field(default_factory=MemoryPort)


@dataclass(frozen=True)
class Tap:
    """A line's value of `depth` calls ago, from its own registers."""

    line: DelayLine
    depth: int


@dataclass(frozen=True)
class Load:
    """The same from a bank. At depth 0 its operand is the `Store` that it has to wait for."""

    bank: Bank
    line: DelayLine
    depth: int


@dataclass(frozen=True)
class Store:
    """Gives a line its present value, in a bank or else in its own registers."""

    line: DelayLine
    bank: Bank | None = None


@dataclass(frozen=True)
class Move:
    """Puts its operand where the unit's own results go."""


@dataclass(frozen=True)
class AddOrSubtract:
    """The first operand plus the second, or minus it if the third is true."""


# An operator's or a `ram`'s own operands mean nothing here. A `ram`'s operation reads it.
Action: TypeAlias = Const | Input | Tap | Operator | AddOrSubtract | Ram | Load | Store | Move


@dataclass(eq=False)
class Operation:
    """Operations of one `sharing_class` may share a unit."""

    action: Action
    operands: list[Operand]
    values: Range
    origin: Origin | None = None
    sharing_class: SharingClass | None = None
    is_rolled: bool = False  # it is a part of a loop that the compiler wrote, so its class is not to be split

    @property
    def is_leaf(self) -> bool:
        return isinstance(self.action, Const | Input | Tap)

    @property
    def width(self) -> int:
        return self.values.shape.width

    @property
    def sized(self) -> Sized:
        return sized_action(self.action, self.values, [operand.values for operand in self.operands])


def sized_action(action: Action, result: Range, operands: Sequence[Range]) -> Sized:
    """As the cost model knows it. What only moves values about is wiring."""
    if isinstance(action, AddOrSubtract):
        return sized(Sub(0, 0), result, operands[:2])
    return sized(Wrap(0, result.shape) if isinstance(action, Tap | Load | Store | Move) else action, result, operands)


class Dataflow:
    """`operations` is in topological order. The results and each `ram`'s writes are taken when the call is due."""

    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.results: list[Operand] = []
        self.writes: dict[Operation, list[Operand]] = {}
        self.origin: Origin | None = None
        self._constants: dict[int, Operation] = {}

    @property
    def sinks(self) -> list[Operand]:
        return [*self.results, *[part for parts in self.writes.values() for part in parts]]

    def add(
        self, action: Action, operands: Sequence[Operand], values: Range, sharing_class: SharingClass | None = None
    ) -> Operand:
        self.operations.append(
            Operation(action, list(operands), values, self.origin, sharing_class, is_rolled=sharing_class is not None)
        )
        return Operand(self.operations[-1])

    def apply(
        self, operator: Operator, operands: Sequence[Operand], sharing_class: SharingClass | None = None
    ) -> Operand:
        return self.add(operator, operands, operator.range([operand.values for operand in operands]), sharing_class)

    def const(self, value: int) -> Operand:
        if value not in self._constants:
            self._constants[value] = Operation(Const(value), [], exactly(value))
        return Operand(self._constants[value])

    def users(self) -> dict[Operation, list[Operation]]:
        found: dict[Operation, list[Operation]] = {op: [] for op in self.operations}
        for op in self.operations:
            for operand in op.operands:
                found.setdefault(operand.source, []).append(op)
        return found

    def drop_unused(self) -> None:
        used = {operand.source for operand in self.sinks}
        for op in reversed(self.operations):
            if op in used or isinstance(op.action, Store):
                used |= {op, *[operand.source for operand in op.operands]}
        self.operations = [op for op in self.operations if op in used]
