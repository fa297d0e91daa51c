"""Calls of procedures: all to one body, which notes the way back, or else each to a copy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, cast

from pixyhw.core.ir.flat_nodes import Copy
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Equal
from pixyhw.core.ir.program import Bundle
from pixyhw.core.ir.types import BIT, BOOL, shape_for
from pixyhw.frontend.flatten import calls, declarations
from pixyhw.frontend.flatten.context import Frame
from pixyhw.frontend.flatten.process.bindings import Changes, Scope, Term, held, term
from pixyhw.frontend.flatten.process.control import (
    Compute,
    Place,
    Point,
    Set,
    Test,
    Variable,
    Wait,
    following,
    in_same_step,
    reached,
)
from pixyhw.frontend.flatten.values import Lazy, Value
from pixyhw.frontend.syntax import tree

if TYPE_CHECKING:
    from pixyhw.frontend.flatten.evaluator import Evaluator
    from pixyhw.frontend.flatten.process.statements import Builder

Key: TypeAlias = tuple[tree.Procedure, str]  # with the nodes of its constants


class Shared:
    """One body for all the calls. It always takes time, so no step runs it twice."""

    def __init__(self, builder: Builder, procedure: tree.Procedure, frame: Frame) -> None:
        self.returns: list[Point] = []
        self.exit = Point(procedure.span, None)
        self.way_back = Variable(f"{procedure.name}_caller", procedure.span, BIT)
        context = builder.context.inside(frame)
        self.parameters = {
            one: Variable(one.name, one.span, declarations.resolve_type(builder.ev, one.type, context))
            for one in procedure.parameters
            if one.type and not one.constant
        }
        self.steady: set[tree.Parameter] = set()  # those that some call gives what may be a constant in a copy
        names: dict[tree.Syntax, Term] = {one: self._parameter(builder.ev, procedure, one) for one in self.parameters}
        scope = builder.top._replace(frame=frame).with_names(names)
        outside, builder.counters_in_use = builder.counters_in_use, 0
        self.entry = builder.block(procedure.body, scope, self.exit)
        self.counters_in_use, builder.counters_in_use = builder.counters_in_use, outside

    def _parameter(self, ev: Evaluator, procedure: tree.Procedure, parameter: tree.Parameter) -> Term:
        kept = held(self.parameters[parameter])

        def compute(place: Place) -> Value:
            origin = place.context.origin(parameter)

            def marked(parts: Sequence[Value]) -> int:
                node = ev.emit.like(Copy(ev.values.node(parts[0], origin)), origin, place.context.enable)
                return ev.emit.shared.mark(node, procedure)

            value = kept.compute(place)
            return ev.values.each((value,), origin, marked) if parameter in self.steady else value

        return kept._replace(compute=compute)

    def connect_returns(self, ev: Evaluator) -> None:
        def came_from(caller: int) -> Compute:
            def compute(place: Place) -> Value:
                origin = Origin(self.exit.span, place.context.stream)
                noted = ev.values.node(place.read(self.way_back), origin)
                return ev.emit.strict(Equal(noted, ev.emit.constant(caller)), origin, place.context.enable, BOOL)

            return compute

        self.way_back.type = shape_for(0, len(self.returns) - 1)
        self.exit.after = self.returns[0]
        for caller, back in enumerate(self.returns[1:], start=1):
            self.exit.after = Test(self.exit.span, back, self.exit.after, came_from(caller), hidden=True)


def call(builder: Builder, invoke: tree.Invoke, scope: Scope, after: Point) -> Point:
    ev, procedure = builder.ev, cast(tree.Procedure, builder.ev.scopes.meaning[invoke.callee])
    written = dict(zip(procedure.parameters, ev.scopes.arguments(invoke)))
    frame, constants = _constants(builder, written, scope)
    given = {one: _argument(builder, one, expr, scope, frame) for one, expr in written.items() if not one.constant}
    key = (procedure, repr(constants))
    if key not in builder.is_shared:
        can_share = all(one.type for one in given) and procedure not in ev.emit.shared.copied
        builder.is_shared[key] = can_share and _is_worth_sharing(builder, procedure, frame)
    if not builder.is_shared[key]:
        start = _copied(builder, procedure, frame, given, after)
        for one, expr in written.items():
            if expr and one in builder.fixed:
                builder.fixed.update(ev.scopes.streams_read[expr])
        return start
    if key not in builder.shared:
        builder.shared[key] = Shared(builder, procedure, frame)
    shared = builder.shared[key]
    builder.counters_in_use = max(builder.counters_in_use, shared.counters_in_use)
    caller = ev.emit.constant(len(shared.returns))
    shared.returns.append(after)
    shared.steady.update(one for one, value in given.items() if value.changes < Changes.ANY_TIME)
    start = Set(invoke.span, shared.entry, shared.way_back, lambda place: caller, hidden=True)
    for one, value in given.items():
        start = Set(invoke.span, start, shared.parameters[one], value.compute, hidden=value.changes < Changes.ANY_TIME)
    return start


def _constants(
    builder: Builder, written: Mapping[tree.Parameter, tree.Expr | None], scope: Scope
) -> tuple[Frame, Sequence[Bundle]]:
    ev, frame, names = builder.ev, Frame(builder.context.frame), []
    context = builder.context.for_constant().inside(frame)
    for one, expr in written.items():
        if one.constant:
            builder.fixed.update(ev.scopes.streams_read[expr] if expr else ())
            value = builder.peek(term(ev, expr, scope)) if expr else calls.default(ev, one, context)
            frame.entries[one] = declarations.constant(ev, one, value, context.origin(expr or one), context)
            names.append(one)
    return frame, [ev.bundle(frame.entries[one], context.origin(one)) for one in names]


def _argument(builder: Builder, parameter: tree.Parameter, expr: tree.Expr | None, scope: Scope, frame: Frame) -> Term:
    ev = builder.ev
    if expr:
        value = term(ev, expr, scope)
    else:
        value = Term(lambda place: calls.default(ev, parameter, builder.context.inside(frame)), Changes.NEVER)
    if parameter.type is None:
        return value
    type_ = declarations.resolve_type(ev, parameter.type, builder.context.inside(frame))

    def compute(place: Place) -> Value:
        origin, enable = place.context.origin(expr or parameter), place.context.enable
        given = Lazy(lambda: value.compute(place), origin)
        return declarations.conform(ev, given, type_, origin, enable, f"`{parameter.name}`")

    return value._replace(compute=compute)


def _copied(
    builder: Builder, procedure: tree.Procedure, frame: Frame, given: dict[tree.Parameter, Term], after: Point
) -> Point:
    body = start = Point(procedure.span, None)
    names: dict[tree.Syntax, Term] = {}
    for one, value in given.items():
        names[one], start = builder.read_once(one.name, one, value, start)
    body.after = builder.block(procedure.body, builder.top._replace(frame=frame).with_names(names), after)
    return start


def _is_worth_sharing(builder: Builder, procedure: tree.Procedure, frame: Frame) -> bool:
    """A copy of a body that only waits and hands its argument on is smaller than the registers that sharing needs."""
    body = Shared(builder.trial(), procedure, frame)
    if body.exit in reached([body.entry], in_same_step):
        return False
    points = reached([body.entry], following)
    statements = tree.all_statements(procedure.body)
    is_plain = all(
        isinstance(one, tree.Await | tree.Pause) or (isinstance(one, tree.Emit) and isinstance(one.value, tree.Name))
        for one in statements
    )
    return not is_plain or sum(isinstance(point, Wait) for point in points) > 2
