"""The netlist of a graph as it stands, for solvers: no arithmetic is expanded, and no memory takes a cycle."""

from collections.abc import Sequence

from pixyhw.circuit.passes.place_memories import place_memories
from pixyhw.circuit.schedule.place_registers import Output, place_registers
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.offsets import earliest
from pixyhw.core.ir.types import BIT

AT_ONCE = Output(BIT, cycle=0)  # for a bit that looks only at the inputs of its own step


def plain_netlist(graph: Graph, outputs: Sequence[Output], stalls: bool = False) -> Netlist:
    graph = place_memories(graph, None)
    return place_registers(graph, earliest(graph), outputs, stalls)
