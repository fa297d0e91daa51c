"""Indexes the arms of a `case` by the constants that they test for, so that each is compared with few others."""

from collections.abc import Sequence

from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.operators import And, Equal, Not


class ArmIndex:
    """`taken` has a bit of the graph for each arm. Two arms are apart if they need different values of one node."""

    def __init__(self, graph: Graph, taken: Sequence[int]) -> None:
        self._needs = [_needed_values(graph, bit) for bit in taken]
        self._by_nodes: dict[frozenset[int], list[int]] = {}
        for at, needs in enumerate(self._needs):
            self._by_nodes.setdefault(frozenset(needs), []).append(at)
        self._by_values: dict[tuple[frozenset[int], tuple[int, ...]], dict[tuple[int, ...], list[int]]] = {}

    def overlapping_before(self, at: int, most: int) -> list[int] | None:
        """The earlier arms that are not seen to be apart from this one. None if there are more than `most`."""
        found = []
        for nodes, arms in self._by_nodes.items():
            shared = tuple(sorted(nodes.intersection(self._needs[at])))
            if (nodes, shared) not in self._by_values:
                table = self._by_values[nodes, shared] = {}
                for arm in arms:
                    table.setdefault(self._values(arm, shared), []).append(arm)
            alike = self._by_values[nodes, shared].get(self._values(at, shared), [])
            found += [arm for arm in alike[: most + 1] if arm < at]
            if len(found) > most:
                return None
        return found

    def _values(self, arm: int, nodes: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(self._needs[arm][node] for node in nodes)


def _needed_values(graph: Graph, bit: int) -> dict[int, int]:
    """The values that nodes have wherever this bit is true."""
    needs, conjuncts = {}, [bit]
    for index in conjuncts:
        node = graph.nodes[index]
        if isinstance(node, And) and all(graph.ranges[arg].is_bit for arg in node.args):
            conjuncts += [arg for arg in node.args if arg not in conjuncts]
        elif isinstance(node, Not):
            needs[node.a] = 0
        elif isinstance(node, Equal):
            sides = (node.a, graph.constant(node.b)), (node.b, graph.constant(node.a))
            needs |= {side: value for side, value in sides if value is not None}
    return needs
