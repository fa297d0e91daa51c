"""A netlist for a processor to run, not for a chip: the program's own registers, and whole-word arithmetic."""

from collections.abc import Sequence

from pixyhw.circuit.passes.expand_arrays import expand_arrays
from pixyhw.circuit.passes.place_memories import place_memories
from pixyhw.circuit.passes.store_delay_lines import store_delay_lines
from pixyhw.circuit.schedule.find_enables import find_enables
from pixyhw.circuit.schedule.place_registers import Output, place_registers
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.offsets import earliest
from pixyhw.core.ir.operators import Div, Mod, Mul, Shl, Shr
from pixyhw.running.engines.wasm_words import WORD
from pixyhw.targets.families import default_family


def direct_netlist(graph: Graph, outputs: Sequence[Output], whole_words: bool) -> Netlist:
    """Only the jit takes the products, quotients and shifts that `whole_words` leaves as they are."""
    # As registers, a long delay line would be slow to move along.
    unlimited = default_family().any_chip.block_rams._replace(available=1 << 30)
    graph = store_delay_lines(place_memories(graph, None), unlimited)
    native = {index for index in range(len(graph.nodes)) if whole_words and _is_native(graph, index)}
    graph = expand_arrays(graph, kept=native)
    return find_enables(place_registers(graph, earliest(graph), outputs))


def _is_native(graph: Graph, index: int) -> bool:
    node = graph.nodes[index]
    if not isinstance(node, Mul | Div | Mod | Shl | Shr):
        return False
    if isinstance(node, Div | Mod) and any(graph.ranges[arg].low < 0 for arg in node.args):
        return False
    return all(graph.ranges[at].fits(WORD) for at in (index, *node.args))
