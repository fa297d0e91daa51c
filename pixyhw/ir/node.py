"""The node that the flat program and the graph are both made of."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pixyhw.errors import Span


class Origin(NamedTuple):
    """Where a node comes from: its expression, and the full name of the stream that holds it."""

    span: Span
    stream: str

    @property
    def call(self) -> str | None:
        """The name of the call that holds the stream, unless that is the entry."""
        return (
            self.stream.replace("()", ".").split(".")[0] if "." in self.stream or self.stream.endswith("()") else None
        )


class Node(NamedTuple):
    """One operation. `args` are positions in the same list of nodes, so the list can hold cycles."""

    op: str
    args: tuple[int, ...] = ()
    attr: Any = None
    origin: Origin | None = None


def shifts(node: Node) -> Sequence[int]:
    """For each argument, how many steps old the value is that the node reads."""
    op, count = node.op, len(node.args)
    if op in ("delay", "after"):
        return (1,)
    if op in ("next", "ahead"):
        return (-1,)
    if op == "fby":
        return (0, 1, 1)
    if op == "ram":
        return (0,) + (1,) * (count - 1)
    return (0,) * count


def same_step_args(node: Node) -> Sequence[int]:
    """The arguments that a node's value in the same step depends on. Every legal loop is broken where one is."""
    op = node.op
    if op == "delay" or op == "after":
        return ()
    return node.args[:1] if op in ("fby", "ram", "memory") else node.args


def one_per_line(origins: Iterable[Origin]) -> list[Origin]:
    """The first origin on each line of source, in order."""
    lines: dict[tuple[str, int], Origin] = {}
    for origin in origins:
        lines.setdefault((origin.span.source.name, origin.span.line), origin)
    return list(lines.values())
