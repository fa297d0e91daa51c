"""Builds graphs, sharing equal nodes and applying the identities that need no look beyond an operand."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pixyhw.ir.graph import Graph
from pixyhw.ir.interval import FALSE, Range, exactly, hull, meet
from pixyhw.ir.node import Node, Origin, same_step_args
from pixyhw.ir.ops import COMMUTATIVE, range_of
from pixyhw.ir.order import postorder
from pixyhw.ir.types import BIT, Shape


class Builder:
    """New nodes take `origin`. Every method returns a node whose stream is exactly the one asked for."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.ranges: list[Range] = []
        self.origin: Origin | None = None
        self._made: dict[tuple[str, tuple[int, ...], Any], int] = {}
        self.false, self.true = self.const(0), self.const(1)

    def raw(self, op: str, args: tuple[int, ...], attr: Any, values: Range) -> int:
        key = (op, args, attr)
        index = self._made.get(key)
        if index is None:
            index = self._made[key] = len(self.nodes)
            self.nodes.append(Node(op, args, attr, None if op == "const" else self.origin))
            self.ranges.append(values)
        return index

    def const(self, value: int) -> int:
        return self.raw("const", (), value, exactly(value))

    def value(self, index: int) -> int | None:
        node = self.nodes[index]
        return node.attr if node.op == "const" else None

    def width(self, index: int) -> int:
        return self.ranges[index].shape.width

    def forward(self, values: Range) -> int:
        """Stands for a node that is made later and then given to `connect`."""
        return self.raw("copy", (len(self.nodes),), None, values) if values.step else self.const(values.low)

    def connect(self, forward: int, source: int) -> None:
        if self.nodes[forward].op == "copy":
            self.nodes[forward] = Node("copy", (source,))

    def knowing(self, index: int, values: Range) -> int:
        """The same node, now known to stay within `values`."""
        known = self.ranges[index] = meet(self.ranges[index], values) or self.ranges[index]
        return index if known.step else self.const(known.low)

    def delay(self, source: int, initial: int | None) -> int:
        values = hull(self.ranges[source], exactly(initial or 0))
        return self.raw("delay", (source,), initial, values) if values.step else self.const(values.low)

    def register(self, initial: int, values: Range, update: Callable[[int], int]) -> int:
        """A delay that feeds back: `update` makes its next value from its present one."""
        following = self.forward(values)
        held = self.delay(following, initial)
        self.connect(following, update(held))
        return held

    def held(self, source: int, enable: int, initial: int) -> int:
        """The last value that `source` had, before this step, while `enable` was true."""
        if enable == self.true:
            return self.delay(source, initial)
        values = hull(self.ranges[source], exactly(initial))
        return self.register(initial, values, lambda held: self.mux(enable, source, held))

    def make(self, op: str, args: Sequence[int], attr: Any = None) -> int:
        """A node of any kind but a constant or an input."""
        if op == "delay":
            return self.delay(args[0], attr)
        if op in ("ahead", "stage"):
            unchanging = self.value(args[0]) is not None
            return args[0] if unchanging else self.raw(op, tuple(args), None, self.ranges[args[0]])
        if op in ("ram", "memory"):
            values = range_of("table", attr.contents, [self.ranges[args[0]]]) if len(args) == 1 else FALSE
            for data in args[2::3]:
                values = hull(values, self.ranges[data])
            return self.raw(op, tuple(args), attr, values) if values.step else self.const(values.low)
        if op == "product":
            return self.raw(op, tuple(args), None, range_of("mul", None, [self.ranges[arg] for arg in args]))
        return self.op(op, *args, attr=attr)

    def op(self, op: str, *args: int, attr: Any = None) -> int:
        ranges = self.ranges
        values = range_of(op, attr, [ranges[arg] for arg in args])
        if not values.step:
            return self.const(values.low)
        if op in COMMUTATIVE and (not ranges[args[0]].step or (ranges[args[1]].step and args[0] > args[1])):
            args = (args[1], args[0])
        if op == "mux":
            simpler = self._simpler_mux(*args)
        elif len(args) == 1:
            simpler = self._simpler_unary(op, args[0], attr)
        elif (constant := self.value(args[1])) is not None:
            simpler = self._simpler_with_constant(op, args[0], constant)
        else:
            simpler = self._simpler_binary(op, *args)
        return self.raw(op, args, attr, values) if simpler is None else simpler

    def mux(self, select: int, a: int, b: int) -> int:
        return self.op("mux", select, a, b)

    def no(self, bit: int) -> int:
        return self.op("not", bit)

    def all(self, *bits: int) -> int:
        result = self.true
        for bit in bits:
            result = bit if result == self.true else result if bit == self.true else self.op("and", result, bit)
        return result

    def tree(self, op: str, parts: Sequence[int], empty: int = 0) -> int:
        """The parts combined in a balanced tree."""
        while len(parts) > 1:
            parts = [*[self.op(op, a, b) for a, b in zip(parts[0::2], parts[1::2])], *parts[len(parts) & -2 :]]
        return parts[0] if parts else self.const(empty)

    def with_const(self, op: str, a: int, value: int) -> int:
        return self.op(op, a, self.const(value))

    def wrap(self, a: int, shape: Shape) -> int:
        return a if self.ranges[a].fits(shape) else self.op("wrap", a, attr=shape)

    def bits(self, a: int, low: int, width: int) -> int:
        return self.wrap(self.with_const("shr", a, low), Shape(width))

    def is_negative(self, a: int) -> int:
        """The sign bit itself, with no comparison."""
        return self.bits(a, self.width(a) - 1, 1) if self.ranges[a].low < 0 else self.false

    def joined(self, high: int, low: int, width: int) -> int:
        """`high` above `low`, which must fit in `width` unsigned bits."""
        return self.op("or", self.with_const("shl", high, width), low)

    def add_with_carry(self, a: int, b: int, carry: int) -> int:
        """a + b + carry on one chain. The carry comes in through one more bit at the bottom."""
        return self.with_const("shr", self.op("add", self.joined(a, self.true, 1), self.joined(b, carry, 1)), 1)

    def _simpler_unary(self, op: str, a: int, attr: Any) -> int | None:
        inner = self.nodes[a]
        if op == "wrap":
            if self.ranges[a].fits(attr):
                return a
            return self.wrap(inner.args[0], attr) if inner.op == "wrap" and inner.attr.width >= attr.width else None
        return inner.args[0] if op == inner.op and op != "table" else None

    def _simpler_with_constant(self, op: str, a: int, k: int) -> int | None:
        values, inner = self.ranges[a], self.nodes[a]
        if (k == 0 and op in ("add", "or", "xor")) or (k == 1 and op in ("mul", "div")):
            return a
        if op == "sub":
            return self.with_const("add", a, -k)
        if op in ("shl", "shr"):
            if k <= 0:
                return a
            if inner.op in (op, "shl") and (before := self.value(inner.args[1])) is not None:
                left = (before if inner.op == "shl" else -before) + (k if op == "shl" else -k)
                return self.with_const("shl" if left > 0 else "shr", inner.args[0], abs(left))
        elif op == "and":
            if not values.mask & ~k:
                return a
            if k > 0 and not k & k + 1:
                return self.wrap(a, Shape(k.bit_length()))
        elif values.is_bit and op in ("eq", "xor", "lt") and k in (0, 1):
            return a if (op, k) == ("eq", 1) else self.no(a)
        elif values.is_bit and (op, k) == ("or", 1):
            return self.true
        return None

    def _simpler_binary(self, op: str, a: int, b: int) -> int | None:
        if a == b and op in ("and", "or"):
            return a
        if a == b and op in ("xor", "sub", "lt", "eq"):
            return self.true if op == "eq" else self.false
        constant = self.value(a)
        if op == "lt" and constant is not None:
            return self.no(self.with_const("lt", b, constant + 1))
        return self.op("neg", b) if op == "sub" and constant == 0 else None

    def _simpler_mux(self, select: int, a: int, b: int) -> int | None:
        nodes = self.nodes
        if (constant := self.value(select)) is not None:
            return a if constant else b
        if a == b:
            return a
        if nodes[select].op == "not":
            return self.mux(nodes[select].args[0], b, a)
        if nodes[a].op == "mux" and nodes[a].args[0] == select:
            return self.mux(select, nodes[a].args[1], b)
        if nodes[b].op == "mux" and nodes[b].args[0] == select:
            return self.mux(select, a, nodes[b].args[2])
        for plain, marked in ((a, b), (b, a)):  # setting a bit that was clear takes only a wire
            if (place := self._bit_added(plain, marked)) is not None:
                return self.op("or", plain, self.with_const("shl", select if marked == a else self.no(select), place))
        if self.ranges[a].fits(BIT) and self.ranges[b].fits(BIT):
            if a in (self.true, select):
                return self.op("or", select, b)
            if b in (self.false, select):
                return self.op("and", select, a)
            if a == self.false:
                return self.op("and", self.no(select), b)
            if b == self.true:
                return self.op("or", self.no(select), a)
        return None

    def _bit_added(self, plain: int, marked: int) -> int | None:
        """The place of the bit, if `marked` is `plain` with one bit set that is always clear there."""
        op, args, _, _ = self.nodes[marked]
        bit = (self.value(args[1]) or 0) if op == "or" and args[0] == plain else 0
        return bit.bit_length() - 1 if bit > 0 and bit.bit_count() == 1 and not bit & self.ranges[plain].mask else None

    def finish(self, outputs: Sequence[int], labels: Mapping[str, int]) -> Graph:
        """The graph of what the outputs use."""
        nodes = self.nodes
        resolved: dict[int, list[int]] = {}

        def target(index: int) -> int:
            while nodes[index].op == "copy" and nodes[index].args[0] != index:
                index = nodes[index].args[0]
            return index

        def args(index: int) -> list[int]:
            resolved[index] = [target(arg) for arg in nodes[index].args]
            return resolved[index]

        used = postorder([target(output) for output in outputs], args)
        order = postorder(used, lambda index: resolved[index][: len(same_step_args(nodes[index]))])
        number = {index: at for at, index in enumerate(order)}
        return Graph(
            [
                Node(nodes[old].op, tuple([number[arg] for arg in resolved[old]]), nodes[old].attr, nodes[old].origin)
                for old in order
            ],
            [self.ranges[old] for old in order],
            [number[target(output)] for output in outputs],
            {name: number[found] for name, index in labels.items() if (found := target(index)) in number},
        )


class Rewrite(Builder):
    """Copies a graph node by node. A pass gives `run` a rule that may replace any node by an equal stream."""

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self.old = graph
        self._new: dict[int, int] = {}

    def new(self, old: int) -> int:
        """What a node of the old graph has become, or will."""
        if old not in self._new:
            self._new[old] = self.forward(self.old.ranges[old])
        return self._new[old]

    def operands(self, old: int) -> list[int]:
        return [self.new(arg) for arg in self.old.nodes[old].args]

    def run(self, rule: Callable[[int, Node], int | None]) -> Graph:
        for old, (node, values) in enumerate(zip(self.old.nodes, self.old.ranges)):
            self.origin = node.origin
            if not values.step:
                made = self.const(values.low)
            elif node.op == "input":
                made = self.raw("input", (), node.attr, values)
            else:
                replaced = rule(old, node)
                made = self.make(node.op, self.operands(old), node.attr) if replaced is None else replaced
                if self.ranges[made] != values:
                    made = self.knowing(made, values)
            if old in self._new:
                self.connect(self._new[old], made)
            self._new[old] = made
        labels = {name: self._new[old] for name, old in self.old.labels.items()}
        return self.finish([self._new[output] for output in self.old.outputs], labels)
