"""Turns a call's long delay lines that skip steps into `ram`s.

A machine would otherwise see a choice and a register for each stage, and share those out over many small memories.
"""

from pixyhw.circuit.passes.store_delay_lines import lines_for_blocks, ring_pointer
from pixyhw.core.ir.graph import Graph, GraphNode, Ram
from pixyhw.core.ir.node import WritePort
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.targets.interface.chip import BlockRams


def with_ring_buffers(graph: Graph, blocks: BlockRams) -> Graph:
    lines = {end: line for end, line in lines_for_blocks(graph, blocks).items() if line[-1].enable}
    if not lines:
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if index not in lines or (first := lines[index][-1]).enable is None:
            return None
        enable, length = first.enable.rebuilt(build), len(lines[index])
        place, _, filled = ring_pointer(build, enable, length)
        oldest = build.make(Ram(place, (WritePort(place, build.new(first.source), enable),), length))
        return build.mux(filled, oldest, build.const(first.initial))

    return build.run(rule)
