"""Turns expressions into nodes of the flat program."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span
from pixyhw.core.ir.flat_nodes import After, AndAlso, Argument, Fby, FlatNode, Narrow, OrElse, PortInput, When
from pixyhw.core.ir.interval import Range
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
from pixyhw.core.ir.program import ALWAYS, Bundle, Call, CaseCheck, Deadline, Port, leaves
from pixyhw.core.ir.types import BOOL, DataType, Scalar, fraction_of
from pixyhw.frontend.flatten import builtins, calls, declarations, patterns, records, tuples
from pixyhw.frontend.flatten.context import BoardTiming, Context, Element
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.emitter import NUMBER, Emitter
from pixyhw.frontend.flatten.reachability import Reachability
from pixyhw.frontend.flatten.scopes import Scopes
from pixyhw.frontend.flatten.shared_bodies import Bodies
from pixyhw.frontend.flatten.values import NIL, Lazy, Leaf, Value, Values
from pixyhw.frontend.syntax import tree

if TYPE_CHECKING:
    from fractions import Fraction

_UNARY: dict[str, type[UnaryOperator]] = {"-": Neg, "~": Invert, "!": Not}
_BINARY: dict[str, type[BinaryOperator]] = {"+": Add, "-": Sub, "*": Mul, "/": Div, "%": Mod, "<<": Shl, ">>": Shr}
_BINARY |= {"and": And, "or": Or, "xor": Xor, "<": Less, ">": Less, "<=": Less, ">=": Less}
Passage = Callable[[int], FlatNode]  # makes a node of its first operand


class Evaluator:
    """The state of one flattening, and the expressions that need no module of their own."""

    def __init__(
        self,
        scopes: Scopes,
        files: DataFiles,
        timing: BoardTiming,
        registered: bool,
        specification: bool,
        has_fractions: bool,
        copied: Bodies,
    ) -> None:
        self.scopes, self.files, self.timing = scopes, files, timing
        self.registered, self.specification = registered, specification
        self.emit = Emitter(has_fractions, copied)
        self.values = Values(self.emit)
        self.reach = Reachability(self.values)
        self.inputs: list[tuple[Port, int]] = []
        self.named: list[tuple[str, Span, Call, Value]] = []
        self.properties: list[tuple[tree.Property, Context]] = []
        self.cases: list[CaseCheck] = []
        self.choices: list[int] = []
        self.strict: list[int] = []
        self.lookups: list[tuple[int, Span]] = []
        self.typed: list[int] = []
        self.wrapped_constants: dict[tuple[Span, int], int] = {}  # by place and enable: a wrap that changes a literal
        self.cat_widths: dict[tuple[tree.Call, int], set[int]] = {}  # by call and result, which constants may share
        self.deadlines: list[Deadline] = []
        self.one_sided: dict[tuple[int, Origin | None, int], bool] = {}  # each such `if`, with the side that it takes
        self.reads_pin_delay = False
        self.own_steps: set[int] = set()
        self.call_counts: Counter[str] = Counter()
        self.calls: dict[str, Call] = {}  # by name, but for those in constants
        self.calls_unrolled = 0
        self.operators_used: set[tree.Operator] = set()
        self.constant_calls: dict[tuple[object, ...], Value] = {}
        self.data_types: dict[tuple[object, ...], DataType] = {}
        self.verilog_nodes: dict[tuple[object, ...], Any] = {}  # by module and parameters
        self.steps = 0
        self._check_at = 0

    def value(self, expr: tree.Expr, context: Context) -> Value:
        self.steps += 1
        if self.steps > self._check_at:
            self.check_limits(expr.span, context)
        try:
            return _RULES[type(expr)](self, expr, context)
        except PixyError as error:
            calls.add_call_site(error, context.call)
            raise

    def node(self, expr: tree.Expr, context: Context) -> int:
        value = self.value(expr, context)
        return value if isinstance(value, int) else self.values.node(value, context.origin(expr))

    def lazy(self, expr: tree.Expr, context: Context) -> Value:
        if isinstance(expr, tree.Literal):
            return self._literal(expr, context)
        return Lazy(lambda: self.value(expr, context), context.origin(expr))

    def bundle(self, value: Value, origin: Origin, settle: bool = False) -> Bundle:
        budget = [limits.TUPLE_LENGTH]
        found = self.values.bundle(value, origin, budget, settle)
        self.steps += limits.TUPLE_LENGTH - budget[0]
        return found

    def constant(self, value: Value, origin: Origin, what: str) -> Value:
        """A value that must be known at compile time, component by component."""

        def leaf(node: int) -> int:
            if node in self.emit.reals:
                return node if self.emit.is_literal(node) else self.emit.real(self.emit.reals[node])
            if (number := self.emit.only_value(node)) is None:
                self.emit.shared.copy_if_constant([node])
                advice = "build it from literals, `const` names, `const` parameters and `len`"
                raise Code.NOT_CONSTANT.at(
                    origin.span, f"{what} must be known at compile time", "this is a stream", advice
                )
            kind, declared = self.emit.kind(node) or NUMBER, self.emit.declared.get(node)
            return self.emit.constant(number, kind, declared, self.emit.fraction(node))

        def component(item: Value) -> Value:
            return item if isinstance(item, int) and item in self.emit.known else deferred(item)

        def deferred(item: Value) -> Lazy:
            return Lazy(lambda: self.constant(item, origin, what), origin)

        value = self.values.force(value)
        if isinstance(value, Lazy):
            raise Code.LOOP.at(origin.span, f"{what} needs its own value", "", "a constant cannot be part of a loop")
        if isinstance(value, list):
            self.steps += len(value) // 8
            return [component(item) for item in value]
        return leaf(self.values.node(value, origin))

    def integer(self, expr: tree.Expr, context: Context, what: str, low: int, high: int) -> int:
        origin = context.origin(expr)
        node = self.values.node(self.constant(self.value(expr, context.for_constant()), origin, what), origin)
        number = self.emit.known[self.emit.whole(node, expr.span, what)]
        if not low <= number <= high:
            shown = f"{number:,}" if number.bit_length() < 100 else f"a number of {number.bit_length():,} bits"
            bound = f"at least {low:,}" if number < low else f"at most {high:,}"
            raise Code.MISMATCH.at(expr.span, f"{what} must be {bound}", f"this is {shown}")
        return number

    def add_input(self, port: Port, kind: Scalar | None, values: Range, origin: Origin) -> int:
        node = self.emit.add(PortInput(len(self.inputs)), origin, ALWAYS, kind)
        self.emit.give_fraction(node, fraction_of(port.type))
        self.inputs.append((port, node))
        self.reach.analysis.ranges[node] = values
        return node

    def choked(self, value: Value, enable: int, origin: Origin) -> Value:
        """A value as always-live code sees it: nil where the enable is false."""
        if enable == ALWAYS:
            return value
        return self.through(lambda source: Argument(source, enable), value, origin, enable)

    def through(self, passage: Passage, value: Value, origin: Origin, enable: int) -> Value:
        """Passes each component of a value through a node that keeps its kind."""
        return self.values.each(
            (value,), origin, lambda parts: self.emit.like(passage(self.values.node(parts[0], origin)), origin, enable)
        )

    def branch(
        self, condition: int, arms: Sequence[Value], spans: Sequence[Span], origin: Origin, enable: int
    ) -> Value:
        def leaf(parts: Sequence[Value]) -> int:
            a, b = self.values.node(parts[0], origin, spans[0]), self.values.node(parts[1], origin, spans[1])
            self.emit.shared.note_choice(condition, (a, b))
            self.emit.unify(a, b, spans[0], spans[1], "all branches")
            return self.emit.choice(condition, a, b, origin, enable)

        return self.chosen_by(condition, arms, origin, leaf)

    def chosen_by(self, chooser: int, options: Sequence[Value], origin: Origin, leaf: Leaf) -> Value:
        """Applies `leaf` component by component. Only where the chooser is a constant may the shapes differ."""
        if chooser not in self.emit.shared.varying:
            return self.values.each(options, origin, leaf)
        shaped = [self.values.force(option) for option in options]
        lengths = {len(one) if isinstance(one, list) else None for one in shaped if isinstance(one, list | int)}
        if len(lengths) > 1:
            self.emit.shared.copy_if_constant([chooser])
        length = next(iter(lengths), None)
        if length is None:
            return self.values.each(options, origin, leaf)
        rows = [self.values.components(option, length, origin) for option in options]

        def component(at: int) -> Lazy:
            return Lazy(lambda: self.chosen_by(chooser, [row[at] for row in rows], origin, leaf), origin)

        return [component(at) for at in range(length)]

    def all_present(self, bundle: Bundle, origin: Origin, enable: int) -> int:
        return self.emit.all_of([self.emit.present(leaf, origin, enable) for leaf in leaves(bundle)], origin, enable)

    def is_present(self, value: Value, origin: Origin, enable: int) -> Value:
        """`?value`."""
        return self.values.once_shaped(
            value, origin, lambda shaped: self.all_present(self.bundle(shaped, origin), origin, enable)
        )

    def check_limits(self, span: Span, context: Context) -> None:
        self._check_at = self.steps + 256
        if self.emit.size > limits.NODES:
            raise calls.runaway(
                f"the program unrolls to more than the limit of {limits.NODES:,} nodes", span, context.call
            )
        if self.steps + self.emit.constant_bits // 256 > limits.EVALUATION_STEPS:
            message = f"compile-time evaluation takes more than the limit of {limits.EVALUATION_STEPS:,} steps"
            raise calls.runaway(message, span, context.call)

    def _literal(self, expr: tree.Literal, context: Context) -> Value:
        return self.literal(expr.value, expr.span)

    def literal(self, value: int | bool | Fraction, span: Span) -> int:
        if isinstance(value, int):
            return self.emit.constant(int(value), BOOL if isinstance(value, bool) else NUMBER)
        from pixyhw.frontend.flatten.reals import Real

        return self.emit.real(Real(value, True, span))

    def name(self, expr: tree.Syntax, context: Context) -> Value:
        binding = self.scopes.meaning[expr]
        if isinstance(binding, str):
            return builtins.constant(self, binding, expr.span)
        if isinstance(binding, tree.Variant):
            return records.construct(self, binding, [], expr, context)
        value = self.bound(binding, context, context.origin(expr))
        if context.registered and binding in context.registered:
            return self.through(Stage, value, context.origin(expr), context.enable)
        return value

    def bound(self, binding: tree.Syntax, context: Context, origin: Origin) -> Value:
        """What a declaration stands for where it is used."""
        entry: Value | Element = context.frame.find(binding)
        if not isinstance(entry, Element):
            return entry
        value, enable = entry
        if context.static or self.emit.implies(context.enable, enable):
            return value
        # A `next` or a `where` can look at the variable at a step where its comprehension is choked.
        return self._nil_at_times(lambda source: Argument(source, enable), value, origin, enable)

    def when(self, value: Value, condition: int, origin: Origin, enable: int) -> Value:
        """A value where a condition is present."""
        way = self._nil_at_times if condition in self.emit.known_if_present else self.through
        return way(lambda source: When(source, condition), value, origin, enable)

    def _nil_at_times(self, passage: Passage, value: Value, origin: Origin, enable: int) -> Value:
        """A constant that passes through here can still be an index, or the argument of a `const` parameter."""

        def leaf(parts: Sequence[Value]) -> int:
            source = self.values.node(parts[0], origin)
            return self.emit.keeping_value(self.emit.like(passage(source), origin, enable), source)

        return self.values.each((value,), origin, leaf)

    def _unary(self, expr: tree.Unary, context: Context) -> Value:
        origin, enable = context.origin(expr), context.enable
        if expr.symbol == "?":
            return self.is_present(self.value(expr.operand, context), origin, enable)
        if expr.symbol == "next":
            origin = Origin(expr.mark, context.stream)
            later = enable if enable == ALWAYS else self.emit.add(After(enable), origin, ALWAYS, BOOL)
            return self.through(Ahead, self.value(expr.operand, context.under(later)), origin, enable)
        operand = self.node(expr.operand, context)
        return self.emit.typed(_UNARY[expr.symbol](operand), (expr.operand.span,), expr.symbol, origin, enable)

    def _binary(self, expr: tree.Binary, context: Context) -> Value:
        symbol, origin, enable = expr.symbol, context.origin(expr), context.enable
        if symbol in ("&&", "||"):
            return self._short_circuit(expr, context)
        if symbol in ("==", "!="):
            result = tuples.equal(self, self.value(expr.left, context), self.value(expr.right, context), expr, context)
        else:
            args, spans = (
                [self.node(expr.left, context), self.node(expr.right, context)],
                [expr.left.span, expr.right.span],
            )
            if symbol in (">", "<="):
                args, spans = args[::-1], spans[::-1]
            if symbol == "<<" and enable != ALWAYS and args[1] not in self.emit.known:
                args[1] = self.emit.like(Narrow(args[1], enable), origin, enable)
            result = self.emit.typed(_BINARY[symbol](args[0], args[1]), spans, symbol, origin, enable)
            if result not in self.emit.known:
                self.strict.append(result)
        return self.emit.strict(Not(result), origin, enable, BOOL) if symbol in ("!=", "<=", ">=") else result

    def condition(self, expr: tree.Expr, context: Context, user: str) -> int:
        node = self.node(expr, context)
        self.emit.require(node, BOOL, expr.span, user)
        return node

    def _short_circuit(self, expr: tree.Binary, context: Context) -> int:
        is_and, user = expr.symbol == "&&", f"`{expr.symbol}`"
        left = self.condition(expr.left, context, user)
        if left in self.emit.known:
            return self.condition(expr.right, context, user) if self.emit.known[left] == is_and else left
        if context.recursive:
            can_be_true, can_be_false = self.reach.outcomes(left, context.enable, insist=True)
            if not (can_be_true if is_and else can_be_false):
                return left
        right = self.condition(expr.right, context, user)
        return self.emit.add(
            AndAlso(left, right) if is_and else OrElse(left, right), context.origin(expr), context.enable, BOOL
        )

    def _conditional(self, expr: tree.If, context: Context) -> Value:
        condition = self.condition(expr.condition, context, "`if`")
        if condition in self.emit.known:
            return self.value(expr.then if self.emit.known[condition] else expr.otherwise, context)
        if context.static and context.recursive:  # only a constant is sure to end the recursion
            self.emit.shared.copy_if_constant([condition])
        origin, enable, branches = context.origin(expr), context.enable, (expr.then, expr.otherwise)
        possible = self.reach.outcomes(condition, enable, insist=context.recursive)
        # A branch that is never taken still counts towards the fraction bits, and is dropped only once they are known.
        if self.emit.scaling and not context.recursive:
            if possible[0] != possible[1]:
                self.one_sided[condition, origin, enable] = possible[0]
            possible = (True, True)
        arms = [
            self.value(branch, context.under(self.emit.on(enable, condition, truth, context.origin(expr.condition))))
            for branch, truth, reached in zip(branches, (True, False), possible)
            if reached
        ]
        if len(arms) == 2:
            return self.branch(condition, arms, [branch.span for branch in branches], origin, enable)
        return self.when(arms[0], condition, origin, enable) if arms else NIL

    def _fby(self, expr: tree.Fby, context: Context) -> Value:
        sides = (self.value(expr.first, context), self.lazy(expr.rest, context))
        return self.followed_by(sides, (expr.first.span, expr.rest.span), Origin(expr.mark, context.stream), context)

    def followed_by(self, sides: Sequence[Value], spans: Sequence[Span], origin: Origin, context: Context) -> Value:
        """The second side is left until all that is being worked out is done."""
        enable, restart = context.enable, context.steps.restart

        def leaf(parts: Sequence[Value]) -> int:
            first = self.values.node(parts[0], origin, spans[0])
            index = self.emit.like(Fby(first, self.emit.hole, enable, restart), origin, enable)

            def connect() -> None:
                rest = self.values.node(parts[1], origin, spans[1])
                self.emit.unify(first, rest, spans[0], spans[1], "the two sides of `fby`")
                self.emit.complete(index, Fby(first, rest, enable, restart))

            self.values.jobs[index] = connect
            return index

        return self.values.each(sides, origin, leaf)

    def _where(self, expr: tree.Where, context: Context) -> Value:
        return self.value(expr.body, declarations.open_block(self, expr.declarations, context))


_RULES: dict[type, Callable[[Evaluator, Any, Context], Value]] = {
    tree.Literal: Evaluator._literal,
    tree.Nil: lambda evaluator, expr, context: NIL,
    tree.Name: Evaluator.name,
    tree.Unary: Evaluator._unary,
    tree.Binary: Evaluator._binary,
    tree.If: Evaluator._conditional,
    tree.Fby: Evaluator._fby,
    tree.Where: Evaluator._where,
    tree.Cast: declarations.cast,
    tree.Call: calls.call,
    tree.Case: patterns.case,
    tree.FieldOf: records.field_of,
    tree.Text: tuples.text,
    tree.Tuple: tuples.literal,
    tree.Comprehension: tuples.comprehension,
    tree.Index: tuples.index,
    tree.Slice: tuples.slice_,
}
