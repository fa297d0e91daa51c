"""The graph: streams of plain integers, with no nil and no choking. Its nodes are the operators and those here."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import NamedTuple, Self, TypeAlias, TypeVar, assert_never, cast

from pixyhw.core.ir.interval import Range
from pixyhw.core.ir.node import (
    Ahead,
    Const,
    Leaf,
    Node,
    Origin,
    Signal,
    Slot,
    Stage,
    TwoOperands,
    WritePort,
    node,
    paired,
    write_ports,
)
from pixyhw.core.ir.operators import Operator, Pure
from pixyhw.core.ir.order import components, is_cycle

OUTPUT = -1
Found = TypeVar("Found")


@node
class Input(Leaf):
    slot: Slot


@node
class Running(Leaf):
    """True at every step of a program.

    A circuit makes it false for the cycles that carry no step: those of a reset, and those before power-up. Once
    memories are placed, every write to a `ram` depends on it.
    """


@node
class Delay(Node):
    """`initial` at step 0, then `a` one step late. With no initial value, step 0 is never looked at."""

    a: int
    initial: int | None

    @property
    def args(self) -> tuple[int, ...]:
        return (self.a,)

    @property
    def shifts(self) -> Sequence[int]:
        return (1,)

    @property
    def same_step_args(self) -> tuple[int, ...]:
        return ()

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], self.initial)


@node
class Ram(Node):
    """The cell at `read` before this step's writes, which never clash. Placing memories turns it into a `Memory`."""

    read: int
    writes: tuple[WritePort, ...]
    depth: int
    contents: tuple[int, ...] = ()  # of its first cells, at step 0; the rest start as 0
    reads_apart: bool = False  # nothing uses a read of the cell that its step writes

    @property
    def args(self) -> tuple[int, ...]:
        return self.read, *[part for port in self.writes for part in port]

    @property
    def shifts(self) -> Sequence[int]:
        return [0] + [1 for port in self.writes for _ in port]

    @property
    def same_step_args(self) -> tuple[int, ...]:
        return (self.read,)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], write_ports(args[1:]), self.depth, self.contents, self.reads_apart)


class Storage(NamedTuple):
    """Registered storage is block RAM: it takes a cycle to read, and the cell that is being written reads as anything.

    What `outlives_reset` is a `ram`. Any other holds constants, or a delay line whose old contents are hidden.
    `contents` is what every cell holds at power-up, or is empty if they all hold 0.

    Storage with a `spram` number is registered, and is written only at the address that is read. Nothing uses what is
    read in a step that writes to any storage of that number. In a graph its word is made of `lanes` of these widths,
    lowest first, with a write port for each. In a netlist each lane is an array. There, any other storage has
    `lanes` only if several memories are packed into it, and they are the widths of those.
    """

    depth: int
    registered: bool
    contents: tuple[int, ...] = ()
    outlives_reset: bool = False
    spram: int | None = None
    lanes: tuple[int, ...] = ()
    distributed: bool = False  # in LUTs that can be written, where the chip has those

    @property
    def in_block_ram(self) -> bool:
        return self.registered and self.spram is None

    @property
    def hardware(self) -> str:
        return "block RAM" if self.in_block_ram else "SPRAM" if self.registered else "logic"


@node
class Memory(Node):
    """A `Ram` or a table, once its hardware is chosen. It takes its writes in the cycle of its read."""

    read: int
    writes: tuple[WritePort, ...]
    storage: Storage

    @property
    def args(self) -> tuple[int, ...]:
        return self.read, *[part for port in self.writes for part in port]

    @property
    def same_step_args(self) -> tuple[int, ...]:
        return (self.read,)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], write_ports(args[1:]), self.storage)


class Product(TwoOperands):
    """`a * b` in a DSP block, which takes two cycles."""


GraphNode: TypeAlias = Const | Input | Running | Operator | Delay | Ahead | Stage | Ram | Memory | Product


def analysis(work: Callable[["Graph"], Found]) -> Callable[["Graph"], Found]:
    """Has a function run once for a graph, which keeps the result. All who ask share that, so none may change it."""
    name = f"{work.__module__}.{work.__qualname__}"

    @wraps(work)
    def kept(graph: "Graph") -> Found:
        known = vars(graph)
        if name not in known:
            known[name] = work(graph)
        return cast(Found, known[name])

    return kept


class _Parts(NamedTuple):
    nodes: Sequence[GraphNode]
    ranges: Sequence[Range]
    origins: Sequence[Origin | None]
    outputs: Sequence[int]
    labels: Mapping[str, int]


class Graph(_Parts):
    """Every node is in use, comes after those that it reads in the same step, and has a range that always holds.

    `labels` says which node, if any, carries each named stream's data. A graph never changes.
    """

    @analysis
    def __hash__(self) -> int:
        return hash((*self.ranges, *self.outputs))

    def __getstate__(self) -> None:
        """A stored graph leaves its analyses behind."""

    @property
    def output_streams(self) -> list[Signal[int]]:
        """The outputs of a program's graph. Other graphs have plain bits as outputs."""
        return paired(self.outputs)

    def args(self, index: int) -> Sequence[int]:
        return self.nodes[index].args

    def constant(self, index: int) -> int | None:
        found = self.nodes[index]
        return found.value if isinstance(found, Const) else None

    @analysis
    def users(self) -> list[list[int]]:
        """Who reads each node, once for each use. An output is the user `OUTPUT`."""
        users: list[list[int]] = [[] for _ in self.nodes]
        for index, user in enumerate(self.nodes):
            for arg in user.args:
                users[arg].append(index)
        for output in self.outputs:
            users[output].append(OUTPUT)
        return users

    @analysis
    def loops(self) -> dict[int, int]:
        """For each node on a cycle, a number that it shares with the rest of its loop."""
        found = components(self.outputs, self.args)
        return {index: at for at, loop in enumerate(found) if is_cycle(loop, self.args) for index in loop}

    def has(self, *kinds: type[GraphNode]) -> bool:
        return not self._kinds().isdisjoint(kinds)

    @analysis
    def _kinds(self) -> set[type]:
        return set(map(type, self.nodes))


def cycles_taken(found: GraphNode) -> int:
    """The registers inside a node, or for a stage the one that it insists on."""
    match found:
        case Pure() | Const() | Input() | Running() | Delay() | Ahead() | Ram():
            return 0
        case Memory():
            return int(found.storage.registered)
        case Stage():
            return 1
        case Product():
            return 2
        case _:
            assert_never(found)


def gaps(graph: Graph, index: int) -> list[tuple[int, int]]:
    """For each argument that is not constant, the least by which this node's offset exceeds the argument's.

    A constant is there in every cycle, but none comes before cycle 0. So a memory with only constant arguments still
    waits for one of them, or its first read would have to start before the circuit does.
    """
    nodes, user = graph.nodes, graph.nodes[index]
    taken = cycles_taken(user)
    found = [(arg, taken - shift) for arg, shift in zip(user.args, user.shifts) if not isinstance(nodes[arg], Const)]
    if not found and taken and not isinstance(user, Stage):
        return [(user.args[0], taken)]
    return found
