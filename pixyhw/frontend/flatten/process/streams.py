"""The streams that a process declares in its block."""

from functools import cached_property, partial

from pixyhw.core.errors import Code
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import PROCESS_CONTROL, Context
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.named_streams import NamedStreams
from pixyhw.frontend.flatten.process.advance import advance_hidden_work
from pixyhw.frontend.flatten.process.control import Variable
from pixyhw.frontend.flatten.process.machine import Machine, register
from pixyhw.frontend.flatten.process.statements import control_graph
from pixyhw.frontend.flatten.values import Lazy, Value
from pixyhw.frontend.syntax import tree

LINE_STREAM = "process_line"


def declare_process(ev: Evaluator, types: Types, named: NamedStreams, process: tree.Process, context: Context) -> None:
    """As with any declaration, nothing is built until one of its streams is used."""
    built = _Process(ev, types, named, process, context.for_stream(PROCESS_CONTROL))
    for variable in process.variables:
        own = context.for_stream(variable.name)
        value = Lazy(partial(built.register, variable, own), own.origin(variable))
        named.declare(variable, variable.name, None, value, variable.span, own)
    for emitted in process.emitted:
        own = context.for_stream(emitted.name)
        value = Lazy(partial(built.emitted, emitted.name, own), own.origin(emitted))
        named.declare(emitted, emitted.name, None, value, emitted.span, own)


class _Process:
    def __init__(
        self, ev: Evaluator, types: Types, named: NamedStreams, process: tree.Process, context: Context
    ) -> None:
        self._ev, self._types, self._named, self._process, self._context = ev, types, named, process, context
        self._is_building = False

    @cached_property
    def _variables(self) -> dict[tree.Syntax, Variable]:
        context = self._context
        return {
            one: Variable(one.name, one.span, self._types.resolve(one.type, context), context.frame.find(one))
            for one in self._process.variables
        }

    @cached_property
    def _machine(self) -> Machine:
        ev, context, origin = self._ev, self._context, self._context.origin(self._process)
        if self._is_building:
            advice = "the tuple of a `for` cannot take its length from what its own process emits"
            raise Code.LOOP.at(origin.span, "this process needs its own streams to tell what form it has", "", advice)
        self._is_building = True
        start = advance_hidden_work(control_graph(ev, self._types, self._process, self._variables, context))
        machine = Machine(ev.values, self._types, ev.reach, start, context, origin)
        if not context.static:
            line = Lazy(machine.line, origin)
            self._named.add(LINE_STREAM, origin.span, context.call, line)
            ev.values.jobs[ev.emit.nil(origin)] = lambda: ev.values.force(line)
        return machine

    def register(self, declared: tree.Variable, context: Context) -> Value:
        ev, variable, fixed = self._ev, self._variables[declared], context.for_constant()
        origin, what = context.origin(declared.initial), f"the first value of `{declared.name}`"
        assert variable.type
        first = self._types.conform(ev.lazy(declared.initial, fixed), variable.type, origin, fixed.enable, what)
        first = lifted.constant(ev.values, first, origin, what)
        return register(ev.values, self._types, variable, first, lambda: self._machine.following(variable), context)

    def emitted(self, name: str, context: Context) -> Value:
        return self._machine.emitted(name, context)
