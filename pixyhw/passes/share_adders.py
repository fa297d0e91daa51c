"""Makes one adder do for a choice between two sums with a common term: `c ? a + b : a - d`."""

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node, same_step_args

_LOOKED_AT = 24


def share_adders(graph: Graph) -> Graph:
    """The choice then comes before the adder, so on a loop this is done only if the choice is made early."""
    if not graph.has("mux"):
        return graph
    users, loops, build = graph.users(), graph.loops(), Rewrite(graph)

    def is_early(select: int) -> bool:
        near = [select]
        for index in near:
            node = graph.nodes[index]
            if len(near) > _LOOKED_AT or (node.op in ("add", "sub", "mul", "lt") and graph.constant(node.args[1]) != 0):
                return False
            near += same_step_args(node)
        return True

    def rule(index: int, node: Node) -> int | None:
        if node.op != "mux" or any(
            graph.nodes[arm].op not in ("add", "sub") or len(users[arm]) > 1 for arm in node.args[1:]
        ):
            return None
        arms = [graph.nodes[arm] for arm in node.args[1:]]
        common = set.intersection(*[set(arm.args if arm.op == "add" else arm.args[:1]) for arm in arms])
        common = {arg for arg in common if graph.constant(arg) is None}
        if not common or (index in loops and not is_early(node.args[0])):
            return None
        shared, select = min(common), build.new(node.args[0])
        others = [build.new(arm.args[arm.args[0] == shared]) for arm in arms]
        if arms[0].op == arms[1].op:
            return build.op(arms[0].op, build.new(shared), build.mux(select, *others))
        # a - b is a + ~b + 1, and the 1 comes in through one more bit at the bottom.
        others = [build.op("invert", other) if arm.op == "sub" else other for arm, other in zip(arms, others)]
        term = build.joined(build.mux(select, *others), select if arms[0].op == "sub" else build.no(select), 1)
        return build.with_const("shr", build.op("add", build.joined(build.new(shared), build.true, 1), term), 1)

    return build.run(rule)
