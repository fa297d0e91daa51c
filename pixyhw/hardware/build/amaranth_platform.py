"""A board as an Amaranth platform, and the pins that a design on it has asked for."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from amaranth.back import rtlil
from amaranth.build import Attrs, Clock, Connector, DiffPairs, Pins, Resource, ResourceError, Subsignal
from amaranth.build.res import ResourceManager
from amaranth.hdl import Elaboratable, Fragment, Module
from amaranth.lib import io

from pixyhw.circuit.backend.component import with_free_collisions
from pixyhw.core.errors import Code
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import Board, Pin
from pixyhw.targets.interface.pins import Attribute, Direction, PinPlan
from pixyhw.targets.interface.primitives import Pad

_CLOCK, _IDLE = "board_clock", "idle_pin"
_RESOURCE = "board_resource"  # the attribute that names one of the board's own, which has the others
_DIRECTIONS = {"in": "i", "out": "o", "any": "io"}
_PORT_KINDS = {"input": Direction.INPUT, "output": Direction.OUTPUT, "inout": Direction.BOTH}


class Elaborated(NamedTuple):
    rtlil: str
    pins: PinPlan


def platform_for(board: Board) -> Any:
    """Its `prepare` returns an `Elaborated`."""
    base = family_of(board.chip).flow.amaranth_platform(board, _CLOCK)
    buffered: set[str] = set()

    class BoardPlatform(base):  # type: ignore[misc, valid-type]
        resources = _resources(board)
        connectors = [Connector(*_numbered(name), dict(pins)) for name, pins in board.connectors.items()]  # noqa: RUF012

        def get_io_buffer(self, buffer: Any) -> Any:
            port = buffer.port.p if isinstance(buffer.port, io.DifferentialPort) else buffer.port.io
            _check_placed(port, getattr(port, "name", "a port"))
            if any(pin.name == board.chip.flash_clock_pin(board.package) for pin in port.metadata):
                return _flash_clock(board, buffer)
            sides = [port, buffer.port.n] if isinstance(buffer.port, io.DifferentialPort) else [port]
            buffered.update(pin.name for side in sides for pin in side.metadata)
            fragment = Fragment.get(super().get_io_buffer(buffer), self)
            family_of(board.chip).mend_buffer(board, fragment)
            return fragment

        def toolchain_prepare(self, design: Any, name: str, **options: Any) -> Elaborated:
            for port_name, port, _ in design.ports:
                _check_placed(port, port_name)
            for signal, _ in ResourceManager.iter_signal_clock_constraints(self):
                signal.attrs["keep"] = 1  # or Yosys drops its name, and the constraint is passed over
            text, names = rtlil.convert_fragment(design, name=name, emit_src=False, propagate_domains=False)
            self._name_map = names
            clocks = {".".join(names[signal][1:]): hz for signal, hz in self.iter_signal_clock_constraints()}
            clocks |= {port.name: hz for port, hz in self.iter_port_clock_constraints()}
            plan = _plan(board, self, _port_directions(text, name), clocks)
            return Elaborated(with_free_collisions(text), plan._replace(instantiated=plan.ports.keys() - buffered))

    return BoardPlatform()


def _check_placed(port: Any, name: str) -> None:
    if not all(hasattr(pin, "name") and hasattr(pin, "attrs") for pin in port.metadata):
        advice = "in place of a bare `IOPort`, add a `Resource` with `platform.add_resources`, and `request` it"
        raise Code.NO_PIN.error(f"the port `{name}` has no pin", notes=[advice])


def _flash_clock(board: Board, buffer: Any) -> Any:
    pin, m = board.chip.flash_clock_pin(board.package), Module()
    is_plain = isinstance(buffer, io.Buffer) and isinstance(buffer.port, io.SingleEndedPort)
    if pin is None or not is_plain or len(buffer.port) > 1 or buffer.direction is not io.Direction.Output:
        raise Code.BAD_PIN.error(f'pin {pin} is the flash\'s clock, which takes only an `io.Buffer("o", …)` of its own')
    if asked := [name for name in buffer.port.io.metadata[0].attrs if name not in (_RESOURCE, "IO_TYPE")]:
        raise Code.BAD_PIN.error(f"pin {pin} is the flash's clock, so it cannot have `{asked[0]}`")
    pad = Pad(None, buffer.o ^ buffer.port.invert[0], buffer.oe)
    family_of(board.chip).primitives.add_pads(m, board, {pin: pad})
    return m


def _port_directions(text: str, top: str) -> dict[str, Direction]:
    module = text[text.index(f"module \\{top}\n") :].split("\nend\n")[0]
    return {name: _PORT_KINDS[kind] for kind, name in re.findall(r" (input|output|inout) \d+ +\\(\S+)", module)}


def _plan(board: Board, platform: Any, directions: dict[str, Direction], clocks: dict[str, float]) -> PinPlan:
    """A pin has the board's pull, unless its attributes say otherwise."""
    ports, attributes, offered = {}, {}, {**board.pairs, **board.resources}
    for port, pin, attrs in platform.iter_port_constraints_bits():
        inherited = offered[attrs[_RESOURCE]].attributes if _RESOURCE in attrs else ()
        own = [Attribute(name, str(value), f"`{port}`") for name, value in attrs.items() if name != _RESOURCE]
        ports[pin], attributes[pin] = port, [*inherited, *own]
    pairs = [pair for resource in platform.resources.values() for pair in _pairs(resource, resource, platform)]
    return PinPlan(
        ports,
        {pin.number for pin in board.resources.values() if pin.pullup},
        clocks,
        {pin.number for pin in board.resources.values() if pin.pulldown},
        attributes,
        {pin: directions.get(re.sub(r"\[\d+\]$", "", port), Direction.BOTH) for pin, port in ports.items()},
        {pin: negative for stem, pin, negative in pairs if re.match(rf"{stem}__(.+__)?p\b", ports.get(pin, ""))},
        has_own_buffers=True,
    )


