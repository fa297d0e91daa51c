"""Makes the inverters before subtractions and comparisons nodes of their own, outside loops.

A schedule can then put them a cycle earlier, off the carry chain's path. A choice is inverted in its own LUTs.
"""

from pixyhw.circuit.passes.constant_products import split_odd
from pixyhw.core.ir.graph import OUTPUT, Graph, GraphNode
from pixyhw.core.ir.operators import Add, And, Invert, Less, Mux, Or, Shr, Sub
from pixyhw.core.ir.rewrite import Rewrite


def expose_inverters(graph: Graph, lut_inputs: int) -> Graph:
    build, users, loops = Rewrite(graph), graph.users(), graph.loops()

    def is_choice(index: int) -> bool:
        node = graph.nodes[index]
        return isinstance(node, Mux) and index not in loops and any(graph.constant(arm) is None for arm in node.arms)

    inverts: dict[int, int] = {}  # a subtraction or comparison -> which of its operands is inverted
    for index, node in enumerate(graph.nodes):
        if (
            not isinstance(node, (Sub, Less))
            or index in loops
            or any(graph.constant(arg) is not None for arg in node.args)
        ):
            continue
        if sum(graph.ranges[arg].shape.width for arg in node.args) > lut_inputs:
            inverts_second = isinstance(node, Sub) or (is_choice(node.b) and not is_choice(node.a))
            inverts[index] = node.b if inverts_second else node.a
    inverted = set(inverts.values())

    def inverse(index: int) -> int:
        """Bits that never change are put in last, as a constant, so that they take no registers."""
        if is_choice(index):
            select, *arms = build.operands(index)
            flipped = build.mux(select, *[build.make(Invert(arm)) for arm in arms])
        else:
            flipped = build.make(Invert(build.new(index)))
        low, _, step, mask = graph.ranges[index]
        changing = mask & -(step & -step)
        always_zero = ~(low & mask | changing)
        return build.with_const(Or, build.with_const(And, flipped, changing), always_zero)

    def rule(index: int, node: GraphNode) -> int | None:
        if index in inverted and is_choice(index):
            others = [user for user in users[index] if inverts.get(user) != index]
            if all(user != OUTPUT and isinstance(graph.nodes[user], Mux) for user in others):  # these invert it back
                return build.make(Invert(inverse(index)))
        if index not in inverts:
            return None
        a, b = node.args
        if isinstance(node, Less) and inverts[index] == a:
            return build.no(build.is_negative(build.make(Add(build.new(b), inverse(a)))))
        passed = split_odd(graph.ranges[b].mask)[1]  # below the lowest bit of b, nothing is taken away
        x, y = (build.with_const(Shr, term, passed) for term in (build.new(a), inverse(b)))
        upper = build.add_with_carry(x, y, build.true)
        if isinstance(node, Less):
            return build.is_negative(upper)
        return build.joined(upper, build.bits(build.new(a), 0, passed), passed)

    return build.run(rule)
