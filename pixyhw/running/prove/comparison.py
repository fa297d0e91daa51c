"""Claims about two programs: that they are equivalent, and that one refines the other."""

import time
from collections.abc import Sequence
from itertools import product
from math import prod

import z3

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.lower.lowering import Lowering, Wires
from pixyhw.circuit.schedule.place_registers import stream_outputs
from pixyhw.circuit.schedule.plain import plain_netlist
from pixyhw.circuit.solvers import smt
from pixyhw.circuit.solvers.z3_engine import Unrolling
from pixyhw.core.errors import Code, PixyError
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.flat_nodes import PortInput
from pixyhw.core.ir.graph import Graph, Input
from pixyhw.core.ir.interval import exactly
from pixyhw.core.ir.node import Ahead, Const, Signal, paired, slots, unpaired
from pixyhw.core.ir.operators import Or, Shl
from pixyhw.core.ir.program import ALWAYS, Port, Program, steps_ahead
from pixyhw.core.ir.types import DataType, Shape, TupleOf, Type, fraction_of, shape_for, shape_of, spell
from pixyhw.running.prove.checked_facts import with_plain_ranges
from pixyhw.running.prove.claims import Claim, Posed, broken_assumptions, differ, pose, replay
from pixyhw.running.reference.interpreter import Row

MOST_COMBINATIONS = 256
_CONFIRMING_SECONDS = 5.0


def _form(type_: Type) -> object:
    """What two programs must agree on for a type to be the same in both."""
    if isinstance(type_, DataType):
        return [(made.name, _form(TupleOf(made.fields))) for made in type_.constructors]
    return [_form(item) for item in type_.items] if isinstance(type_, TupleOf) else str(type_)


def _finer(program: Program, output: int, fraction: int) -> Program:
    """The same, but an output has more fraction bits, so that equal values have equal bits."""
    port, source = program.outputs[output], program.results[output]
    left = fraction - fraction_of(port.type)
    if not left:
        return program
    amount, shifted, shape = len(program.nodes), len(program.nodes) + 1, shape_of(port.type)
    node, values, type_ = Shl(source, amount), program.ranges[source], Shape(shape.width + left, shape.signed, fraction)
    return program._replace(
        nodes=[*program.nodes, Const(left), node],
        origins=[*program.origins, None, program.origins[source]],
        order=[*program.order, amount, shifted],
        enables=[*program.enables, ALWAYS, ALWAYS],
        types={**program.types, amount: shape_for(left, left), shifted: type_},
        ranges={**program.ranges, amount: exactly(left), shifted: values and node.range([values, exactly(left)])},
        outputs=[port._replace(type=type_) if at == output else one for at, one in enumerate(program.outputs)],
        results=[shifted if at == output else one for at, one in enumerate(program.results)],
    )


class _Pair:
    """Inputs are paired by name. So are outputs if both programs use the same names, and otherwise by position."""

    def __init__(self, design: Compilation, other: Compilation, may_omit: bool) -> None:
        self.ours, self.theirs, self.name = design.program, other.program, other.source.name
        mine = {port.name: at for at, port in enumerate(self.ours.inputs)}
        own_inputs = self.theirs.inputs[: len(self.theirs.inputs) - len(self.theirs.choices)]
        alike = all(port.name in mine and _same_input(port, self.ours.inputs[mine[port.name]]) for port in own_inputs)
        if not alike or not (may_omit or len(own_inputs) == len(mine)):
            raise self._mismatch("inputs", design, self.ours.inputs, own_inputs)
        self.inputs = [mine[port.name] for port in own_inputs]
        names = {port.name: at for at, port in enumerate(self.ours.outputs)}
        by_name = all(port.name in names for port in self.theirs.outputs)
        self.outputs = [names[port.name] if by_name else at for at, port in enumerate(self.theirs.outputs)]
        if (len(self.outputs) != len(names) and not (may_omit and by_name)) or not all(
            _comparable(port, self.ours.outputs[at]) for port, at in zip(self.theirs.outputs, self.outputs)
        ):
            raise self._mismatch("outputs", design, self.ours.outputs, self.theirs.outputs)
        for at, own in enumerate(self.outputs):
            fraction = max(fraction_of(self.ours.outputs[own].type), fraction_of(self.theirs.outputs[at].type))
            self.ours, self.theirs = _finer(self.ours, own, fraction), _finer(self.theirs, at, fraction)

    def _mismatch(self, side: str, design: Compilation, ours: Sequence[Port], theirs: Sequence[Port]) -> PixyError:
        notes = [
            f"{name} has " + (", ".join(f"{port.name}: {port.type_name}" for port in ports) or "none")
            for name, ports in ((design.source.name, ours), (self.name, theirs))
        ]
        return Code.BAD_PORT.error(f"the two programs have different {side}", notes=notes)

    def lower(self) -> tuple[Lowering, Lowering]:
        """Both in one graph, reading the same inputs."""
        ours = Lowering(with_plain_ranges(self.ours))
        theirs = Lowering(with_plain_ranges(self.theirs), build=ours.build)
        mine, other = _input_nodes(self.ours), _input_nodes(self.theirs)
        for at, own in enumerate(self.inputs):
            theirs.give(other[at], ours[mine[own]])
        return ours, theirs

    def steps_ahead(self) -> int:
        compared = [self.ours.results[at] for at in self.outputs]
        return max(steps_ahead(self.ours, compared), steps_ahead(self.theirs, self.theirs.results))

    def their_rows(self, rows: Sequence[Row]) -> list[Row]:
        return [[row[at] for at in self.inputs] for row in rows]


