"""Static timing analysis of a graph: each node has two arrival times, of its lowest bit and of its highest."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from pixyhw.circuit.cost.delay import HIGH, LOW, Crossing, bitwise, gathered
from pixyhw.circuit.cost.gate_networks import is_a_gate, lut_levels
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.packing import Packing
from pixyhw.core.ir.graph import Delay, Graph, cycles_taken, gaps
from pixyhw.core.ir.operators import And, Invert, Mux, Or, Shr, Wrap, Xor
from pixyhw.core.ir.order import postorder

_FEWEST_LEVELS = 2  # a shorter network is timed well enough gate by gate
_SPARE_LEVELS = 0.5  # for a register that cuts a LUT in two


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
    def __init__(self, graph: Graph, costs: CostModel, offsets: Sequence[int] = ()) -> None:
        """Fan-out is counted only if there are offsets, since users at different taps read different registers."""
        self.graph, self.packing = graph, Packing(graph)
        is_wiring = self.packing.is_wiring
        size = sum(word.live_bits for index, word in enumerate(self.packing.words) if not is_wiring[index])
        self.costs = costs._replace(delay=costs.delay.crowded(size))
        self._offsets = offsets
        self._readers = Counter(
            (source, offsets[index] - gap)
            for index in range(len(offsets))
            for source, gap in gaps(graph, index)
            if not is_wiring[index]
        )
        self._starts = list(map(self.costs.delay.clock_to_out, graph.nodes))
        self.arcs = [self._arcs(index) for index in range(len(graph.nodes))]
        self._shorten_gate_networks()

    def arrival(self, index: int, offsets: Sequence[int], known: Arrivals) -> tuple[Arrival, Arrival]:
        node = self.graph.nodes[index]
        start = self._starts[index]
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

    def _shorten_gate_networks(self) -> None:
        """Shares the time of a network's LUTs among its gates. The way into a network still takes a whole gate."""
        delay, users = self.costs.delay, self.packing.users
        level = delay.luts(1)
        times: dict[int, float] = {}  # gate by gate, from the edge of its network
        for index, arcs in enumerate(self.arcs):
            if is_a_gate(self.packing, index):
                times[index] = max([arc.time + times.get(arc.source, 0.0) for arc in arcs], default=0.0)
        if max(times.values(), default=0.0) <= _FEWEST_LEVELS * level:
            return
        levels, shares = lut_levels(self.packing, list(times), delay.lut_inputs), dict[int, float]()
        for index, time in reversed(times.items()):
            own = min(1.0, (max(_FEWEST_LEVELS, levels[index]) + _SPARE_LEVELS) * level / time) if time else 1.0
            shares[index] = share = max([shares.get(user, own) for user in users[index]], default=own)
            self.arcs[index] = [
                arc._replace(time=share * arc.time) if times.get(arc.source) else arc for arc in self.arcs[index]
            ]

    def _arcs(self, index: int) -> list[Arc]:
        node, arcs = self.graph.nodes[index], []
        if cycles_taken(node) or not self.packing.words[index].width:
            return []
        for position, (arg, shift) in enumerate(zip(node.args, node.shifts)):
            if self.graph.constant(arg) is None:
                load = self.costs.delay.fanout(self._readers[arg, self._offsets[index] + shift]) if self._offsets else 0
                for start, end, time in self._crossings(index, arg, position):
                    arcs.append(Arc(arg, shift, start, end, time + load if time else 0.0))
        return arcs

    def _crossings(self, index: int, arg: int, position: int) -> list[Crossing]:
        """The operator's own, unless its neighbours take it in or it picks one end of a word."""
        graph, packing, delay = self.graph, self.packing, self.costs.delay
        sized, is_wiring = packing.sized[index], packing.is_wiring[index]
        match node := graph.nodes[index]:
            case Shr() if is_wiring and 2 * (graph.constant(node.b) or 0) >= packing.words[arg].width:
                return gathered(0.0)
            case Shr() if is_wiring and packing.is_a_sum(arg, alone=False):
                return [(LOW, LOW, delay.figures.carry * (graph.constant(node.b) or 0)), (HIGH, HIGH, 0.0)]
            case Wrap() if 4 * sized.result.width <= packing.words[arg].width:
                return [(LOW, LOW, 0.0)]
            case Invert() if not is_wiring:
                return bitwise(delay.figures.inverter)
            case Delay() if packing.loaded_by(arg) is not None:  # moved past its register, it is a mux after all
                return bitwise(delay.figures.mux)
            case Mux() if position and (packing.shares_an_adder(node) or packing.loaded_by(index) is not None):
                return bitwise(0.0)
            case And() | Or() | Xor() if packing.is_a_sum(arg):
                return bitwise(0.0)
        return delay.crossings(sized, position, not is_wiring and packing.feeds_an_adder(index))