def _pairs(resource: Any, signal: Any, platform: Any) -> Iterator[tuple[str, str, str]]:
    """A pattern for the start of the port's name, and the two pins."""
    for part in signal.ios:
        if isinstance(part, Subsignal):
            yield from _pairs(resource, part, platform)
        elif isinstance(part, DiffPairs) and (resource.name, resource.number) in platform._requested:
            sides = [side.map_names(platform._conn_pins, resource) for side in (part.p, part.n)]
            for positive, negative in zip(*sides):
                yield re.escape(f"{resource.name}_{resource.number}"), positive, negative


def _numbered(name: str) -> tuple[str, int]:
    stem = name.rstrip("0123456789")
    return stem, int(name[len(stem) :] or 0)


def _resources(board: Board) -> list[Any]:
    """`led0` is the resource `("led", 0)`, and `uart_tx` the part `tx` of `("uart", 0)`."""
    offered = {**board.pairs, **board.resources}

    def described(pin: Pin, name: str | None = None) -> list[Any]:
        kind, numbers = (DiffPairs, [pin.number, pin.negative]) if pin.negative else (Pins, [pin.number])
        attrs = {_RESOURCE: name} if name else {}
        return [kind(*numbers, dir=_DIRECTIONS[pin.direction], invert=pin.invert), Attrs(**attrs)]

    found: dict[tuple[str, int], list[Any]] = {}
    for name, pin in offered.items():
        if not (parts := re.fullmatch(r"(.+)_([A-Za-z]+)", name)):
            found[_numbered(name)] = described(pin, name)
    groups: dict[tuple[str, int], list[Any]] = {}
    for name, pin in offered.items():
        if parts := re.fullmatch(r"(.+)_([A-Za-z]+)", name):
            # A pair stays by itself, so that asking for its neighbours does not take its pins.
            if _numbered(parts[1]) in found or pin.negative:
                found[name, 0] = described(pin, name)
            else:
                groups.setdefault(_numbered(parts[1]), []).append(Subsignal(parts[2], *described(pin, name)))
    found |= {(_IDLE, at): described(Pin(pin, "out")) for at, pin in enumerate(board.idle)}
    if board.clock_pin:
        found[_CLOCK, 0] = [*described(Pin(board.clock_pin, "in")), Clock(board.clock_hz)]
    return [Resource(name, number, *parts) for (name, number), parts in (found | groups).items()]


class WithIdlePins(Elaboratable):  # type: ignore[misc]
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
