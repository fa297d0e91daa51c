"""The nodes of the flat program, beside the operators. Every one is nil at a step where it is choked.

An enable is a boolean node that is never nil. A node is live where its enable is true.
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
class UnderEnable(Node):
    a: int
    enable: int

    @property
    def args(self) -> tuple[int, ...]:
        return self.a, self.enable

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1])


class Argument(UnderEnable):
    """`a` where the enable is true, else nil. Always-live code can read a node that may be choked in no other way."""


@node
class Narrow(UnderEnable):
    """`a`, with the range that it has where the enable is true. If `is_present`, `a` is never nil there."""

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
    """Where the enable `restart` is true, it is as at step 0, even if it is choked."""

    first: int
    rest: int
    enable: int
    restart: int | None = None

    @property
    def args(self) -> tuple[int, ...]:
        return *self.same_step_args, self.rest, self.enable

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
    """The cell at `read` before this step's write, which is made where the enable is true and both parts are present.

    The cells start as `contents`, and as 0 past its end.
    """

    read: int
    write: int
    data: int
    enable: int
    depth: int
    contents: tuple[int, ...] = ()

    @property
    def args(self) -> tuple[int, ...]:
        return self.read, self.write, self.data, self.enable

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
    """Whether `active` is true, and at least `steps` enabled steps have passed since this was last true.

    Where `restart` is true, it forgets when that was.
    """

    active: int
    enable: int
    steps: int
    restart: int | None = None

    @property
    def args(self) -> tuple[int, ...]:
        return (self.active, self.enable) if self.restart is None else (self.active, self.enable, self.restart)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1], self.steps, None if self.restart is None else args[2])


@node
class Late(Node):
    """`a` as it was `steps` enabled steps ago, unless `restart` has been true since: a result of a `spread`.

    `a` is live only where `accepted` is true, which has the same enable, steps and restart.
    """

    a: int
    accepted: int
    enable: int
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
        return (self.enable,) if self.restart is None else (self.enable, self.restart)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[-2], args[-1], args[0], self.steps, None if self.restart is None else args[1])


@node
class On(Node):
    """The enable that is true where another is and the condition is `truth`."""

    enable: int
    condition: int
    truth: bool

    @property
    def args(self) -> tuple[int, ...]:
        return self.enable, self.condition

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1], self.truth)


class After(OneOperand):
    """The enable of the operand of a `next`: true at step 0, and after each step where the enable `a` is."""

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
