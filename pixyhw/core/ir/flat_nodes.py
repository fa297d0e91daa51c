"""The nodes of the flat program, beside the operators. Every one is nil at a step where it is choked.

A clock is a boolean node that is never nil, and ticks where it is true.
"""

from collections.abc import Sequence
from typing import Self, TypeAlias

from pixyhw.core.ir.node import Ahead, Const, Leaf, Node, OneOperand, Stage, TwoOperands, node
from pixyhw.core.ir.operators import BinaryOperator, Table, UnaryOperator, Wrap


@node
class Nil(Leaf):
    pass


@node
class PortInput(Leaf):
    """The program's input of this number."""

    port: int


class Copy(OneOperand):
    """`a`. It gives a name, or a loop that is still open, a node of its own."""


class Exact(OneOperand):
    """`a`. Like a declared type, it keeps a loop from wrapping to `int`."""


class Present(OneOperand):
    """`?a`."""


class AndAlso(TwoOperands):
    """`a && b`."""


class OrElse(TwoOperands):
    """`a || b`."""


@node
class If(Node):
    condition: int
    a: int
    b: int

    @property
    def args(self) -> tuple[int, ...]:
        return self.condition, self.a, self.b

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1], args[2])


@node
class When(Node):
    """`a` where the condition is present: what is left of an `if` with a dead branch."""

    a: int
    condition: int

    @property
    def args(self) -> tuple[int, ...]:
        return self.a, self.condition

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1])


@node
class UnderClock(Node):
    a: int
    clock: int

    @property
    def args(self) -> tuple[int, ...]:
        return self.a, self.clock

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1])


class Argument(UnderClock):
    """`a` where the clock ticks, else nil. Always-live code can read a node that may be choked in no other way."""


@node
class Narrow(UnderClock):
    """`a`, with the range that it has where the clock ticks. If `is_present`, the clock ticks only where `a` is."""

    is_present: bool = False

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1], self.is_present)


@node
class Select(Node):
    """A tuple's component by a run-time index; nil outside the tuple."""

    position: int
    options: tuple[int, ...]

    @property
    def args(self) -> tuple[int, ...]:
        return self.position, *self.options

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], tuple(args[1:]))


@node
class Merge(Node):
    """The first option that is present."""

    options: tuple[int, ...]

    @property
    def args(self) -> tuple[int, ...]:
        return self.options

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(tuple(args))


@node
class Fby(Node):
    """Where the clock `restart` ticks, it is as at step 0, even if it is choked."""

    first: int
    rest: int
    clock: int
    restart: int | None = None

    @property
    def args(self) -> tuple[int, ...]:
        return *self.same_step_args, self.rest, self.clock

    @property
    def shifts(self) -> Sequence[int]:
        return (0, 1, 1) if self.restart is None else (0, 0, 1, 1)

    @property
    def same_step_args(self) -> tuple[int, ...]:
        return (self.first,) if self.restart is None else (self.first, self.restart)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[-2], args[-1], None if self.restart is None else args[1])


@node
class FlatRam(Node):
    """The cell at `read` before this step's write, which is made where the clock ticks and both parts are present.

    The cells start as `contents`, and as 0 past its end.
    """

    read: int
    write: int
    data: int
    clock: int
    depth: int
    contents: tuple[int, ...] = ()

    @property
    def args(self) -> tuple[int, ...]:
        return self.read, self.write, self.data, self.clock

    @property
    def shifts(self) -> Sequence[int]:
        return 0, 1, 1, 1

    @property
    def same_step_args(self) -> tuple[int, ...]:
        return (self.read,)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1], args[2], args[3], self.depth, self.contents)


@node
class Accepted(Node):
    """Whether `active` is true, and at least `steps` ticks of the clock have passed since this was last true.

    A tick of `restart` forgets when that was.
    """

    active: int
    clock: int
    steps: int
    restart: int | None = None

    @property
    def args(self) -> tuple[int, ...]:
        return (self.active, self.clock) if self.restart is None else (self.active, self.clock, self.restart)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1], self.steps, None if self.restart is None else args[2])


@node
class Late(Node):
    """`a` as it was `steps` ticks of the clock ago, unless `restart` has ticked since: a result of a `spread`.

    `a` is live only where `accepted` is true, which has the same clock, steps and restart.
    """

    a: int
    accepted: int
    clock: int
    steps: int
    restart: int | None = None

    @property
    def args(self) -> tuple[int, ...]:
        return *self.same_step_args, self.a, self.accepted

    @property
    def shifts(self) -> Sequence[int]:
        return [0] * len(self.same_step_args) + [1, 1]

    @property
    def same_step_args(self) -> tuple[int, ...]:
        return (self.clock,) if self.restart is None else (self.clock, self.restart)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[-2], args[-1], args[0], self.steps, None if self.restart is None else args[1])


@node
class On(Node):
    """The clock that ticks where another does and the condition is `truth`."""

    clock: int
    condition: int
    truth: bool

    @property
    def args(self) -> tuple[int, ...]:
        return self.clock, self.condition

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1], self.truth)


class After(OneOperand):
    """The clock of the operand of a `next`: it ticks at step 0, and a step after each tick of the clock `a`."""

    @property
    def shifts(self) -> Sequence[int]:
        return (1,)

    @property
    def same_step_args(self) -> tuple[int, ...]:
        return ()


Strict: TypeAlias = BinaryOperator | UnaryOperator | Wrap | Table  # nil if an operand is
# Where one of these has a value, it is that of `a`.
Passing: TypeAlias = Copy | Exact | Stage | Argument | Narrow | When
Stateful: TypeAlias = Fby | FlatRam | Late  # these carry a value to a later step, and so can close a loop
FlatNode: TypeAlias = (
    Const
    | Nil
    | PortInput
    | Strict
    | Passing
    | Present
    | AndAlso
    | OrElse
    | If
    | Select
    | Merge
    | Fby
    | Ahead
    | FlatRam
    | Accepted
    | Late
    | On
    | After
)
