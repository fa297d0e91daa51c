"""The things that `verify` can be asked to prove, each turned into a question for the model checkers."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from pixyhw.circuit.checks.hazard_bits import Harm, HazardBits
from pixyhw.circuit.checks.hazards import Hazard, find_hazards
from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.lower import monitors
from pixyhw.circuit.lower.encodings import inputs_well_formed
from pixyhw.circuit.lower.lowering import Lowering, Wires, sometimes_nil
from pixyhw.circuit.passes.unroll import unroll
from pixyhw.circuit.schedule.place_registers import Output, stream_outputs
from pixyhw.circuit.schedule.plain import AT_ONCE, plain_netlist
from pixyhw.circuit.solvers.question import Frames, Splice
from pixyhw.circuit.solvers.signal_by_signal import Sides
from pixyhw.core.errors import Diagnostic, Span
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import Ahead, paired, unpaired
from pixyhw.core.ir.operators import Div, Equal, Mod, Or, Xor
from pixyhw.core.ir.program import Program, Property, steps_ahead
from pixyhw.core.ir.types import shape_of, spell
from pixyhw.running.prove.checked_facts import with_checked_facts, with_plain_ranges
from pixyhw.running.reference.interpreter import Interpreter, Row
from pixyhw.running.traces.stimulus import from_rows

_EVENTS = {
    monitors.Event.WRAP: "never wraps to int",
    monitors.Event.DIVISION: "never divides by zero",
    monitors.Event.INDEX: "is always in range",
    monitors.Event.OVERFLOW: "always fits its type",
    monitors.Event.OVERRUN: "never drops a step",
}


class Posed(NamedTuple):
    """A netlist whose output is true, `latency` cycles late, when the claim fails; with no assumptions, its graph."""

    netlist: Netlist
    graph: Graph | None = None
    sides: Sides | None = None  # if the claim is that these two agree
    # For a pipeline: the circuit beside itself with no pipelining, and the claim about the latter.
    halves: "tuple[Sides, Posed] | None" = None


class Claim(NamedTuple):
    """`pose` may spend the seconds that it is given on facts. `explain` replays a trace up to a step and says what is
    wrong there, or gives None if the trace does not show the claim false after all.
    """

    kind: str
    text: str
    span: Span | None
    pose: Callable[[float], Posed] | None
    explain: Callable[[Sequence[Row], int], list[str] | None]
    warning: Diagnostic | None = None  # for a hazard, which is no failure even if it can happen
    lanes: int = 1
    limitation: str = ""  # why this claim cannot be decided, or may be hard to
    has_value: Callable[[float], Posed] | None = None  # for an assertion that can be nil: is it ever anything else?
    replay_cycles: Callable[[Frames], list[str] | None] | None = None  # for a claim about cycles, in place of `explain`


def replay(program: Program, rows: Sequence[Row], step: int) -> tuple[dict[int, int | None], Interpreter]:
    interpreter = Interpreter(program, from_rows(program.inputs, iter(rows)).each_row())
    for _ in range(step):
        interpreter.step()
    return interpreter.step(), interpreter


def broken_assumptions(lowering: Lowering) -> list[int]:
    return [monitors.fails(lowering, claim) for claim in lowering.program.properties if claim.assumed]


def pose(sides: Sequence[Lowering], bad: int, ahead: int, seconds: float) -> Posed:
    """A failure at step k, which looks `ahead` steps on, counts if no assumption has been broken by step k + `ahead`.

    So the inputs that it reads keep to the assumptions, and no later step can excuse it.
    """
    build = sides[0].build
    broken = build.tree(Or, [bit for side in sides for bit in broken_assumptions(side)])
    malformed = build.no(inputs_well_formed(sides[0]))
    is_unconditional = broken == malformed == build.false
    late = bad
    if broken != build.false:
        broken_by_now = build.make(Or(broken, build.held(build.true, broken, 0)))
        for _ in range(ahead):
            broken_by_now = build.make(Ahead(broken_by_now))
        late = build.all(bad, build.no(broken_by_now))
    graph = with_checked_facts(build.finish([late] if is_unconditional else [late, malformed]), seconds)
    netlist, splice = plain_netlist(graph, [Output()] if is_unconditional else [Output(), AT_ONCE]), Splice()
    failed, *violations = splice.include(netlist)
    return Posed(splice.question(failed, violations, netlist.latency), graph if is_unconditional else None)


def _about(program: Program, nodes: Sequence[int], bad: Callable[[Lowering], int]) -> Callable[[float], Posed]:
    def posed(seconds: float) -> Posed:
        lowering = Lowering(program)
        ahead = steps_ahead(program, [*nodes, *[program.enables[node] for node in nodes]])
        return pose([lowering], bad(lowering), ahead, seconds)

    return posed


def _values(program: Program, values: dict[int, int | None], named: Sequence[tuple[str, int]]) -> list[str]:
    return [", ".join(f"{name} = {spell(values[node], program.types[node])}" for name, node in named)] if named else []


def assertions(program: Program) -> list[Claim]:
    plain, may_be_nil = with_plain_ranges(program), sometimes_nil(program)

    def claim(asserted: Property) -> Claim:
        def explain(rows: Sequence[Row], step: int) -> list[str] | None:
            values, _ = replay(program, rows, step)
            return _values(program, values, asserted.involved) if values[asserted.node] == 0 else None

        text = f"{asserted.span.text} (in {asserted.call.name})" if asserted.call.caller else asserted.span.text
        posed = _about(plain, [asserted.node], lambda lowering: monitors.fails(lowering, asserted))
        has_value = None
        if asserted.node in may_be_nil:
            has_value = _about(plain, [asserted.node], lambda lowering: lowering[asserted.node].present)
        return Claim("assert", text, asserted.span, posed, explain, has_value=has_value)

    return [claim(one) for one in program.properties if not one.assumed]


def hazards(program: Program) -> list[Claim]:
    plain = with_plain_ranges(program)

    def claim(hazard: Hazard) -> Claim:
        def explain(rows: Sequence[Row], step: int) -> list[str] | None:
            values, interpreter = replay(program, rows, step)
            for node in hazard.nodes:
                operands = [values[arg] for arg in program.args(node)]
                if hazard.kind is Harm.STUCK and interpreter.holds_nil(node):
                    return ["the `fby` holds nil"]
                if hazard.kind is Harm.OUT_OF_STEP and operands.count(None) == 1:
                    return ["one operand is nil"]
                if hazard.kind is Harm.CONDITION and operands[0] is None:
                    return ["the condition is nil"]
            return None

        text = f"no {hazard.kind} at `{hazard.span.text[:60]}`"
        return Claim(
            hazard.kind,
            text,
            hazard.span,
            _about(plain, hazard.nodes, lambda low: HazardBits(low).of_any(hazard.kind, hazard.nodes)),
            explain,
            hazard.warning,
        )

    return [claim(hazard) for hazard in find_hazards(program)]


def events(program: Program, kinds: Collection[monitors.Event]) -> list[Claim]:
    """That no implicit wrap, division by zero, index out of range, overflow of a type or overrun can happen."""
    plain = with_plain_ranges(program)

    def claim(watch: monitors.Watch) -> Claim:
        def explain(rows: Sequence[Row], step: int) -> list[str] | None:
            values, interpreter = replay(program, rows, step)
            return [] if monitors.happened(watch, program, values, interpreter.wrapped) else None

        text = f"`{watch.span.text[:60]}` {_EVENTS[watch.kind]}"
        return Claim(
            watch.kind,
            text,
            watch.span,
            _about(plain, watch.nodes, lambda lowering: monitors.happens(lowering, watch)),
            explain,
        )

    return [claim(watch) for watch in monitors.watches(plain, kinds)]


def differ(build: Builder, a: Wires, b: Wires) -> int:
    return build.make(
        Or(build.make(Xor(a.present, b.present)), build.all(a.present, build.no(build.make(Equal(a.data, b.data)))))
    )


def _agreement(built: Netlist, reference: Netlist) -> Posed:
    """The outputs that only the reference has are true where the inputs are malformed."""
    splice, latency = Splice(), max(built.latency, reference.latency)
    ours = [splice.delayed(output, latency - built.latency) for output in splice.include(built)]
    given = splice.include(reference)
    theirs = [splice.delayed(output, latency - reference.latency) for output in given[: len(ours)]]
    sides = Sides(*[splice.cells.netlist(side, latency) for side in (ours, theirs)])
    bad = splice.streams_differ(paired(ours), paired(theirs))
    return Posed(splice.question(bad, given[len(ours) :], latency), None, sides)


def compiled(design: Compilation) -> Claim:
    """That the very netlist which is exported gives the streams of the graph before any optimisation."""
    program, lanes = design.program, design.options.unroll

    def posed(seconds: float) -> Posed:
        outputs = stream_outputs(shape_of(port.type) for port in program.outputs)
        lowering = Lowering(with_plain_ranges(program))
        roots = unpaired(lowering.results())
        graph = with_checked_facts(
            lowering.build.finish([*roots, lowering.build.no(inputs_well_formed(lowering))]), seconds
        )
        graph = unroll(graph, lanes, len(program.inputs))
        each = len(roots) + 1
        results = [output for at, output in enumerate(graph.outputs) if at % each < len(roots)]
        graph = graph._replace(outputs=[*results, *graph.outputs[len(roots) :: each]])
        reference = plain_netlist(graph, outputs * lanes + [AT_ONCE] * lanes)
        built = design.circuit().netlist
        untimed = design.scheduled.netlist(lambda region, *rest: plain_netlist(region.graph, *rest), stalls=False)
        whole = _agreement(built, reference)
        if untimed.latency == built.latency:
            return whole
        timing = _agreement(built, untimed).sides
        return whole._replace(halves=timing and (timing, _agreement(untimed, reference)))

    def explain(rows: Sequence[Row], step: int) -> list[str] | None:
        from pixyhw.running.engines.jit_engine import JitEngine
        from pixyhw.running.simulate.steppers import Stepper

        netlist = design.circuit().netlist
        stepper = Stepper(JitEngine(netlist), netlist.latency, lanes, from_rows(program.inputs, iter(rows)))
        if stepper.warm_up and any(stream.present.any() for stream in stepper.warm_up.streams):
            return ["an output is valid before its first step"]
        block = stepper.take(step + lanes)
        for at in range(step, step + lanes):
            values, _ = replay(program, rows, at)
            for place, (port, node) in enumerate(zip(program.outputs, program.results)):
                if (got := block.values(place)[at]) != values[node]:
                    wrong = (
                        f"at step {at} the circuit gives {port.name} = {spell(got, port.type)}, "
                        f"not {spell(values[node], port.type)}"
                    )
                    return [wrong, "this is a bug in pixyhw: do not use this circuit"]
        return None

    limitation = ""
    if any(isinstance(program.nodes[index], Div | Mod) for index in program.order):
        limitation = "it divides, and two different circuits for that are often beyond a solver"
    return Claim(
        "compiled", "the circuit gives the program's streams", None, posed, explain, lanes=lanes, limitation=limitation
    )
