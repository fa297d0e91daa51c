"""The frame of a pass."""

from collections.abc import Callable

from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Graph, GraphNode, Input


class Rewrite(Builder):
    """Copies a graph node by node. A pass gives `run` a rule that may replace any node by an equal stream."""

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self.old = graph
        self._new: dict[int, int] = {}

    def new(self, old: int) -> int:
        """What a node of the old graph has become, or will."""
        if old not in self._new:
            self._new[old] = self.forward(self.old.ranges[old])
        return self._new[old]

    def operands(self, old: int) -> list[int]:
        return [self.new(arg) for arg in self.old.nodes[old].args]

    def run(self, rule: Callable[[int, GraphNode], int | None] = lambda index, node: None) -> Graph:
        for old, (node, values, origin) in enumerate(zip(self.old.nodes, self.old.ranges, self.old.origins)):
            self.origin = origin
            if not values.step:
                made = self.const(values.low)
            elif isinstance(node, Input):
                made = self.input(node.slot, values)
            else:
                replaced = rule(old, node)
                made = self.make(node.with_args(self.operands(old))) if replaced is None else replaced
                if self.ranges[made] != values:
                    made = self.knowing(made, values)
            if old in self._new:
                self.connect(self._new[old], made)
            self._new[old] = made
        labels = {name: self._new[old] for name, old in self.old.labels.items()}
        return self.finish([self._new[output] for output in self.old.outputs], labels)
