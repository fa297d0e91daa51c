"""Builds the control graph of a process from its statements, last statement first."""

from collections.abc import Mapping
from typing import assert_never, cast

from pixyhw.core.errors import Code, PixyError
from pixyhw.core.ir.flat_nodes import Merge
from pixyhw.core.ir.types import BOOL, Scalar
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.process import for_loops, procedures
from pixyhw.frontend.flatten.process.bindings import Changes, Scope, Term, matched, term
from pixyhw.frontend.flatten.process.builder import Builder, Plan
from pixyhw.frontend.flatten.process.control import (
    Give,
    Place,
    Point,
    Set,
    StartTimer,
    Test,
    Variable,
    Wait,
    following,
    in_same_step,
    reached,
    same_step_groups,
)
from pixyhw.frontend.flatten.values import Lazy, Value
from pixyhw.frontend.syntax import tree


def control_graph(
    ev: Evaluator, types: Types, process: tree.Process, variables: Mapping[tree.Syntax, Variable], context: Context
) -> Point:
    """Its first point. A first try finds the procedures that are called only once, which gain nothing by sharing."""
    plan = Plan(process, context, variables, _statement, for_loops.may_be_fixed(ev.scopes, process), {})
    if process.procedures:
        _whole(first_try := Builder(ev, types, plan))
        plan.is_shared.update({key: len(shared.returns) > 1 for key, shared in first_try.shared.items()})
    return _whole(Builder(ev, types, plan))


def _whole(builder: Builder) -> Point:
    process = builder.plan.process
    start = builder.block(process.body, builder.outermost(builder.context.frame), Point(process.span, None))
    for shared in builder.shared.values():
        procedures.connect_returns(builder.ev.values, shared)
    for group in same_step_groups(reached([start, *builder.loops], following)):
        if len(group) > 1 or group[0] in in_same_step(group[0]):
            raise _timeless_loop(builder, group)
    return start


def _timeless_loop(builder: Builder, group: list[Point]) -> PixyError:
    loop = max((builder.loops[point] for point in group if point in builder.loops), key=lambda loop: loop.span.start)
    notes = ["time passes only at a `pause`: put one on every way round, such as at the end of the body"]
    if any(isinstance(statement, tree.Await) for statement in tree.all_statements(loop.body)):
        notes.append("an `await` does not count, since it takes no time when its condition is true already")
    return Code.LOOP.at(loop.span, f"this `{loop.span.text}` can go round in no time", "", *notes)


def _statement(builder: Builder, statement: tree.Statement, scope: Scope, after: Point) -> Point:
    span = statement.span
    match statement:
        case tree.Assign():
            return _assign(builder, statement, scope, after)
        case tree.Emit():
            return Give(span, after, statement.name, term(builder.ev, statement.value, scope).compute)
        case tree.Pause():
            return _pause(builder, statement, scope, after) if statement.steps else Wait(span, after)
        case tree.Await():
            again = Wait(span, None)
            again.after = _test(builder, statement.condition, scope, "`await`", after, again)
            return again.after
        case tree.Branch():
            known = _constant(builder, statement.condition, scope, BOOL, "`if`")
            if known is not None:
                return builder.block(statement.then if known else statement.otherwise, scope, after)
            then, otherwise = (builder.block(block, scope, after) for block in (statement.then, statement.otherwise))
            return _test(builder, statement.condition, scope, "`if`", then, otherwise)
        case tree.Match():
            return _match(builder, statement, scope, after)
        case tree.Loop():
            head = Point(span, None)
            builder.loops[head] = statement
            head.after = builder.block(statement.body, scope._replace(exit=after), head)
            if statement.condition:
                head.after = _test(builder, statement.condition, scope, "`while`", head.after, after)
            return head
        case tree.Break():
            assert scope.exit
            return scope.exit
        case tree.For():
            return for_loops.build(builder, statement, scope, after)
        case tree.Invoke():
            return procedures.call(builder, statement, scope, after)
        case _:
            assert_never(statement)


def _constant(builder: Builder, expr: tree.Expr, scope: Scope, kind: Scalar, user: str) -> int | None:
    value = term(builder.ev, expr, scope)
    if value.changes is not Changes.NEVER:
        return None
    node = builder.ev.values.node(builder.peek(value), builder.context.origin(expr))
    builder.ev.emit.kinds.require(node, kind, expr.span, user)
    return builder.ev.emit.constants.known.get(builder.ev.emit.without_fraction(node, expr.span, user))


def _checked(builder: Builder, expr: tree.Expr, scope: Scope, kind: Scalar, user: str) -> Term:
    value = term(builder.ev, expr, scope)

    def compute(place: Place) -> Value:
        node = builder.ev.values.node(value.compute(place), place.context.origin(expr))
        builder.ev.emit.kinds.require(node, kind, expr.span, user)
        return builder.ev.emit.without_fraction(node, expr.span, user)

    return value._replace(compute=compute)


def _test(builder: Builder, condition: tree.Expr, scope: Scope, user: str, then: Point, otherwise: Point) -> Point:
    if (known := _constant(builder, condition, scope, BOOL, user)) is not None:
        return then if known else otherwise
    test = _checked(builder, condition, scope, BOOL, user)
    return Test(condition.span, then, otherwise, test.compute, hidden=test.changes < Changes.ANY_TIME)


def _pause(builder: Builder, pause: tree.Pause, scope: Scope, after: Point) -> Point:
    assert pause.steps
    if (steps := _constant(builder, pause.steps, scope, NUMBER, "`pause`")) is not None:
        return Wait(pause.span, after, max(1, steps))
    return StartTimer(
        pause.span, Wait(pause.span, after, None), _checked(builder, pause.steps, scope, NUMBER, "`pause`").compute
    )


def _assign(builder: Builder, assign: tree.Assign, scope: Scope, after: Point) -> Point:
    ev, value = builder.ev, term(builder.ev, assign.value, scope)
    variable = builder.plan.variables[cast(tree.Variable, ev.scopes.meaning[assign.target])]

    def compute(place: Place) -> Value:
        assert variable.type
        origin, enable = place.context.origin(assign.value), place.context.enable
        new = builder.types.conform(value.compute(place), variable.type, origin, enable, f"`{variable.name}`")
        if isinstance(new, int) and ev.emit.draft.is_literal(new):
            return new
        old = Lazy(lambda: place.read(variable), origin)
        if isinstance(new, list):  # a tuple is set whole or not at all
            is_whole = lifted.presence(ev.values, new, origin, enable)
            return lifted.branch(ev.values, is_whole, (new, old), (assign.span, assign.span), origin, enable)
        return ev.emit.like(Merge((ev.values.node(new, origin), ev.values.node(old, origin))), origin, enable)

    return Set(assign.span, after, variable, compute)


def _match(builder: Builder, match: tree.Match, scope: Scope, after: Point) -> Point:
    first_arm = Point(match.span, after)
    subject, start = builder.read_once("subject", match.subject, term(builder.ev, match.subject, scope), first_arm)
    for arm in reversed(match.arms):
        assert first_arm.after
        fits, names = matched(builder.ev, builder.types, arm.pattern, match.subject, subject, scope)
        inner = scope.with_names(names)
        body = builder.block(arm.body, inner, after)
        if arm.guard:
            body = _test(builder, arm.guard, inner, "a guard", body, first_arm.after)
        first_arm.after = Test(arm.span, body, first_arm.after, fits.compute)
    return start