def on_shared_inputs(design: Compilation, other: Compilation) -> Sequence[Lowering]:
    return _Pair(design, other, may_omit=True).lower()


def _input_nodes(program: Program) -> dict[int, int]:
    return {node.port: index for index in program.order if isinstance(node := program.nodes[index], PortInput)}


def _same_input(a: Port, b: Port) -> bool:
    return (_form(a.type), a.optional) == (_form(b.type), b.optional)


def _comparable(a: Port, b: Port) -> bool:
    return (isinstance(a.type, Shape) and isinstance(b.type, Shape)) or _form(a.type) == _form(b.type)


def equivalence(design: Compilation, other: Compilation) -> Claim:
    pair = _Pair(design, other, may_omit=False)

    def posed(seconds: float) -> Posed:
        ours, theirs = pair.lower()
        differences = [
            differ(ours.build, ours[pair.ours.results[at]], theirs[node])
            for at, node in zip(pair.outputs, pair.theirs.results)
        ]
        return pose([ours, theirs], ours.build.tree(Or, differences), pair.steps_ahead(), seconds)

    def explain(rows: Sequence[Row], step: int) -> list[str] | None:
        (mine, _), (others, _) = replay(pair.ours, rows, step), replay(pair.theirs, pair.their_rows(rows), step)
        found = [
            (pair.ours.outputs[at], mine[pair.ours.results[at]], others[node])
            for at, node in zip(pair.outputs, pair.theirs.results)
        ]
        return [
            f"{port.name} is {spell(a, port.type)}, but {spell(b, port.type)} in {pair.name}"
            for port, a, b in found
            if a != b
        ] or None

    return Claim("equivalent", f"the same streams as {pair.name}", None, posed, explain)


def refinement(design: Compilation, specification: Compilation) -> Claim:
    """At each step the specification takes the first choices that explain the program's outputs.

    If it always finds some, the program refines it. If it is ever stuck, other choices earlier on might have served,
    so the trace counts only once Z3 has ruled out every sequence of choices for it.
    """
    pair = _Pair(design, specification, may_omit=True)
    spec = pair.theirs

    def posed(seconds: float) -> Posed:
        ours, theirs = pair.lower()
        if not spec.choices:
            matches = [_matches(ours, pair, theirs.results())]
        else:
            matches = _follow_choices(ours, pair)
        for at, node in _input_nodes(spec).items():
            if at >= len(pair.inputs):
                theirs.give(node, Signal(ours.build.false, ours.build.true))
        bad = ours.build.no(ours.build.tree(Or, matches))
        return pose([ours, theirs], bad, pair.steps_ahead(), seconds)

    def explain(rows: Sequence[Row], step: int) -> list[str] | None:
        first, interpreter = replay(pair.ours, rows, 0)
        history = [first, *[interpreter.step() for _ in range(step)]]
        seen = [[values[pair.ours.results[at]] for at in pair.outputs] for values in history]
        if _can_give(spec, pair.their_rows(rows), seen) is not False:
            return None
        shown = ", ".join(f"{port.name} = {spell(value, port.type)}" for port, value in zip(spec.outputs, seen[-1]))
        return [f"no choices in {pair.name} give these outputs and then {shown}"]

    text = f"every behaviour is allowed by {pair.name}"
    if reason := _undecidable(spec):
        return Claim("refines", text, None, None, explain, limitation=reason)
    return Claim(
        "refines",
        text,
        None,
        posed,
        explain,
        limitation="the specification may hide a choice in its state, to show it only later" if spec.choices else "",
    )


