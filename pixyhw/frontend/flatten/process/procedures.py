"""Calls of procedures: all to one body, which notes the way back, or else each to a copy."""

from collections.abc import Mapping, Sequence
from typing import cast

from pixyhw.core.ir.flat_nodes import Copy
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Equal
from pixyhw.core.ir.program import Bundle
from pixyhw.core.ir.types import BIT, BOOL, shape_for
from pixyhw.frontend.flatten.context import Frame
from pixyhw.frontend.flatten.process.bindings import Changes, Scope, Term, term
from pixyhw.frontend.flatten.process.builder import Builder, Shared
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
from pixyhw.frontend.flatten.values import Lazy, Value, Values
from pixyhw.frontend.syntax import tree


def call(builder: Builder, invoke: tree.Invoke, scope: Scope, after: Point) -> Point:
    ev, procedure = builder.ev, cast(tree.Procedure, builder.ev.scopes.meaning[invoke.callee])
    written = dict(zip(procedure.parameters, ev.scopes.arguments(invoke)))
    frame, constants = _constants(builder, written, scope)
    given = {one: _argument(builder, one, expr, scope, frame) for one, expr in written.items() if not one.constant}
    key = (procedure, repr(constants))
    if key not in builder.plan.is_shared:
        can_share = all(one.type for one in given) and procedure not in ev.emit.shared.copied
        builder.plan.is_shared[key] = can_share and _is_worth_sharing(builder, procedure, frame)
    if not builder.plan.is_shared[key]:
        start = _copied(builder, procedure, frame, given, after)
        for one, expr in written.items():
            if expr and one in builder.fixed:
                builder.fixed.update(ev.scopes.streams_read[expr])
        return start
    if key not in builder.shared:
        builder.shared[key] = _shared(builder, procedure, frame)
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
            value = builder.peek(term(ev, expr, scope)) if expr else ev.default(one, context)
            frame.entries[one] = builder.types.constant(one, value, context.origin(expr or one), context)
            names.append(one)
    return frame, [ev.values.bundle(frame.entries[one], context.origin(one)) for one in names]


def _argument(builder: Builder, parameter: tree.Parameter, expr: tree.Expr | None, scope: Scope, frame: Frame) -> Term:
    ev = builder.ev
    if expr:
        value = term(ev, expr, scope)
    else:
        value = Term(lambda place: ev.default(parameter, builder.context.inside(frame)), Changes.NEVER)
    if parameter.type is None:
        return value
    type_ = builder.types.resolve(parameter.type, builder.context.inside(frame))

    def compute(place: Place) -> Value:
        origin, enable = place.context.origin(expr or parameter), place.context.enable
        given = Lazy(lambda: value.compute(place), origin)
        return builder.types.conform(given, type_, origin, enable, f"`{parameter.name}`")

    return value._replace(compute=compute)


def _copied(
    builder: Builder, procedure: tree.Procedure, frame: Frame, given: dict[tree.Parameter, Term], after: Point
) -> Point:
    body = start = Point(procedure.span, None)
    names: dict[tree.Syntax, Term] = {}
    for one, value in given.items():
        names[one], start = builder.read_once(one.name, one, value, start)
    body.after = builder.block(procedure.body, builder.outermost(frame).with_names(names), after)
    return start


def _is_worth_sharing(builder: Builder, procedure: tree.Procedure, frame: Frame) -> bool:
    """A copy of a body that only waits and hands its argument on is smaller than the registers that sharing needs."""
    body = _shared(builder.trial(), procedure, frame)
    if body.exit in reached([body.entry], in_same_step):
        return False
    points = reached([body.entry], following)
    statements = tree.all_statements(procedure.body)
    is_plain = all(
        isinstance(one, tree.Await | tree.Pause) or (isinstance(one, tree.Emit) and isinstance(one.value, tree.Name))
        for one in statements
    )
    return not is_plain or sum(isinstance(point, Wait) for point in points) > 2


def _shared(builder: Builder, procedure: tree.Procedure, frame: Frame) -> Shared:
    values, emit, context = builder.ev.values, builder.ev.emit, builder.context.inside(frame)
    parameters = {
        one: Variable(one.name, one.span, builder.types.resolve(one.type, context))
        for one in procedure.parameters
        if one.type and not one.constant
    }
    exit, steady = Point(procedure.span, None), set[tree.Parameter]()

    def given(parameter: tree.Parameter) -> Term:
        def compute(place: Place) -> Value:
            origin, value = place.context.origin(parameter), place.read(parameters[parameter])

            def marked(parts: Sequence[Value]) -> int:
                node = emit.like(Copy(values.node(parts[0], origin)), origin, place.context.enable)
                return emit.shared.mark(node, procedure)

            return values.each((value,), origin, marked) if parameter in steady else value

        return Term(compute, Changes.BETWEEN_STATEMENTS)

    scope = builder.outermost(frame).with_names({one: given(one) for one in parameters})
    outside, builder.counters_in_use = builder.counters_in_use, 0
    entry = builder.block(procedure.body, scope, exit)
    in_use, builder.counters_in_use = builder.counters_in_use, outside
    way_back = Variable(f"{procedure.name}_caller", procedure.span, BIT)
    return Shared(entry, exit, way_back, parameters, steady, in_use, [])


def connect_returns(values: Values, shared: Shared) -> None:
    def came_from(caller: int) -> Compute:
        def compute(place: Place) -> Value:
            origin = Origin(shared.exit.span, place.context.stream)
            noted = values.node(place.read(shared.way_back), origin)
            return values.emit.strict(Equal(noted, values.emit.constant(caller)), origin, place.context.enable, BOOL)

        return compute

    shared.way_back.type = shape_for(0, len(shared.returns) - 1)
    shared.exit.after = shared.returns[0]
    for caller, back in enumerate(shared.returns[1:], start=1):
        shared.exit.after = Test(shared.exit.span, back, shared.exit.after, came_from(caller), hidden=True)
