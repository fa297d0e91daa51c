"""A control graph as nodes of the flat program.

Each state has a flip-flop, and each point an enable that is true when the process passes it. Everything is worked
out only when it is asked for, so an emitted stream depends on just the conditions that lead to it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, cast

from pixyhw.core.errors import Span
from pixyhw.core.ir.flat_nodes import Exact, Merge
from pixyhw.core.ir.node import Const, Origin
from pixyhw.core.ir.operators import Not
from pixyhw.core.ir.program import ALWAYS
from pixyhw.core.ir.types import BOOL
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.process.bindings import Nowhere, zeros_of
from pixyhw.frontend.flatten.process.control import (
    Give,
    Point,
    Set,
    StartTimer,
    State,
    Test,
    Variable,
    Wait,
    first_to_act,
    in_order,
    in_same_step,
    rejoining,
)
from pixyhw.frontend.flatten.process.timers import Start, Timer
from pixyhw.frontend.flatten.reachability import Reachability
from pixyhw.frontend.flatten.values import NIL, Lazy, Value, Values

# With so few states, and no end, the first needs no flip-flop: it is where none of the others is.
_MOST_STATES_WITH_ONE_IMPLIED = 3
_LONGEST_CHAIN = 6


class _Offer(NamedTuple):
    """A value, at the steps when an enable is true."""

    enable: int
    value: Value
    span: Span
    source: Point | int  # or the number of a pair of offers


class _At:
    """A point, as the place where its expressions are read."""

    def __init__(self, machine: Machine, point: Point, context: Context) -> None:
        self._machine, self._point, self.context = machine, point, context

    def read(self, variable: Variable) -> Value:
        return self._machine.value_at(self._point, variable, self.context)


class Machine:
    def __init__(
        self, values: Values, types: Types, reach: Reachability, start: Point, context: Context, origin: Origin
    ) -> None:
        self._values, self._emit, self._types, self._reach = values, values.emit, types, reach
        self._context, self._origin = context, origin
        first = first_to_act(start)
        self._points = in_order(first) if first else []
        self._first = State(first, 1) if first else None
        self._sources: dict[Point, list[Point]] = {point: [] for point in self._points}
        self._states: dict[State, list[Wait]] = {self._first: []} if self._first else {}
        self._resumed: dict[Point, list[State]] = {}
        self._can_end = False
        for point in self._points:
            for other in dict.fromkeys(in_same_step(point)):
                self._sources[other].append(point)
            if point.after is None:
                self._can_end = True
            elif isinstance(point, Wait):
                self._states.setdefault(State(point.after, point.steps), []).append(point)
        for state in self._states:
            self._resumed.setdefault(state.resumes, []).append(state)
        self._rank = {point: at for at, point in enumerate(self._points)}
        self._last_set: dict[tuple[Point, Variable], frozenset[Set | None]] = {}
        self._pairs: dict[tuple[Point | int, Point | int], _Offer] = {}
        self._made: dict[object, Value] = {}

    def emitted(self, name: str, context: Context) -> Value:
        offers = []
        for point in self._points:
            if isinstance(point, Give) and point.name == name:
                origin, value, enable = Origin(point.span, context.stream), self._result(point), self._passes(point)
                is_present = lifted.presence(self._values, value, origin, enable)
                offers.append(_Offer(self._emit.on(enable, is_present, True, origin), value, point.span, point))
        return self._last_taken(NIL, offers, context)

    def following(self, variable: Variable) -> Value:
        """A variable's value at the start of the next step."""
        sets = [point for point in self._points if isinstance(point, Set) and point.variable is variable]
        context, kept = self._context.for_stream(variable.name), self._register(variable)
        if variable.type is None:  # holding a value is no loop of arithmetic, which would wrap to `int`
            kept = lifted.through(self._values, Exact, kept, Origin(variable.span, context.stream), context.enable)
        return self._latest(kept, sets, context)

    def value_at(self, point: Point, variable: Variable, context: Context) -> Value:
        last = self._sets_before(point, variable)
        sets = sorted(filter(None, last), key=self._rank.__getitem__)
        if None in last:
            return self._latest(self._register(variable), sets, context)
        return self._latest(self._result(sets[0]), sets[1:], context)

    def line(self) -> Value:
        """The line at which the process stops in each step, until it has ended."""
        emit, origin, enable = self._emit, self._origin, self._context.enable
        line = Lazy(lambda: result, origin)
        before = lifted.followed_by(
            self._values, (emit.constant(0), line), (origin.span, origin.span), origin, self._context
        )
        waits_on, kept = self._waits_on(), self._node(lifted.through(self._values, Exact, before, origin, enable))
        result = emit.choice(waits_on, kept, emit.nil(origin), origin, enable)
        for point in self._points:
            if isinstance(point, Wait):
                result = emit.choice(self._passes(point), emit.constant(point.span.line), result, origin, enable)
        return result

    def _latest(self, value: Value, sets: Sequence[Set], context: Context) -> Value:
        offers = [_Offer(self._passes(point), self._result(point), point.span, point) for point in sets]
        return self._last_taken(value, offers, context)

    def _last_taken(self, otherwise: Value, offers: Sequence[_Offer], context: Context) -> Value:
        """A few make a chain, which is smallest. Many are first joined in pairs, so that no path is long."""
        while len(offers) > _LONGEST_CHAIN:
            pairs = [self._joined(a, b, context) for a, b in zip(offers[0::2], offers[1::2])]
            offers = [*pairs, *offers[2 * len(pairs) :]]
        result, span = otherwise, self._origin.span
        for offer in offers:
            result, span = self._over(offer, result, span, context), offer.span
        return result

    def _joined(self, earlier: _Offer, later: _Offer, context: Context) -> _Offer:
        """Made once for all readers, since each of n assignments may read all those before it."""
        key = (earlier.source, later.source)
        if key not in self._pairs:
            enable = self._any([earlier.enable, later.enable])
            value = self._over(later, earlier.value, earlier.span, context.under(self._context.enable))
            self._pairs[key] = _Offer(enable, value, later.span, len(self._pairs))
        return self._pairs[key]

    def _over(self, later: _Offer, earlier: Value, span: Span, context: Context) -> Value:
        origin, arms = Origin(later.span, context.stream), (later.value, earlier)
        return lifted.branch(self._values, later.enable, arms, (later.span, span), origin, context.enable)

    def _sets_before(self, point: Point, variable: Variable) -> frozenset[Set | None]:
        """Those that can be the last before a point in its step. None stands for the start of the step."""
        if (point, variable) not in self._last_set:
            found: set[Set | None] = {None} if point in self._resumed else set()
            for source in self._sources[point]:
                is_set = isinstance(source, Set) and source.variable is variable
                found |= {cast(Set, source)} if is_set else self._sets_before(source, variable)
            self._last_set[point, variable] = frozenset(found)
        return self._last_set[point, variable]

    def _once(self, key: object, origin: Origin, compute: Callable[[], Value]) -> Value:
        if key not in self._made:
            self._made[key] = Lazy(compute, origin)
        return self._made[key]

    def _node(self, value: Value) -> int:
        return self._values.node(value, self._origin)

    def _result(self, point: Set | Give | Test | StartTimer) -> Value:
        """The value of a point's expression."""
        name = point.variable.name if isinstance(point, Set) else point.name if isinstance(point, Give) else None
        context = self._context.for_stream(name) if name else self._context
        origin = Origin(point.span, context.stream)
        return self._once(
            ("result", point), origin, lambda: point.value(_At(self, point, context.under(self._passes(point))))
        )

    def _register(self, variable: Variable) -> Value:
        values, context = self._values, self._context.for_stream(variable.name)
        origin = Origin(variable.span, context.stream)

        def compute() -> Value:
            if variable.type:
                first = zeros_of(self._emit, variable.type)
            else:
                first = values.each(
                    (self._shape_of(variable),),
                    origin,
                    lambda parts: self._emit.add(Const(0), origin, ALWAYS, None),
                    keeps_nil=False,
                )
            return register(values, self._types, variable, first, lambda: self.following(variable), context)

        return self._once(variable, origin, compute) if variable.register is None else variable.register

    def _shape_of(self, variable: Variable) -> Value:
        """Not the value itself, whose enable may hang on a condition that reads the register."""
        assert variable.source
        return variable.source(Nowhere(self._values, self._context, self._origin, is_constant=False))

    def _any(self, enables: Sequence[int]) -> int:
        while len(enables) > 1:
            pairs = [self._emit.either(a, b, self._origin, ALWAYS) for a, b in zip(enables[0::2], enables[1::2])]
            enables = [*pairs, *enables[2 * len(pairs) :]]
        return enables[0] if enables else self._emit.constant(0, BOOL)

    def _passes(self, point: Point) -> int:
        """It does not read the condition of an `if` whose arms both come here."""

        def compute() -> Value:
            region = rejoining(point, self._sources) if len(self._sources[point]) > 1 else [point]
            inside, ways = set(region), []
            for entry in region:
                if entry is not point and inside.isdisjoint(self._sources[entry]):
                    ways.append(self._passes(entry))
                else:
                    ways += [self._ends(state, True) for state in self._resumed.get(entry, ())]
                    ways += [self._goes(source, entry) for source in self._sources[entry] if source not in inside]
            return self._any(ways)

        return self._node(self._once(("passes", point), Origin(point.span, self._context.stream), compute))

    def _goes(self, source: Point, target: Point) -> int:
        enable = self._passes(source)
        if not isinstance(source, Test) or source.after is source.otherwise:
            return enable
        origin, condition = Origin(source.span, self._context.stream), self._node(self._result(source))
        if target is source.after:
            return self._emit.on(enable, condition, True, origin)
        holds = self._emit.like(Merge((condition, self._emit.constant(0, BOOL))), origin, enable)
        return self._emit.on(enable, holds, False, origin)

    def _ends(self, state: State, truth: bool) -> int:
        """The enable of the steps that begin in a state, and in which its wait is over, or else is not."""
        enable = self._emit.on(self._context.enable, self._is_in(state), True, self._origin)
        if state.steps == 1:
            return enable
        return self._emit.on(enable, self._timer.is_done(state.steps), truth, self._origin)

    def _waits_on(self) -> int:
        return self._any([self._ends(state, False) for state in self._states if state.steps != 1])

    def _is_in(self, state: State) -> int:
        emit, origin, context = self._emit, self._origin, self._context

        def following() -> Value:
            ways = [self._passes(wait) for wait in self._states[state]]
            return self._any(ways if state.steps == 1 else [*ways, self._ends(state, False)])

        def compute() -> Value:
            if state == self._first and not self._can_end and len(self._states) <= _MOST_STATES_WITH_ONE_IMPLIED:
                others = [
                    emit.strict(Not(self._is_in(one)), origin, context.enable, BOOL)
                    for one in self._states
                    if one != state
                ]
                return emit.all_of(others, origin, context.enable)
            sides = (emit.constant(int(state == self._first), BOOL), Lazy(following, origin))
            return lifted.followed_by(self._values, sides, (origin.span, origin.span), origin, context)

        return self._node(self._once(state, origin, compute))

    @cached_property
    def _timer(self) -> Timer:
        def starts() -> list[Start]:
            found = []
            for point in self._points:
                if isinstance(point, StartTimer):
                    found.append(Start(self._passes(point), self._node(self._result(point))))
                elif isinstance(point, Wait) and point.steps and point.steps > 1:
                    found.append(Start(self._passes(point), self._emit.constant(point.steps)))
            return found

        context, lengths = self._context.for_stream("timer"), [one.steps for one in self._states if one.steps != 1]
        origin = Origin(self._origin.span, context.stream)
        return Timer(self._values, self._reach, context, origin, lengths, starts, self._waits_on)


def register(
    values: Values, types: Types, variable: Variable, first: Value, following: Callable[[], Value], context: Context
) -> Value:
    origin, spans = Origin(variable.span, context.stream), (variable.span, variable.span)

    def typed(value: Value) -> Value:
        return types.conform(value, variable.type, origin, context.enable, variable.name) if variable.type else value

    return typed(lifted.followed_by(values, (first, Lazy(lambda: typed(following()), origin)), spans, origin, context))
