"""Names, calls, the operators, `if` and `fby`."""

from pixyhw.core.ir.flat_nodes import After, AndAlso, Narrow, OrElse
from pixyhw.core.ir.node import Ahead, Origin, Stage
from pixyhw.core.ir.operators import (
    Add,
    And,
    BinaryOperator,
    Div,
    Invert,
    Less,
    Mod,
    Mul,
    Neg,
    Not,
    Or,
    Shl,
    Shr,
    Sub,
    UnaryOperator,
    Xor,
)
from pixyhw.core.ir.program import ALWAYS
from pixyhw.core.ir.types import BOOL
from pixyhw.frontend.flatten import lifted, records, tuples
from pixyhw.frontend.flatten.builtins import Builtins
from pixyhw.frontend.flatten.calls import Calls
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.facts import Checks
from pixyhw.frontend.flatten.lifted import bound
from pixyhw.frontend.flatten.values import NIL, Value
from pixyhw.frontend.syntax import tree

_UNARY: dict[str, type[UnaryOperator]] = {"-": Neg, "~": Invert, "!": Not}
_BINARY: dict[str, type[BinaryOperator]] = {"+": Add, "-": Sub, "*": Mul, "/": Div, "%": Mod, "<<": Shl, ">>": Shr}
_BINARY |= {"and": And, "or": Or, "xor": Xor, "<": Less, ">": Less, "<=": Less, ">=": Less}


class Expressions:
    def __init__(self, ev: Evaluator, types: Types, calls: Calls, builtins: Builtins, checks: Checks) -> None:
        self._ev, self._emit, self._values = ev, ev.emit, ev.values
        self._types, self._calls, self._builtins, self._checks = types, calls, builtins, checks

    def call(self, expr: tree.Call, context: Context) -> Value:
        callee = self._ev.scopes.meaning[expr.callee]
        if isinstance(callee, tree.Operator | tree.VerilogModule):
            return self._calls.unroll(callee, expr, context)
        arguments = [argument for argument in self._ev.scopes.arguments(expr) if argument]
        if isinstance(callee, tree.Variant):
            return records.construct(self._ev, self._types, callee, arguments, expr, context)
        assert isinstance(callee, str)
        return self._builtins.call(callee, arguments, expr, context)

    def name(self, expr: tree.Name | tree.NamePattern, context: Context) -> Value:
        binding = self._ev.scopes.meaning[expr]
        if isinstance(binding, str):
            return self._builtins.constant(binding, expr.span)
        if isinstance(binding, tree.Variant):
            return records.construct(self._ev, self._types, binding, [], expr, context)
        value = bound(self._values, binding, context, context.origin(expr))
        if context.registered and binding in context.registered:
            return lifted.through(self._values, Stage, value, context.origin(expr), context.enable)
        return value

    def unary(self, expr: tree.Unary, context: Context) -> Value:
        origin, enable = context.origin(expr), context.enable
        if expr.symbol == "?":
            return lifted.is_present(self._values, self._ev.value(expr.operand, context), origin, enable)
        if expr.symbol == "next":
            origin = Origin(expr.mark, context.stream)
            later = enable if enable == ALWAYS else self._emit.add(After(enable), origin, ALWAYS, BOOL)
            return lifted.through(
                self._values, Ahead, self._ev.value(expr.operand, context.under(later)), origin, enable
            )
        operand = self._ev.node(expr.operand, context)
        return self._emit.typed(_UNARY[expr.symbol](operand), (expr.operand.span,), expr.symbol, origin, enable)

    def binary(self, expr: tree.Binary, context: Context) -> Value:
        symbol, origin, enable = expr.symbol, context.origin(expr), context.enable
        if symbol in ("&&", "||"):
            return self._short_circuit(expr, context)
        if symbol in ("==", "!="):
            left, right = self._ev.value(expr.left, context), self._ev.value(expr.right, context)
            result = tuples.equal(self._values, self._checks, left, right, expr, context)
        else:
            args = [self._ev.node(expr.left, context), self._ev.node(expr.right, context)]
            spans = [expr.left.span, expr.right.span]
            if symbol in (">", "<="):
                args, spans = args[::-1], spans[::-1]
            if symbol == "<<" and enable != ALWAYS and args[1] not in self._emit.constants.known:
                args[1] = self._emit.like(Narrow(args[1], enable), origin, enable)
            result = self._emit.typed(_BINARY[symbol](args[0], args[1]), spans, symbol, origin, enable)
            if result not in self._emit.constants.known:
                self._checks.strict.append(result)
        return self._emit.strict(Not(result), origin, enable, BOOL) if symbol in ("!=", "<=", ">=") else result

    def _short_circuit(self, expr: tree.Binary, context: Context) -> int:
        is_and, user = expr.symbol == "&&", f"`{expr.symbol}`"
        left = self._ev.condition(expr.left, context, user)
        if left in self._emit.constants.known:
            return self._ev.condition(expr.right, context, user) if self._emit.constants.known[left] == is_and else left
        if context.recursive:
            can_be_true, can_be_false = self._ev.reach.outcomes(left, context.enable, insist=True)
            if not (can_be_true if is_and else can_be_false):
                return left
        right = self._ev.condition(expr.right, context, user)
        return self._emit.add(
            AndAlso(left, right) if is_and else OrElse(left, right), context.origin(expr), context.enable, BOOL
        )

    def conditional(self, expr: tree.If, context: Context) -> Value:
        condition = self._ev.condition(expr.condition, context, "`if`")
        if condition in self._emit.constants.known:
            return self._ev.value(expr.then if self._emit.constants.known[condition] else expr.otherwise, context)
        if context.static and context.recursive:  # only a constant is sure to end the recursion
            self._emit.shared.copy_if_constant([condition])
        origin, enable, branches = context.origin(expr), context.enable, (expr.then, expr.otherwise)
        possible = self._ev.reach.outcomes(condition, enable, insist=context.recursive)
        # A branch that is never taken still counts towards the fraction bits, and is dropped only once they are known.
        if self._emit.scaling and not context.recursive:
            if possible[0] != possible[1]:
                self._ev.reach.one_sided[condition, origin, enable] = possible[0]
            possible = (True, True)
        arms, tested = [], context.origin(expr.condition)
        for branch, truth, reached in zip(branches, (True, False), possible):
            if reached:
                arms.append(self._ev.value(branch, context.under(self._emit.on(enable, condition, truth, tested))))
        if len(arms) == 2:
            return lifted.branch(self._values, condition, arms, [branch.span for branch in branches], origin, enable)
        return lifted.when(self._values, arms[0], condition, origin, enable) if arms else NIL

    def fby(self, expr: tree.Fby, context: Context) -> Value:
        sides = (self._ev.value(expr.first, context), self._ev.lazy(expr.rest, context))
        return lifted.followed_by(
            self._values, sides, (expr.first.span, expr.rest.span), Origin(expr.mark, context.stream), context
        )
