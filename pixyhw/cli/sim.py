"""`pixyhw sim`."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from pixyhw.circuit.compilation import Compilation
from pixyhw.cli.attachments import Attachment, attachments
from pixyhw.cli.common import compile_source
from pixyhw.cli.main import NoMoreRowsWanted, discard_output
from pixyhw.cli.terminal import Terminal
from pixyhw.cli.waveforms import Waveforms
from pixyhw.core.errors import Code, PixyError, UsageError, suggestion
from pixyhw.core.files import writing
from pixyhw.core.ir.program import Port, Program
from pixyhw.running.simulate.run import Simulation, default_engine, runs_directly
from pixyhw.running.traces.cells import BadCell, clean, read_cell
from pixyhw.running.traces.columns import Block, nils
from pixyhw.running.traces.cycles import by_cycle, lane_ports
from pixyhw.running.traces.expectation import Expectation
from pixyhw.running.traces.stimulus import Stimulus, from_blocks, from_rows
from pixyhw.running.traces.stimulus_files import read_stimulus
from pixyhw.running.traces.trace_writers import TraceWriter

_DEFAULT_STEPS = 16


def run(arguments: Namespace, terminal: Terminal) -> int:
    attached = attachments(arguments.attach)
    arguments.attached_files = [path for one in attached for path in one.files_read]
    pictures = [one.options["png"] for one in attached if one.kind == "vga"]
    design = compile_source(arguments, arguments.vcd, arguments.svg, arguments.wav, *pictures)
    program = design.program
    direct = runs_directly(design, arguments.steps or 0, arguments.engine) and not arguments.cycles
    terminal.warn(design.program_warnings if direct or arguments.engine == "reference" else design.warnings)
    if attached:
        seen = _among_devices(arguments, design, attached, terminal)
        if seen is None:
            terminal.warn()
            return 0
        stimulus, steps = seen, arguments.steps if arguments.steps is not None else max(0, seen.rows - design.latency)
    else:
        stimulus, steps = _stimulus(arguments, design, terminal), arguments.steps
    expected = _expectation(arguments, program, terminal)
    if steps is None:
        steps = max(stimulus.rows, expected.steps if expected else 0) or _DEFAULT_STEPS
    engine = arguments.engine or default_engine(program, steps)
    if engine != (arguments.engine or "amaranth"):
        terminal.note("this is a long run, so it uses `--engine jit`")
    failure = None
    with ExitStack() as files:
        waves = Waveforms(arguments, design, steps, files)
        simulation = Simulation(design, stimulus, engine, waves.nodes, terminal.say, arguments.overflow, direct)
        sinks = _sound(arguments, program, stimulus, files) + _rows(
            arguments, design, simulation, steps, files, terminal
        )
        sinks += [expected.check] if expected else []
        try:
            for piece in simulation.slices(steps, terminal.report):
                waves.add(piece)
                for sink in sinks:
                    sink(piece.outputs)
                terminal.meter(piece.outputs.start + piece.outputs.length, steps)
        except PixyError as error:  # the waveform up to a failure is what shows its cause, so it is kept
            failure = error
        terminal.clear_meter()
        waves.close()
    waves.save_layout()
    if failure:
        raise failure
    if expected:
        (terminal.say if arguments.format else print)(expected.summary())
    terminal.warn()
    return 0


def _among_devices(
    arguments: Namespace, design: Compilation, attached: Sequence[Attachment], terminal: Terminal
) -> Stimulus | None:
    """Runs the closed loop. If rows or waveforms are wanted, returns the inputs that the program saw, to replay."""
    from pixyhw.cli.attached import Attached

    if design.options.board is None:
        raise UsageError("`--attach` needs a board", notes=["give `--board NAME`; `pixyhw boards` lists them"])
    has_no_terminal = all(one.kind not in ("uart", "vga") for one in attached)
    files = (arguments.vcd, arguments.svg, arguments.wav, arguments.expect)
    replays = has_no_terminal or any(files) or arguments.wave or arguments.format or arguments.last is not None
    run, inputs = Attached(arguments, design, attached, replays), design.program.inputs
    named = {name for name, _ in arguments.set}
    given = [port for port in inputs if port not in run.fed_inputs and (arguments.input or port.name in named)]
    if clashing := [port.name for port in run.fed_inputs if port.name in named]:
        raise UsageError(f"--set {clashing[0]}: that input is wired to a device", notes=["leave out one of the two"])
    stimulus = _stimulus(arguments, design, terminal, [port for port in inputs if port not in given])
    cycles = None if arguments.steps is None else arguments.steps + design.latency
    seen = from_blocks(inputs, run.run(stimulus, given, cycles, terminal))
    arguments.has_terminal = not has_no_terminal
    return seen if replays else None


def _stimulus(arguments: Namespace, design: Compilation, terminal: Terminal, unused: Sequence[Port] = ()) -> Stimulus:
    program = design.program
    by_name, fixed = {port.name: port for port in program.inputs}, dict[Port, int | None]((port, 0) for port in unused)
    for name, text in arguments.set:
        if name not in by_name:
            raise UsageError(f"--set {name}: the program has no such input", notes=suggestion(name, by_name))
        try:
            fixed[by_name[name]] = read_cell(clean(text), by_name[name])
        except BadCell as error:
            raise Code.STIMULUS.error(f"--set {name}: {error.args[0]}", notes=error.args[1:]) from None
    ports, path = [port for port in program.inputs if port not in fixed], arguments.input
    if arguments.resample and (path is None or path.suffix.lower() == ".wav"):
        raise UsageError("`--resample` needs a CSV or VCD file as `--input`")
    if path is None:
        given = from_rows(ports, iter(()))
    else:
        step_hz = design.options.clock_hz * design.options.unroll
        given = read_stimulus(path, ports, arguments.resample, step_hz, terminal.report)
    if path and not given.rows:
        raise Code.STIMULUS.error(f"{path} has no rows of values", notes=["add one for each step, under the header"])
    if needed := [port.name for port in ports if not port.optional and not path]:
        advice = (
            "give `--input FILE`, a CSV file with the header "
            f"{','.join(port.name for port in ports)}, or `--set {needed[0]}=VALUE`"
        )
        raise Code.STIMULUS.error(f"the input `{needed[0]}` has no values", notes=[advice])
    return given.with_constants(program.inputs, fixed)


def _expectation(arguments: Namespace, program: Program, terminal: Terminal) -> Expectation | None:
    if arguments.expect is None:
        return None
    expected = Expectation(arguments.expect, program.outputs)
    inputs = {port.name.casefold() for port in program.inputs}
    # A misspelt output would otherwise go unchecked, and the test would pass.
    if unknown := [name for name in expected.unknown if name.casefold() not in inputs and not name.startswith("#")]:
        notes = [
            *suggestion(unknown[0], [port.name for port in program.outputs]),
            "start its name with # to have it passed over",
        ]
        raise Code.STIMULUS.error(
            f"{arguments.expect} has a column `{unknown[0]}`, which is no port of the program", notes=notes
        )
    return expected


def _sound(
    arguments: Namespace, program: Program, stimulus: Stimulus, files: ExitStack
) -> list[Callable[[Block], None]]:
    if arguments.wav is None:
        return []
    from pixyhw.running.traces.wav import DEFAULT_RATE, WavWriter

    rate = arguments.sample_rate or stimulus.sample_rate or DEFAULT_RATE
    sound = WavWriter(files.enter_context(writing(arguments.wav, "wb")), program.outputs, rate)
    files.callback(sound.close)
    return [sound.add]


def _rows(
    arguments: Namespace, design: Compilation, simulation: Simulation, steps: int, files: ExitStack, terminal: Terminal
) -> list[Callable[[Block], None]]:
    """Rows are printed unless another result has been asked for in their place."""
    has_other_result = arguments.wav or arguments.expect or getattr(arguments, "has_terminal", False)
    replaced = arguments.wave or (has_other_result and arguments.last is None)
    if replaced and not arguments.format:
        return []
    lanes, latency = (design.options.unroll, design.latency) if arguments.cycles else (1, 0)
    ports, index = lane_ports(design.program.outputs, lanes), "cycle" if arguments.cycles else "step"
    writer = TraceWriter(sys.stdout, arguments.format or "table", ports, index, steps + latency, arguments.last)
    finishes_files = bool(arguments.vcd or arguments.svg or arguments.wav or arguments.expect)

    @contextmanager
    def while_rows_are_wanted(has_more_to_do: bool) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            if not has_more_to_do:
                raise NoMoreRowsWanted from None
            discard_output()

    def add(block: Block) -> None:
        if sys.stdout.isatty() and arguments.last is None:
            terminal.clear_meter()
        with while_rows_are_wanted(finishes_files):
            writer.add(block)

    def close(failed: type[BaseException] | None, *_: object) -> None:
        if failed is None:
            with while_rows_are_wanted(has_more_to_do=True):
                writer.close()
                sys.stdout.flush()

    with while_rows_are_wanted(finishes_files):
        writer.start()
    files.push(close)
    if latency:
        unknown = Block(0, latency * lanes, [nils(latency * lanes) for _ in design.program.outputs])
        add(by_cycle(simulation.warm_up or unknown, lanes, 0))
    return [lambda block: add(by_cycle(block, lanes, latency) if arguments.cycles else block)]
