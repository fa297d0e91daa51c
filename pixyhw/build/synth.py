"""From a compiled program to a bitstream in a folder."""

import hashlib
import json
from collections.abc import Callable, Sequence
from functools import partial
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pixyhw.board.clocks import plan_clock
from pixyhw.build import outputs, routing
from pixyhw.build.critical_path import critical_origins
from pixyhw.compilation import Compilation
from pixyhw.costs import Estimates, describe_path, path_lines
from pixyhw.errors import Diagnostic, PixyError
from pixyhw.families import family_of
from pixyhw.ir.node import Origin
from pixyhw.passes.place_memories import blocks_used
from pixyhw.rates import DEFAULT_BAUD, spell_rate
from pixyhw.shell.binding import CLOCK, CONSOLE, bind
from pixyhw.shell.cautions import BAUD_TOLERANCE, cautions
from pixyhw.shell.pin_requests import StoredPin
from pixyhw.shell.top import TOP, Pacing, Shell
from pixyhw.target.flow import DESIGN_FILE, DoesNotFit, Routed
from pixyhw.tools.workshop import Progress, Workshop, versions, workshop
from pixyhw.usage import hard_blocks, memory_warnings
from pixyhw.version import __version__

if TYPE_CHECKING:
    from pixyhw.selfcheck.build_check import BuildCheck

_DIVISION_MARGIN = 0.9
_MOST_DIVISIONS = 4
_HOPELESS = 8


class Request(NamedTuple):
    folder: Path
    pins: Sequence[str] = ()
    step_hz: float | None = None
    console: bool = False
    baud: int = DEFAULT_BAUD
    checks: bool = True
    stored_pins: Sequence[StoredPin] = ()
    in_pads: bool = True  # whether the pins' flip-flops are those of the pads

    @property
    def stalls(self) -> bool:
        return self.console or self.step_hz is not None


class Prepared(NamedTuple):
    """The tools' input files, and what went into them."""

    design: Compilation
    shell: Shell
    files: dict[str, str]


class _Met(NamedTuple):
    prepared: Prepared
    routed: Routed
    check: "BuildCheck | None"


def prepare(design: Compilation, request: Request) -> Prepared:
    board, freq = design.options.board, design.options.freq
    assert board
    family, clock = family_of(board.chip), plan_clock(board, freq)
    if clock is None:
        limit = (
            "has no PLL, so it can only divide"
            if board.pll == "none"
            else f"reaches {spell_rate(family.clock_limits.fastest_pll_hz)} at most through the PLL, from"
        )
        notes = [f"it {limit} its {spell_rate(board.clock_hz)} clock"]
        raise PixyError(f"{board.name} cannot make a clock of {spell_rate(freq or 0)}", notes=notes)
    clock = clock._replace(divider=clock.divider * design.options.divider)
    circuit = design.circuit(request.stalls)
    binding = bind(board, circuit.ports, request.pins, request.console, request.stored_pins)
    # Synthesis drops the bits that reach no pin, but not so many, and it would take minutes to find that out.
    blocks, available = blocks_used(design.scheduled.graph, board.chip.block_rams), board.chip.block_rams.available
    if blocks > _HOPELESS * max(1, available):
        message = f"the design does not fit the {board.chip.name}: it needs {blocks:,} block RAMs of {available}"
        raise _too_large(design, DoesNotFit(message, ["block_rams"]))
    shell = Shell(design, board, clock, binding, _pacing(request, clock.hz), request.in_pads)
    return Prepared(design, shell, {DESIGN_FILE: shell.rtlil(), **family.flow.constraints(board, shell.pin_plan())})


def _pacing(request: Request, hz: float) -> Pacing:
    if request.step_hz and request.step_hz > hz:
        message = f"`--step-rate` {spell_rate(request.step_hz)} is faster than the clock, {spell_rate(hz)}"
        raise PixyError(message, notes=["lower it, or raise the clock with `--freq`"])
    bit = round(hz / request.baud) if request.console else 0
    if request.console and (bit < 2 or abs(hz / bit / request.baud - 1) > BAUD_TOLERANCE):
        raise PixyError(f"a clock of {spell_rate(hz)} cannot make {request.baud} baud", notes=["try `--baud 9600`"])
    return Pacing(round(hz / request.step_hz) if request.step_hz else 0, bit)


