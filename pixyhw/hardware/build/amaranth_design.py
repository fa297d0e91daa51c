"""Builds an Amaranth design for a board, with the tools that `synth` uses."""

from pathlib import Path, PurePath
from typing import Any

from amaranth.build import ResourceError

from pixyhw.core.errors import Code, UsageError
from pixyhw.core.external.work_folder import work_folder
from pixyhw.core.limits import deep_recursion
from pixyhw.core.rates import spell_rate
from pixyhw.hardware.build import outputs, routing
from pixyhw.hardware.build.amaranth_platform import Elaborated, WithIdlePins, platform_for
from pixyhw.hardware.selfcheck.routed import check_routed
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.flow import DESIGN_FILE

_TOP = "top"
_SOURCES = (".v", ".sv", ".il")
_SAME_RATE = 0.01


def build_design(top: Any, board: Board, folder: Path, name: str) -> dict[str, Any]:
    if not name or PurePath(name).name != name:
        raise UsageError(f"`{name}` cannot name a build's files", notes=["give the folder as `folder=`"])
    family, platform = family_of(board.chip), platform_for(board)
    outputs.check_ours(folder, [name + suffix for suffix in family.suffixes])
    try:
        with deep_recursion():
            elaborated: Elaborated = platform.prepare(WithIdlePins(top, board), _TOP)
    except ResourceError as error:
        raise Code.TOOL_FAILED.error(str(error), notes=[f"`pixyhw boards {board.name}` lists its resources"]) from None
    with work_folder() as work:
        sources = []
        for at, (file, content) in enumerate(platform.extra_files.items()):
            suffix = PurePath(file).suffix
            kept = f"source{at}{suffix}" if suffix in _SOURCES else PurePath(file).name
            (work.path / kept).write_bytes(content.encode() if isinstance(content, str) else content)
            sources += [kept] if suffix in _SOURCES else []
        for file, text in {DESIGN_FILE: elaborated.rtlil, **family.flow.constraints(board, elaborated.pins)}.items():
            work.write(file, text)
        family.flow.synthesise(work, board.chip, _TOP, sources)
        routed = routing.route(work, board, None, retry=True)
        if missed := [clock for clock in routed.clocks if clock.reached_hz < clock.wanted_hz]:
            net, reached, wanted = missed[0]
            notes = ["compile its components with a `freq` of that rate, or slow the clock"]
            notes.append("a clock whose rate is not known is held to the board's; `add_clock_constraint` states it")
            message = f"the logic on the clock `{net}` reaches {spell_rate(reached)}, not {spell_rate(wanted)}"
            raise Code.TOOL_FAILED.error(message, notes=notes)
        checked = {"routed": check_routed(work, _TOP, board, elaborated.pins, routed.seed, None)}
        packed = family.flow.pack(work, routed.seed, outputs.MARK)
    unlimited = sorted(set(elaborated.pins.ports) & set(board.chip.sinking_pins(board.package)))
    untimed = [
        f"no logic was timed at the {spell_rate(hz)} of `{net}`; if that clock is inverted, constrain its source"
        for net, hz in elaborated.pins.clocks.items()
        if not any(abs(clock.wanted_hz / hz - 1) < _SAME_RATE for clock in routed.clocks)
    ]
    left_out = [warning.message for warning in family.pad_warnings(board, elaborated.pins)]
    unlimited_notes = [f"the current of pin {pin} is not limited" for pin in unlimited if board.led_current_ma]
    report = {
        "format": 1,
        "board": board.name,
        "device": board.chip.name,
        **routed.used._asdict(),
        "clocks": {
            clock.net: {"clock_mhz": round(clock.wanted_hz / 1e6, 3), "fmax_mhz": round(clock.reached_hz / 1e6, 3)}
            for clock in routed.clocks
        },
        "seed": routed.seed,
        "pins": {port: pin for pin, port in elaborated.pins.ports.items()},
        "checked": checked,
        "notes": [*unlimited_notes, *untimed, *left_out],
    }
    return outputs.publish(folder, {name + suffix: data for suffix, data in packed.items()}, report)
