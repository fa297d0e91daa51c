"""What the names of a statement stand for, and its expressions as functions of the place where they are read."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import NamedTuple, TypeAlias, cast

from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import ALWAYS
from pixyhw.core.ir.types import BOOL, Shape, TupleOf, Type
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import Context, Element, Frame
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.graph.emitter import Emitter
from pixyhw.frontend.flatten.lifted import destructure
from pixyhw.frontend.flatten.patterns import Matcher
from pixyhw.frontend.flatten.process.control import Compute, Place, Point, Variable
from pixyhw.frontend.flatten.values import NIL, Lazy, Value, Values
from pixyhw.frontend.syntax import tree


class Changes(IntEnum):
    NEVER = 0
    BETWEEN_STATEMENTS = 1  # only with the process's hidden variables, so it may be read late or early
    ANY_TIME = 2


class Term(NamedTuple):
    compute: Compute
    changes: Changes


def held(variable: Variable, changes: Changes = Changes.BETWEEN_STATEMENTS) -> Term:
    return Term(lambda place: place.read(variable), changes)


# The `for` loops that were found to need no copies, each with the same for those in its body.
Counted: TypeAlias = dict[tree.For, "Counted"]


class Scope(NamedTuple):
    """`frame` has the constants and the streams from outside, and `names` the rest."""

    frame: Frame
    names: Mapping[tree.Syntax, Term]
    counted: Counted
    exit: Point | None = None  # where `break` goes

    def with_names(self, more: Mapping[tree.Syntax, Term]) -> Scope:
        return self._replace(names={**self.names, **more})


def term(ev: Evaluator, expr: tree.Expr, scope: Scope, rule: Callable[[Context], Value] | None = None) -> Term:
    """A `rule` works the expression out in place of the evaluator."""
    read = ev.scopes.streams_read[expr]

    def compute(place: Place) -> Value:
        frame, origin = Frame(scope.frame), place.context.origin(expr)

        def entry(name: Term) -> Element:
            return Element(Lazy(lambda: name.compute(place), origin), place.context.enable)

        frame.entries.update({binding: entry(scope.names[binding]) for binding in read if binding in scope.names})
        context = place.context.inside(frame)
        return rule(context) if rule else ev.value(expr, context)

    changes = [scope.names[one].changes if one in scope.names else Changes.ANY_TIME for one in read]
    return Term(compute, max(changes, default=Changes.NEVER))


def parts_of(values: Values, types: Types, pattern: tree.Pattern, whole: Term, scope: Scope) -> dict[tree.Syntax, Term]:
    """The names of a pattern that cannot fail."""

    def part(name: tree.NamePattern) -> Term:
        def compute(place: Place) -> Value:
            context = place.context.inside(scope.frame)
            found = dict(destructure(values, pattern, whole.compute(place), context))[name]
            return types.typed_part(name, found, context)

        return Term(compute, whole.changes)

    return {name: part(name) for name in tree.pattern_names(pattern)}


class Matched(NamedTuple):
    fits: Term
    names: dict[tree.Syntax, Term]


def matched(
    ev: Evaluator, types: Types, pattern: tree.Pattern, subject: tree.Expr, whole: Term, scope: Scope
) -> Matched:
    """A nil subject fits no pattern."""

    def run(place: Place) -> tuple[int, dict[tree.NamePattern, Value]]:
        context = place.context.inside(scope.frame)
        origin, matcher, value = context.origin(pattern), Matcher(ev, types, subject, context), whole.compute(place)
        if ev.values.force(value) is NIL or not matcher.match(pattern, bundle := ev.values.bundle(value, origin)):
            return ev.emit.constant(0, BOOL), {}
        tests = [ev.emit.all_present(bundle, origin, context.enable), *matcher.tests]
        return ev.emit.all_of(tests, origin, context.enable), {name: cast(Value, part) for name, part in matcher.bound}

    def part(name: tree.NamePattern) -> Term:
        def compute(place: Place) -> Value:
            return types.typed_part(name, run(place)[1].get(name, NIL), place.context.inside(scope.frame))

        return Term(compute, whole.changes)

    bound = [name for name in tree.pattern_names(pattern) if name not in ev.scopes.meaning]
    return Matched(Term(lambda place: run(place)[0], whole.changes), {name: part(name) for name in bound})


class Nowhere:
    """A place that no step passes. It is for finding constants, and the shapes of values."""

    def __init__(self, values: Values, context: Context, origin: Origin, is_constant: bool) -> None:
        self._values, emit = values, values.emit
        self.context = context.for_constant()
        if not is_constant:  # an enable that is plainly false would let branches be dropped, and their shapes with them
            never = emit.on(ALWAYS, emit.present(emit.nil(origin), origin, ALWAYS), True, origin)
            self.context = self.context.under(never)

    def read(self, variable: Variable) -> Value:
        return variable.source(self) if variable.source else self._unknown(variable)

    def _unknown(self, variable: Variable) -> Value:
        assert variable.type
        origin = Origin(variable.span, self.context.stream)
        zeros = zeros_of(self._values.emit, variable.type)
        return lifted.choked(self._values, zeros, self.context.enable, origin)


def zeros_of(emit: Emitter, type_: Type) -> Value:
    if isinstance(type_, TupleOf):
        return [zeros_of(emit, item) for item in type_.items]
    return emit.constant(0, fraction=type_.fraction) if isinstance(type_, Shape) else emit.constant(0, type_)
