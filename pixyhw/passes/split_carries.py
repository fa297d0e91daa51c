"""Cuts adders and comparisons that are too long for one clock cycle into pieces that a schedule can separate."""

from pixyhw.ir.builder import Builder, Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node
from pixyhw.passes.demanded_bits import demanded_bits


def split_carries(graph: Graph, longest: tuple[int, int]) -> Graph:
    """One on a loop stays whole: its pieces would have to finish in the same cycle anyway."""
    demand, loops, build = demanded_bits(graph), graph.loops(), Rewrite(graph)

    def rule(index: int, node: Node) -> int | None:
        if node.op not in ("add", "sub", "neg", "lt", "eq") or index in loops:
            return None
        width = max(demand[arg] for arg in node.args) if node.op in ("lt", "eq") else demand[index]
        passed = (
            max((mask & -mask).bit_length() - 1 for arg in node.args if (mask := graph.ranges[arg].mask))
            if node.op == "add"
            else 0
        )
        if width - passed <= (4 * longest[0] if node.op == "eq" else longest[node.op != "add"]):
            return None
        a, b = [build.false, *build.operands(index)][-2:]
        size = -(-width // max(2, -(-width // (longest[0] - 2))))
        places = range(0, width, size)
        if node.op == "eq":
            pairs = [(_piece(build, a, at, places), _piece(build, b, at, places)) for at in places]
            return build.tree("and", [build.op("eq", x, y) for x, y in pairs])
        carry = build.const(int(node.op != "add"))
        b = b if node.op == "add" else build.op("invert", b)
        pieces = []
        for at in places:
            total = build.add_with_carry(_piece(build, a, at, places), _piece(build, b, at, places), carry)
            pieces.append(build.with_const("shl", total if at == places[-1] else build.bits(total, 0, size), at))
            carry = build.bits(total, size, 1)
        return build.with_const("lt", total, 0) if node.op == "lt" else build.tree("or", pieces)

    return build.run(rule)


def _piece(build: Builder, a: int, at: int, places: range) -> int:
    return build.with_const("shr", a, at) if at == places[-1] else build.bits(a, at, places.step)
