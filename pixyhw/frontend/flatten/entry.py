"""Finds a program's entry point, and makes its inputs and outputs."""

from collections.abc import Container, Sequence
from typing import TypeAlias

from pixyhw.core.errors import Code, PixyError, Span, suggestion
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import ALWAYS, Bundle, Port, leaves
from pixyhw.core.ir.types import INT, Shape, TupleOf, Type
from pixyhw.frontend.flatten.blocks import Blocks
from pixyhw.frontend.flatten.calls import Calls
from pixyhw.frontend.flatten.context import Context, Frame
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.facts import Inputs
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.named_streams import NamedStreams
from pixyhw.frontend.flatten.scopes import Scopes
from pixyhw.frontend.flatten.sources import Sources
from pixyhw.frontend.flatten.values import Value
from pixyhw.frontend.syntax import tree

_RESERVED = ("clk", "rst", "step")
Entry: TypeAlias = tree.Stream | tree.Operator | tree.NamePattern | tree.Variable | tree.Emit


class NoEntry(PixyError):
    """The file has only what others import, or tests."""

    code = Code.NO_ENTRY


def _named(block: Sequence[tree.Declaration]) -> dict[str, Entry]:
    named: dict[str, Entry] = {}
    for one in block:
        if isinstance(one, tree.Stream | tree.Operator):
            named[one.name] = one
        elif isinstance(one, tree.Destructure):
            named |= {name.name: name for name in tree.pattern_names(one.pattern)}
        elif isinstance(one, tree.Process):
            named |= {variable.name: variable for variable in one.variables}
            named |= {emitted.name: emitted for emitted in one.emitted}
    return named


def find_test(sources: Sources, top: str | None, test: str | None) -> tree.Test | None:
    """`top` may name one too, if it names nothing else."""
    module, tests = sources.main, sources.tests
    if test and test not in tests:
        offer = "its tests are " + ", ".join(f"`{name}`" for name in tests) if tests else "it has none"
        raise Code.NO_ENTRY.error(f"{module.source.name} has no test `{test}`", notes=[*suggestion(test, tests), offer])
    return tests[test] if test else tests[top] if top in tests and top not in _named(module.declarations) else None


def find_entry(sources: Sources, top: str | None) -> list[Entry]:
    """The one operator or stream that is the entry, or else every top-level stream."""
    module, named = sources.main, _named(sources.main.declarations)
    offer = ["it defines " + ", ".join(f"`{name}`" for name in list(named)[:20])] if named else []
    if top and top not in named:
        raise Code.NO_ENTRY.error(
            f"{module.source.name} has no stream or operator `{top}`", notes=suggestion(top, named) or offer
        )
    if (top or "main") in named:
        return [named[top or "main"]]
    streams: list[Entry] = [one for one in named.values() if not isinstance(one, tree.Operator)]
    if not streams:
        advice = "define `main`, or name an operator with `--top NAME`"
        if sources.tests:
            advice += "; `pixyhw test` runs the tests, and `--test NAME` makes one the entry"
        raise NoEntry("this file has nothing to output", [(Span(module.source, 0, 1), "")], [*offer, advice])
    return streams


