"""The netlist of a graph as it stands, for solvers: no arithmetic is expanded, and no memory takes a cycle."""

from collections.abc import Sequence

from pixyhw.ir.graph import Graph
from pixyhw.ir.types import Shape
from pixyhw.passes.place_memories import place_memories
from pixyhw.schedule.netlist import Netlist
from pixyhw.schedule.offsets import Schedule, earliest
from pixyhw.schedule.place_registers import place_registers


def plain_netlist(graph: Graph, shapes: Sequence[Shape | None], early: int = 0) -> Netlist:
    """The last `early` outputs are conditions on the inputs, and each appears as soon as it can.

    The others wait for the slowest of them on top of their own latency, so that every input that they have looked at
    has been judged by then.
    """
    graph = place_memories(graph, None)
    offsets = earliest(graph).offsets
    times = [offsets[output] for output in graph.outputs]
    aligned = len(times) - early
    latency = max(times[:aligned], default=0) + max(times[aligned:], default=0)
    return place_registers(graph, Schedule(offsets, latency), shapes, times=[latency] * aligned + times[aligned:])
