"""Gives multiplications to DSP blocks, with the registers on both sides that let their paths be timed."""

from collections.abc import Collection

from pixyhw.ir.builder import Builder, Rewrite
from pixyhw.ir.differences import PositiveCycle, least_solution
from pixyhw.ir.graph import Graph, gaps
from pixyhw.ir.node import Node
from pixyhw.passes.demanded_bits import demanded_bits

DSP_BITS = 16
_NARROWEST = 5
_MOST_TRIED = 64


def use_dsps(graph: Graph, available: int, may_add_latency: bool) -> Graph:
    """The largest products go first. One stays in logic if its loop, or the latency, has no two cycles to spare."""
    if not available or not graph.has("mul"):
        return graph
    demand, widths = demanded_bits(graph), [values.shape.width for values in graph.ranges]
    sizes = {
        index: [min(widths[arg], demand[index]) for arg in node.args]
        for index, node in enumerate(graph.nodes)
        if node.op == "mul" and min(demand[index], *[widths[arg] for arg in node.args]) >= _NARROWEST
    }
    before = _latency(graph, ())
    chosen: dict[int, list[tuple[int, int]]] = {}
    for index in sorted(sizes, key=lambda index: -sizes[index][0] * sizes[index][1])[:_MOST_TRIED]:
        a, b = sizes[index]
        tiles = [
            (i, j)
            for i in range(0, a, DSP_BITS)
            for j in range(0, b, DSP_BITS)
            if min(a - i, b - j, demand[index] - i - j) >= _NARROWEST
        ][:available]
        after = _latency(graph, [*chosen, index]) if tiles else None
        if after is not None and (may_add_latency or after == before):
            chosen[index], available = tiles, available - len(tiles)
    build = Rewrite(graph)

    def rule(index: int, node: Node) -> int | None:
        if index not in chosen:
            return None
        a, b = [_digits(build, operand) for operand in build.operands(index)]
        parts = [
            build.with_const("shl", build.make("product" if (i, j) in chosen[index] else "mul", (x, y)), i + j)
            for i, x in a.items()
            for j, y in b.items()
        ]
        return build.tree("add", parts)

    return build.run(rule)


def _digits(build: Builder, operand: int) -> dict[int, int]:
    """An operand in pieces that a block takes, by their places. Only the top one is signed."""
    *lower, top = range(0, build.width(operand), DSP_BITS)
    return {place: build.bits(operand, place, DSP_BITS) for place in lower} | {
        top: build.with_const("shr", operand, top)
    }


def _latency(graph: Graph, products: Collection[int]) -> int | None:
    try:
        offsets = least_solution(
            graph.outputs, lambda index: [(arg, gap + 2 * (index in products)) for arg, gap in gaps(graph, index)]
        )
    except PositiveCycle:
        return None
    return max(offsets[output] for output in graph.outputs)
