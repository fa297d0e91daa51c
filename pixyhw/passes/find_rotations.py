"""Builds `x << n or x >> W - n`, cut to the W bits of x, as one rotator and not two shifters."""

from typing import NamedTuple

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node
from pixyhw.ir.types import Shape

_JOINING = ("or", "xor", "add")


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

    def rule(index: int, node: Node) -> int | None:
        if index not in found:
            return None
        value, width, amount, leftwards = found[index]
        x = build.new(value)
        for place in range(graph.ranges[amount].high.bit_length()):
            up = (1 << place if leftwards else -1 << place) % width
            turned = build.joined(build.bits(x, 0, width - up), build.with_const("shr", x, width - up), up)
            x = build.mux(build.bits(build.new(amount), place, 1), turned, x)
        return build.wrap(x, node.attr) if node.op == "wrap" else x

    return build.run(rule)


def _low_bits_rotated(graph: Graph, index: int) -> _Rotation | None:
    """The cut may come after the two halves are joined, or be made on the left shift alone."""
    op, args, attr, _ = graph.nodes[index]
    if op == "wrap" and (joined := graph.nodes[args[0]]).op in _JOINING:
        for left, right in (joined.args, joined.args[::-1]):
            if (one := _rotation(graph, left, right)) and attr.width <= one.width:
                return one
    for left, right in (args, args[::-1]) if op in _JOINING else ():
        cut = graph.nodes[left]
        if cut.op == "wrap" and (one := _rotation(graph, cut.args[0], right)) and cut.attr == Shape(one.width):
            return one
    return None


def _rotation(graph: Graph, left: int, right: int) -> _Rotation | None:
    up, down = graph.nodes[left], graph.nodes[right]
    if (up.op, down.op) != ("shl", "shr") or up.args[0] != down.args[0]:
        return None
    for amount, rest, leftwards in ((up.args[1], down.args[1], True), (down.args[1], up.args[1], False)):
        op, args, _, _ = graph.nodes[rest]
        width = graph.constant(args[0]) if op == "sub" and args[1] == amount else None
        values, turns = graph.ranges[up.args[0]], graph.ranges[amount]
        if width and turns.low >= 0 and turns.high <= width and values.low >= 0 and values.shape.width <= width:
            return _Rotation(up.args[0], width, amount, leftwards)
    return None
