"""`pixyhw synth`."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pixyhw.circuit.compilation import Compilation
from pixyhw.cli.check import cost_lines
from pixyhw.cli.common import PROJECT_FILE, columns, compile_source, stored_pins
from pixyhw.cli.project import check_replaceable, save
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import Code, PixyError, UsageError, count
from pixyhw.core.rates import DEFAULT_BAUD, spell_rate
from pixyhw.hardware.build.outputs import REPORT, bitstream_in, holds_a_build
from pixyhw.hardware.build.preparation import Request
from pixyhw.hardware.build.programmer import check_destination, program
from pixyhw.hardware.build.synth import build
from pixyhw.targets.families import family_of

if TYPE_CHECKING:
    from pixyhw.hardware.selfcheck.power_up import Trial


def run(arguments: Namespace, terminal: Terminal) -> int:
    folder = arguments.output or Path("build", arguments.source.stem)
    if arguments.board is None:
        raise UsageError("`synth` needs a board", notes=["give `--board NAME`; `pixyhw boards` lists them"])
    if arguments.core:
        return _run_core(arguments, folder, terminal)
    if arguments.to and not arguments.program:
        raise UsageError("`--to` says where `--program` writes", notes=["add `--program`"])
    project = arguments.source.with_name(PROJECT_FILE)
    if arguments.save:
        check_replaceable(project, arguments.source)
    try:
        design = compile_source(arguments)
        terminal.warn(design.warnings)
        if arguments.to and design.options.board:
            check_destination(design.options.board, arguments.to)
        request = Request(
            folder,
            arguments.pin,
            arguments.step_rate,
            bool(arguments.console),
            arguments.baud or DEFAULT_BAUD,
            not arguments.no_check,
            stored_pins(arguments, design),
            keep=arguments.keep,
            trials=_trials(arguments, design, terminal),
            has_stimulus=arguments.input is not None,
        )
        report = build(design, request, terminal.say, terminal.warn)
    except PixyError as error:
        if earlier := bitstream_in(folder, arguments.source.stem):
            notes = [*error.diagnostic.notes, f"{earlier} is from an earlier build, and was left as it is"]
            error.diagnostic = error.diagnostic._replace(notes=notes)
        raise
    bitstream = folder / (design.stem + family_of(design.options.chip).suffixes[0])
    if arguments.save:
        save(project, arguments)
        terminal.note(f"the flags are kept in {project}, so `pixyhw synth` there builds this again")
    for note in report["notes"]:
        terminal.note(note)
    if report["checked"] and report["checked"]["from_power_up"]["pins_that_changed"] == 0 and design.program.inputs:
        terminal.note("no output changed in the check; it runs `--input FILE` too, and tests that call the program")
    print(_summary(design, report, bitstream), flush=True)
    if arguments.program and design.options.board:
        terminal.say("programming the board")
        print(program(design.options.board, bitstream, arguments.to))
    return 0


def _run_core(arguments: Namespace, folder: Path, terminal: Terminal) -> int:
    from pixyhw.hardware.build.core import measure_core

    def given(*names: str) -> str:
        return ", ".join(f"`--{name.replace('_', '-')}`" for name in names if getattr(arguments, name))

    if flags := given("program", "to", "input", "resample", "save"):
        raise UsageError(f"`--core` makes no bitstream, so it cannot go with {flags}", notes=["leave one of them out"])
    if flags := given("pin", "pin_file", "step_rate", "console", "baud"):
        terminal.note(f"the module alone has no use for {flags}")
    design = compile_source(arguments)
    terminal.warn(design.warnings)
    if holds_a_build(folder):  # which keeps its own report
        folder /= "core"
    report = measure_core(design, folder, arguments.keep, terminal.say)
    for note in report["notes"]:
        terminal.note(note)
    rate = f"{report['fmax_mhz']:.1f} MHz, with a register on every port" if report["fmax_mhz"] else "unknown"
    rows = [("chip", report["device"]), ("cells", _cells(design, report)), ("rate", rate)]
    rows += [("latency", report["latency"]), ("report", folder / REPORT)]
    print("\n".join([*cost_lines(report), columns(rows)]))
    return 0


def _trials(arguments: Namespace, design: Compilation, terminal: Terminal) -> "Callable[[], Sequence[Trial]]":
    """A stimulus is read at once, since it may be refused. The tests are run only if there is a build to check."""
    given = _given_trial(arguments, design, terminal) if arguments.input else []
    if arguments.resample and not arguments.input:
        raise UsageError("`--resample` needs a CSV or VCD file as `--input`")

    @cache
    def trials() -> "Sequence[Trial]":
        from pixyhw.hardware.selfcheck.entry_calls import trials_from_tests

        return [] if arguments.console else [*given, *trials_from_tests(design, terminal.report)]

    return trials


def _given_trial(arguments: Namespace, design: Compilation, terminal: Terminal) -> "list[Trial]":
    from pixyhw.hardware.selfcheck.power_up import Trial
    from pixyhw.running.traces.stimulus_files import read_stimulus

    if arguments.no_check:
        raise UsageError("`--input` is for the check, which `--no-check` leaves out", notes=["keep one of them"])
    if arguments.console:
        notes = ["the console decides when the inputs are read, so the check holds them steady; leave one flag out"]
        raise UsageError("`--input` and `--console` cannot go together", notes=notes)
    step_hz = (arguments.step_rate or design.options.clock_hz) * design.options.unroll
    stimulus = read_stimulus(arguments.input, design.program.inputs, arguments.resample, step_hz, terminal.report)
    if not stimulus.rows:
        raise Code.STIMULUS.error(
            f"{arguments.input} has no rows of values", notes=["add one for each step, under the header"]
        )
    return [Trial(str(arguments.input), stimulus)]


def _cells(design: Compilation, report: dict[str, Any]) -> str:
    chip = design.options.chip
    cells = [f"{report['logic_cells']:,} of {chip.logic_cells:,} logic cells"]
    if report["block_rams"]:
        cells.append(f"{report['block_rams']} of {chip.block_rams.available} block RAMs")
    if report["sprams"]:
        cells.append(f"{report['sprams']} of {chip.sprams.available} SPRAMs")
    if report["dsps"]:
        cells.append(f"{report['dsps']} of {chip.dsps.available} DSP blocks")
    return ", ".join(cells)


def _summary(design: Compilation, report: dict[str, Any], bitstream: Path) -> str:
    clock, fmax = spell_rate(report["clock_mhz"] * 1e6), report["fmax_mhz"]
    if report["pll"]:
        clock += " from the PLL"
    if report["clock_tolerance"]:
        clock += f", give or take {report['clock_tolerance']:.0%}"
    if report["clock_divider"] > 1:
        clock += f" (divided by {report['clock_divider']})"
    rows = [("board", f"{report['board']} ({report['device']})"), ("cells", _cells(design, report))]
    rows.append(("clock", clock + (f"; the design could run at {fmax:.1f} MHz" if fmax else "")))
    rows += [("steps", spell_rate(report["step_hz"]))] if report["step_hz"] else []
    rows += [("console", f"{report['baud']} baud, 8N1")] if report["baud"] else []
    rows += [
        ("latency", report["latency"]),
        ("pins", ", ".join(f"{port}={pin}" for port, pin in report["pins"].items())),
    ]
    first, *more = _checks(report["checked"])
    rows += [("checked", first), *[("", line) for line in more]]
    return "\n".join([*cost_lines(report), columns([*rows, ("bitstream", bitstream)])])


def _checks(checked: dict[str, Any] | None) -> list[str]:
    if checked is None:
        return ["nothing, as `--no-check` is given"]
    ran, compared, contents = checked["from_power_up"], checked["from_any_state"], checked["contents"]
    lines = [
        f"the netlist's pins for {count(ran['steps'], 'step')} from power-up, "
        f"in which {ran['pins_that_changed']} of {count(ran['pins'], 'output')} changed",
        *[f"{steps:,} of those steps from {name}" for name, steps in ran["trials"].items()],
        f"{compared['flip_flops']:,} of its {count(compared['all_flip_flops'], 'flip-flop')} "
        f"from {count(compared['states'], 'random state')}",
    ]
    routed = checked["routed"]
    source = ", and the clock's source" if routed["clock_source_mhz"] else ""
    lines.append(f"the routed design, proven equal to the netlist at {routed['cells']:,} flip-flops, blocks and pads")
    lines.append(f"the settings of {count(routed['pads'], 'pad')}{source}")
    if contents["block_rams"]:
        lines.append(f"the first contents of {count(contents['block_rams'], 'block RAM')} in the bitstream")
    return lines
