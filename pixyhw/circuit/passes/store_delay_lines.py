"""Moves long shift registers into block RAM."""

from pixyhw.circuit.passes.held_delays import HeldDelay, as_held_delay
from pixyhw.circuit.passes.place_memories import blocks_used
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Graph, GraphNode, Memory, Storage
from pixyhw.core.ir.interval import between
from pixyhw.core.ir.node import WritePort
from pixyhw.core.ir.offsets import earliest_latency
from pixyhw.core.ir.operators import Add, And, Equal
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.targets.interface.chip import BlockRams


def store_delay_lines(graph: Graph, blocks: BlockRams) -> Graph:
    """Leaves the graph as it is if a line's registers are what lets a loop or an output meet its time."""
    lines, least = {}, blocks.break_even
    left = blocks.available - blocks_used(graph, blocks)
    for end, line in sorted(_lines(graph).items(), key=lambda item: -len(item[1])):
        width = graph.ranges[end].shape.width
        needed = blocks.needed(len(line), width)
        if len(line) >= least.delay_line_depth and len(line) * width >= least.delay_line_bits and needed <= left:
            lines[end], left = line, left - needed
    if not lines:
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if index not in lines:
            return None
        first = lines[index][-1]
        enable = first.enable.rebuilt(build) if first.enable else build.true
        return _ring_buffer(build, build.new(first.source), enable, len(lines[index]), first.initial)

    stored = build.run(rule)
    latency = earliest_latency(stored)
    return stored if latency is not None and latency == earliest_latency(graph) else graph


def _lines(graph: Graph) -> dict[int, list[HeldDelay]]:
    """Runs of like registers that are read only at their ends, each listed from its end backwards."""
    users = graph.users()
    registers = {index: found for index in range(len(graph.nodes)) if (found := as_held_delay(graph, users, index))}
    feeds = {
        index: before
        for index, register in registers.items()
        if (before := registers.get(register.source))
        and (before.initial, before.enable) == (register.initial, register.enable)
        and len(users[register.source]) == len(before.parts)
        and register.source != index
    }
    inner = {before.delay for before in feeds.values()}
    lines = {}
    for end in registers.keys() - inner:
        line = lines[end] = [registers[end]]
        while line[-1].delay in feeds:
            line.append(feeds[line[-1].delay])
    return dict(sorted(lines.items()))


def _ring_buffer(build: Builder, source: int, enable: int, length: int, initial: int) -> int:
    """Reads one step early to hide the read cycle. A reset cannot clear the cells, so a flag masks the first lap."""
    places = between(0, length - 1)
    upcoming = build.forward(places)
    place = build.delay(upcoming, 0)
    last = build.with_const(Equal, build.with_const(And, place, length - 1), length - 1)
    stepped = build.with_const(Add, place, 1)
    stepped = build.mux(last, build.false, stepped) if length & length - 1 else build.wrap(stepped, places.shape)
    following = build.knowing(build.mux(enable, stepped, place), places)
    build.connect(upcoming, following)
    cell = build.make(Memory(following, (WritePort(place, source, enable),), Storage(length, registered=True)))
    filled = build.held(build.true, build.all(enable, last), 0)
    return build.mux(filled, build.delay(cell, None), build.const(initial))
