"""Estimates how long signals take to cross a graph's nodes.

Each node has two arrival times, of its lowest bit and of its highest, because the carries of chained adders overlap.
"""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from math import inf, log2
from pathlib import Path
from typing import NamedTuple

from pixyhw.ir.graph import Graph, cycles_taken, gaps
from pixyhw.ir.node import shifts
from pixyhw.ir.order import postorder
from pixyhw.passes.demanded_bits import demanded_bits

MODELS = Path(__file__).with_name("delay_models.json")
LOW, HIGH = 0, 1
_UNCROWDED_BITS = 256
_LOOKED_AT = 8
_ROUTED = ("base", "gate", "mux", "select", "compare", "adder", "carry_out", "inverter", "fanout")


class DelayModel(NamedTuple):
    """Nanoseconds with routing, fitted by bench/calibrate.py. `margin` scales those that depend on placement."""

    base: float  # leaving one register and entering the next
    gate: float  # a two-input gate, which is part of a LUT
    mux: float
    select: float  # for each doubling of the bits that a mux's select steers
    compare: float  # a level of LUTs that gathers bits
    adder: float
    carry: float  # for each bit
    carry_out: float
    inverter: float  # before a subtraction
    fanout: float  # for each doubling of a node's users
    block: float  # reading block RAM
    dsp: float
    crowding: float  # how much longer the wires get, as a share, for each doubling of a design's size
    margin: float

    def stretched(self, factor: float) -> "DelayModel":
        """With longer wires. A carry chain has its own, which are always the same."""
        return self._replace(**{name: factor * getattr(self, name) for name in _ROUTED})

    def budget(self, hz: float) -> float:
        """The time for logic in one cycle."""
        return 1e9 / hz - self.base

    def rate(self, logic: float) -> float:
        return 1e9 / (logic + self.base)

    def longest_carries(self, hz: float) -> tuple[int, int]:
        """The widest addition, and the widest subtraction, that fit in a cycle."""
        room = self.budget(hz) - self.adder - self.fanout
        return max(6, 1 + int(room / self.carry)), max(6, 1 + int((room - self.inverter) / self.carry))