def build(
    design: Compilation, request: Request, progress: Progress, warn: Callable[[Sequence[Diagnostic]], None]
) -> dict[str, Any]:
    """Returns the report. If the folder already holds this very build, no tool is run."""
    family = family_of(design.options.chip)
    outputs.check_ours(request.folder, [design.stem + suffix for suffix in family.suffixes])
    prepared = prepare(design, request)
    warn([*memory_warnings(design), *cautions(prepared.shell.board, prepared.shell.binding)])
    fingerprint = _fingerprint(prepared, request)
    if report := outputs.finished_build(request.folder, fingerprint):
        progress("nothing has changed since the last build")
        return report
    with workshop(progress) as shop:
        prepared, routed, check = _meet_clock(shop, prepared, request)
        wires = family.flow.path_wires(shop, TOP, routed.critical_nets)
        path = critical_origins(wires, prepared.shell.circuit.netlist, prepared.shell.wire_names())
        if routed.headroom < 1:
            raise _missed_clock(prepared, routed, path)
        progress("packing the bitstream")
        packed = family.flow.pack(shop, routed.seed, outputs.MARK)
        checked = check.report(routed.seed) if check else None
    files = {design.stem + suffix: data for suffix, data in packed.items()}
    report = _report(prepared, routed, path, request) | {"checked": checked, "fingerprint": fingerprint}
    return outputs.publish(request.folder, files, report)


def _fingerprint(prepared: Prepared, request: Request) -> str:
    design, shell, board = prepared.design, prepared.shell, prepared.shell.board
    identity = [
        [__version__, versions(family_of(board.chip).flow.TOOLS)],
        [design.source.name, design.source.text, design.stem, prepared.files],
        [board.name, board.chip, board.package, shell.clock, shell.binding.real_time, request.checks],
    ]
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()


def _meet_clock(shop: Workshop, prepared: Prepared, request: Request) -> _Met:
    """A program with no bound port has no real-time meaning, so its clock is divided until it keeps up."""
    may_divide = not prepared.shell.binding.real_time and prepared.design.options.freq is None
    check = None

    def check_netlist(prepared: Prepared) -> None:
        from pixyhw.selfcheck.build_check import BuildCheck

        nonlocal check
        check = BuildCheck(shop, prepared.design, prepared.shell)

    for attempt in range(_MOST_DIVISIONS + 1):
        design, board = prepared.design, prepared.shell.board
        for name, text in prepared.files.items():
            shop.write(name, text)
        family_of(board.chip).flow.synthesise(shop, TOP)
        if request.checks:
            shop.meanwhile.append(partial(check_netlist, prepared))
        try:
            routed = routing.route(shop, board, prepared.shell.clock, retry=not may_divide)
        except DoesNotFit as error:
            raise _too_large(design, error) from None
        if routed.headroom < 1 and routed.is_limited_by_a_pad and request.in_pads and not may_divide:
            shop.progress("the way to a pad is too slow; building again with the pins' flip-flops among the logic")
            request = request._replace(in_pads=False)
            return _meet_clock(shop, prepare(design, request), request)
        if routed.headroom >= 1 or not may_divide or attempt == _MOST_DIVISIONS:
            break
        divider = max(design.options.divider + 1, ceil(design.options.divider / routed.headroom / _DIVISION_MARGIN))
        shop.progress(f"reached {spell_rate(routed.fmax_hz or 0)}; building again with the clock divided by {divider}")
        prepared = prepare(Compilation(design.source, design.path, design.options._replace(divider=divider)), request)
    return _Met(prepared, routed, check)


