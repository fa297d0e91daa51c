"""The frame of a pass."""

from collections.abc import Callable

from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Graph, GraphNode, Input, analysis
from pixyhw.core.ir.interval import Range


class Rewrite(Builder):
    """Copies a graph node by node. A pass gives `run` a rule that may replace any node by an equal stream.

    Nothing is copied until the rule asks what a node has become, so a pass that finds nothing costs only its look.
    """

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self.old = graph
        self._new: dict[int, int] = {}
        self._copied = self._waiting = 0  # how many nodes are made, and how many after those the rule has let be

    def new(self, old: int) -> int:
        """What a node of the old graph has become, or will."""
        self._catch_up()
        if old not in self._new:
            self._new[old] = self.forward(self.old.ranges[old])
        return self._new[old]

    def forward(self, values: Range) -> int:
        self._catch_up()  # a new loop is younger than what it reads, which decides the order of operands
        return super().forward(values)

    def operands(self, old: int) -> list[int]:
        return [self.new(arg) for arg in self.old.nodes[old].args]

    def run(self, rule: Callable[[int, GraphNode], int | None] = lambda index, node: None) -> Graph:
        for old, (node, values, origin) in enumerate(zip(self.old.nodes, self.old.ranges, self.old.origins)):
            self.origin = origin
            if values.step and not isinstance(node, Input) and (replaced := rule(old, node)) is not None:
                self._catch_up()
                self._place(replaced)
            else:
                self._waiting += 1
        return self._finished() if self._copied else _folded(self.old) or self.old

    def _catch_up(self) -> None:
        if not self._waiting:
            return
        graph, origin, waiting, self._waiting = self.old, self.origin, self._waiting, 0
        for old in range(self._copied, self._copied + waiting):
            node, values, self.origin = graph.nodes[old], graph.ranges[old], graph.origins[old]
            if not values.step:
                self._place(self.const(values.low))
            elif isinstance(node, Input):
                self._place(self.input(node.slot, values))
            else:
                self._place(self.make(node.with_args(self.operands(old))))
        self.origin = origin

    def _place(self, made: int) -> None:
        """As the next node of the old graph."""
        old, values = self._copied, self.old.ranges[self._copied]
        if values.step and self.ranges[made] != values:
            made = self.knowing(made, values)
        if old in self._new:
            self.connect(self._new[old], made)
        self._new[old] = made
        self._copied += 1

    def _finished(self) -> Graph:
        self._waiting = len(self.old.nodes) - self._copied
        self._catch_up()
        labels = {name: self._new[old] for name, old in self.old.labels.items()}
        return self.finish([self._new[output] for output in self.old.outputs], labels)


@analysis
def _folded(graph: Graph) -> Graph | None:
    """A plain copy, to which the builder has applied its identities. None if that is the same graph."""
    copy = Rewrite(graph)._finished()
    return None if copy == graph else copy
