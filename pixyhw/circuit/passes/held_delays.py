"""Recognises what a `fby` lowers to: a delay, with or without an enable."""

from typing import NamedTuple

from pixyhw.circuit.cost.packing import loaded_by
from pixyhw.core.ir.graph import Delay, Graph
from pixyhw.core.ir.operators import Mux
from pixyhw.core.ir.rewrite import Rewrite


class Enable(NamedTuple):
    bit: int
    loads_when: bool

    def rebuilt(self, build: Rewrite) -> int:
        """As a bit of the new graph that is true where the delay loads."""
        return build.new(self.bit) if self.loads_when else build.no(build.new(self.bit))


class HeldDelay(NamedTuple):
    delay: int
    source: int
    initial: int
    enable: Enable | None
    parts: tuple[int, ...]  # the delay, and the mux that holds it if there is one


def as_held_delay(graph: Graph, users: list[list[int]], index: int) -> HeldDelay | None:
    node = graph.nodes[index]
    if not isinstance(node, Delay) or node.initial is None:
        return None
    inner = graph.nodes[node.a]
    if isinstance(inner, Mux) and (source := loaded_by(graph, users, node.a)) is not None:
        return HeldDelay(index, source, node.initial, Enable(inner.select, inner.b == index), (index, node.a))
    return HeldDelay(index, node.a, node.initial, None, (index,))
