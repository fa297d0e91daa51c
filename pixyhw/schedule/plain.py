"""The netlist of a graph as it stands, for solvers: no arithmetic is expanded, and no memory takes a cycle."""

from collections.abc import Sequence

from pixyhw.ir.graph import Graph
from pixyhw.ir.netlist import Netlist
from pixyhw.ir.offsets import earliest
from pixyhw.ir.types import BIT
from pixyhw.passes.place_memories import place_memories
from pixyhw.schedule.place_registers import Output, place_registers

AT_ONCE = Output(BIT, cycle=0)  # for a bit that looks only at the inputs of its own step


def plain_netlist(graph: Graph, outputs: Sequence[Output]) -> Netlist:
    graph = place_memories(graph, None)
    return place_registers(graph, earliest(graph), outputs)
