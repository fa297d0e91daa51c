"""Unrolls calls of the program's operators and of the built-in ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span
from pixyhw.core.ir.flat_nodes import Accepted, Late, Narrow, On
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import ALWAYS, Call
from pixyhw.core.ir.types import BOOL
from pixyhw.frontend.flatten import builtins, declarations, records
from pixyhw.frontend.flatten.context import Context, Frame, Steps
from pixyhw.frontend.flatten.emitter import TRUE_NODE
from pixyhw.frontend.flatten.values import NIL, Lazy, Value
from pixyhw.frontend.syntax import tree

if TYPE_CHECKING:
    from pixyhw.frontend.flatten.evaluator import Evaluator


def call(ev: Evaluator, expr: tree.Call, context: Context) -> Value:
    callee = ev.scopes.meaning[expr.callee]
    if isinstance(callee, tree.Operator | tree.VerilogModule):
        return _unroll(ev, *_operator_of(ev, callee, expr, context), context)
    if isinstance(callee, tree.Variant):
        return records.construct(ev, callee, _required(ev, expr), expr, context)
    assert isinstance(callee, str)
    return builtins.call(ev, callee, expr, context)


def _operator_of(
    ev: Evaluator, callee: tree.Operator | tree.VerilogModule, expr: tree.Call, context: Context
) -> tuple[tree.Operator, tree.Call]:
    if isinstance(callee, tree.Operator):
        return callee, expr
    from pixyhw.frontend.flatten.verilog_calls import as_node_call

    return as_node_call(ev, callee, expr, context)


def _required(ev: Evaluator, expr: tree.Call) -> list[tree.Expr]:
    return [argument for argument in ev.scopes.arguments(expr) if argument]


def default(ev: Evaluator, parameter: tree.Parameter, context: Context) -> Value:
    """`context` is that of the callee, so a default can use the other constant parameters."""
    assert parameter.default
    origin, value = context.origin(parameter.default), ev.lazy(parameter.default, context.for_constant())
    return Lazy(lambda: ev.constant(value, origin, f"the default of `{parameter.name}`"), origin)


class _Spread(NamedTuple):
    steps: int
    origin: Origin


def spread(ev: Evaluator, expr: tree.Call, context: Context) -> Value:
    if context.static:
        raise Code.NOT_CONSTANT.at(expr.span, "a constant cannot use `spread`", "", "call the operator by itself")
    if context.is_choked:
        advice = "put the `if` on an argument, as in `spread(n, f(if c then x else nil))`"
        label = "a result that comes while the branch is not taken would be lost"
        raise Code.MISPLACED.at(expr.span, "`spread` cannot stand in a branch", label, advice)
    spreads = []
    while not isinstance(callee := ev.scopes.meaning[expr.callee], tree.Operator | tree.VerilogModule):
        length, inner = _required(ev, expr)
        steps = ev.integer(length, context, "the steps of a `spread`", 1, limits.SPREAD)
        spreads.append(_Spread(steps, context.origin(expr)))
        assert isinstance(inner, tree.Call)
        expr = inner
    return _unroll(ev, *_operator_of(ev, callee, expr, context), context, spreads)


def _unroll(
    ev: Evaluator, operator: tree.Operator, expr: tree.Call, outer: Context, spreads: Sequence[_Spread] = ()
) -> Value:
    """`spreads` are those that stand round the call, outermost first."""
    home: Frame = outer.frame.find(operator)
    written = ev.scopes.arguments(expr)
    given = {
        parameter: ev.lazy(argument, outer.for_constant() if parameter.constant else outer)
        for parameter, argument in zip(operator.parameters, written)
        if argument
    }
    key = None
    if outer.static and outer.enable == ALWAYS:
        given = {parameter: ev.values.force(value) for parameter, value in given.items()}
        if all([isinstance(value, int) and value in ev.emit.known for value in given.values()]):
            key = (operator, home, *given.items())
            if key in ev.constant_calls:
                return ev.constant_calls[key]
    recursive = operator in ev.scopes.effects.recursive
    inner = _new_call(ev, operator, expr.span, outer, recursive)
    inner.is_node = operator.is_node or bool(spreads)
    active = _has_arguments(ev, operator, given, expr, outer) if inner.is_node else TRUE_NODE
    if spreads:
        gates, steps = _accepted_steps(ev, active, spreads, outer.steps)
    else:
        gates, steps = [], _own_steps(ev, active, expr, outer) if inner.is_node else outer.steps
    context = Context(Frame(home), steps.enable, inner, f"{inner.name}()", outer.static, recursive, None, steps)
    for parameter, argument in zip(operator.parameters, written):
        value = given[parameter] if argument else default(ev, parameter, context)
        origin = outer.origin(argument or parameter.default or expr)
        if parameter.constant:
            context.frame.entries[parameter] = declarations.constant(ev, parameter, value, origin, context)
        elif outer.static and outer.enable == ALWAYS and not parameter.type:
            context.frame.entries[parameter] = value
        else:
            if not inner.is_node:
                seen = _choked_later(ev, value, outer.enable, origin) if outer.is_choked else value
            else:
                is_as_given = parameter.optional or active == TRUE_NODE
                seen = value if is_as_given else _given(ev, value, steps.enable, origin)
            own = context.for_stream(parameter.name)
            declarations.name_stream(ev, parameter, parameter.name, parameter.type, seen, origin.span, own)
    for parameter in operator.parameters:
        if parameter.constant:
            ev.values.force(context.frame.entries[parameter])
    result = body(ev, operator, context)
    for gate in reversed(gates):
        result = _late(ev, result, gate)
    if active != TRUE_NODE and not gates:
        result = ev.branch(active, (result, NIL), (expr.span, expr.span), outer.origin(expr), outer.enable)
    if key:
        ev.constant_calls[key] = result
    return result


def _choked_later(ev: Evaluator, value: Value, enable: int, origin: Origin) -> Value:
    return Lazy(lambda: ev.choked(value, enable, origin), origin)


def _has_arguments(
    ev: Evaluator, node: tree.Operator, given: Mapping[tree.Parameter, Value], expr: tree.Call, outer: Context
) -> int:
    """Whether each argument that a node waits for is wholly present."""
    tests = [
        ev.values.node(ev.is_present(given[parameter], outer.origin(argument), outer.enable), outer.origin(argument))
        for parameter, argument in zip(node.parameters, ev.scopes.arguments(expr))
        if argument and not parameter.constant and not parameter.optional
    ]
    return ev.emit.all_of(tests, outer.origin(expr), outer.enable)


def _own_steps(ev: Evaluator, active: int, expr: tree.Call, outer: Context) -> Steps:
    if active == TRUE_NODE and not outer.is_choked:
        return outer.steps
    enable = ev.emit.add(On(outer.enable, active, True), outer.origin(expr), ALWAYS, BOOL)
    ev.own_steps.add(enable)
    return outer.steps._replace(enable=enable)


def _accepted_steps(ev: Evaluator, active: int, spreads: Sequence[_Spread], steps: Steps) -> tuple[list[int], Steps]:
    """The `Accepted` node of each spread, and the steps that are left for the call."""
    gates = []
    for length, origin in spreads:
        gates.append(ev.emit.add(Accepted(active, steps.enable, length, steps.restart), origin, steps.enable, BOOL))
        steps = steps._replace(enable=ev.emit.add(On(steps.enable, gates[-1], True), origin, ALWAYS, BOOL))
        ev.own_steps.add(steps.enable)
        active = TRUE_NODE
    return gates, steps


def _late(ev: Evaluator, result: Value, accepted: int) -> Value:
    emit, gate, origin = ev.emit, ev.emit.nodes[accepted], ev.emit.origins[accepted]
    assert isinstance(gate, Accepted) and origin

    def leaf(parts: Sequence[Value]) -> int:
        source = emit.plain(ev.values.node(parts[0], origin), origin.span)
        return emit.like(Late(source, accepted, gate.enable, gate.steps, gate.restart), origin, gate.enable)

    return ev.values.each((result,), origin, leaf)


def _given(ev: Evaluator, argument: Value, enable: int, origin: Origin) -> Value:
    """An argument as the node's body sees it, which is never nil."""

    def leaf(parts: Sequence[Value]) -> int:
        source = ev.values.node(parts[0], origin)
        if ev.emit.is_literal(source):
            return source
        return ev.emit.keeping_value(ev.emit.like(Narrow(source, enable, is_present=True), origin, enable), source)

    return Lazy(lambda: ev.values.each((argument,), origin, leaf), origin)


