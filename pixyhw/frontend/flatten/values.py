"""Compile-time values: a node, a tuple, `nil`, or something not yet worked out.

Everything is lazy, because a tuple's shape and its components may each depend on the tuple itself. A value that is
asked for while it is being worked out is *open*. Used as a single stream it gets a stand-in node, which a job fills
in later; whether the loop that this closes is legal is for the loop check to say.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span, count
from pixyhw.core.ir.flat_nodes import Copy
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import ALWAYS, Bundle
from pixyhw.frontend.flatten.budget import Budget
from pixyhw.frontend.flatten.graph.emitter import Emitter


class NilValue:
    """The literal `nil`, which fits any shape."""


class Lazy:
    """`compute` gives None while it is blocked on `needs`. With `leaf`, the value has the shape of those operands."""

    __slots__ = ("awaited", "blocked_at", "compute", "leaf", "needs", "origin", "running", "stand_in", "value")

    def __init__(self, compute: Callable[[], Value | None], origin: Origin, needs: Sequence[Value] = ()) -> None:
        self.compute: Callable[[], Value | None] | None = compute
        self.origin, self.needs = origin, needs
        self.value: Value | None = None
        self.leaf: Leaf | None = None
        self.stand_in: int | None = None
        self.running = self.awaited = False
        self.blocked_at = -1


NIL = NilValue()
Value: TypeAlias = "int | list[Value] | NilValue | Lazy"
Leaf: TypeAlias = Callable[[Sequence[Value]], Value]


class Values:
    def __init__(self, emit: Emitter) -> None:
        self.emit, self.budget = emit, Budget(emit.draft, emit.constants)
        self.jobs: dict[int, Callable[[], object]] = {}  # by the node that each completes
        self.stand_ins: dict[int, Lazy] = {}
        self._epoch = 0  # rises when something that was waited for is done, so blocked values are worth retrying

    def force(self, value: Value) -> Value:
        """Works a value out as far as its outermost shape. The result is a `Lazy` only if it is open."""
        while isinstance(value, Lazy):
            if value.compute is not None:
                if value.running or value.blocked_at == self._epoch:
                    value.awaited = True
                    return value
                value.running = True
                result = value.compute()
                if result is None:
                    value.running, value.awaited, value.blocked_at = False, True, self._epoch
                    return value
                self._finish(value, result)
            assert value.value is not None
            value = value.value
        return value

    def _finish(self, lazy: Lazy, result: Value) -> None:
        result = self.force(result)
        if result is lazy:
            result = self.emit.add(Copy(self.emit.draft.hole), lazy.origin, ALWAYS, None)
        lazy.value, lazy.compute, lazy.running, lazy.needs, lazy.leaf = result, None, False, (), None
        if lazy.awaited:
            self._epoch += 1

    def node(self, value: Value, origin: Origin, span: Span | None = None) -> int:
        """A value as one stream."""
        if isinstance(value, int):
            return value
        value = self.force(value)
        if isinstance(value, int):
            return value
        if isinstance(value, list):
            found = f"this is a tuple of {len(value)}"
            advice = "pick a component with `t[0]`, or map over it with `(… for x in t)`"
            raise Code.MISMATCH.at(span or origin.span, "a single value is needed here", found, advice)
        if isinstance(value, NilValue):
            return self.emit.nil(origin)
        if value.stand_in is None:
            value.stand_in = self._stand_in(value, origin, span or origin.span)
        return value.stand_in

    def _stand_in(self, lazy: Lazy, origin: Origin, span: Span) -> int:
        index = self.emit.add(Copy(self.emit.draft.hole), origin, ALWAYS, None)

        def fill() -> None:
            source = self.node(self.settle(lazy), origin, span)
            self.emit.kinds.unify(source, index, lazy.origin.span, span, "a stream and its use")
            self.emit.complete(index, Copy(source))
            del self.stand_ins[index]

        self.jobs[index], self.stand_ins[index] = fill, lazy
        return index

    def settle(self, value: Value) -> Value:
        """Forces a value when nothing is being worked out. What still has no shape is a single stream."""
        while isinstance(value := self.force(value), Lazy):
            blocked, seen = value, set()
            while blocked.leaf is None:
                if blocked in seen or not blocked.needs:
                    raise self.shapeless(blocked)
                seen.add(blocked)
                need = self.force(blocked.needs[0])
                assert isinstance(need, Lazy)
                blocked = need
            blocked.running = True
            self._finish(blocked, blocked.leaf(blocked.needs))
        return value

    @staticmethod
    def shapeless(lazy: Lazy) -> PixyError:
        advice = "start the loop with a `fby` whose left side shows the shape, or declare its type"
        return Code.LOOP.at(lazy.origin.span, "this needs its own value to tell what shape it has", "", advice)

    def once_shaped(self, value: Value, origin: Origin, then: Callable[[Value], Value]) -> Value:
        """Applies `then` to a value that is not open, now or as soon as it can."""
        if isinstance(value, int | list):
            return then(value)

        def attempt() -> Value | None:
            forced = self.force(value)
            return None if isinstance(forced, Lazy) else then(forced)

        result = attempt()
        return Lazy(attempt, origin, (value,)) if result is None else result

    def each(self, operands: Sequence[Value], origin: Origin, leaf: Leaf, keeps_nil: bool = True) -> Value:
        """Applies `leaf` component by component. Operands after the first that has a shape are left unforced."""

        def attempt() -> Value | None:
            all_nil = True
            for operand in operands:
                forced = self.force(operand)
                if isinstance(forced, int):
                    return leaf(operands)
                if isinstance(forced, list):
                    return self._spread(operands, len(forced), origin, leaf, keeps_nil)
                all_nil = all_nil and forced is NIL
            if not all_nil:
                return None
            return NIL if keeps_nil else leaf(operands)

        result = attempt()
        if result is None:
            result = Lazy(attempt, origin, operands)
            result.leaf, result.blocked_at, result.awaited = leaf, self._epoch, True
        return result

    def _spread(
        self, operands: Sequence[Value], length: int, origin: Origin, leaf: Leaf, keeps_nil: bool
    ) -> list[Value]:
        rows = [self.components(operand, length, origin) for operand in operands]

        def component(at: int) -> Lazy:
            return Lazy(lambda: self.each([row[at] for row in rows], origin, leaf, keeps_nil), origin)

        return [component(at) for at in range(length)]

    def components(self, value: Value, length: int, origin: Origin) -> list[Value]:
        """The components of what must be a tuple of this length. The value itself is not forced yet."""
        if isinstance(value, list) and len(value) == length:
            return value

        def component(at: int) -> Value | None:
            forced = self.force(value)
            if isinstance(forced, Lazy):
                if forced.leaf is None or forced.running:
                    return None
                self._finish(forced, self._spread(forced.needs, length, forced.origin, forced.leaf, False))
                forced = self.force(forced)
            if forced is NIL:
                return NIL
            if not isinstance(forced, list) or len(forced) != length:
                found = f"one of {len(forced)}" if isinstance(forced, list) else "a single value"
                raise Code.MISMATCH.at(
                    origin.span, f"a tuple of {count(length, 'component')} is needed here", f"found {found}"
                )
            return forced[at]

        def deferred(at: int) -> Lazy:
            return Lazy(lambda: component(at), origin, (value,))

        return [deferred(at) for at in range(length)]

    def bundle(self, value: Value, origin: Origin, settle: bool = False) -> Bundle:
        """A value as nested lists of nodes."""
        room = [limits.TUPLE_LENGTH]
        found = self._bundle(value, origin, room, settle)
        self.budget.steps += limits.TUPLE_LENGTH - room[0]
        return found

    def _bundle(self, value: Value, origin: Origin, room: list[int], settle: bool) -> Bundle:
        """`room` counts down the components, since a tuple can hold itself."""
        value = self.settle(value) if settle else self.force(value)
        if not isinstance(value, list):
            return self.node(value, origin)
        room[0] -= len(value)
        if room[0] < 0:
            advice = "a tuple that holds itself has no end"
            raise Code.LIMIT.at(origin.span, "this tuple has more components than the limit allows", "", advice)
        return [self._bundle(item, origin, room, settle) for item in value]

    def run_jobs(self) -> None:
        while self.jobs:
            for node in list(self.jobs):
                if job := self.jobs.pop(node, None):
                    job()


def worked_out(value: Value) -> Value | None:
    """What a value has been forced to, without forcing it."""
    found: Value | None = value
    while isinstance(found, Lazy):
        found = found.value
    return found
