"""From a compiled program to a bitstream in a folder."""

import hashlib
import json
from collections.abc import Callable, Sequence
from typing import Any

from pixyhw.circuit.compilation import Compilation
from pixyhw.core.errors import Code, Diagnostic, PixyError
from pixyhw.core.external.work_folder import Progress, versions
from pixyhw.core.ir.call_sites import CallSites
from pixyhw.core.ir.node import Origin
from pixyhw.core.rates import spell_rate
from pixyhw.hardware.build import kept_files, outputs
from pixyhw.hardware.build.closing import Build, meet_clock
from pixyhw.hardware.build.preparation import Prepared, Request, prepare
from pixyhw.hardware.shell.binding import CLOCK, CONSOLE
from pixyhw.hardware.shell.cautions import cautions
from pixyhw.running.reports.costs import Estimates, describe_path, path_lines
from pixyhw.running.reports.usage import memory_warnings
from pixyhw.targets.boards.clocks import plan_clock
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.flow import Routed
from pixyhw.version import __version__


def build(
    design: Compilation, request: Request, progress: Progress, warn: Callable[[Sequence[Diagnostic]], None]
) -> dict[str, Any]:
    """Returns the report. If the folder already holds this very build, there is as a rule no need to run a tool."""
    family = family_of(design.options.chip)
    outputs.check_ours(request.folder, [design.stem + suffix for suffix in family.suffixes])
    if request.keep:
        kept_files.check_folder(request.keep)
    prepared = prepare(design, request)
    warn([*memory_warnings(design), *cautions(prepared.shell.board, prepared.shell.binding)])
    fingerprint = _fingerprint(prepared, request)
    may_reuse = not request.keep and not request.has_stimulus
    if may_reuse and (report := outputs.finished_build(request.folder, fingerprint)):
        progress("nothing has changed since the last build")
        return report
    built = meet_clock(prepared, request, progress)
    if request.keep:
        kept_files.keep(request.keep, built.working_files)
    if not built.is_met:
        raise _missed_clock(built.prepared, built.routed, built.path)
    files = {design.stem + suffix: data for suffix, data in built.files.items()}
    return outputs.publish(request.folder, files, _report(built) | {"fingerprint": fingerprint})


def _fingerprint(prepared: Prepared, request: Request) -> str:
    design, shell, board = prepared.design, prepared.shell, prepared.shell.board
    identity = [
        [__version__, versions(family_of(board.chip).flow.TOOLS)],
        [design.source.name, design.source.text, design.stem, prepared.files],
        [
            board.name,
            board.chip,
            board.package,
            shell.clock,
            shell.binding.real_time,
            request.checks,
            design.wants_fastest,
        ],
    ]
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()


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
    sites = CallSites(design.program)
    labels = [(one.span, f"the slowest path, in `{sites.part(one).name}`") for one in path_lines(path)]
    return Code.SLOW.error(
        f"the design reaches {spell_rate(round(reached, -4))}, but its clock is {spell_rate(hz)}", labels, notes
    )


def _summary(warning: Diagnostic) -> str:
    return f"pipelining cannot help: {warning.message}"


def _flag(hz: float) -> str:
    return spell_rate(hz).replace(" ", "")


def _report(built: Build) -> dict[str, Any]:
    design, shell, routed, request = built.prepared.design, built.prepared.shell, built.routed, built.request
    board, clock, binding, pacing = shell.board, shell.clock, shell.binding, shell.pacing
    notes = [*binding.notes, *built.notes]
    if design.options.divider > 1:
        notes.append(
            f"the program is too slow for the board's {spell_rate(board.clock_hz)} and has no port on a pin, "
            f"so its clock is divided by {design.options.divider}"
        )
    if not request.in_pads:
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
        "critical_path": describe_path(built.path, design.program),
        "costliest_streams": Estimates(design.scheduled).costliest_streams(routed.used.logic_cells),
        "notes": notes,
        "checked": built.checked,
    }
