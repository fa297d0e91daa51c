"""Gives multiplications to DSP blocks, with the registers on both sides that let their paths be timed."""

from collections.abc import Collection
from typing import TypeAlias

from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.demanded_bits import demanded_bits
from pixyhw.core.ir.differences import PositiveCycle, least_solution
from pixyhw.core.ir.graph import Graph, GraphNode, Product, gaps
from pixyhw.core.ir.operators import Add, Mul, Shl, Shr
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.targets.interface.chip import Dsps

Tile: TypeAlias = tuple[int, int]  # the places, in each operand, of the digits that one block multiplies
_MOST_TRIED = 64


def use_dsps(graph: Graph, dsps: Dsps, most_latency: int | None) -> Graph:
    """The products that save the most for each block go first.

    One stays in logic if its loop, or the latency, has no two cycles to spare.
    """
    if not dsps.available or not graph.has(Mul):
        return graph
    available = max(0, dsps.available - sum(isinstance(node, Product) for node in graph.nodes))
    demand, widths = demanded_bits(graph), [values.shape.width for values in graph.ranges]
    sizes = {
        index: [min(widths[arg], demand[index]) for arg in node.args]
        for index, node in enumerate(graph.nodes)
        if isinstance(node, Mul) and min(demand[index], *[widths[arg] for arg in node.args]) >= dsps.narrowest
    }
    before = _latency(graph, ())
    chosen: dict[int, list[Tile]] = {}
    largest = sorted(sizes, key=lambda index: -sizes[index][0] * sizes[index][1])[:_MOST_TRIED]
    offers = [
        (min(a - i, dsps.bits) * min(b - j, dsps.bits), index, (i, j))
        for index in largest
        for a, b in [sizes[index]]
        for i, j in tiles_for(a, b, demand[index], dsps)
    ]
    if len(offers) > available:
        offers.sort(key=lambda offer: -offer[0])
    refused: set[int] = set()
    for _, index, tile in offers:
        if available and index not in chosen and index not in refused:
            after = _latency(graph, [*chosen, index])
            if after is None or not (most_latency is None or after == before or after <= most_latency):
                refused.add(index)
        if available and index not in refused:
            chosen.setdefault(index, []).append(tile)
            available -= 1
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if index not in chosen:
            return None
        a, b = build.operands(index)
        return in_dsps(build, a, b, dsps.bits, chosen[index])

    return build.run(rule)


def tiles_for(a: int, b: int, product: int, dsps: Dsps) -> list[Tile]:
    """The parts of a product that are worth a block, from the widths of its operands and of what is read of it."""
    places = [(i, j) for i in range(0, a, dsps.bits) for j in range(0, b, dsps.bits)]
    return [(i, j) for i, j in places if min(a - i, b - j, product - i - j) >= dsps.narrowest]


def in_dsps(build: Builder, a: int, b: int, bits: int, tiles: Collection[Tile]) -> int:
    parts = [
        build.with_const(Shl, build.make(Product(x, y) if (i, j) in tiles else Mul(x, y)), i + j)
        for i, x in _digits(build, a, bits).items()
        for j, y in _digits(build, b, bits).items()
    ]
    return build.tree(Add, parts)


def _digits(build: Builder, operand: int, bits: int) -> dict[int, int]:
    """An operand in pieces that a block takes, by their places. Only the top one is signed."""
    *lower, top = range(0, build.width(operand), bits)
    return {place: build.bits(operand, place, bits) for place in lower} | {top: build.with_const(Shr, operand, top)}


def _latency(graph: Graph, products: Collection[int]) -> int | None:
    try:
        offsets = least_solution(
            graph.outputs,
            lambda index: [(arg, gap + (2 if index in products else 0)) for arg, gap in gaps(graph, index)],
        )
    except PositiveCycle:
        return None
    return max(offsets[output] for output in graph.outputs)
