"""What the nodes of every form have in common.

A form keeps its nodes in a list, and a node names its operands by their places in that list, so a form can hold cycles.
Each form has a closed set of nodes, written as a union. Whatever must know them all ends its `match` with
`assert_never`, so that mypy names it when the set grows.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast, dataclass_transform

from pixyhw.core.errors import Span

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def node(kind: type[T]) -> type[T]:
    """A dataclass with only its constructor generated, since each generated method adds to every command's start.

    mypy keeps it frozen. Doing so at run time would triple the cost of making one.
    """
    kind.__doc__ = kind.__doc__ or kind.__name__  # or else the dataclass spends longer on writing one
    made: Any = dataclass(slots=True, eq=False, repr=False)(kind)
    made.identity = attrgetter("__class__", *made.__match_args__)
    return cast(type[T], made)


class Node:
    """Two nodes are equal if they are of one kind and have equal fields."""

    __slots__ = ()
    __match_args__: ClassVar[tuple[str, ...]]
    identity: ClassVar[Callable[..., object]]

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and type(self).identity(self) == type(self).identity(other)

    def __hash__(self) -> int:
        return hash(type(self).identity(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(repr(getattr(self, name)) for name in self.__match_args__)})"

    @property
    @abstractmethod
    def args(self) -> tuple[int, ...]:
        """Every node that this one reads."""

    @abstractmethod
    def with_args(self, args: Sequence[int]) -> Self:
        """The same node on other operands, given in the order of `args`."""

    @property
    def shifts(self) -> Sequence[int]:
        """For each argument, how many steps old the value is that the node reads."""
        return (0,) * len(self.args)

    @property
    def same_step_args(self) -> tuple[int, ...]:
        """The first arguments, which are needed before this node. Every legal loop is broken at one of the others."""
        return self.args


class Leaf(Node):
    __slots__ = ()

    @property
    def args(self) -> tuple[int, ...]:
        return ()

    def with_args(self, args: Sequence[int]) -> Self:
        return self


@node
class OneOperand(Node):
    a: int

    @property
    def args(self) -> tuple[int, ...]:
        return (self.a,)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0])


@node
class TwoOperands(Node):
    a: int
    b: int

    @property
    def args(self) -> tuple[int, ...]:
        return self.a, self.b

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1])


@node
class Const(Leaf):
    value: int


class Stage(OneOperand):
    """`a`, which must pass a register on its way here."""


class Ahead(OneOperand):
    """`a` at the step after: `next`."""

    @property
    def shifts(self) -> Sequence[int]:
        return (-1,)


class Signal(NamedTuple, Generic[T]):
    """A stream that may be nil, once it is in hardware. The data means something only where `present` is true."""

    data: T
    present: T


def paired(parts: Sequence[T]) -> list[Signal[T]]:
    """The streams in a list that has each one's data and then its presence, as a circuit's outputs do."""
    return [Signal(data, present) for data, present in zip(parts[0::2], parts[1::2])]


def unpaired(signals: Iterable[Signal[T]]) -> list[T]:
    return [part for signal in signals for part in signal]


class Slot(NamedTuple):
    """The data of one of a circuit's input or output streams, or its presence bit."""

    stream: int
    is_presence: bool = False

    def of(self, signals: Sequence[Signal[T]]) -> T:
        return signals[self.stream].present if self.is_presence else signals[self.stream].data


def slots(stream: int) -> Signal[Slot]:
    return Signal(Slot(stream), Slot(stream, is_presence=True))


class WritePort(NamedTuple):
    address: int
    data: int
    enable: int


def write_ports(parts: Sequence[int]) -> tuple[WritePort, ...]:
    return tuple([WritePort(*parts[at : at + 3]) for at in range(0, len(parts), 3)])


class Origin(NamedTuple):
    """Where a node comes from: its expression, and the full name of the stream that holds it."""

    span: Span
    stream: str

    @property
    def call(self) -> str | None:
        """The name of the call that holds the stream, unless that is the entry."""
        if "." in self.stream or self.stream.endswith("()"):
            return self.stream.replace("()", ".").split(".")[0]
        return None


def one_per_line(origins: Iterable[Origin]) -> list[Origin]:
    """The first origin on each line of source, in order."""
    lines: dict[tuple[str, int], Origin] = {}
    for origin in origins:
        lines.setdefault((origin.span.source.name, origin.span.line), origin)
    return list(lines.values())
