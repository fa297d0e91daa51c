"""What the passes and the checks ask of a graph beyond a node's operands: what lies near, and what a condition implies.

Each question has a bound on its work, so a pass that asks one at every node stays linear. What is worked out for a
whole graph is an `analysis`, and is kept with that graph.
"""

from collections.abc import Callable, Sequence

from pixyhw.core.ir.builder import Builder, Forward
from pixyhw.core.ir.conditions import Conditions
from pixyhw.core.ir.graph import OUTPUT, Graph, Ram, analysis
from pixyhw.core.ir.interval import Range
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Add, And, Equal, Less, Mul, Mux, Not, Or, Pure, Sub
from pixyhw.core.ir.order import nearby

Values = dict[int, int]  # of some nodes, in one step
_NEAR, _MOST_IMPLIED = 24, 64  # nodes


def implied(form: Graph | Builder, *facts: tuple[int, int]) -> Values | None:
    """The values of some nodes, with those that they fix among their operands. None if they cannot all hold."""
    known, waiting = Values(), list(facts)
    for index, value in waiting:  # grows as it goes
        if index not in known and len(waiting) <= _MOST_IMPLIED:
            waiting += operands_fixed(form, index, value).items()
        if known.setdefault(index, value) != value:
            return None
    return known


def operands_fixed(form: Graph | Builder, index: int, value: int) -> Values:
    """Those whose values follow from a node's own."""
    node, args = form.nodes[index], form.args(index)
    if isinstance(node, Not):
        return {node.a: 1 - value}
    if isinstance(node, (Forward, And if value else Or)) and form.ranges[index].is_bit:
        return {arg: value for arg in args if form.ranges[arg].is_bit}
    if isinstance(node, Equal) and value and isinstance(constant := form.nodes[node.b], Const):
        return {node.a: constant.value}
    return {}


@analysis
def _conditions(graph: Graph) -> Conditions:
    return Conditions(graph.nodes, dict(enumerate(graph.ranges)))


def range_given(graph: Graph, index: int, condition: int, truth: bool) -> Range | None:
    """A node's range at the steps when a condition is true, or false. None if there are no such steps."""
    return _conditions(graph).given(index, condition, truth)


def _cone(graph: Graph, index: int, most: int) -> list[int]:
    return nearby([index], lambda at: graph.nodes[at].same_step_args, most)


def is_early(graph: Graph, bit: int) -> bool:
    """Whether a bit surely comes from registers and inputs by a few gates alone."""
    cone = _cone(graph, bit, _NEAR + 1)
    chains = [node for index in cone if isinstance(node := graph.nodes[index], Add | Sub | Mul | Less)]
    return len(cone) <= _NEAR and all(graph.constant(node.b) == 0 for node in chains)


def is_late(graph: Graph, bit: int) -> bool:
    """Whether a bit surely waits for a carry chain."""
    cone = [graph.nodes[index] for index in _cone(graph, bit, _NEAR // 2)]
    return any(isinstance(one, Add | Sub) or (isinstance(one, Less) and graph.constant(one.b) is None) for one in cone)


def steers(graph: Graph, bit: int, width: int) -> bool:
    """Whether a bit, by way of a few gates, controls a memory or a choice of at least this width."""
    nodes, ranges, users = graph.nodes, graph.ranges, graph.users()

    def readers(index: int, is_wanted: Callable[[int], bool]) -> Sequence[int]:
        return [user for user in users[index] if user != OUTPUT and is_wanted(user)]

    def is_gate(index: int) -> bool:
        return isinstance(nodes[index], Pure) and ranges[index].shape.width == 1

    gates = set(nearby([bit], lambda index: readers(index, is_gate), 2 * _NEAR)[: 2 * _NEAR])

    def is_steered(index: int) -> bool:
        node = nodes[index]
        is_wide_choice = isinstance(node, Mux) and node.select in gates and ranges[index].shape.width >= width
        return is_wide_choice or isinstance(node, Ram)

    return any(readers(gate, is_steered) for gate in gates)