@cache
def delay_model(family: str) -> DelayModel:
    return DelayModel(**json.loads(MODELS.read_text(encoding="utf-8"))[family])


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
        start = (
            0.0 if not cycles_taken(node) else {"memory": self.model.block, "product": self.model.dsp}.get(node.op, 0.0)
        )
        ends = [Arrival(start), Arrival(start)]
        for arc in self.arcs[index]:
            chained = offsets[index] + arc.shift == offsets[arc.source]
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
        op, args, _, _ = graph.nodes[index]
        if op == "invert":
            into_logic = all(user >= 0 and graph.nodes[user].op in ("mux", "and", "xor") for user in self.users[index])
            return into_logic or (self._is_a_sum(args[0]) and len(self.users[args[0]]) == 1)
        if op in ("and", "or", "xor"):
            disjoint = not graph.ranges[args[0]].mask & graph.ranges[args[1]].mask
            return disjoint or graph.constant(args[1]) is not None
        if op == "mux":
            return all(graph.constant(arg) is not None for arg in args[1:])
        return op not in ("add", "sub", "neg", "lt", "eq", "memory", "product")

    def luts(self, index: int) -> float:
        """Roughly how many LUTs a node that is not wiring takes."""
        op, args, attr, _ = self.graph.nodes[index]
        bits, widest = self.live_bits(index), max(self.widths[arg] for arg in args)
        if op == "memory":
            return bits * attr.depth * (0.1 if attr.contents else 1.7)
        if op in ("lt", "eq"):
            return widest / 3 if self.graph.constant(args[1]) is not None else widest * (2 if op == "lt" else 0.7)
        if op == "mux":
            return 0 if self._shares_the_adders_lut(index) else bits
        return bits * {"invert": 1, "add": 1, "neg": 1, "sub": 1.5}.get(op, 0.5)

    def _arcs(self, index: int) -> list[Arc]:
        node, arcs = self.graph.nodes[index], []
        if cycles_taken(node) or not self.widths[index]:
            return []
        for position, (arg, shift) in enumerate(zip(node.args, shifts(node))):
            if self.graph.constant(arg) is None:
                spread = self.model.fanout * log2(
                    max(1, self._readers[arg, self._offsets[index] + shift] if self._offsets else 1)
                )
                for start, end, time in self._crossing(index, position):
                    arcs.append(Arc(arg, shift, start, end, time + spread if time else 0.0))
        return arcs

    def _crossing(self, index: int, position: int) -> list[tuple[int, int, float]]:
        graph, model = self.graph, self.model
        op, args, attr, _ = graph.nodes[index]
        width, arg = self.widths[index], args[position]

        def bitwise(time: float) -> list[tuple[int, int, float]]:
            return [(LOW, LOW, time), (HIGH, HIGH, time)]

        def gathered(time: float) -> list[tuple[int, int, float]]:
            return [(HIGH, LOW, time)]

        if op == "shr" and 2 * (graph.constant(args[1]) or 0) >= self.widths[arg]:
            return gathered(0.0)
        if op == "shr" and self._is_a_sum(arg, alone=False):
            return [(LOW, LOW, model.carry * (graph.constant(args[1]) or 0)), (HIGH, HIGH, 0.0)]
        if op == "invert" and not self.is_wiring(index):
            return bitwise(model.inverter)
        if op == "wrap" and 4 * width <= self.widths[arg]:
            return [(LOW, LOW, 0.0)]
        # Logic before a carry chain shares its LUT with nothing after it, so it costs a whole level.
        gate, mux = (model.compare, model.compare) if self._feeds_an_adder(index) else (model.gate, model.mux)
        if op == "mux" and not position:
            return gathered(model.select * log2(max(1, self.live_bits(index))) + (0 if self.is_wiring(index) else mux))
        if self.is_wiring(index):
            return bitwise(0.0)
        if op == "mux" and self._shares_the_adders_lut(index):
            return bitwise(0.0)
        if op == "mux":
            return bitwise(gate if any(graph.constant(arm) is not None for arm in args[1:]) else mux)
        if op == "memory":
            return [] if position else gathered(model.compare * max(1.0, 0.6 * log2(attr.depth) - 1))
        bits = sum(self.live_bits(operand) for operand in args if graph.constant(operand) is None)
        if op == "eq" or (op == "lt" and bits <= 4):
            return gathered(max(model.gate, model.compare * log2(max(1, bits)) / 2))
        if op not in ("add", "sub", "neg", "lt"):
            return bitwise(0.0 if self._is_a_sum(arg) else gate)
        entry = model.adder + (model.inverter if op == "neg" or (op != "add" and position) else 0)
        if op == "lt":
            return [(HIGH, LOW, entry), (LOW, LOW, entry + model.carry * max(self.widths[operand] for operand in args))]
        masks = [graph.ranges[operand].mask for operand in (args if op == "add" else args[-1:])]
        passed = max((mask & -mask).bit_length() - 1 for mask in masks)
        # A top bit that is only the last carry leaves the chain through a cell of its own.
        carries_out = all(graph.ranges[term].low >= 0 and self.widths[term] < width for term in args)
        top = entry + model.carry_out * carries_out
        from_low, from_high = max(0, width - passed - 1), max(0, width - self.widths[arg] - 1)
        return [
            (LOW, LOW, entry),
            (HIGH, HIGH, top + model.carry * from_high),
            (LOW, HIGH, top + model.carry * from_low),
        ]

    def _feeds_an_adder(self, index: int) -> bool:
        near = [user for user in self.users[index][:_LOOKED_AT] if user >= 0]
        for user in near:
            op = self.graph.nodes[user].op
            if op in ("add", "sub", "lt"):
                return True
            if op in ("wrap", "shl", "shr", "or") and len(near) < _LOOKED_AT and self.is_wiring(user):
                near += [later for later in self.users[user][:_LOOKED_AT] if later >= 0]
        return False

    def _is_a_sum(self, index: int, alone: bool = True) -> bool:
        """Whether a value comes straight from an adder's LUTs, which can take in one gate if it is `alone`."""
        nodes = self.graph.nodes
        while nodes[index].op in ("wrap", "shr", "not", "invert") and (len(self.users[index]) == 1 or not alone):
            index = nodes[index].args[0]
        return nodes[index].op in ("add", "sub") or (
            nodes[index].op == "mux" and not alone and self._shares_the_adders_lut(index)
        )

    def _shares_the_adders_lut(self, mux: int) -> bool:
        _, a, b = self.graph.args(mux)
        return any(
            self.graph.nodes[total].op == "add"
            and (other in self.graph.args(total) or self.graph.constant(other) is not None)
            for total, other in ((a, b), (b, a))
        )
