"""The built-in operators and constants."""

from collections.abc import Sequence

from pixyhw.core import limits
from pixyhw.core.errors import Code, Span
from pixyhw.core.ir.flat_nodes import Copy, Exact, Merge
from pixyhw.core.ir.interval import HUGE
from pixyhw.core.ir.operators import Add, Neg
from pixyhw.core.ir.program import ALWAYS, Deadline
from pixyhw.frontend.flatten import lifted, memories, tuples
from pixyhw.frontend.flatten.bit_fields import Cat
from pixyhw.frontend.flatten.calls import Calls
from pixyhw.frontend.flatten.context import BoardTiming, Context
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.facts import Checks
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.signatures import CLOCK_CONSTANT, DELAY_CONSTANT, REAL_FUNCTIONS
from pixyhw.frontend.flatten.values import Value
from pixyhw.frontend.syntax import tree


class Builtins:
    def __init__(
        self, ev: Evaluator, calls: Calls, cat: Cat, checks: Checks, files: DataFiles, timing: BoardTiming
    ) -> None:
        self._ev, self._emit, self._values = ev, ev.emit, ev.values
        self._calls, self._cat, self._checks, self._files, self._timing = calls, cat, checks, files, timing
        self.reads_pin_delay = False

    def constant(self, name: str, span: Span) -> int:
        if name == CLOCK_CONSTANT:
            return self._emit.constant(self._timing.clock_hz)
        if name == DELAY_CONSTANT:
            self.reads_pin_delay = True
            return self._emit.constant(self._timing.pin_delay)
        from pixyhw.frontend.flatten.graph.real_math import pi

        return self._emit.constants.real(pi(span))

    def call(self, name: str, arguments: Sequence[tree.Expr], expr: tree.Call, context: Context) -> Value:
        ev, first = self._ev, arguments[0]
        match name:
            case "len":
                return tuples.length(ev, first, context)
            case "exact":
                return lifted.through(ev.values, Exact, ev.value(first, context), context.origin(expr), context.enable)
            case "restart":
                return _restart(ev, first, arguments[1], context)
            case "spread":
                return self._calls.spread(expr, context)
            case "answer_within":
                return self._answer_within(first, arguments[1], expr, context)
            case "range":
                length = ev.integer(first, context, "the length of a `range`", 0, limits.TUPLE_LENGTH)
                ev.values.budget.steps += length
                return [ev.emit.constant(number) for number in range(length)]
            case "bits":
                return ev.emit.constant(ev.integer(first, context, "the argument of `bits`", 0, HUGE).bit_length())
            case "merge":
                return _merge(ev, expr, context)
            case "ram":
                return memories.Ram(ev, self._checks, expr, context).value()
            case "read_bytes" | "read_hex":
                return memories.file_contents(ev, self._files, name, arguments, context)
            case "cat":
                return self._cat.value(expr, context)
            case "raw":
                return _raw(ev, expr, context)
            case "round" | "floor" | "ceil":
                return _rounded(ev, name, expr, context)
        assert name in REAL_FUNCTIONS
        return _real_function(ev, name, arguments, expr, context)

    def _answer_within(self, limit: tree.Expr, answer: tree.Expr, expr: tree.Call, context: Context) -> Value:
        steps, origin = self._ev.integer(limit, context, "the steps of `answer_within`", 0, HUGE), context.origin(expr)

        def leaf(parts: Sequence[Value]) -> int:
            node = self._emit.like(Copy(self._values.node(parts[0], origin)), origin, context.enable)
            self._checks.deadlines.append(Deadline(node, steps, expr.span, context.call))
            return node

        return self._values.each((self._ev.value(answer, context),), origin, leaf)


def _restart(ev: Evaluator, when: tree.Expr, restarted: tree.Expr, context: Context) -> Value:
    origin, outer = context.origin(when), context.steps.restart
    restart = ev.emit.on(context.enable, ev.condition(when, context, "`restart`"), True, origin)
    if outer is not None:
        restart = ev.emit.either(outer, restart, origin, ALWAYS)
    return ev.value(restarted, context._replace(steps=context.steps._replace(restart=restart)))


def _merge(ev: Evaluator, expr: tree.Call, context: Context) -> Value:
    origin, spans = context.origin(expr), [argument.span for argument in expr.arguments]

    def leaf(parts: Sequence[Value]) -> int:
        nodes = [ev.emit.plain(ev.values.node(part, origin, span), span) for part, span in zip(parts, spans)]
        for node, span in zip(nodes[1:], spans[1:]):
            ev.emit.kinds.unify(nodes[0], node, spans[0], span, "the arguments of `merge`")
        return ev.emit.like(Merge(tuple(nodes)), origin, context.enable)

    return ev.values.each([ev.value(argument, context) for argument in expr.arguments], origin, leaf)


def _number(ev: Evaluator, expr: tree.Expr, context: Context, name: str) -> int:
    node = ev.node(expr, context)
    ev.emit.kinds.require(node, NUMBER, expr.span, f"`{name}`")
    return node


def _raw(ev: Evaluator, expr: tree.Call, context: Context) -> int:
    node = ev.emit.plain(_number(ev, expr.arguments[0], context, "raw"), expr.span)
    return ev.emit.with_point(node, 0, context.origin(expr), context.enable)


def _rounded(ev: Evaluator, name: str, expr: tree.Call, context: Context) -> int:
    emit, origin, enable = ev.emit, context.origin(expr), context.enable
    node = _number(ev, expr.arguments[0], context, name)
    if node in emit.constants.reals:
        from pixyhw.frontend.flatten.graph.real_math import rounded

        return emit.constants.in_place_of(emit.constant(rounded(name, emit.constants.reals[node])), [node])
    if emit.scaling is None or not emit.scaling.may_have_fraction(node):
        return node
    if name == "ceil":
        below = emit.rescaled(emit.strict(Neg(node), origin, enable, NUMBER), 0, origin, enable)
        return emit.strict(Neg(below), origin, enable, NUMBER)
    if name == "round":  # no bit below the half can matter
        halves = emit.rescaled(node, 1, origin, enable)
        node = emit.strict(Add(halves, emit.constant(1, fraction=1)), origin, enable, NUMBER)
    return emit.rescaled(node, 0, origin, enable)


def _real_function(ev: Evaluator, name: str, arguments: Sequence[tree.Expr], expr: tree.Call, context: Context) -> int:
    from pixyhw.frontend.flatten.graph import real_math, reals

    nodes, operands = [_number(ev, argument, context, name) for argument in arguments], []
    for node, argument in zip(nodes, arguments):
        if (real := reals.real_of(ev.emit.constants, node, argument.span)) is None:
            ev.emit.shared.copy_if_constant(nodes)
            notes = [f"look it up in a table, such as `({name}(…) as s4.12 for k in range(256))[i]`"]
            if name in ("sin", "cos"):
                notes.append("`std.wave` has `sine` and `cordic`")
            raise Code.NOT_CONSTANT.at(argument.span, f"`{name}` works only on constants", "this is a stream", *notes)
        operands.append(real)
    ev.values.budget.steps += 8
    return ev.emit.constants.in_place_of(ev.emit.constants.real(real_math.function(name, operands, expr.span)), nodes)