class Ports:
    def __init__(
        self, ev: Evaluator, types: Types, named: NamedStreams, blocks: Blocks, calls: Calls, inputs: Inputs
    ) -> None:
        self._ev, self._emit, self._values, self._types = ev, ev.emit, ev.values, types
        self._named, self._blocks, self._calls, self._inputs = named, blocks, calls, inputs

    def of_entry(self, entry: Sequence[Entry], sole: bool, context: Context) -> list[tuple[str, int]]:
        """Flattens the entry, and returns each output's name and node."""
        wanted: list[tuple[str | None, int]] = []
        for one in entry:
            name, origin = one.name, context.origin(one)
            value = self._operator(one, context) if isinstance(one, tree.Operator) else context.frame.find(one)
            bundle = self._values.bundle(value, origin, settle=True)
            if sole and (isinstance(one, tree.Operator) or name == "main" or isinstance(bundle, list)):
                wanted += _by_syntax(
                    self._ev.scopes, one.body if isinstance(one, tree.Stream | tree.Operator) else None, bundle
                )
            else:
                wanted += by_position(name, bundle)
        if not wanted:
            raise Code.BAD_PORT.at(entry[0].span, "the result is an empty tuple, so the circuit has no outputs")
        return self._ports(wanted, entry[0].span)

    def of_test(self, test: tree.Test, outer: Context) -> list[tuple[str, int]]:
        """A test's parameters are its inputs, and its streams its outputs."""
        context = self._blocks.open(test.declarations, self._with_inputs(test.parameters, outer))
        wanted: list[tuple[str | None, int]] = []
        for name, one in _named(test.declarations).items():
            if not isinstance(one, tree.Operator):
                wanted += by_position(
                    name, self._values.bundle(context.frame.find(one), context.origin(one), settle=True)
                )
        return self._ports(wanted or [("running", ALWAYS)], test.span)

    def _operator(self, operator: tree.Operator, outer: Context) -> Value:
        context = outer._replace(recursive=operator in self._ev.scopes.effects.recursive)
        return self._calls.body(operator, self._with_inputs(operator.parameters, context))

    def _with_inputs(self, parameters: Sequence[tree.Parameter], outer: Context) -> Context:
        context = outer.inside(Frame(outer.frame))._replace(stream="out")
        taken = {parameter.name for parameter in parameters}
        for parameter in parameters:
            if not parameter.constant:
                context.frame.entries[parameter] = self._emit.nil(context.origin(parameter))
            elif parameter.default:
                value, origin = self._ev.default(parameter, context), context.origin(parameter.default)
                context.frame.entries[parameter] = self._types.constant(parameter, value, origin, context)
            else:
                advice = "give it a default, or call this operator from a `main` that gives the constant"
                raise Code.BAD_PORT.at(parameter.span, "the entry operator cannot have a `const` parameter", "", advice)
        for parameter in [one for one in parameters if not one.constant]:
            type_ = self._types.resolve(parameter.type, context) if parameter.type else None
            value = self._input(parameter.name, type_, parameter, taken)
            context.frame.entries[parameter] = value
            self._named.add(parameter.name, parameter.span, context.call, value)
        return context

    def _input(self, name: str, type_: Type | None, parameter: tree.Parameter, taken: set[str]) -> Value:
        if isinstance(type_, TupleOf):
            parts = []
            for at, item in enumerate(type_.items):
                part = f"{name[:200]}_{at}"
                while part in taken:
                    part += "_"
                taken.add(part)
                parts.append(self._input(part, item, parameter, taken))
            return parts
        if type_ == Shape(0):
            raise Code.BAD_PORT.at(parameter.span, "an input needs at least one bit")
        kind = NUMBER if isinstance(type_, Shape) else type_
        port = Port(name, type_ or INT, parameter.optional)
        node = self._inputs.add(port, kind, Origin(parameter.span, name))
        if isinstance(port.type, Shape):
            self._emit.kinds.declared[node] = port.type
        return node

    def _ports(self, wanted: Sequence[tuple[str | None, int]], span: Span) -> list[tuple[str, int]]:
        names = [name or ("out" if len(wanted) == 1 else f"out{at}") for at, (name, _) in enumerate(wanted)]
        taken = {*_RESERVED, *[port.name for port, _ in self._inputs.ports]}
        taken |= {f"{port.name}_valid" for port, _ in self._inputs.ports if port.optional}
        for at, name in enumerate(names):
            names[at] = _free_name(name, taken)
            taken |= {names[at], f"{names[at]}_valid"}
        return [(name, self._emit.plain(node, span)) for name, (_, node) in zip(names, wanted)]


def _free_name(name: str, taken: Container[str]) -> str:
    candidate, number = name, 1
    while candidate in taken or f"{candidate}_valid" in taken:
        candidate, number = f"{name}_out{number if number > 1 else ''}", number + 1
    return candidate


def by_position(name: str, bundle: Bundle) -> list[tuple[str, int]]:
    return (
        [(name, bundle)]
        if isinstance(bundle, int)
        else [(f"{name}_{at}", node) for at, node in enumerate(leaves(bundle))]
    )


def _by_syntax(scopes: Scopes, expr: tree.Expr | None, bundle: Bundle) -> list[tuple[str | None, int]]:
    while isinstance(expr, tree.Where):
        expr = expr.body
    if isinstance(expr, tree.Name) and isinstance(bundle, int) and not isinstance(scopes.meaning[expr], tree.Variant):
        return [(expr.name, bundle)]
    if isinstance(expr, tree.Tuple) and isinstance(bundle, list):
        named = [pair for item, part in zip(expr.items, bundle) for pair in _by_syntax(scopes, item, part)]
        return named + _by_syntax(scopes, expr.rest, bundle[len(expr.items) :])
    return [(None, node) for node in leaves(bundle)]
