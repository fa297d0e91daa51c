"""The graph: streams of plain integers, with no nil and no choking.

Beside the operators of `ir.ops`, whose arithmetic is exact, its nodes are:

    const, input           attr is the value, or the position among the inputs
    delay(a)               attr at step 0, then a one step late; attr None means that step 0 is never looked at
    ahead(a)               a one step early
    stage(a)               a, but it must pass a register
    ram(read address, then write address, data and enable for each write port)
                           the cell before this step's writes, which never clash; attr is the depth

Choosing hardware for memories and products replaces `ram` and adds:

    memory(as ram)         attr is a `Memory`; its writes are not delayed, and it may take a cycle to read
    product(a, b)          a * b in a DSP block, which takes two cycles

It also adds the input RUNNING_INPUT, which is true at every step of a program. A circuit makes it false for the cycles
that carry no step: those of a reset, and those before power-up. Every write to a `ram` depends on it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.ir.interval import Range
from pixyhw.ir.node import Node, shifts
from pixyhw.ir.order import components, is_cycle

RUNNING_INPUT = -2


class Memory(NamedTuple):
    """A registered memory is block RAM. Reading the cell that is being written gives nothing that may be used.

    One that `outlives_reset` is a `ram`. Any other holds constants, or a delay line whose old contents are hidden.
    """

    depth: int
    registered: bool
    contents: tuple[int, ...] = ()
    outlives_reset: bool = False


class Graph(NamedTuple):
    """Every node is in use, comes after those that it reads in the same step, and has a range that always holds.

    A stream that may be nil is two signals, its data and then a presence bit. So input and output i of a program
    are 2i and 2i + 1 here. `labels` says which node, if any, carries each named stream's data.
    """

    nodes: Sequence[Node]
    ranges: Sequence[Range]
    outputs: Sequence[int]
    labels: Mapping[str, int]

    def args(self, index: int) -> Sequence[int]:
        return self.nodes[index].args

    def constant(self, index: int) -> int | None:
        node = self.nodes[index]
        return node.attr if node.op == "const" else None

    def users(self) -> list[list[int]]:
        """Who reads each node, once for each use. An output is the user -1."""
        users: list[list[int]] = [[] for _ in self.nodes]
        for index, node in enumerate(self.nodes):
            for arg in node.args:
                users[arg].append(index)
        for output in self.outputs:
            users[output].append(-1)
        return users

    def loops(self) -> dict[int, int]:
        """For each node on a cycle, a number that it shares with the rest of its loop."""
        found = components(self.outputs, self.args)
        return {index: at for at, loop in enumerate(found) if is_cycle(loop, self.args) for index in loop}

    def has(self, *ops: str) -> bool:
        return any(node.op in ops for node in self.nodes)


def cycles_taken(node: Node) -> int:
    """The registers inside a node, or for a stage the one that it insists on."""
    if node.op == "memory":
        return int(node.attr.registered)
    return 2 if node.op == "product" else int(node.op == "stage")


def gaps(graph: Graph, index: int) -> list[tuple[int, int]]:
    """For each argument that is not constant, the least by which this node's offset exceeds the argument's."""
    node = graph.nodes[index]
    taken = cycles_taken(node)
    return [(arg, taken - shift) for arg, shift in zip(node.args, shifts(node)) if graph.nodes[arg].op != "const"]
