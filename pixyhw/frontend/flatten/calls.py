"""Unrolls the calls of the program's operators."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import Code, Span
from pixyhw.core.ir.flat_nodes import Accepted, Late, Narrow, On
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import ALWAYS, Call
from pixyhw.core.ir.types import BOOL
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.budget import runaway
from pixyhw.frontend.flatten.context import Context, Frame, Steps
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.facts import CallLog
from pixyhw.frontend.flatten.graph.draft import TRUE_NODE
from pixyhw.frontend.flatten.graph.emitter import Emitter
from pixyhw.frontend.flatten.named_streams import NamedStreams
from pixyhw.frontend.flatten.values import NIL, Lazy, Value, Values, worked_out
from pixyhw.frontend.syntax import tree

_LONGEST_KEY = 64


class _Spread(NamedTuple):
    steps: int
    origin: Origin


class Calls:
    def __init__(self, ev: Evaluator, types: Types, named: NamedStreams, files: DataFiles) -> None:
        self._ev, self._emit, self._values = ev, ev.emit, ev.values
        self._types, self._named, self._files = types, named, files
        self.log = CallLog()
        self._constant_calls: dict[tuple[object, ...], Value] = {}

    def spread(self, expr: tree.Call, context: Context) -> Value:
        if context.static:
            raise Code.NOT_CONSTANT.at(expr.span, "a constant cannot use `spread`", "", "call the operator by itself")
        if context.is_choked:
            advice = "put the `if` on an argument, as in `spread(n, f(if c then x else nil))`"
            label = "a result that comes while the branch is not taken would be lost"
            raise Code.MISPLACED.at(expr.span, "`spread` cannot stand in a branch", label, advice)
        spreads = []
        while not isinstance(callee := self._ev.scopes.meaning[expr.callee], tree.Operator | tree.VerilogModule):
            length, inner = filter(None, self._ev.scopes.arguments(expr))
            steps = self._ev.integer(length, context, "the steps of a `spread`", 1, limits.SPREAD)
            spreads.append(_Spread(steps, context.origin(expr)))
            assert isinstance(inner, tree.Call)
            expr = inner
        return self.unroll(callee, expr, context, spreads)

    def unroll(
        self,
        operator: tree.Operator | tree.VerilogModule,
        expr: tree.Call,
        outer: Context,
        spreads: Sequence[_Spread] = (),
    ) -> Value:
        """`spreads` are those that stand round the call, outermost first."""
        if isinstance(operator, tree.VerilogModule):
            from pixyhw.frontend.flatten.verilog_calls import as_node_call

            operator, expr = as_node_call(self._ev, self._files, operator, expr, outer)
        home: Frame = outer.frame.find(operator)
        written = self._ev.scopes.arguments(expr)
        given = {
            parameter: self._ev.lazy(argument, outer.for_constant() if parameter.constant else outer)
            for parameter, argument in zip(operator.parameters, written)
            if argument
        }
        key = None
        if outer.static and outer.enable == ALWAYS:
            given = {parameter: self._values.force(value) for parameter, value in given.items()}
            known = [_as_key(value, self._emit.constants.known) for value in given.values()]
            if None not in known:
                key = (operator, home, *zip(given, known))
                if key in self._constant_calls:
                    return self._constant_calls[key]
        recursive = operator in self._ev.scopes.effects.recursive
        inner = self._new_call(operator, expr.span, outer, recursive)
        inner.is_node = operator.is_node or bool(spreads)
        active = _has_arguments(self._ev, operator, given, expr, outer) if inner.is_node else TRUE_NODE
        if spreads:
            gates, steps = _accepted_steps(self._emit, self.log, active, spreads, outer.steps)
        else:
            gates, steps = [], _own_steps(self._emit, self.log, active, expr, outer) if inner.is_node else outer.steps
        context = Context(Frame(home), steps.enable, inner, f"{inner.name}()", outer.static, recursive, None, steps)
        for parameter, argument in zip(operator.parameters, written):
            value = given[parameter] if argument else self._ev.default(parameter, context)
            origin = outer.origin(argument or parameter.default or expr)
            if parameter.constant:
                context.frame.entries[parameter] = self._types.constant(parameter, value, origin, context)
            elif outer.static and outer.enable == ALWAYS and not parameter.type:
                context.frame.entries[parameter] = value
            else:
                if not inner.is_node:
                    seen = lifted.choked_later(self._values, value, outer.enable, origin) if outer.is_choked else value
                else:
                    is_as_given = parameter.optional or active == TRUE_NODE
                    seen = value if is_as_given else _given(self._values, value, steps.enable, origin)
                own = context.for_stream(parameter.name)
                self._named.declare(parameter, parameter.name, parameter.type, seen, origin.span, own)
        for parameter in operator.parameters:
            if parameter.constant:
                self._values.force(context.frame.entries[parameter])
        result = self.body(operator, context)
        for gate in reversed(gates):
            result = _late(self._values, result, gate)
        if active != TRUE_NODE and not gates:
            result = lifted.branch(
                self._values, active, (result, NIL), (expr.span, expr.span), outer.origin(expr), outer.enable
            )
        if key:
            self._constant_calls[key] = result
        return result

    def body(self, operator: tree.Operator, context: Context) -> Value:
        if not context.static:
            self.log.operators.add(operator)
        if operator.type is None:
            return self._values.force(self._ev.value(operator.body, context))
        type_, user = self._types.resolve(operator.type, context), f"the result of `{operator.name}`"
        return self._types.conform(
            self._ev.lazy(operator.body, context), type_, context.origin(operator.body), context.enable, user
        )

    def _new_call(self, operator: tree.Operator, span: Span, outer: Context, recursive: bool) -> Call:
        self._values.budget.steps += 2
        made = Call(operator.name, operator.name, span, outer.call, outer.call.recursion + recursive)
        if not outer.static:
            self.log.add(made)
        if made.recursion > limits.RECURSION_DEPTH:
            message = (
                f"the recursion of `{made.operator}` does not end within the limit of {limits.RECURSION_DEPTH:,} calls"
            )
            advice = (
                "each call must bring a constant, a tuple's length or a value's range nearer to a branch that stops"
            )
            raise runaway(message, span, made, advice)
        if len(self.log.by_name) > limits.CALLS:
            raise runaway(f"the program unrolls to more than the limit of {limits.CALLS:,} calls", span, made)
        return made


def _as_key(value: Value, known: Container[int]) -> int | tuple[object, ...] | None:
    """The nodes of a constant, or of a short tuple of them that is already worked out."""
    if not isinstance(value, list):
        return value if isinstance(value, int) and value in known else None
    parts = tuple([worked_out(part) for part in value[:_LONGEST_KEY]])
    return parts if len(parts) == len(value) and all([isinstance(at, int) and at in known for at in parts]) else None


def _has_arguments(
    ev: Evaluator, node: tree.Operator, given: Mapping[tree.Parameter, Value], expr: tree.Call, outer: Context
) -> int:
    """Whether each argument that a node waits for is wholly present."""
    tests = [
        lifted.presence(ev.values, given[parameter], outer.origin(argument), outer.enable)
        for parameter, argument in zip(node.parameters, ev.scopes.arguments(expr))
        if argument and not parameter.constant and not parameter.optional
    ]
    return ev.emit.all_of(tests, outer.origin(expr), outer.enable)


def _own_steps(emit: Emitter, log: CallLog, active: int, expr: tree.Call, outer: Context) -> Steps:
    if active == TRUE_NODE and not outer.is_choked:
        return outer.steps
    enable = emit.add(On(outer.enable, active, True), outer.origin(expr), ALWAYS, BOOL)
    log.own_steps.add(enable)
    return outer.steps._replace(enable=enable)


def _accepted_steps(
    emit: Emitter, log: CallLog, active: int, spreads: Sequence[_Spread], steps: Steps
) -> tuple[list[int], Steps]:
    """The `Accepted` node of each spread, and the steps that are left for the call."""
    gates = []
    for length, origin in spreads:
        gates.append(emit.add(Accepted(active, steps.enable, length, steps.restart), origin, steps.enable, BOOL))
        steps = steps._replace(enable=emit.add(On(steps.enable, gates[-1], True), origin, ALWAYS, BOOL))
        log.own_steps.add(steps.enable)
        active = TRUE_NODE
    return gates, steps


def _late(values: Values, result: Value, accepted: int) -> Value:
    emit, gate, origin = values.emit, values.emit.draft.nodes[accepted], values.emit.draft.origins[accepted]
    assert isinstance(gate, Accepted) and origin

    def leaf(parts: Sequence[Value]) -> int:
        source = emit.plain(values.node(parts[0], origin), origin.span)
        return emit.like(Late(source, accepted, gate.enable, gate.steps, gate.restart), origin, gate.enable)

    return values.each((result,), origin, leaf)


def _given(values: Values, argument: Value, enable: int, origin: Origin) -> Value:
    """An argument as the node's body sees it, which is never nil."""
    emit = values.emit

    def leaf(parts: Sequence[Value]) -> int:
        source = values.node(parts[0], origin)
        if emit.draft.is_literal(source):
            return source
        return emit.constants.keeping_value(emit.like(Narrow(source, enable, is_present=True), origin, enable), source)

    return Lazy(lambda: values.each((argument,), origin, leaf), origin)
