"""Builds graphs, sharing equal nodes and applying the identities that need no look beyond an operand."""

from collections.abc import Callable, Mapping, Sequence
from typing import assert_never

from pixyhw.core.ir.graph import Delay, Graph, GraphNode, Input, Memory, Product, Ram, Running
from pixyhw.core.ir.interval import EITHER, Range, exactly, hull, meet, whole
from pixyhw.core.ir.node import Ahead, Const, Leaf, Origin, Slot, Stage, node
from pixyhw.core.ir.operator_ranges import contents_range
from pixyhw.core.ir.operators import (
    Add,
    And,
    Binary,
    BinaryOperator,
    Div,
    Equal,
    Less,
    Mul,
    Mux,
    Neg,
    Not,
    Operator,
    Or,
    Pure,
    Shl,
    Shr,
    Sub,
    Table,
    Unary,
    UnaryOperator,
    Wrap,
    Xor,
)
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.types import BIT, Shape


@node
class Forward(Leaf):
    """Stands for a node that is made later. No finished graph has one."""


class Builder:
    """New nodes take `origin`. Every method returns a node whose stream is exactly the one asked for."""

    def __init__(self) -> None:
        self.nodes: list[GraphNode | Forward] = []
        self.ranges: list[Range] = []
        self.origin: Origin | None = None
        self._origins: list[Origin | None] = []
        self._made: dict[GraphNode, int] = {}
        self._constants: dict[int, int] = {}
        self._connected: dict[int, int] = {}
        self.false, self.true = self.const(0), self.const(1)

    def _append(self, new: GraphNode | Forward, values: Range, origin: Origin | None) -> int:
        self.nodes.append(new)
        self.ranges.append(values)
        self._origins.append(origin)
        return len(self.nodes) - 1

    def _shared(self, new: GraphNode, values: Range) -> int:
        index = self._made.setdefault(new, len(self.nodes))
        return self._append(new, values, self.origin) if index == len(self.nodes) else index

    def const(self, value: int) -> int:
        if value not in self._constants:
            self._constants[value] = self._append(Const(value), exactly(value), None)
        return self._constants[value]

    def input(self, slot: Slot, values: Range) -> int:
        return self._shared(Input(slot), values)

    def value(self, index: int) -> int | None:
        found = self.nodes[index]
        return found.value if isinstance(found, Const) else None

    def width(self, index: int) -> int:
        return self.ranges[index].shape.width

    def forward(self, values: Range) -> int:
        """Stands for a node that is made later and then given to `connect`."""
        return self._append(Forward(), values, self.origin) if values.step else self.const(values.low)

    def connect(self, forward: int, source: int) -> None:
        if isinstance(self.nodes[forward], Forward):
            self._connected[forward] = source

    def args(self, index: int) -> tuple[int, ...]:
        """A node's operands, or what a forward has been connected to."""
        return (self._connected[index],) if index in self._connected else self.nodes[index].args

    def knowing(self, index: int, values: Range) -> int:
        """The same node, now known to stay within `values`."""
        known = self.ranges[index] = meet(self.ranges[index], values) or self.ranges[index]
        return index if known.step else self.const(known.low)

    def delay(self, source: int, initial: int | None) -> int:
        return self.make(Delay(source, initial))

    def register(self, initial: int, values: Range, update: Callable[[int], int]) -> int:
        """A delay that feeds back: `update` makes its next value from its present one."""
        following = self.forward(values)
        held = self.delay(following, initial)
        self.connect(following, update(held))
        return held

    def held(self, source: int, enable: int, initial: int, restart: int | None = None) -> int:
        """The last value that `source` had, before this step, while `enable` was true. `restart` forgets it at once."""

        def seen(held: int) -> int:
            return held if restart is None else self.mux(restart, self.const(initial), held)

        if enable == self.true:
            return seen(self.delay(source, initial))
        values = hull(self.ranges[source], exactly(initial))
        return seen(self.register(initial, values, lambda held: self.mux(enable, source, seen(held))))

    def make(self, new: GraphNode) -> int:
        """A node of any kind but an input, which needs its range to be given."""
        ranges = self.ranges
        match new:
            case Pure():
                return self._operator(new)
            case Const():
                return self.const(new.value)
            case Delay():
                values = hull(ranges[new.a], exactly(new.initial or 0))
            case Ahead() | Stage():
                return new.a if self.value(new.a) is not None else self._shared(new, ranges[new.a])
            case Memory() if not new.writes:
                values = Table(new.read, new.storage.contents).range([ranges[new.read]])
            case Memory() if new.storage.lanes:
                values = whole(Shape(sum(new.storage.lanes)))
            case Ram() | Memory():
                cells = new if isinstance(new, Ram) else new.storage
                values = contents_range(cells.contents, cells.depth)
                for port in new.writes:
                    values = hull(values, ranges[port.data])
            case Product():
                return self._shared(new, Mul(new.a, new.b).range([ranges[new.a], ranges[new.b]]))
            case Running():
                values = EITHER
            case Input():
                raise ValueError("an input is made by `input`")
            case _:
                assert_never(new)
        return self._shared(new, values) if values.step else self.const(values.low)

    def _operator(self, new: Operator) -> int:
        ranges = self.ranges
        values = new.range([ranges[arg] for arg in new.args])
        if not values.step:
            return self.const(values.low)
        if isinstance(new, Binary):
            # A constant goes second, and otherwise the older operand first.
            if new.commutes and (not ranges[new.a].step or (ranges[new.b].step and new.a > new.b)):
                new = new.with_args((new.b, new.a))
            constant = self.value(new.b)
            simpler = self._simpler_binary(new) if constant is None else self._simpler_with_constant(new, constant)
        elif isinstance(new, Mux):
            simpler = self._simpler_mux(new.select, new.a, new.b)
        else:
            simpler = self._simpler_unary(new)
        return self._shared(new, values) if simpler is None else simpler

    def mux(self, select: int, a: int, b: int) -> int:
        return self._operator(Mux(select, a, b))

    def no(self, bit: int) -> int:
        return self._operator(Not(bit))

    def all(self, *bits: int) -> int:
        result = self.true
        for bit in bits:
            if result == self.true:
                result = bit
            elif bit != self.true:
                result = self._operator(And(result, bit))
        return result

    def tree(self, kind: type[BinaryOperator], parts: Sequence[int]) -> int:
        """The parts combined in a balanced tree. With no parts it is 0."""
        while len(parts) > 1:
            pairs = [self._operator(kind(a, b)) for a, b in zip(parts[0::2], parts[1::2])]
            parts = [*pairs, *parts[2 * len(pairs) :]]
        return parts[0] if parts else self.false

    def with_const(self, kind: type[BinaryOperator], a: int, value: int) -> int:
        return self._operator(kind(a, self.const(value)))

    def wrap(self, a: int, shape: Shape) -> int:
        return a if self.ranges[a].fits(shape) else self._operator(Wrap(a, shape))

    def bits(self, a: int, low: int, width: int) -> int:
        return self.wrap(self.with_const(Shr, a, low), Shape(width))

    def is_negative(self, a: int) -> int:
        """The sign bit itself, with no comparison."""
        return self.bits(a, self.width(a) - 1, 1) if self.ranges[a].low < 0 else self.false

    def joined(self, high: int, low: int, width: int) -> int:
        """`high` above `low`, which must fit in `width` unsigned bits."""
        return self.make(Or(self.with_const(Shl, high, width), low))

    def add_with_carry(self, a: int, b: int, carry: int) -> int:
        """a + b + carry on one chain. The carry comes in through one more bit at the bottom."""
        return self.with_const(Shr, self.make(Add(self.joined(a, self.true, 1), self.joined(b, carry, 1))), 1)

    def _simpler_unary(self, new: UnaryOperator | Wrap | Table) -> int | None:
        if isinstance(new, Table):
            return None
        inner = self.nodes[new.a]
        if isinstance(new, Unary):
            return inner.a if isinstance(inner, type(new)) else None
        if self.ranges[new.a].fits(new.shape):
            return new.a
        if isinstance(inner, Wrap) and inner.shape.width >= new.shape.width:
            return self.wrap(inner.a, new.shape)
        return None

    def _simpler_with_constant(self, new: BinaryOperator, k: int) -> int | None:
        a, values = new.a, self.ranges[new.a]
        match new:
            case Add() | Or() | Xor() if k == 0:
                return a
            case Mul() | Div() if k == 1:
                return a
            case Sub():
                return self.with_const(Add, a, -k)
            case Shl() | Shr():
                return a if k <= 0 else self._joined_shifts(new, k)
            case And() if not values.mask & ~k:
                return a
            case And() if k > 0 and not k & k + 1:
                return self.wrap(a, Shape(k.bit_length()))
            case Equal() if values.is_bit and k == 1:
                return a
            case Equal() | Xor() | Less() if values.is_bit and k in (0, 1):
                return self.no(a)
            case Or() if values.is_bit and k == 1:
                return self.true
        return None

    def _joined_shifts(self, outer: Shl | Shr, amount: int) -> int | None:
        """Two shifts by constants as one, unless the first drops bits that the second would bring back as zeros."""
        inner = self.nodes[outer.a]
        if not isinstance(inner, Shl | Shr) or (isinstance(inner, Shr) and isinstance(outer, Shl)):
            return None
        if (before := self.value(inner.b)) is None:
            return None
        left = (before if isinstance(inner, Shl) else -before) + (amount if isinstance(outer, Shl) else -amount)
        return self.with_const(Shl if left > 0 else Shr, inner.a, abs(left))

    def _simpler_binary(self, new: BinaryOperator) -> int | None:
        constant = self.value(new.a)
        if new.a != new.b and constant is None:
            return None
        match new:
            case And() | Or() if new.a == new.b:
                return new.a
            case Xor() | Sub() | Less() if new.a == new.b:
                return self.false
            case Equal() if new.a == new.b:
                return self.true
            case Less() if constant is not None:
                return self.no(self.with_const(Less, new.b, constant + 1))
            case Sub() if constant == 0:
                return self.make(Neg(new.b))
        return None

    def _simpler_mux(self, select: int, a: int, b: int) -> int | None:
        test, first, second = self.nodes[select], self.nodes[a], self.nodes[b]
        if isinstance(test, Const):
            return a if test.value else b
        if a == b:
            return a
        if isinstance(test, Not):
            return self.mux(test.a, b, a)
        if isinstance(first, Mux) and first.select == select:
            return self.mux(select, first.a, b)
        if isinstance(second, Mux) and second.select == select:
            return self.mux(select, a, second.b)
        for plain, marked in ((a, b), (b, a)):  # setting a bit that was clear takes only a wire
            if (place := self._bit_added(plain, marked)) is not None:
                return self.make(Or(plain, self.with_const(Shl, select if marked == a else self.no(select), place)))
        if self.ranges[a].fits(BIT) and self.ranges[b].fits(BIT):
            if a in (self.true, select):
                return self.make(Or(select, b))
            if b in (self.false, select):
                return self.make(And(select, a))
            if a == self.false:
                return self.make(And(self.no(select), b))
            if b == self.true:
                return self.make(Or(self.no(select), a))
        return None

    def _bit_added(self, plain: int, marked: int) -> int | None:
        """The place of the bit, if `marked` is `plain` with one bit set that is always clear there."""
        found = self.nodes[marked]
        bit = (self.value(found.b) or 0) if isinstance(found, Or) and found.a == plain else 0
        return bit.bit_length() - 1 if bit > 0 and bit.bit_count() == 1 and not bit & self.ranges[plain].mask else None

    def _target(self, index: int) -> int:
        while index in self._connected:
            index = self._connected[index]
        return index

    def finish(self, outputs: Sequence[int], labels: Mapping[str, int] = {}) -> Graph:
        """The graph of what the outputs use."""
        nodes, connected, target = self.nodes, self._connected, self._target
        resolved: dict[int, list[int]] = {}

        def args(index: int) -> list[int]:
            resolved[index] = [target(arg) if arg in connected else arg for arg in nodes[index].args]
            return resolved[index]

        used = postorder([target(output) for output in outputs], args)
        delays: dict[tuple[int, int | None], int] = {}
        for index in used:  # one delay may have been made of a forward, and again of what that stands for
            if isinstance(delay := nodes[index], Delay):
                first = delays.setdefault((resolved[index][0], delay.initial), index)
                connected |= {index: first} if first != index else {}
        if not connected.keys().isdisjoint(used):
            used = postorder([target(output) for output in outputs], args)
        order = postorder(used, lambda index: resolved[index][: len(nodes[index].same_step_args)])
        number = {index: at for at, index in enumerate(order)}
        finished = []
        for old in order:
            found = nodes[old]
            assert not isinstance(found, Forward), "a forward was never connected"
            finished.append(found.with_args([number[arg] for arg in resolved[old]]))
        return Graph(
            finished,
            [self.ranges[old] for old in order],
            [self._origins[old] for old in order],
            [number[target(output)] for output in outputs],
            {name: number[target(index)] for name, index in labels.items() if target(index) in number},
        )
