"""The netlist of a graph as it stands, for solvers: no arithmetic is expanded, and no memory takes a cycle."""

from collections.abc import Sequence

from pixyhw.ir.graph import Graph
from pixyhw.ir.types import Shape
from pixyhw.passes.place_memories import place_memories
from pixyhw.schedule.netlist import Netlist
from pixyhw.schedule.offsets import earliest
from pixyhw.schedule.place_registers import place_registers


def plain_netlist(graph: Graph, shapes: Sequence[Shape | None], early: int = 0) -> Netlist:
    """The last `early` outputs look only at the inputs of their own step, and appear at once. The rest are aligned."""
    graph = place_memories(graph, None)
    schedule = earliest(graph)
    times = [schedule.latency] * (len(shapes) - early) + [0] * early
    return place_registers(graph, schedule, shapes, times=times)
