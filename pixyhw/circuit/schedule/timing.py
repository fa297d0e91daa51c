"""Estimates how long signals take to cross a graph's nodes.

Each node has two arrival times, of its lowest bit and of its highest, because the carries of chained adders overlap.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import inf, log2
from typing import NamedTuple, assert_never

from pixyhw.core.ir.demanded_bits import demanded_bits
from pixyhw.core.ir.graph import OUTPUT, Delay, Graph, Input, Memory, Product, Ram, Running, cycles_taken, gaps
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
from pixyhw.core.ir.order import postorder
from pixyhw.targets.interface.delay_model import DelayModel

LOW, HIGH = 0, 1
_UNCROWDED_BITS = 256
_LOOKED_AT = 8


class Arc(NamedTuple):
    """From one end of an argument to one end of the node that reads it."""

    source: int
    shift: int
    start: int
    end: int
    time: float


class Arrival(NamedTuple):
    """`arc` is the slowest way in. If it is not `chained`, it comes straight from a register."""

    time: float
    arc: Arc | None = None
    chained: bool = False


Arrivals = dict[int, tuple[Arrival, Arrival]]
_Crossing = tuple[int, int, float]  # the end of an operand, the end of the result, and the time between


class Timing:
    def __init__(self, graph: Graph, model: DelayModel, offsets: Sequence[int] = ()) -> None:
        """Fan-out is counted only if there are offsets, since users at different taps read different registers."""
        self.graph = graph
        self.users, self.widths = graph.users(), demanded_bits(graph)
        size = sum(self.live_bits(index) for index in range(len(graph.nodes)) if not self.is_wiring(index))
        self.model = model.stretched(1 + model.crowding * log2(max(1, size / _UNCROWDED_BITS)))
        self._offsets = offsets
        self._readers = Counter(
            (source, offsets[index] - gap)
            for index in range(len(offsets))
            for source, gap in gaps(graph, index)
            if not self.is_wiring(index)
        )
        self.arcs = [self._arcs(index) for index in range(len(graph.nodes))]

    def arrival(self, index: int, offsets: Sequence[int], known: Arrivals) -> tuple[Arrival, Arrival]:
        node = self.graph.nodes[index]
        start = 0.0
        if isinstance(node, Product):
            start = self.model.dsp
        elif isinstance(node, Memory) and node.storage.registered:
            start = self.model.block
        ends = [Arrival(start), Arrival(start)]
        for arc in self.arcs[index]:
            chained = offsets[index] + arc.shift == offsets[arc.source]
            if not chained and isinstance(node, Delay):
                continue  # the register itself
            time = arc.time + known[arc.source][arc.start].time if chained else arc.time
            if time > ends[arc.end].time:
                ends[arc.end] = Arrival(time, arc, chained)
        return ends[LOW], max(ends[HIGH], ends[LOW], key=lambda end: end.time)

    def update(self, members: Iterable[int], offsets: Sequence[int], known: Arrivals) -> None:
        """Works out the members' arrivals afresh. Those of whatever else they read must be known."""
        inside = dict.fromkeys(members)

        def chained(index: int) -> list[int]:
            arcs = self.arcs[index]
            return [
                arc.source for arc in arcs if arc.source in inside and offsets[index] + arc.shift == offsets[arc.source]
            ]

        for index in postorder(inside, chained):
            known[index] = self.arrival(index, offsets, known)

    def arrivals(self, offsets: Sequence[int]) -> Arrivals:
        known: Arrivals = {}
        self.update(range(len(self.graph.nodes)), offsets, known)
        return known

    def path(self, index: int, known: Arrivals, longer_than: float = inf) -> list[tuple[int, Arc | None]]:
        """The slowest path into a node, from the node backwards, as far as a register or the time given."""
        steps: list[tuple[int, Arc | None]] = []
        end, time = HIGH, 0.0
        while True:
            _, arc, chained = known[index][end]
            steps.append((index, arc))
            time += arc.time if arc else 0
            if arc is None or not chained or time > longer_than:
                return steps
            index, end = arc.source, arc.start

    def live_bits(self, index: int) -> int:
        """How many of a node's bits are read and can change."""
        return (self.graph.ranges[index].mask & (1 << self.widths[index]) - 1).bit_count()

    def is_wiring(self, index: int) -> bool:
        """Whether a node needs no logic of its own. An inverter disappears into a LUT before it or after it."""
        graph = self.graph
        match node := graph.nodes[index]:
            case Add() | Sub() | Neg() | Less() | Equal() | Memory() | Product():
                return False
            case Const() | Wrap() | Shl() | Shr() | Delay() | Not() | Input() | Running() | Ahead() | Stage():
                return True
            case And() | Or() | Xor():
                disjoint = not graph.ranges[node.a].mask & graph.ranges[node.b].mask
                return disjoint or graph.constant(node.b) is not None
            case Mux():
                return all(graph.constant(arm) is not None for arm in node.arms)
            case Invert():
                users = self.users[index]
                into_logic = all(user != OUTPUT and isinstance(graph.nodes[user], (Mux, And, Xor)) for user in users)
                return into_logic or (self._is_a_sum(node.a) and len(self.users[node.a]) == 1)
            case Mul() | Div() | Mod() | Table() | Ram():
                raise AssertionError("only a graph whose hardware is chosen can be timed")
            case _:
                assert_never(node)

    def passed_bits(self, node: Add | Sub | Neg) -> int:
        """How many low bits go round an adder, as one operand is zero there."""
        masks = [self.graph.ranges[arg].mask for arg in (node.args if isinstance(node, Add) else node.args[-1:])]
        return max((mask & -mask).bit_length() - 1 for mask in masks)

    def loaded_by(self, index: int) -> int | None:
        """What a multiplexer loads, if all that it does is let a register keep its value, as a clock enable will."""
        nodes, users = self.graph.nodes, self.users[index]
        mux = nodes[index]
        if not isinstance(mux, Mux) or len(users) != 1 or users[0] not in mux.arms:
            return None
        return (mux.a if mux.b == users[0] else mux.b) if isinstance(nodes[users[0]], Delay) else None

    def _arcs(self, index: int) -> list[Arc]:
        node, arcs = self.graph.nodes[index], []
        if cycles_taken(node) or not self.widths[index]:
            return []
        for position, (arg, shift) in enumerate(zip(node.args, node.shifts)):
            if self.graph.constant(arg) is None:
                spread = self.model.fanout * log2(
                    max(1, self._readers[arg, self._offsets[index] + shift] if self._offsets else 1)
                )
                for start, end, time in self._crossing(index, arg, is_first=position == 0):
                    arcs.append(Arc(arg, shift, start, end, time + spread if time else 0.0))
        return arcs

    def _crossing(self, index: int, arg: int, is_first: bool) -> list[_Crossing]:
        graph, model, node = self.graph, self.model, self.graph.nodes[index]
        match node:
            case Shr() if 2 * (graph.constant(node.b) or 0) >= self.widths[arg]:
                return _gathered(0.0)
            case Shr() if self._is_a_sum(arg, alone=False):
                return [(LOW, LOW, model.carry * (graph.constant(node.b) or 0)), (HIGH, HIGH, 0.0)]
            case Invert() if not self.is_wiring(index):
                return _bitwise(model.inverter)
            case Delay() if self.loaded_by(arg) is not None:  # moved past its register, it is a multiplexer after all
                return _bitwise(model.mux)
            case Wrap() if 4 * self.widths[index] <= self.widths[arg]:
                return [(LOW, LOW, 0.0)]
        # Logic before a carry chain shares its LUT with nothing after it, so it costs a whole level.
        gate, mux = (model.compare, model.compare) if self.feeds_an_adder(index) else (model.gate, model.mux)
        if isinstance(node, Mux) and is_first:
            return _gathered(model.select * log2(max(1, self.live_bits(index))) + (0 if self.is_wiring(index) else mux))
        if self.is_wiring(index):
            return _bitwise(0.0)
        bits = sum(self.live_bits(operand) for operand in node.args if graph.constant(operand) is None)
        match node:
            case Mux() if self.shares_the_adders_lut(node) or self.loaded_by(index) is not None:
                return _bitwise(0.0)
            case Mux():
                return _bitwise(gate if any(graph.constant(arm) is not None for arm in node.arms) else mux)
            case Memory():
                return _gathered(model.compare * max(1.0, 0.6 * log2(node.storage.depth) - 1)) if is_first else []
            case Equal() | Less() if isinstance(node, Equal) or bits <= 4:
                return _gathered(max(model.gate, model.compare * log2(max(1, bits)) / 2))
            case Add() | Sub() | Neg() | Less():
                return self._along_a_carry_chain(index, node, arg, is_first)
        return _bitwise(0.0 if self._is_a_sum(arg) else gate)

    def _along_a_carry_chain(
        self, index: int, node: Add | Sub | Neg | Less, arg: int, is_first: bool
    ) -> list[_Crossing]:
        graph, model, width, args = self.graph, self.model, self.widths[index], node.args
        is_inverted = isinstance(node, Neg) or not (is_first or isinstance(node, Add))
        entry = model.adder + (model.inverter if is_inverted else 0)
        if isinstance(node, Less):
            return [(HIGH, LOW, entry), (LOW, LOW, entry + model.carry * max(self.widths[operand] for operand in args))]
        # A top bit that is only the last carry leaves the chain through a cell of its own.
        carries_out = all(graph.ranges[term].low >= 0 and self.widths[term] < width for term in args)
        top = entry + (model.carry_out if carries_out else 0)
        from_low, from_high = max(0, width - self.passed_bits(node) - 1), max(0, width - self.widths[arg] - 1)
        return [
            (LOW, LOW, entry),
            (HIGH, HIGH, top + model.carry * from_high),
            (LOW, HIGH, top + model.carry * from_low),
        ]

    def feeds_an_adder(self, index: int) -> bool:
        near = [user for user in self.users[index][:_LOOKED_AT] if user != OUTPUT]
        for user in near:
            node = self.graph.nodes[user]
            if isinstance(node, (Add, Sub, Less)):
                return True
            if isinstance(node, (Wrap, Shl, Shr, Or)) and len(near) < _LOOKED_AT and self.is_wiring(user):
                near += [later for later in self.users[user][:_LOOKED_AT] if later != OUTPUT]
        return False

    def _is_a_sum(self, index: int, alone: bool = True) -> bool:
        """Whether a value comes straight from an adder's LUTs, which can take in one gate if it is `alone`."""
        nodes = self.graph.nodes
        while isinstance(node := nodes[index], (Wrap, Shr, Not, Invert)) and (len(self.users[index]) == 1 or not alone):
            index = node.a
        return isinstance(node, (Add, Sub)) or (
            isinstance(node, Mux) and not alone and self.shares_the_adders_lut(node)
        )

    def shares_the_adders_lut(self, mux: Mux) -> bool:
        return any(
            isinstance(self.graph.nodes[total], Add)
            and (other in self.graph.args(total) or self.graph.constant(other) is not None)
            for total, other in ((mux.a, mux.b), (mux.b, mux.a))
        )


def _bitwise(time: float) -> list[_Crossing]:
    return [(LOW, LOW, time), (HIGH, HIGH, time)]


def _gathered(time: float) -> list[_Crossing]:
    return [(HIGH, LOW, time)]
