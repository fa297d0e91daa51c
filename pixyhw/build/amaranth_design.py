"""Builds an Amaranth design for a board, with the tools that `synth` uses."""

import re
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from amaranth.back import rtlil
from amaranth.build import Attrs, Clock, Connector, Pins, Resource, ResourceError, Subsignal
from amaranth.build.res import ResourceManager
from amaranth.hdl import Elaboratable, Fragment, Module
from amaranth.lib import io

from pixyhw.backend.component import with_free_collisions
from pixyhw.build import outputs, routing
from pixyhw.errors import PixyError, UsageError
from pixyhw.families import family_of
from pixyhw.limits import deep_recursion
from pixyhw.rates import spell_rate
from pixyhw.target.board import Board, Pin
from pixyhw.target.flow import DESIGN_FILE
from pixyhw.target.pins import PinPlan
from pixyhw.tools.workshop import workshop

_TOP, _CLOCK, _IDLE = "top", "board_clock", "idle_pin"
_DIRECTIONS = {"in": "i", "out": "o", "any": "io"}
_SOURCES = (".v", ".sv", ".il")
_SAME_RATE = 0.01


class _Elaborated(NamedTuple):
    rtlil: str
    pins: PinPlan


def build_design(top: Any, board: Board, folder: Path, name: str) -> dict[str, Any]:
    if not name or PurePath(name).name != name:
        raise UsageError(f"`{name}` cannot name a build's files", notes=["give the folder as `folder=`"])
    family, platform = family_of(board.chip), _platform(board)
    outputs.check_ours(folder, [name + suffix for suffix in family.suffixes])
    try:
        with deep_recursion():
            elaborated: _Elaborated = platform.prepare(_WithIdlePins(top, board), _TOP)
    except ResourceError as error:
        raise PixyError(str(error), notes=[f"`pixyhw boards {board.name}` lists its resources"]) from None
    with workshop() as shop:
        sources = []
        for at, (file, content) in enumerate(platform.extra_files.items()):
            suffix = PurePath(file).suffix
            kept = f"source{at}{suffix}" if suffix in _SOURCES else PurePath(file).name
            (shop.folder / kept).write_bytes(content.encode() if isinstance(content, str) else content)
            sources += [kept] if suffix in _SOURCES else []
        for file, text in {DESIGN_FILE: elaborated.rtlil, **family.flow.constraints(board, elaborated.pins)}.items():
            shop.write(file, text)
        family.flow.synthesise(shop, board.chip, _TOP, sources)
        routed = routing.route(shop, board, None, retry=True)
        if missed := [clock for clock in routed.clocks if clock.reached_hz < clock.wanted_hz]:
            net, reached, wanted = missed[0]
            notes = ["compile its components with a `freq` of that rate, or slow the clock"]
            notes.append("a clock whose rate is not known is held to the board's; `add_clock_constraint` states it")
            message = f"the logic on the clock `{net}` reaches {spell_rate(reached)}, not {spell_rate(wanted)}"
            raise PixyError(message, notes=notes)
        packed = family.flow.pack(shop, routed.seed, outputs.MARK)
    unlimited = sorted(set(elaborated.pins.ports) & set(board.chip.sinking_pins(board.package)))
    untimed = [
        f"no logic was timed at the {spell_rate(hz)} of `{net}`; if that clock is inverted, constrain its source"
        for net, hz in elaborated.pins.clocks.items()
        if not any(abs(clock.wanted_hz / hz - 1) < _SAME_RATE for clock in routed.clocks)
    ]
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
        "checked": None,
        "notes": [f"the current of pin {pin} is not limited" for pin in unlimited if board.led_current_ma] + untimed,
    }
    return outputs.publish(folder, {name + suffix: data for suffix, data in packed.items()}, report)


def _platform(board: Board) -> Any:
    base = family_of(board.chip).flow.amaranth_platform(board, _CLOCK)

    class BoardPlatform(base):  # type: ignore[misc, valid-type]
        resources = _resources(board)
        connectors = [Connector(*_numbered(name), dict(pins)) for name, pins in board.connectors.items()]  # noqa: RUF012

        def toolchain_prepare(self, design: Any, name: str, **options: Any) -> _Elaborated:
            for signal, _ in ResourceManager.iter_signal_clock_constraints(self):
                signal.attrs["keep"] = 1  # or Yosys drops its name, and the constraint is passed over
            text, names = rtlil.convert_fragment(design, name=name, emit_src=False, propagate_domains=False)
            self._name_map = names
            clocks = {".".join(names[signal][1:]): hz for signal, hz in self.iter_signal_clock_constraints()}
            clocks |= {port.name: hz for port, hz in self.iter_port_clock_constraints()}
            ports = {pin: port for port, pin, _ in self.iter_port_constraints_bits()}
            pulled_up = {pin.number for pin in board.resources.values() if pin.pullup}
            pulled_down = {pin.number for pin in board.resources.values() if pin.pulldown}
            return _Elaborated(with_free_collisions(text), PinPlan(ports, pulled_up, clocks, pulled_down))

    return BoardPlatform()


def _numbered(name: str) -> tuple[str, int]:
    stem = name.rstrip("0123456789")
    return stem, int(name[len(stem) :] or 0)


def _resources(board: Board) -> list[Any]:
    """`led0` is the resource `("led", 0)`, and `uart_tx` the part `tx` of `("uart", 0)`."""
    attributes = family_of(board.chip).flow.pin_attributes

    def described(pin: Pin) -> list[Any]:
        return [Pins(pin.number, dir=_DIRECTIONS[pin.direction], invert=pin.invert), Attrs(**attributes(board, pin))]

    found: dict[tuple[str, int], list[Any]] = {}
    for name, pin in board.resources.items():
        if not (parts := re.fullmatch(r"(.+)_([A-Za-z]+)", name)):
            found[_numbered(name)] = described(pin)
    groups: dict[tuple[str, int], list[Any]] = {}
    for name, pin in board.resources.items():
        if parts := re.fullmatch(r"(.+)_([A-Za-z]+)", name):
            if _numbered(parts[1]) in found:
                found[name, 0] = described(pin)
            else:
                groups.setdefault(_numbered(parts[1]), []).append(Subsignal(parts[2], *described(pin)))
    found |= {(_IDLE, at): described(Pin(pin, "out")) for at, pin in enumerate(board.idle)}
    if board.clock_pin:
        found[_CLOCK, 0] = [*described(Pin(board.clock_pin, "in")), Clock(board.clock_hz)]
    return [Resource(name, number, *parts) for (name, number), parts in (found | groups).items()]


class _WithIdlePins(Elaboratable):  # type: ignore[misc]
    """Holds the pins that the board wants held, once the design has taken those that it uses."""

    def __init__(self, top: Any, board: Board) -> None:
        self._top, self._board = top, board

    def elaborate(self, platform: Any) -> Any:
        fragment = Fragment.get(self._top, platform)
        for at, level in enumerate(self._board.idle.values()):
            try:
                port = platform.request(_IDLE, at, dir="-")
            except ResourceError:
                continue
            m = Module()
            m.submodules.buffer = buffer = io.Buffer("o", port)
            m.d.comb += buffer.o.eq(level)
            fragment.add_subfragment(Fragment.get(m, platform), f"{_IDLE}_{at}")
        return fragment
