"""Cuts adders and comparisons that are too long for one clock cycle into pieces that a schedule can separate."""

from math import ceil
from typing import NamedTuple

from pixyhw.ir.builder import Builder
from pixyhw.ir.demanded_bits import demanded_bits
from pixyhw.ir.graph import Graph, GraphNode
from pixyhw.ir.operators import Add, And, Equal, Invert, Less, Neg, Or, Shl, Shr, Sub
from pixyhw.ir.rewrite import Rewrite


class Carries(NamedTuple):
    """The widest addition, and the widest subtraction, that fit in a cycle."""

    added: int
    subtracted: int


def split_carries(graph: Graph, longest: Carries) -> Graph:
    """One on a loop stays whole: its pieces would have to finish in the same cycle anyway."""
    demand, loops, build = demanded_bits(graph), graph.loops(), Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if not isinstance(node, (Add, Sub, Neg, Less, Equal)) or index in loops:
            return None
        width = max(demand[arg] for arg in node.args) if isinstance(node, (Less, Equal)) else demand[index]
        if isinstance(node, Add):
            passed = max((mask & -mask).bit_length() - 1 for arg in node.args if (mask := graph.ranges[arg].mask))
            fits = width - passed <= longest.added
        else:
            fits = width <= (4 * longest.added if isinstance(node, Equal) else longest.subtracted)
        if fits:
            return None
        a, b = (build.false, build.new(node.a)) if isinstance(node, Neg) else (build.new(node.a), build.new(node.b))
        size = ceil(width / max(2, ceil(width / (longest.added - 2))))
        places = range(0, width, size)
        if isinstance(node, Equal):
            pairs = [(_piece(build, a, at, places), _piece(build, b, at, places)) for at in places]
            return build.tree(And, [build.make(Equal(x, y)) for x, y in pairs])
        carry = build.const(int(not isinstance(node, Add)))
        b = b if isinstance(node, Add) else build.make(Invert(b))
        pieces = []
        for at in places:
            total = build.add_with_carry(_piece(build, a, at, places), _piece(build, b, at, places), carry)
            pieces.append(build.with_const(Shl, total if at == places[-1] else build.bits(total, 0, size), at))
            carry = build.bits(total, size, 1)
        return build.with_const(Less, total, 0) if isinstance(node, Less) else build.tree(Or, pieces)

    return build.run(rule)


def _piece(build: Builder, a: int, at: int, places: range) -> int:
    return build.with_const(Shr, a, at) if at == places[-1] else build.bits(a, at, places.step)
