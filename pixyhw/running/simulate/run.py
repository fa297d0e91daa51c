"""One simulation: the outputs, the warnings and failed properties on the way, and any streams being watched.

The circuit under test is exactly the one that is exported. Whatever else has to be seen, including streams that it
has optimised away, comes from a second circuit, the observer, which runs beside it on the same inputs. A very
long run that asks for no circuit in particular takes its outputs from the observer too, and is several times faster.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.lower import monitors
from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.lower.monitors import Watch
from pixyhw.circuit.options import Options
from pixyhw.circuit.passes.cancel_lookahead import cancel_lookahead
from pixyhw.circuit.passes.optimise import simplify
from pixyhw.circuit.passes.simplify_control import simplify_control
from pixyhw.circuit.schedule.place_registers import Output
from pixyhw.core.errors import Code, Diagnostic, PixyError, UsageError
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import Signal, unpaired
from pixyhw.core.ir.program import Program, Property, steps_ahead
from pixyhw.core.ir.types import BIT, shape_of, spell
from pixyhw.core.limits import deep_recursion
from pixyhw.running.reference.interpreter import Interpreter
from pixyhw.running.simulate.direct import direct_netlist
from pixyhw.running.simulate.steppers import ENGINES, Stepper, engine_class
from pixyhw.running.traces.columns import Block, Column, column, columns_of
from pixyhw.running.traces.stimulus import Stimulus

_FIRST_BLOCK = 16
_MOST_WATCHED = 1 << 17  # values in one slice, since a waveform makes objects of them
# Steps times nodes that Amaranth's simulator gets through in about a second or two.
_LONG_RUN = 1_000_000
_LONG_STEPS = 20_000
_DIRECT_STEPS = 1_000_000
_EVENTS = {
    monitors.Event.WRAP: ("this value wraps to `int`", "declare a type somewhere on its loop, as in `n: u64 = …`"),
    monitors.Event.DIVISION: (
        "division by zero",
        "the result is 0; test the divisor with an `if` to say that this is meant",
    ),
    monitors.Event.OVERRUN: (
        "`spread` is still busy, and drops its arguments",
        "give it fewer steps, or its arguments less often",
    ),
    monitors.Event.OVERFLOW: ("this value overflows its type", "widen the type, or limit the value with `clamp`"),
}


class PropertyFailed(PixyError):
    """An `assert` or `assume` was false at `step`."""

    code = Code.PROPERTY

    def __init__(self, claim: Property, step: int, values: Sequence[str]) -> None:
        what = "the input breaks an assumption" if claim.assumed else "assertion failed"
        labels = [(claim.span, "this is false"), *([(claim.call.span, "in this call")] if claim.call.span else [])]
        super().__init__(f"{what} at step {step}", labels, [", ".join(values)] if values else [])
        self.step, self.span = step, claim.span


class Slice(NamedTuple):
    """The same steps of the outputs and of the watched nodes. Wide columns may be packed."""

    outputs: Block
    watched: Block

    @property
    def probes(self) -> Block:
        """The watched nodes, with a number in each row."""
        return self.watched.unpacked()


class _Source(Protocol):
    block: int
    warm_up: Block | None

    def take(self, steps: int) -> tuple[Block, Sequence[Column], Block]:
        """The outputs, a column for each watch and then each property, and the probes."""

    def stop_observing(self) -> None: ...


def runs_directly(design: Compilation, steps: int, engine: str | None) -> bool:
    """Whether a run is long enough to leave the circuit aside, with nothing that asks for one circuit in particular."""
    options = design.options
    is_plain = options._replace(top=None, test=None, include=(), defines={}, cache=False) == Options()
    return engine in (None, "jit") and steps >= _DIRECT_STEPS and is_plain and not design.program.deadlines


def default_engine(program: Program, steps: int) -> str:
    return "jit" if steps > _LONG_STEPS or (steps > 200 and steps * len(program.order) > _LONG_RUN) else "amaranth"


class Simulation:
    def __init__(
        self,
        design: Compilation,
        stimulus: Stimulus,
        engine: str,
        probes: Sequence[int] = (),
        progress: Callable[[str], None] = lambda message: None,
        overflow: bool = False,
        direct: bool = False,
    ) -> None:
        if engine not in ENGINES:
            raise UsageError(f"there is no engine `{engine}`", notes=["the engines are " + ", ".join(ENGINES)])
        self._program = program = design.program
        self._watches = monitors.watches(
            program, [kind for kind in _EVENTS if overflow or kind != monitors.Event.OVERFLOW]
        )
        self._probe_count = len(probes)
        self._probes = [*probes, *dict.fromkeys(node for claim in program.properties for _, node in claim.involved)]
        self._lanes = design.options.unroll
        self._source: _Source
        if engine == "reference":
            self._source = _Interpreted(program, stimulus, self._watches, self._probes)
        elif direct:
            self._source = _Direct(design, stimulus, self._watches, self._probes)
        else:
            self._source = _Circuits(design, stimulus, engine, self._watches, self._probes, progress)
        self.warm_up = self._source.warm_up

    def slices(self, steps: int, warn: Callable[[Diagnostic], None]) -> Iterator[Slice]:
        """At a failed property this gives the steps up to and including it, and then raises."""
        source, waiting = self._source, dict(enumerate(self._watches))
        done, size = 0, _FIRST_BLOCK
        largest = min(source.block, max(_FIRST_BLOCK, _MOST_WATCHED // max(1, self._probe_count)))
        while done < steps:
            outputs, events, probes = source.take(
                min(steps - done, max(1, min(size, source.block) // self._lanes) * self._lanes)
            )
            failures = [
                (int(flags.argmax()), at) for at, flags in enumerate(events[len(self._watches) :]) if flags.any()
            ]
            failure = min(
                failures, key=lambda found: (found[0], not self._program.properties[found[1]].assumed), default=None
            )
            stop = failure[0] + 1 if failure else outputs.length
            for step, at in sorted(
                (int(events[at].argmax()), at) for at in waiting if events and events[at][:stop].any()
            ):
                watch = waiting.pop(at)
                message, advice = _EVENTS[watch.kind]
                warning = Code(watch.kind.value).warning_at(watch.span, f"{message} at step {done + step}", "", advice)
                if not warning.is_allowed:
                    warn(warning)
            watched = probes._replace(streams=probes.streams[: self._probe_count]).between(done, done + stop)
            yield Slice(outputs.between(done, done + stop), watched)
            if failure:
                raise self._blame(self._program.properties[failure[1]], done + failure[0], events, probes)
            if not (waiting or self._probes or self._program.properties):
                source.stop_observing()
            done, size = done + stop, min(4 * size, largest)

    def _blame(self, failed: Property, step: int, events: Sequence[Column], probes: Block) -> PropertyFailed:
        """An assertion that looks ahead is not at fault if the steps that it looks at break an assumption."""
        properties, own = self._program.properties, self._failure(failed, probes.between(step, step + 1))
        if failed.assumed or not any(claim.assumed for claim in properties):
            return own
        for later in range(step + 1, step + 1 + steps_ahead(self._program, [failed.node])):
            if later == probes.start + probes.length:
                _, events, probes = self._source.take(self._lanes)
            for claim, flags in zip(properties, events[len(self._watches) :]):
                if claim.assumed and flags[later - probes.start]:
                    return self._failure(claim, probes.between(later, later + 1))
        return own

    def _failure(self, claim: Property, moment: Block) -> PropertyFailed:
        types = self._program.types
        values = [
            f"{name} = {spell(moment.values(self._probes.index(node))[0], types[node])}"
            for name, node in claim.involved
        ]
        return PropertyFailed(claim, moment.start, values)


class _Circuits:
    def __init__(
        self,
        design: Compilation,
        stimulus: Stimulus,
        engine: str,
        watches: list[Watch],
        probes: list[int],
        progress: Callable[[str], None],
    ) -> None:
        netlist = design.circuit().netlist
        if engine == "netlist":
            from pixyhw.running.simulate.synthesised import synthesised_netlist

            netlist = synthesised_netlist(design, progress)
        self._main = Stepper(engine_class(engine)(netlist), netlist.latency, design.options.unroll, stimulus)
        self.block, self.warm_up = self._main.block, self._main.warm_up
        program = design.program
        self._event_count = len(watches) + len(program.properties)
        self._observer = None
        if self._event_count or probes:
            observer = _kept_observer(design, watches, probes, False, for_jit=engine != "amaranth")
            self._observer = Stepper(engine_class(engine)(observer), observer.latency, 1, stimulus)

    def take(self, steps: int) -> tuple[Block, Sequence[Column], Block]:
        outputs = self._main.take(steps)
        seen = self._observer.take(steps).streams if self._observer else []
        events = [event.data for event in seen[: self._event_count]]
        return outputs, events, outputs._replace(streams=seen[self._event_count :])

    def stop_observing(self) -> None:
        self._observer = None


class _Direct:
    """The observer gives the outputs too."""

    warm_up: Block | None = None

    def __init__(self, design: Compilation, stimulus: Stimulus, watches: list[Watch], probes: list[int]) -> None:
        program, netlist = design.program, _kept_observer(design, watches, probes, with_outputs=True, for_jit=True)
        self._stepper = Stepper(engine_class("jit")(netlist), netlist.latency, 1, stimulus)
        self.block = self._stepper.block
        self._first_probe = len(watches) + len(program.properties)
        self._first_output = self._first_probe + len(probes)

    def take(self, steps: int) -> tuple[Block, Sequence[Column], Block]:
        block = self._stepper.take(steps)
        streams, probe, output = block.streams, self._first_probe, self._first_output
        events = [event.data for event in streams[:probe]]
        return block._replace(streams=streams[output:]), events, block._replace(streams=streams[probe:output])

    def stop_observing(self) -> None:
        pass


def _kept_observer(
    design: Compilation, watches: list[Watch], probes: list[int], with_outputs: bool, for_jit: bool
) -> Netlist:
    name = ("observer", [(watch.kind, watch.nodes) for watch in watches], probes, with_outputs, for_jit)
    return design.kept(name, lambda: observer_of(design.program, watches, probes, with_outputs, for_jit))


def observer_of(
    program: Program, watches: Sequence[Watch], probes: Sequence[int], with_outputs: bool = False, for_jit: bool = True
) -> Netlist:
    """Its streams are a bit for each watch, a bit for each property, the probes, and then any outputs."""
    with deep_recursion():
        lowering = Lowering(program)
        events = [monitors.happens(lowering, watch) for watch in watches]
        events += [monitors.fails(lowering, claim) for claim in program.properties]
        streams = [Signal(event, lowering.build.true) for event in events]
        for node in probes:  # a stream inside a node is nil while that rests
            streams.append(Signal(lowering[node].data, lowering.build.all(lowering.live(node), lowering[node].present)))
        shapes = [BIT for _ in events] + [shape_of(program.types[node]) for node in probes]
        if with_outputs:
            streams += lowering.results()
            shapes += [shape_of(port.type) for port in program.outputs]
        graph = lowering.build.finish(unpaired(streams))
        # Ranges take long to find, and pay only by showing that a watch never fires.
        graph = simplify(graph) if watches else simplify_control(cancel_lookahead(graph))
        return direct_netlist(graph, unpaired(Signal(Output(shape), Output(BIT)) for shape in shapes), for_jit)


class _Interpreted:
    warm_up: Block | None = None

    def __init__(self, program: Program, stimulus: Stimulus, watches: list[Watch], probes: list[int]) -> None:
        self._program, self._watches, self._probes = program, watches, probes
        self._interpreter = Interpreter(program, stimulus.each_row())
        self._step = 0
        self.block = max(1, min(512, 50_000 // len(program.order)))

    def take(self, steps: int) -> tuple[Block, Sequence[Column], Block]:
        program, rows, events = self._program, [], []
        for _ in range(steps):
            rows.append(values := self._interpreter.step())
            wrapped = self._interpreter.wrapped
            events.append([monitors.happened(watch, program, values, wrapped) for watch in self._watches])
            events[-1] += [values[claim.node] == 0 for claim in program.properties]
        self._step += steps

        def block(nodes: Sequence[int]) -> Block:
            streams = [columns_of([row[node] for row in rows], shape_of(program.types[node])) for node in nodes]
            return Block(self._step - steps, steps, streams)

        return block(program.results), [column(flags, BIT) for flags in zip(*events)], block(self._probes)

    def stop_observing(self) -> None:
        self._watches = []
