"""Builds `x << n or x >> W - n`, cut to the W bits of x, as one rotator and not two shifters."""

from typing import NamedTuple, TypeAlias

from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import Add, Or, Shl, Shr, Sub, Wrap, Xor
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import Shape

_JOINING: TypeAlias = Or | Xor | Add


class _Rotation(NamedTuple):
    value: int
    width: int
    amount: int
    leftwards: bool


def find_rotations(graph: Graph) -> Graph:
    found = {index: one for index in range(len(graph.nodes)) if (one := _low_bits_rotated(graph, index))}
    if not found:
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if index not in found:
            return None
        value, width, amount, leftwards = found[index]
        x = build.new(value)
        for place in range(graph.ranges[amount].high.bit_length()):
            up = (1 << place if leftwards else -1 << place) % width
            turned = build.joined(build.bits(x, 0, width - up), build.with_const(Shr, x, width - up), up)
            x = build.mux(build.bits(build.new(amount), place, 1), turned, x)
        return build.wrap(x, node.shape) if isinstance(node, Wrap) else x

    return build.run(rule)


def _low_bits_rotated(graph: Graph, index: int) -> _Rotation | None:
    """The cut may come after the two halves are joined, or be made on the left shift alone."""
    node = graph.nodes[index]
    if isinstance(node, Wrap) and isinstance(joined := graph.nodes[node.a], _JOINING):
        for left, right in ((joined.a, joined.b), (joined.b, joined.a)):
            if (one := _rotation(graph, left, right)) and node.shape.width <= one.width:
                return one
    if isinstance(node, _JOINING):
        for left, right in ((node.a, node.b), (node.b, node.a)):
            cut = graph.nodes[left]
            if isinstance(cut, Wrap) and (one := _rotation(graph, cut.a, right)) and cut.shape == Shape(one.width):
                return one
    return None


def _rotation(graph: Graph, left: int, right: int) -> _Rotation | None:
    up, down = graph.nodes[left], graph.nodes[right]
    if not isinstance(up, Shl) or not isinstance(down, Shr) or up.a != down.a:
        return None
    for amount, rest, leftwards in ((up.b, down.b, True), (down.b, up.b, False)):
        difference = graph.nodes[rest]
        width = graph.constant(difference.a) if isinstance(difference, Sub) and difference.b == amount else None
        values, turns = graph.ranges[up.a], graph.ranges[amount]
        if width and turns.low >= 0 and turns.high <= width and values.low >= 0 and values.shape.width <= width:
            return _Rotation(up.a, width, amount, leftwards)
    return None
