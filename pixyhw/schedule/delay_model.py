"""Estimates how long signals take to cross a graph's nodes.

Each node has two arrival times, of its lowest bit and of its highest, because the carries of chained adders overlap.
"""

import json
from collections.abc import Iterable, Sequence
from functools import cache
from math import inf, log2
from pathlib import Path
from typing import NamedTuple

from pixyhw.ir.graph import Graph, cycles_taken
from pixyhw.ir.node import shifts
from pixyhw.ir.order import postorder
from pixyhw.passes.demanded_bits import demanded_bits

MODELS = Path(__file__).with_name("delay_models.json")
LOW, HIGH = 0, 1


class DelayModel(NamedTuple):
    """Nanoseconds with routing, as bench/calibrate.py fits them. `margin` scales a whole path to make it safe."""

    base: float  # leaving one register and entering the next
    gate: float  # a two-input gate, which is part of a LUT
    mux: float
    select: float  # for each doubling of the bits that a mux's select steers
    compare: float  # a level of LUTs that gathers bits
    adder: float
    carry: float  # for each bit
    inverter: float  # before a subtraction
    fanout: float  # for each doubling of a node's users
    block: float  # reading block RAM
    dsp: float
    margin: float

    def budget(self, hz: float) -> float:
        """The time for logic in one cycle."""
        return 1e9 / hz / self.margin - self.base

    def rate(self, logic: float) -> float:
        return 1e9 / ((logic + self.base) * self.margin)

    def longest_carry(self, hz: float) -> int:
        return max(4, int((self.budget(hz) - self.adder - self.inverter) / self.carry))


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
    def __init__(self, graph: Graph, model: DelayModel) -> None:
        self.graph, self.model = graph, model
        self.users, self.widths = graph.users(), demanded_bits(graph)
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
        """Whether a node needs no logic of its own. An inverter disappears into the LUTs on either side."""
        graph = self.graph
        op, args, _, _ = graph.nodes[index]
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
        return bits * {"add": 1, "neg": 1, "sub": 1.5}.get(op, 0.5)

    def _arcs(self, index: int) -> list[Arc]:
        node, arcs = self.graph.nodes[index], []
        if cycles_taken(node) or not self.widths[index]:
            return []
        for position, (arg, shift) in enumerate(zip(node.args, shifts(node))):
            if self.graph.constant(arg) is None:
                spread = self.model.fanout * log2(len(self.users[arg]))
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
        if op == "wrap" and 4 * width <= self.widths[arg]:
            return [(LOW, LOW, 0.0)]
        if op == "mux" and not position:
            return gathered(
                model.select * log2(max(1, self.live_bits(index))) + (0 if self.is_wiring(index) else model.mux)
            )
        if self.is_wiring(index):
            return bitwise(0.0)
        if op == "mux":
            if self._shares_the_adders_lut(index):
                return bitwise(0.0)
            return bitwise(model.gate if any(graph.constant(arm) is not None for arm in args[1:]) else model.mux)
        if op == "memory":
            return [] if position else gathered(model.compare * max(1.0, 0.6 * log2(attr.depth) - 1))
        bits = sum(self.live_bits(operand) for operand in args if graph.constant(operand) is None)
        if op == "eq" or (op == "lt" and bits <= 4):
            return gathered(max(model.gate, model.compare * log2(max(1, bits)) / 2))
        if op not in ("add", "sub", "neg", "lt"):
            return bitwise(model.gate)
        entry = model.adder + (model.inverter if op == "neg" or (op != "add" and position) else 0)
        if op == "lt":
            return [(HIGH, LOW, entry), (LOW, LOW, entry + model.carry * max(self.widths[operand] for operand in args))]
        masks = [graph.ranges[operand].mask for operand in (args if op == "add" else args[-1:])]
        passed = max((mask & -mask).bit_length() - 1 for mask in masks)
        return [*bitwise(entry), (LOW, HIGH, entry + model.carry * max(0, width - passed - 1))]

    def _shares_the_adders_lut(self, mux: int) -> bool:
        _, a, b = self.graph.args(mux)
        return any(
            self.graph.nodes[total].op == "add" and other in self.graph.args(total) for total, other in ((a, b), (b, a))
        )
