"""A call's work as tasks, each to be done once. Unlike a graph's nodes they are never merged or simplified.

That keeps the rounds of a loop alike, down to a product by 1 or a shift by 0.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple, TypeAlias

from pixyhw.circuit.cost.sized import Sized, sized
from pixyhw.core.ir.graph import Input, Ram
from pixyhw.core.ir.interval import Range, exactly, hull
from pixyhw.core.ir.node import Const, Origin
from pixyhw.core.ir.operators import Add, Operator, Shl, Shr, Sub, Wrap
from pixyhw.core.ir.types import Shape

Wiring: TypeAlias = tuple[int | Shape, ...]  # in order: shifts, to the left if positive, and wraps


class Operand(NamedTuple):
    task: Task
    wiring: Wiring = ()

    @property
    def values(self) -> Range:
        return reduce(wired_range, self.wiring, self.task.values)

    @property
    def width(self) -> int:
        return self.values.shape.width

    def then(self, *wires: int | Shape) -> Operand:
        return Operand(self.task, (*self.wiring, *[wire for wire in wires if wire != 0]))


def wired_range(values: Range, wire: int | Shape) -> Range:
    if isinstance(wire, Shape):
        return Wrap(0, wire).range([values])
    return (Shl(0, 0) if wire > 0 else Shr(0, 0)).range([values, exactly(abs(wire))])


def shape_of_all(ranges: Iterable[Range]) -> Shape:
    return reduce(hull, ranges).shape


@dataclass(eq=False)
class Line:
    """A value, and what it was in the `depth` calls before."""

    initial: int
    origin: Origin | None
    taps: list[Task] = field(default_factory=list)

    @property
    def depth(self) -> int:
        return len(self.taps)


@dataclass(eq=False)
class Bank:
    """A block RAM that holds lines. Each has a cell for its present value, and one for each call before."""

    lines: list[Line]


@dataclass(frozen=True)
class Tap:
    """A line's value of `depth` calls ago, from its own registers."""

    line: Line
    depth: int


@dataclass(frozen=True)
class Load:
    """The same from a bank. At depth 0 its operand is the `Store` that it has to wait for."""

    bank: Bank
    line: Line
    depth: int


@dataclass(frozen=True)
class Store:
    """Gives a line its present value, in a bank or else in its own registers."""

    line: Line
    bank: Bank | None = None


@dataclass(frozen=True)
class Move:
    """Puts its operand where the unit's own results go."""


@dataclass(frozen=True)
class AddOrSubtract:
    """The first operand plus the second, or minus it if the third is true."""


# An operator's or a `ram`'s own operands mean nothing here. A `ram`'s task reads it.
Action: TypeAlias = Const | Input | Tap | Operator | AddOrSubtract | Ram | Load | Store | Move


@dataclass(eq=False)
class Task:
    """Tasks of one `kin` may share a unit."""

    action: Action
    operands: list[Operand]
    values: Range
    origin: Origin | None = None
    kin: Hashable = None
    is_rolled: bool = False  # its kin is a part of a loop that the compiler wrote, and is not to be split

    @property
    def is_given(self) -> bool:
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
        never_subtracts = operands[2] == exactly(0)
        return sized(Add(0, 0) if never_subtracts else Sub(0, 0), result, operands[:2])
    return sized(Wrap(0, result.shape) if isinstance(action, Tap | Load | Store | Move) else action, result, operands)


class Job:
    """`tasks` has each after its operands. The results and the writes of each `ram` are taken when the call is due."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self.results: list[Operand] = []
        self.writes: dict[Task, list[Operand]] = {}
        self.origin: Origin | None = None
        self._constants: dict[int, Task] = {}

    @property
    def finals(self) -> list[Operand]:
        return [*self.results, *[part for parts in self.writes.values() for part in parts]]

    def add(self, action: Action, operands: Sequence[Operand], values: Range, kin: Hashable = None) -> Operand:
        self.tasks.append(Task(action, list(operands), values, self.origin, kin, is_rolled=kin is not None))
        return Operand(self.tasks[-1])

    def apply(self, operator: Operator, operands: Sequence[Operand], kin: Hashable = None) -> Operand:
        return self.add(operator, operands, operator.range([operand.values for operand in operands]), kin)

    def const(self, value: int) -> Operand:
        if value not in self._constants:
            self._constants[value] = Task(Const(value), [], exactly(value))
        return Operand(self._constants[value])

    def users(self) -> dict[Task, list[Task]]:
        found: dict[Task, list[Task]] = {task: [] for task in self.tasks}
        for task in self.tasks:
            for operand in task.operands:
                found.setdefault(operand.task, []).append(task)
        return found

    def drop_unused(self) -> None:
        used = {operand.task for operand in self.finals}
        for task in reversed(self.tasks):
            if task in used or isinstance(task.action, Store):
                used |= {task, *[operand.task for operand in task.operands]}
        self.tasks = [task for task in self.tasks if task in used]