def body(ev: Evaluator, operator: tree.Operator, context: Context) -> Value:
    if not context.static:
        ev.operators_used.add(operator)
    if operator.type is None:
        return ev.values.force(ev.value(operator.body, context))
    type_, user = declarations.resolve_type(ev, operator.type, context), f"the result of `{operator.name}`"
    return declarations.conform(
        ev, ev.lazy(operator.body, context), type_, context.origin(operator.body), context.enable, user
    )


def _new_call(ev: Evaluator, operator: tree.Operator, span: Span, outer: Context, recursive: bool) -> Call:
    name = operator.name
    ev.steps += 2
    if not outer.static:
        ev.calls_unrolled += 1
        ev.call_counts[name] += 1
        if ev.call_counts[name] > 1:
            name = f"{name}#{ev.call_counts[name]}"
    made = Call(name, operator.name, span, outer.call, outer.call.recursion + recursive)
    if not outer.static:
        ev.calls[name] = made
    if made.recursion > limits.RECURSION_DEPTH:
        message = (
            f"the recursion of `{operator.name}` does not end within the limit of {limits.RECURSION_DEPTH:,} calls"
        )
        advice = "each call must bring a constant, a tuple's length or a value's range nearer to a branch that stops"
        raise runaway(message, span, made, advice)
    if ev.calls_unrolled > limits.CALLS:
        raise runaway(f"the program unrolls to more than the limit of {limits.CALLS:,} calls", span, made)
    return made