def _too_large(design: Compilation, error: DoesNotFit) -> PixyError:
    resources, notes = hard_blocks(design), []
    for kind in error.lacking:
        if kind in resources:
            notes.append(f"the {resources[kind].noun} go to {resources[kind].users}")
        elif costs := Estimates(design).costliest_streams():
            listed = ", ".join(f"`{one['stream']}` ({one['estimated_cells']:,})" for one in costs)
            notes.append(f"the streams with the most logic cells, by estimate, are {listed}")
    advice = "narrow their types" if "logic_cells" in error.lacking else "make them smaller"
    return PixyError(error.diagnostic.message, notes=[*notes, f"{advice}, or use a larger chip"])


def _missed_clock(prepared: Prepared, routed: Routed, path: list[Origin]) -> PixyError:
    design, clock, hz = prepared.design, prepared.shell.clock, prepared.shell.clock.hz
    usable = hz * routed.headroom  # the fastest clock that would do, with its tolerance
    reached = clock.fastest_hz * routed.headroom
    notes = []
    if tolerance := clock.tolerance:
        notes.append(
            f"that clock may run {tolerance:.0%} fast, so the design must reach {spell_rate(clock.fastest_hz)}"
        )
    if design.options.freq is None:
        pipelined = Compilation(design.source, design.path, design.options._replace(freq=hz))
        if not pipelined.scheduled.warnings and pipelined.latency > design.latency:
            notes.append(
                f"`--freq {_flag(hz)}` would pipeline it to meet this clock, with a latency of {pipelined.latency}"
            )
        else:
            notes += [_summary(warning) for warning in pipelined.scheduled.warnings]
    slower = next(
        (
            plan
            for share in (0.9, 0.7, 0.5)
            if (plan := plan_clock(prepared.shell.board, share * usable)) and plan.hz < 0.95 * usable
        ),
        None,
    )
    if slower:
        notes.append(f"`--freq {_flag(slower.hz)}` would slow the clock enough; `CLOCK_HZ` tells the program its rate")
    labels = [(span, f"the slowest path, in `{stream}`") for span, stream in path_lines(path)]
    return PixyError(
        f"the design reaches {spell_rate(round(reached, -4))}, but its clock is {spell_rate(hz)}", labels, notes
    )


def _summary(warning: Diagnostic) -> str:
    return f"pipelining cannot help: {warning.message}"


def _flag(hz: float) -> str:
    return spell_rate(hz).replace(" ", "")


def _report(prepared: Prepared, routed: Routed, path: list[Origin], request: Request) -> dict[str, Any]:
    design, shell = prepared.design, prepared.shell
    board, clock, binding, pacing = shell.board, shell.clock, shell.binding, shell.pacing
    notes = list(binding.notes)
    if design.options.divider > 1:
        notes.append(
            f"the program is too slow for the board's {spell_rate(board.clock_hz)} and has no port on a pin, "
            f"so its clock is divided by {design.options.divider}"
        )
    if not shell.in_pads:
        notes.append("to meet the clock, the pins' flip-flops are logic cells, so their timing may move between builds")
    pins = {wire.label: wire.pin.number for wire in binding.wires}
    pins |= {CLOCK if at == 0 else f"{CLOCK}[{at}]": pin.number for at, pin in enumerate(binding.clocks)}
    return {
        "format": 1,
        "board": board.name,
        "device": board.chip.name,
        "latency": design.latency,
        "logic_cells": routed.used.logic_cells,
        "block_rams": routed.used.block_rams,
        "dsps": routed.used.dsps,
        "sprams": routed.used.sprams,
        "pin_delay": design.options.pin_delay(design.latency),
        "pad_registers": shell.in_pads,
        "clock_mhz": round(clock.hz / 1e6, 9),
        "clock_tolerance": clock.tolerance,
        "fmax_mhz": routed.fmax_hz and round(routed.fmax_hz / 1e6, 3),
        "pll": clock.pll and dict(clock.pll.parameters),
        "clock_divider": clock.divider,
        "step_hz": clock.hz / pacing.step if pacing.step else None,
        "baud": request.baud if binding.console else None,
        "seed": routed.seed,
        "pins": pins | ({CONSOLE: binding.console.number} if binding.console else {}),
        "held_pins": {pin: "high" if level else "low" for pin, level in binding.held.items()},
        "critical_path": describe_path(path),
        "costliest_streams": Estimates(design).costliest_streams(),
        "notes": notes,
    }