def _undecidable(spec: Program) -> str:
    if prod(spec.choices) > MOST_COMBINATIONS:
        return f"the specification has more than {MOST_COMBINATIONS} combinations of choices in one step"
    if spec.choices and _loose_graph(spec).has(Ahead):
        return "the specification has both `choose` and `next`"
    first_choice = len(spec.inputs) - len(spec.choices)
    lowering = Lowering(spec)
    assumed = lowering.build.finish(broken_assumptions(lowering))
    if any(isinstance(node, Input) and node.slot.stream >= first_choice for node in assumed.nodes):
        return "an assumption of the specification depends on a choice"
    return ""


def _loose_graph(spec: Program) -> Graph:
    lowering = Lowering(with_plain_ranges(spec))
    return lowering.build.finish(unpaired(lowering.results()))


def _matches(ours: Lowering, pair: _Pair, allowed: Sequence[Wires]) -> int:
    build = ours.build
    return build.no(
        build.tree(
            Or, [differ(build, ours[pair.ours.results[at]], signal) for at, signal in zip(pair.outputs, allowed)]
        )
    )


def _follow_choices(ours: Lowering, pair: _Pair) -> list[int]:
    """Copies the specification's logic once for each combination of choices, over one shared state."""
    build, graph, mine = ours.build, _loose_graph(pair.theirs), _input_nodes(pair.ours)
    given = [ours[mine[at]] for at in pair.inputs]
    # What each delay and each write port takes in.
    stored = {
        arg: build.forward(graph.ranges[arg]) for node in graph.nodes for arg in node.args[len(node.same_step_args) :]
    }
    copies, matches = [], []
    for combination in product(*map(range, pair.theirs.choices)):
        inputs = given + [Signal(build.const(choice), build.true) for choice in combination]
        copies.append(copy := _copy(build, graph, inputs, stored))
        outputs = [copy[output] for output in graph.outputs]
        matches.append(_matches(ours, pair, paired(outputs)))
    for arg, forward in stored.items():
        taken = copies[-1][arg]
        for match, copy in zip(matches[-2::-1], copies[-2::-1]):
            taken = build.mux(match, copy[arg], taken)
        build.connect(forward, taken)
    return matches


def _copy(build: Builder, graph: Graph, inputs: Sequence[Wires], stored: dict[int, int]) -> list[int]:
    made: list[int] = []
    for node in graph.nodes:
        now = len(node.same_step_args)
        args = [made[arg] for arg in node.args[:now]] + [stored[arg] for arg in node.args[now:]]
        made.append(node.slot.of(inputs) if isinstance(node, Input) else build.make(node.with_args(args)))
    return made


def _can_give(spec: Program, rows: Sequence[Row], outputs: Sequence[Row]) -> bool | None:
    """Whether any choices make the specification give these outputs on these inputs."""
    shapes = [shape_of(port.type) for port in spec.outputs]
    netlist = plain_netlist(_loose_graph(spec), stream_outputs(shapes))
    run, facts = Unrolling(netlist, from_power_up=True), []
    for cycle in range(len(outputs) + netlist.latency):
        streams = paired(run.advance())
        for at, value in enumerate(rows[cycle] if cycle < len(rows) else ()):
            for slot, wanted in zip(slots(at), (value or 0, int(value is not None))):
                if (term := run.inputs[-1].get(slot)) is not None:
                    facts.append(term == smt.literal(wanted, term.size()))
        if cycle < netlist.latency:
            continue
        for (data, present), shape, value in zip(streams, shapes, outputs[cycle - netlist.latency]):
            facts.append(present == int(value is not None))
            if value is not None:
                facts.append(z3.And(data == smt.literal(value, shape.width), shape.wrap(value) == value))
    return run.solver.possible(z3.And(facts), time.monotonic() + _CONFIRMING_SECONDS)