def add_call_site(error: PixyError, innermost: Call) -> None:
    """An operator may be right for some arguments only, so its faults also show the user's call that led to them."""
    if error.innermost_call is None:
        error.innermost_call = innermost
    if error.innermost_call is not innermost or len(error.diagnostic.labels) > 2:
        return
    step = innermost.in_user_code
    if step.span and all(span != step.span for span, _ in error.diagnostic.labels):
        error.diagnostic = error.diagnostic._replace(labels=(*error.diagnostic.labels, (step.span, "in this call")))


def runaway(message: str, span: Span, innermost: Call, advice: str = "") -> PixyError:
    """The refusal of a program that grows past a limit, with the chain of calls that led there."""
    chain: list[Call] = []
    step: Call | None = innermost
    while step:
        chain.append(step)
        step = step.caller
    chain.reverse()
    runs = [(name, len(list(run))) for name, run in groupby(link.operator for link in chain)]
    words = [name if times == 1 else f"{name} ({times:,} times)" for name, times in runs]
    if len(words) > 12:
        words = [*words[:8], f"({len(words) - 11:,} more)", *words[-3:]]
    sites = list(dict.fromkeys(link.span for link in chain if link.span and link.span != span))
    labels = [(span, "the limit is reached here"), *[(site, "called from here") for site in sites[:4]]]
    notes = ["the chain of calls is " + " -> ".join(words)] if len(chain) > 1 else []
    advice = advice or "every call builds its own hardware: name a result and use it twice, in place of calling twice"
    return Code.LIMIT.error(
        message, labels, [*notes, advice if len(chain) > 1 else "make its tuples and tables smaller"]
    )
