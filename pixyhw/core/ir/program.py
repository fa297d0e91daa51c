"""The flat program: calls unrolled and tuples taken apart, with nil and choking still in it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from pixyhw.core.errors import Span
from pixyhw.core.ir.differences import least_solution
from pixyhw.core.ir.flat_nodes import FlatNode
from pixyhw.core.ir.interval import Range
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.types import Scalar, shape_of

ALWAYS = 0  # the node of the enable that is always true
Bundle: TypeAlias = "int | list[Bundle]"


class Call:
    """One unrolled call, or with no caller the entry. Its name is unique in the program."""

    __slots__ = ("caller", "is_node", "name", "operator", "recursion", "span")

    def __init__(self, name: str, operator: str, span: Span | None, caller: Call | None, recursion: int) -> None:
        self.is_node = False
        self.name, self.operator, self.span, self.caller, self.recursion = name, operator, span, caller, recursion

    @property
    def in_user_code(self) -> Call:
        """This call, or if the library makes it, the user's call that led to it."""
        call = self
        while call.caller and call.span and call.span.source.is_library:
            call = call.caller
        return call


class Port(NamedTuple):
    """An input or output of a program, under the name that traces give it."""

    name: str
    type: Scalar
    optional: bool

    @property
    def type_name(self) -> str:
        return f"{self.type}?" if self.optional else str(self.type)

    @property
    def width(self) -> int:
        return shape_of(self.type).width


class Stream(NamedTuple):
    """A named stream, or one component of it. `path` is unique; `name` is what its definition calls it."""

    path: str
    name: str
    call: Call
    span: Span
    node: int


class Property(NamedTuple):
    assumed: bool
    span: Span
    call: Call
    node: int
    involved: Sequence[tuple[str, int]]


class Unbuilt(NamedTuple):
    """An assertion that is not in the program, with the call that would have put it there, if nothing uses that."""

    span: Span
    unused_call: Span | None


class Deadline(NamedTuple):
    """An `answer_within`: if the node's value comes from a pin, the pin delay may be this many steps at most."""

    node: int
    steps: int
    span: Span
    call: Call


class CaseArm(NamedTuple):
    """`taken` ignores the arms before it; `decided` is false where the pattern matches and the guard is nil."""

    span: Span
    taken: int
    decided: int
    guard: Span | None


class CaseCheck(NamedTuple):
    """A `case` or `choose` whose arms a solver must look at. `enable` is true where its subject is present."""

    span: Span
    ordered: bool
    subject: Bundle
    enable: int
    arms: Sequence[CaseArm]
    all_arms_count: bool


class Program(NamedTuple):
    """Typed, free of illegal loops, and with a bounded range for every node in `order`.

    `order` lists the nodes in use, each after those that it reads in the same step.
    """

    nodes: Sequence[FlatNode]
    origins: Sequence[Origin | None]
    order: Sequence[int]
    enables: Sequence[int]
    types: Mapping[int, Scalar]
    ranges: Mapping[int, Range | None]
    wrapping: frozenset[int]  # the `fby` and `ram` nodes that wrap to int
    inputs: Sequence[Port]
    outputs: Sequence[Port]
    results: Sequence[int]
    streams: Sequence[Stream] = ()
    properties: Sequence[Property] = ()
    cases: Sequence[CaseCheck] = ()
    strict: Sequence[int] = ()  # the strict operators of several operands that the source spells out
    lookups: Sequence[tuple[int, Span]] = ()  # for each run-time index, a node that says whether it is in range
    typed: Sequence[int] = ()  # the wraps at the declared types and each `as`
    choices: Sequence[int] = ()  # in a specification, the arms of each `choose`; the last inputs pick among them
    unreached: Sequence[Span] = ()  # the assertions in the code in use that lie in a part of it which is not
    unbuilt: Sequence[Unbuilt] = ()  # those that the entry's text leads to, in any of the user's files
    calls: Mapping[str, Call] = {}  # by name
    own_steps: frozenset[int] = frozenset()  # the enable of each call of a node
    data_files: Sequence[Path] = ()  # those of `read_bytes`, `read_hex` and `import verilog`
    least_latency: int = 0  # what the `registered` schedule asks for
    deadlines: Sequence[Deadline] = ()
    reads_pin_delay: bool = False
    test_steps: int | None = None  # if the entry is a test that says how long it runs

    def args(self, index: int) -> Sequence[int]:
        return self.nodes[index].args

    def origin(self, index: int) -> Origin:
        """Of a node that is not a constant."""
        origin = self.origins[index]
        assert origin
        return origin


def leaves(bundle: Bundle) -> list[int]:
    found, waiting = [], [bundle]
    while waiting:
        part = waiting.pop()
        if isinstance(part, int):
            found.append(part)
        else:
            waiting += reversed(part)
    return found


def steps_ahead(program: Program, roots: Sequence[int]) -> int:
    """How many steps past its own the furthest-looking of these nodes reads, through `next`."""
    nodes = program.nodes
    found = least_solution(
        roots, lambda index: [(arg, -shift) for arg, shift in zip(nodes[index].args, nodes[index].shifts)]
    )
    return max([found[root] for root in roots], default=0)
