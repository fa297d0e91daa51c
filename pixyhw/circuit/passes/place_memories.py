"""Chooses the hardware for each `ram` and table: block RAM where its read cycle can be absorbed, else logic."""

from collections.abc import Mapping
from typing import NamedTuple

from pixyhw.circuit.passes.bypass import bypassed
from pixyhw.circuit.passes.guard_writes import guard_writes
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.demanded_bits import demanded_bits
from pixyhw.core.ir.differences import PositiveCycle, least_solution
from pixyhw.core.ir.graph import Graph, GraphNode, Memory, Ram, Storage, gaps
from pixyhw.core.ir.operators import Table
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.targets.interface.chip import BlockRams

TOO_LARGE_FOR_LOGIC = 4096  # bits
_LARGEST_RAM_IN_LOGIC, _LARGEST_TABLE_IN_LOGIC = 1024, 16_384  # in bits, just to meet a latency


class _Size(NamedTuple):
    depth: int
    width: int

    @property
    def bits(self) -> int:
        return self.depth * self.width


class _Way(NamedTuple):
    """Whether a memory is block RAM, and how many of the latest writes bypass it."""

    registered: bool
    bypassed: int


_IN_BLOCKS, _UNBYPASSED, _IN_LOGIC = _Way(True, 1), _Way(True, 0), _Way(False, 0)


def blocks_used(graph: Graph, blocks: BlockRams) -> int:
    return sum(
        blocks.needed(node.storage.depth, values.shape.width)
        for node, values in zip(graph.nodes, graph.ranges)
        if isinstance(node, Memory) and node.storage.in_block_ram
    )


def place_memories(graph: Graph, blocks: BlockRams | None, most_latency: int | None = None) -> Graph:
    """With no `blocks`, every memory is logic."""
    if not graph.has(Ram, Table):
        return graph
    graph = guard_writes(graph)
    sizes = _sizes(graph)
    ways = dict.fromkeys(sizes, _IN_LOGIC)
    if blocks:
        for index in _given_blocks(graph, sizes, blocks):
            ram = graph.nodes[index]
            ways[index] = _UNBYPASSED if isinstance(ram, Ram) and ram.reads_apart else _IN_BLOCKS
    latency = _fit_loops(graph, sizes, ways)
    if _UNBYPASSED in ways.values():  # a bypass gives a write one more cycle, which the latency may need
        relaxed = {index: _IN_BLOCKS if way == _UNBYPASSED else way for index, way in ways.items()}
        if (shorter := _fit_loops(graph, sizes, relaxed)) < latency:
            ways, latency = relaxed, shorter
    if most_latency is not None and latency > most_latency:
        ways = _fit_latency(graph, sizes, ways, most_latency)
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if isinstance(node, Table):
            storage = Storage(len(node.values), ways[index].registered, node.values)
            return build.make(Memory(build.new(node.position), (), storage))
        if isinstance(node, Ram):
            return _placed(build, node.with_args(build.operands(index)), ways[index], blocks)
        return None

    return build.run(rule)


def blocks_wanted(graph: Graph, blocks: BlockRams) -> dict[int, int]:
    """For each memory that is yet to be placed and suits block RAM, how many blocks the bits that are read take."""
    widths = demanded_bits(graph)
    return {
        index: blocks.needed(size.depth, widths[index])
        for index, size in _sizes(graph).items()
        if _suits_blocks(graph.nodes[index], size, blocks)
    }


def _sizes(graph: Graph) -> dict[int, _Size]:
    return {
        index: _Size(node.depth if isinstance(node, Ram) else len(node.values), graph.ranges[index].shape.width)
        for index, node in enumerate(graph.nodes)
        if isinstance(node, (Ram, Table))
    }


def _suits_blocks(node: GraphNode, size: _Size, blocks: BlockRams) -> bool:
    if isinstance(node, Ram):
        return size.depth > blocks.deepest_in_luts and blocks.suit(size.depth, size.width, len(node.writes))
    return blocks.suit(size.depth, size.width, 0)


def _given_blocks(graph: Graph, sizes: Mapping[int, _Size], blocks: BlockRams) -> list[int]:
    """Those that logic could not hold get them first, and then those that put the most bits into each block."""

    def merit(index: int) -> tuple[bool, float]:
        size = sizes[index]
        return size.bits > TOO_LARGE_FOR_LOGIC, size.bits / blocks.needed(size.depth, size.width)

    chosen, left = [], blocks.available - blocks_used(graph, blocks)
    for index in sorted(sizes, key=merit, reverse=True):
        node, size = graph.nodes[index], sizes[index]
        needed = blocks.needed(size.depth, size.width)
        # One that is too big for the blocks is far too big for logic, and the build will say so in blocks.
        if _suits_blocks(node, size, blocks) and (needed <= left or size.bits > TOO_LARGE_FOR_LOGIC):
            chosen.append(index)
            left -= needed
    return chosen


def _fit_loops(graph: Graph, sizes: Mapping[int, _Size], ways: dict[int, _Way]) -> int:
    """Changes the ways until every loop has the cycles that its memories take. Returns the latency."""

    def constraints(index: int) -> list[tuple[int, int]]:
        if index not in ways:
            return gaps(graph, index)
        (registered, bypassed), (read, *written) = ways[index], graph.args(index)
        return [(read, int(registered)), *[(arg, registered - bypassed) for arg in written]]

    while True:
        try:
            offsets = least_solution(graph.outputs, constraints)
            return max(offsets[output] for output in graph.outputs)
        except PositiveCycle as error:
            # Bypassing one more write only helps a loop that goes through the write port.
            edges = zip(error.cycle, error.cycle[1:] + error.cycle[:1])
            on_loop = [(index, source) for index, source in edges if index in ways]
            by_write = [
                at
                for at, source in on_loop
                if ways[at] in (_IN_BLOCKS, _UNBYPASSED, _IN_LOGIC) and source != graph.args(at)[0]
            ]
            if by_write:
                way = ways[by_write[0]]
                ways[by_write[0]] = way._replace(bypassed=way.bypassed + 1)
            else:
                ways[min([at for at, _ in on_loop if ways[at].registered], key=sizes.__getitem__)] = _IN_LOGIC


def _fit_latency(graph: Graph, sizes: Mapping[int, _Size], ways: Mapping[int, _Way], most: int) -> dict[int, _Way]:
    """Every memory that logic can hold goes there. Then the largest come back, while the latency allows."""
    small = [
        index
        for index, size in sizes.items()
        if ways[index].registered
        and size.bits <= (_LARGEST_RAM_IN_LOGIC if isinstance(graph.nodes[index], Ram) else _LARGEST_TABLE_IN_LOGIC)
    ]
    best = {**ways, **dict.fromkeys(small, _IN_LOGIC)}
    most = max(most, _fit_loops(graph, sizes, best))
    for index in sorted(small, key=lambda index: -sizes[index].bits):
        tried = best | {index: ways[index]}
        if _fit_loops(graph, sizes, tried) <= most:
            best = tried
    return best


def _placed(build: Builder, ram: Ram, way: _Way, blocks: BlockRams | None) -> int:
    contents = ram.contents + (0,) * (ram.depth - len(ram.contents)) if ram.contents else ()
    storage = Storage(ram.depth, way.registered, contents, outlives_reset=True)
    if blocks and blocks.deepest_in_luts and not way.registered and len(ram.writes) == 1:
        storage = storage._replace(distributed=True)
    return bypassed(build, ram, storage, way.bypassed)
