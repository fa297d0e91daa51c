"""The one counter that all the long pauses of a process share."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pixyhw.core.ir.flat_nodes import Merge
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Add, And, Equal, Less
from pixyhw.core.ir.types import BOOL, shape_for
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.graph.emitter import Emitter
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.reachability import Reachability
from pixyhw.frontend.flatten.values import Lazy, Value, Values

_LONGEST = (1 << 63) - 1  # a longer pause would outlast any run


def has_reached(emit: Emitter, counter: int, limit: int, origin: Origin, enable: int) -> int:
    """A counter that climbs from 0 first has all the limit's 1 bits at the limit, so only those are compared."""
    ones = emit.strict(And(counter, emit.constant(limit)), origin, enable, NUMBER)
    return emit.strict(Equal(ones, emit.constant(limit)), origin, enable, BOOL)


class Start(NamedTuple):
    """An enable that is true when a pause begins, and its length then."""

    enable: int
    steps: int


class Timer:
    """If every length is a constant it counts up, which needs no loading. Otherwise it counts down."""

    def __init__(
        self,
        values: Values,
        reach: Reachability,
        context: Context,
        origin: Origin,
        lengths: Sequence[int | None],
        starts: Callable[[], Sequence[Start]],
        waiting: Callable[[], int],
    ) -> None:
        """`waiting` gives an enable that is true when a pause goes on past this step."""
        self._emit, self._reach, self._origin, self._enable = values.emit, reach, origin, context.enable
        self._counts_up = None not in lengths
        if self._counts_up:
            following = Lazy(lambda: self._up(waiting(), max(filter(None, lengths))), origin)
        else:
            following = Lazy(lambda: self._down(starts()), origin)
        spans = (origin.span, origin.span)
        self._count = values.node(
            lifted.followed_by(values, (values.emit.constant(0), following), spans, origin, context), origin
        )

    def is_done(self, length: int | None) -> int:
        if self._counts_up and length:
            return has_reached(self._emit, self._count, length - 1, self._origin, self._enable)
        return self._with(Less, self._count, 2, self._enable)

    def _with(self, kind: type[Add | Less], node: int, constant: int, enable: int) -> int:
        emit = self._emit
        return emit.strict(kind(node, emit.constant(constant)), self._origin, enable, BOOL if kind is Less else NUMBER)

    def _up(self, waiting: int, longest: int) -> Value:
        emit, origin, enable = self._emit, self._origin, self._enable
        more = emit.wrap(self._with(Add, self._count, 1, enable), shape_for(0, longest - 1), origin, enable)
        return emit.choice(waiting, more, emit.constant(0), origin, enable)

    def _down(self, starts: Sequence[Start]) -> Value:
        """It runs on between pauses, where nothing looks at it."""
        emit, origin, enable = self._emit, self._origin, self._enable
        result, longest = self._with(Add, self._count, -1, enable), 1
        for start in starts:
            steps = self._bounded(start)
            found = self._reach.values_of(steps, start.enable)
            longest = max(longest, min(found.high, _LONGEST) if found else 1)
            result = emit.choice(start.enable, steps, result, origin, enable)
        return emit.wrap(result, shape_for(0, longest), origin, enable)

    def _bounded(self, start: Start) -> int:
        emit, origin, enable, zero = self._emit, self._origin, start.enable, self._emit.constant(0)
        steps = start.steps
        if steps not in emit.constants.known:
            steps = emit.like(Merge((steps, zero)), origin, enable)
        steps = emit.choice(self._with(Less, steps, 0, enable), zero, steps, origin, enable)
        return emit.choice(self._with(Less, steps, _LONGEST, enable), steps, emit.constant(_LONGEST), origin, enable)
