"""Moves long shift registers into block RAM."""

from typing import NamedTuple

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


def store_delay_lines(graph: Graph, blocks: BlockRams, kept_on_loops: int = 0) -> Graph:
    """Leaves the graph as it is if a line's registers are what lets a loop or an output meet its time.

    The last `kept_on_loops` registers of a line that is on a loop stay registers, for a pipeline to move.
    """
    lines = lines_for_blocks(graph, blocks, kept_on_loops)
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


def lines_for_blocks(graph: Graph, blocks: BlockRams, kept_on_loops: int = 0) -> dict[int, list[HeldDelay]]:
    """By their ends. Those that save the most flip-flops for each block get the blocks that are left."""
    least, suited = blocks.break_even, []
    for end, line in _lines(graph).items():
        if kept_on_loops and graph.loops().get(end, -1) == graph.loops().get(line[-1].source):
            line = line[min(kept_on_loops, max(0, len(line) - least.delay_line_depth)) :]
        width = graph.ranges[line[0].delay].shape.width
        if len(line) >= least.delay_line_depth and len(line) * width >= least.delay_line_bits:
            suited.append((len(line) * width, blocks.needed(len(line), width), line))
    lines, left = {}, blocks.available - blocks_used(graph, blocks)
    for _, needed, line in sorted(suited, key=lambda one: -one[0] / one[1]):
        if needed <= left:
            lines[line[0].delay], left = line, left - needed
    return lines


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


class Ring(NamedTuple):
    """The pointer of a ring buffer. A reset cannot clear the cells, so `filled` is false during the first lap."""

    place: int
    following: int
    filled: int


def ring_pointer(build: Builder, enable: int, length: int) -> Ring:
    places = between(0, length - 1)
    upcoming = build.forward(places)
    place = build.delay(upcoming, 0)
    last = build.with_const(Equal, build.with_const(And, place, length - 1), length - 1)
    stepped = build.with_const(Add, place, 1)
    stepped = build.mux(last, build.false, stepped) if length & length - 1 else build.wrap(stepped, places.shape)
    following = build.knowing(build.mux(enable, stepped, place), places)
    build.connect(upcoming, following)
    return Ring(place, following, build.held(build.true, build.all(enable, last), 0))


def _ring_buffer(build: Builder, source: int, enable: int, length: int, initial: int) -> int:
    """Reads one step early to hide the read cycle."""
    place, following, filled = ring_pointer(build, enable, length)
    cell = build.make(Memory(following, (WritePort(place, source, enable),), Storage(length, registered=True)))
    return build.mux(filled, build.delay(cell, None), build.const(initial))
