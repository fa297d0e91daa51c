"""Gives an expression its value, by the rule for its form."""

from collections.abc import Callable
from typing import Any

from pixyhw.core.errors import Code, PixyError
from pixyhw.core.ir.program import Call
from pixyhw.core.ir.types import BOOL
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.graph.emitter import Emitter
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.reachability import Reachability
from pixyhw.frontend.flatten.scopes import Scopes
from pixyhw.frontend.flatten.values import Lazy, Value, Values
from pixyhw.frontend.syntax import tree

Rule = Callable[[Any, Context], Value]


class Evaluator:
    """What a rule calls for the expressions inside its own. It knows no form itself: `flatten` gives it the rules."""

    def __init__(self, scopes: Scopes, emit: Emitter) -> None:
        self.scopes, self.emit, self.values = scopes, emit, Values(emit)
        self.reach = Reachability(self.values)
        self.rules: dict[type, Rule] = {}

    def value(self, expr: tree.Expr, context: Context) -> Value:
        budget = self.values.budget
        budget.steps += 1
        if budget.steps > budget.next_check:
            budget.check(expr.span, context.call)
        try:
            return self.rules[type(expr)](expr, context)
        except PixyError as error:
            _add_call_site(error, context.call)
            raise

    def node(self, expr: tree.Expr, context: Context) -> int:
        value = self.value(expr, context)
        return value if isinstance(value, int) else self.values.node(value, context.origin(expr))

    def condition(self, expr: tree.Expr, context: Context, user: str) -> int:
        node = self.node(expr, context)
        self.emit.kinds.require(node, BOOL, expr.span, user)
        return node

    def lazy(self, expr: tree.Expr, context: Context) -> Value:
        if isinstance(expr, tree.Literal):
            return self.literal(expr, context)
        return Lazy(lambda: self.value(expr, context), context.origin(expr))

    def literal(self, written: tree.Literal | tree.LiteralPattern, context: Context) -> int:
        value = written.value
        if isinstance(value, int):
            return self.emit.constant(int(value), BOOL if isinstance(value, bool) else NUMBER)
        from pixyhw.frontend.flatten.graph.real_math import Real

        return self.emit.constants.real(Real(value, True, written.span))

    def constant(self, expr: tree.Expr, context: Context, what: str) -> Value:
        return lifted.constant(self.values, self.value(expr, context.for_constant()), context.origin(expr), what)

    def integer(self, expr: tree.Expr, context: Context, what: str, low: int, high: int) -> int:
        node = self.values.node(self.constant(expr, context, what), context.origin(expr))
        number = self.emit.constants.known[self.emit.whole(node, expr.span, what)]
        if not low <= number <= high:
            shown = f"{number:,}" if number.bit_length() < 100 else f"a number of {number.bit_length():,} bits"
            bound = f"at least {low:,}" if number < low else f"at most {high:,}"
            raise Code.BAD_VALUE.at(expr.span, f"{what} must be {bound}", f"this is {shown}")
        return number

    def default(self, parameter: tree.Parameter, context: Context) -> Value:
        """`context` is that of the callee, so a default can use the other constant parameters."""
        assert parameter.default
        origin, value = context.origin(parameter.default), self.lazy(parameter.default, context.for_constant())
        return Lazy(lambda: lifted.constant(self.values, value, origin, f"the default of `{parameter.name}`"), origin)


def _add_call_site(error: PixyError, innermost: Call) -> None:
    """An operator may be right for some arguments only, so its faults also show the user's call that led to them."""
    if error.innermost_call is None:
        error.innermost_call = innermost
    if error.innermost_call is not innermost or len(error.diagnostic.labels) > 2:
        return
    step = innermost.in_user_code
    if step.span and all(span != step.span for span, _ in error.diagnostic.labels):
        error.diagnostic = error.diagnostic._replace(labels=(*error.diagnostic.labels, (step.span, "in this call")))
