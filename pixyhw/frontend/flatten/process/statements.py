"""Builds the control graph of a process from its statements, last statement first."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, assert_never, cast

from pixyhw.core.errors import Code, PixyError
from pixyhw.core.ir.flat_nodes import Merge
from pixyhw.core.ir.types import BOOL, Scalar
from pixyhw.frontend.flatten import declarations
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.emitter import NUMBER
from pixyhw.frontend.flatten.process import for_loops, procedures
from pixyhw.frontend.flatten.process.bindings import Changes, Nowhere, Scope, Term, held, matched, term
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

if TYPE_CHECKING:
    from pixyhw.frontend.flatten.evaluator import Evaluator


def control_graph(
    ev: Evaluator, process: tree.Process, variables: Mapping[tree.Syntax, Variable], context: Context
) -> Point:
    """Its first point. A first try finds the procedures that are called only once, which gain nothing by sharing."""
    is_shared: dict[procedures.Key, bool] = {}
    if process.procedures:
        first_try = Builder(ev, process, variables, context, is_shared)
        first_try.whole()
        is_shared.update({key: len(shared.returns) > 1 for key, shared in first_try.shared.items()})
    return Builder(ev, process, variables, context, is_shared).whole()


class Builder:
    def __init__(
        self,
        ev: Evaluator,
        process: tree.Process,
        variables: Mapping[tree.Syntax, Variable],
        context: Context,
        is_shared: dict[procedures.Key, bool],
    ) -> None:
        self.ev, self.context, self.is_shared = ev, context, is_shared
        self._process, self._variables = process, variables
        self.top = Scope(context.frame, {name: held(one, Changes.ANY_TIME) for name, one in variables.items()})
        self.shared: dict[procedures.Key, procedures.Shared] = {}
        self.counters: list[for_loops.Counter] = []  # one for each depth of `for`, counted from the innermost
        self.counters_in_use = 0  # by the statements built since the innermost `for` around them began
        self.fixed: set[tree.Syntax] = set()  # the names whose values have decided the graph's form
        self._loops: dict[Point, tree.Loop] = {}

    def trial(self) -> Builder:
        """For building a part only to look at it."""
        return Builder(self.ev, self._process, self._variables, self.context, self.is_shared)

    def whole(self) -> Point:
        start = self.block(self._process.body, self.top, Point(self._process.span, None))
        for shared in self.shared.values():
            shared.connect_returns(self.ev)
        for group in same_step_groups(reached([start, *self._loops], following)):
            if len(group) > 1 or group[0] in in_same_step(group[0]):
                raise self._timeless_loop(group)
        return start

    def _timeless_loop(self, group: list[Point]) -> PixyError:
        loop = max((self._loops[point] for point in group if point in self._loops), key=lambda loop: loop.span.start)
        notes = ["time passes only at a `pause`: put one on every way round, such as at the end of the body"]
        if any(isinstance(statement, tree.Await) for statement in tree.all_statements(loop.body)):
            notes.append("an `await` does not count, since it takes no time when its condition is true already")
        return Code.LOOP.at(loop.span, f"this `{loop.span.text}` can go round in no time", "", *notes)

    def block(self, block: list[tree.Statement], scope: Scope, after: Point) -> Point:
        for statement in reversed(block):
            self.ev.steps += 16
            self.ev.check_limits(statement.span, self.context)
            after = self._statement(statement, scope, after)
        return after

    def peek(self, value: Term) -> Value:
        """A value as far as it is known before the process runs."""
        nowhere = Nowhere(self.ev, self.context, self.context.origin(self._process), value.changes is Changes.NEVER)
        return self.ev.values.force(value.compute(nowhere))

    def read_once(self, name: str, syntax: tree.Syntax, value: Term, first: Point) -> tuple[Term, Point]:
        """A value as it is when `first` is passed. Returns it with the point that must come before its uses."""
        if value.changes < Changes.ANY_TIME:
            return value, first
        variable = Variable(name, syntax.span, None, source=value.compute)
        return held(variable), Set(syntax.span, first, variable, value.compute)

    def _statement(self, statement: tree.Statement, scope: Scope, after: Point) -> Point:
        span = statement.span
        match statement:
            case tree.Assign():
                return self._assign(statement, scope, after)
            case tree.Emit():
                return Give(span, after, statement.name, term(self.ev, statement.value, scope).compute)
            case tree.Pause():
                return self._pause(statement, scope, after) if statement.steps else Wait(span, after)
            case tree.Await():
                again = Wait(span, None)
                again.after = self._test(statement.condition, scope, "`await`", after, again)
                return again.after
            case tree.Branch():
                known = self._known(statement.condition, scope, "`if`")
                if known is not None:
                    return self.block(statement.then if known else statement.otherwise, scope, after)
                then, otherwise = (self.block(block, scope, after) for block in (statement.then, statement.otherwise))
                return self._test(statement.condition, scope, "`if`", then, otherwise)
            case tree.Match():
                return self._match(statement, scope, after)
            case tree.Loop():
                head = Point(span, None)
                self._loops[head] = statement
                head.after = self.block(statement.body, scope._replace(exit=after), head)
                if statement.condition:
                    head.after = self._test(statement.condition, scope, "`while`", head.after, after)
                return head
            case tree.Break():
                assert scope.exit
                return scope.exit
            case tree.For():
                return for_loops.build(self, statement, scope, after)
            case tree.Invoke():
                return procedures.call(self, statement, scope, after)
            case _:
                assert_never(statement)

    def _constant(self, expr: tree.Expr, scope: Scope, kind: Scalar, user: str) -> int | None:
        value = term(self.ev, expr, scope)
        if value.changes is not Changes.NEVER:
            return None
        node = self.ev.values.node(self.peek(value), self.context.origin(expr))
        self.ev.emit.require(node, kind, expr.span, user)
        return self.ev.emit.known.get(self.ev.emit.without_fraction(node, expr.span, user))

    def _known(self, condition: tree.Expr, scope: Scope, user: str) -> int | None:
        return self._constant(condition, scope, BOOL, user)

    def _checked(self, expr: tree.Expr, scope: Scope, kind: Scalar, user: str) -> Term:
        value = term(self.ev, expr, scope)

        def compute(place: Place) -> Value:
            node = self.ev.values.node(value.compute(place), place.context.origin(expr))
            self.ev.emit.require(node, kind, expr.span, user)
            return self.ev.emit.without_fraction(node, expr.span, user)

        return value._replace(compute=compute)

    def _test(self, condition: tree.Expr, scope: Scope, user: str, then: Point, otherwise: Point) -> Point:
        if (known := self._known(condition, scope, user)) is not None:
            return then if known else otherwise
        test = self._checked(condition, scope, BOOL, user)
        return Test(condition.span, then, otherwise, test.compute, hidden=test.changes < Changes.ANY_TIME)

    def _pause(self, pause: tree.Pause, scope: Scope, after: Point) -> Point:
        assert pause.steps
        if (steps := self._constant(pause.steps, scope, NUMBER, "`pause`")) is not None:
            return Wait(pause.span, after, max(1, steps))
        return StartTimer(
            pause.span, Wait(pause.span, after, None), self._checked(pause.steps, scope, NUMBER, "`pause`").compute
        )

    def _assign(self, assign: tree.Assign, scope: Scope, after: Point) -> Point:
        ev, value = self.ev, term(self.ev, assign.value, scope)
        variable = self._variables[cast(tree.Variable, ev.scopes.meaning[assign.target])]

        def compute(place: Place) -> Value:
            assert variable.type
            origin, enable = place.context.origin(assign.value), place.context.enable
            new = declarations.conform(ev, value.compute(place), variable.type, origin, enable, f"`{variable.name}`")
            if isinstance(new, int) and ev.emit.is_literal(new):
                return new
            old = Lazy(lambda: place.read(variable), origin)
            if isinstance(new, list):  # a tuple is set whole or not at all
                is_whole = ev.values.node(ev.is_present(new, origin, enable), origin)
                return ev.branch(is_whole, (new, old), (assign.span, assign.span), origin, enable)
            return ev.emit.like(Merge((ev.values.node(new, origin), ev.values.node(old, origin))), origin, enable)

        return Set(assign.span, after, variable, compute)

    def _match(self, match: tree.Match, scope: Scope, after: Point) -> Point:
        first_arm = Point(match.span, after)
        subject, start = self.read_once("subject", match.subject, term(self.ev, match.subject, scope), first_arm)
        for arm in reversed(match.arms):
            assert first_arm.after
            fits, names = matched(self.ev, arm.pattern, match.subject, subject, scope)
            inner = scope.with_names(names)
            body = self.block(arm.body, inner, after)
            if arm.guard:
                body = self._test(arm.guard, inner, "a guard", body, first_arm.after)
            first_arm.after = Test(arm.span, body, first_arm.after, fits.compute)
        return start
