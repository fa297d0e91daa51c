"""Works out how each part of a scheduled graph gets to its first step, at power-up and after a reset.

A node at offset t spends its first t cycles on steps that do not exist. State must not take those in. Where the
circuit at rest, with zero inputs and every delay at its initial value, already feeds a delay that same value, it is
enough to start the registers before it at rest. Any other delay is held at its initial value until its time comes.

A reset restarts the whole circuit at once, except for what leads to the writes of a `ram`. That part *drains*: the
reset passes through it as a gap between steps, so every step before it still makes its writes, and whole.
"""

from collections.abc import Sequence
from typing import assert_never

from pixyhw.core.ir.graph import Delay, Graph, Input, Memory, Product, Ram, Running
from pixyhw.core.ir.node import Ahead, Const, Stage
from pixyhw.core.ir.operators import And, Mux, Pure
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.types import Shape


class StartUp:
    """`gated` are the outputs that must stay low until their first step."""

    def __init__(self, graph: Graph, shapes: Sequence[Shape], gated: Sequence[int]) -> None:
        self._graph, self._shapes = graph, shapes
        self.pending_writes: set[int] = set()  # the delays that hold a write's enable on its way to a `ram`
        self.draining = self._nodes_that_drain()
        self.rest: list[int | None] = []  # each node's value at rest, if it has one
        for index in range(len(graph.nodes)):
            self.rest.append(None if index in self.draining else self._value_at_rest(index))
        self.quiet = self._nodes_kept_at_rest(gated)

    def _nodes_that_drain(self) -> set[int]:
        nodes = self._graph.nodes
        ports = [
            port for node in nodes if isinstance(node, Memory) and node.storage.outlives_reset for port in node.writes
        ]
        for port in ports:
            enable = port.enable
            while isinstance(delay := nodes[enable], Delay):
                self.pending_writes.add(enable)
                enable = delay.a
        cone = postorder([part for port in ports for part in port], self._graph.args)
        return {index for index in cone if not isinstance(nodes[index], Const)}

    def _value_at_rest(self, index: int) -> int | None:
        node, shape, rest = self._graph.nodes[index], self._shapes[index], self.rest
        value: int | None
        match node:
            case Const():
                value = node.value
            case Delay():
                value = node.initial
            case _ if not shape.width:
                value = 0
            case Mux() if rest[node.select] is not None:
                value = rest[node.a if rest[node.select] else node.b]
            case Pure():
                given = [known for arg in node.args if (known := rest[arg]) is not None]
                if len(given) == len(node.args):
                    value = node.value(given)
                else:
                    value = 0 if isinstance(node, And) and 0 in given else None
            case Input():
                value = 0
            case Stage():
                value = rest[node.a]
            case Ahead() | Running() | Ram() | Memory() | Product():
                value = None
            case _:
                assert_never(node)
        return None if value is None else shape.wrap(value)

    def starts_by_itself(self, delay: int) -> bool:
        (source,) = self._graph.args(delay)
        value = self.rest[source]
        return value is not None and self._shapes[delay].wrap(value) == self.rest[delay]

    def _nodes_kept_at_rest(self, gated: Sequence[int]) -> set[int]:
        """The nodes whose values before their first step matter. Only their registers need a reset."""
        graph = self._graph

        def relies_on(index: int) -> Sequence[int]:
            node = graph.nodes[index]
            if isinstance(node, Delay) and not self.starts_by_itself(index):
                return ()
            if isinstance(node, Mux) and self.rest[node.select] is not None:
                return node.select, node.a if self.rest[node.select] else node.b
            return [arg for arg in graph.args(index) if self.rest[arg] is not None]

        roots: list[int] = []
        for index, node in enumerate(graph.nodes):
            if isinstance(node, Delay) and self._shapes[index].width:
                roots += relies_on(index)
        return set(postorder(roots + [bit for bit in gated if self.rest[bit] == 0], relies_on))
