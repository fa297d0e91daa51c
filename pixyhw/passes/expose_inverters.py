"""Makes the inverters before subtractions and comparisons nodes of their own, outside loops.

A schedule can then put them a cycle earlier, off the carry chain's path. A choice is inverted in its own LUTs.
"""

from pixyhw.chips import LUT_INPUTS
from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node
from pixyhw.passes.constant_products import split_odd


def expose_inverters(graph: Graph) -> Graph:
    build, users, loops = Rewrite(graph), graph.users(), graph.loops()

    def is_choice(index: int) -> bool:
        op, args, _, _ = graph.nodes[index]
        return op == "mux" and index not in loops and any(graph.constant(arm) is None for arm in args[1:])

    inverts: dict[int, int] = {}  # a subtraction or comparison -> which of its operands is inverted
    for index, (op, args, _, _) in enumerate(graph.nodes):
        if op not in ("sub", "lt") or index in loops or any(graph.constant(arg) is not None for arg in args):
            continue
        if sum(graph.ranges[arg].shape.width for arg in args) > LUT_INPUTS:
            inverts[index] = args[op == "sub" or (is_choice(args[1]) and not is_choice(args[0]))]
    inverted = set(inverts.values())

    def inverse(index: int) -> int:
        """Bits that never change are put in last, as a constant, so that they take no registers."""
        if is_choice(index):
            select, *arms = build.operands(index)
            flipped = build.mux(select, *[build.op("invert", arm) for arm in arms])
        else:
            flipped = build.op("invert", build.new(index))
        low, _, step, mask = graph.ranges[index]
        changing = mask & -(step & -step)
        always_zero = ~(low & mask | changing)
        return build.with_const("or", build.with_const("and", flipped, changing), always_zero)

    def rule(index: int, node: Node) -> int | None:
        if index in inverted and is_choice(index):
            others = [user for user in users[index] if inverts.get(user) != index]
            if all(user >= 0 and graph.nodes[user].op == "mux" for user in others):  # these invert it back for nothing
                return build.op("invert", inverse(index))
        if index not in inverts:
            return None
        a, b = node.args
        if node.op == "lt" and inverts[index] == a:
            return build.no(build.is_negative(build.op("add", build.new(b), inverse(a))))
        passed = split_odd(graph.ranges[b].mask)[1]  # below the lowest bit of b, nothing is taken away
        x, y = (build.with_const("shr", term, passed) for term in (build.new(a), inverse(b)))
        upper = build.add_with_carry(x, y, build.true)
        if node.op == "lt":
            return build.is_negative(upper)
        return build.joined(upper, build.bits(build.new(a), 0, passed), passed)

    return build.run(rule)
