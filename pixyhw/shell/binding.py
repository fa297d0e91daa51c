"""Decides which pin each bit of each port goes to."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.backend.ports import Terminal, Terminals
from pixyhw.board.board_file import PACKAGE_PIN
from pixyhw.errors import PixyError, UsageError, count, suggestion
from pixyhw.ir.netlist import ENABLE
from pixyhw.target.board import Board, Pin

CONSOLE = "uart_tx"
_REQUEST = re.compile(r"\s*([^=\[\s]+)(?:\[(\d{1,5})\])?\s*=\s*(\S.*?)((?::(?:pullup|invert))*)\s*")


class Wire(NamedTuple):
    """One bit of a port on one pin. `idle` is the bit's value before the program gives it one."""

    terminal: Terminal
    bit: int
    is_output: bool
    pin: Pin
    idle: bool = False

    @property
    def label(self) -> str:
        name = self.terminal.name
        return name if self.terminal.shape.width == 1 else f"{name}[{self.bit}]"


class Binding(NamedTuple):
    wires: Sequence[Wire]
    console: Pin | None
    real_time: bool  # whether any port was bound by its name or on request
    notes: Sequence[str]
    held: Mapping[str, bool]  # the level of each pin that the board wants driven and the program does not use

    @property
    def pins(self) -> list[str]:
        console = [self.console.number] if self.console else []
        return [*[wire.pin.number for wire in self.wires], *console, *self.held]


def bind(board: Board, ports: Terminals, requests: Sequence[str], console: bool) -> Binding:
    sides = {
        port.name: (port, is_output) for is_output in (False, True) for port in ports[is_output] if port.slot != ENABLE
    }
    spellings = {port.port.name: name for name, (port, _) in sides.items() if port.port} | {
        name: name for name in sides
    }
    wires: dict[tuple[str, int], Wire] = {}
    console_pin = board.resources.get(CONSOLE) if console else None
    for request in requests:
        name, bit, pins = _parse(board, request)
        if console and name == CONSOLE and name not in sides:
            console_pin = pins[0]
            continue
        if name not in spellings:
            notes = [*suggestion(name, spellings), "its ports are " + ", ".join(sides)]
            raise PixyError(f"--pin {request}: the program has no port `{name}`", notes=notes)
        for wire in _wires(board, *sides[spellings[name]], pins, bit, f"--pin {request}"):
            if wires.setdefault((wire.terminal.name, wire.bit), wire) is not wire:
                raise UsageError(f"`{wire.label}` is given a pin twice")
    requested = {name for name, _ in wires}
    for name, (port, is_output) in sides.items():
        if name not in requested and port.port and (pins := _named(board, name)):
            wires |= {(name, wire.bit): wire for wire in _wires(board, port, is_output, pins, None, f"`{name}`")}
    bound = list(wires.values())
    _check_inputs(board, ports, bound)
    if console and console_pin is None:
        raise PixyError(
            f"{board.name} has no UART for `--console`", notes=[f"give it a pin with `--pin {CONSOLE}=PIN`"]
        )
    _check_clashes(board, bound, console_pin)
    shown, notes = _unbound_outputs(board, ports, bound, console_pin)
    binding = Binding(bound + shown, console_pin, bool(bound), notes, {})
    taken = {*binding.pins, board.clock_pin}
    return binding._replace(held={pin: level for pin, level in board.idle.items() if pin not in taken})


def _named(board: Board, name: str) -> list[Pin]:
    """The resource of this name, or the numbered ones that it is the stem of."""
    if name in board.resources:
        return [board.resources[name]]
    numbered = {
        int(key[len(name) :]): pin
        for key, pin in board.resources.items()
        if re.fullmatch(rf"{re.escape(name)}\d+", key)
    }
    return [numbered[number] for number in sorted(numbered)]


def _parse(board: Board, request: str) -> tuple[str, int | None, list[Pin]]:
    match = _REQUEST.fullmatch(request)
    if not match:
        raise UsageError(
            f"--pin {request}: write PORT=PIN", notes=["for example `--pin audio=pmod0.1` or `--pin key=42:pullup`"]
        )
    pins = [pin for place in match[3].split(",") for pin in _place(board, place.strip(), request)]
    pins = [
        pin._replace(pullup=pin.pullup or "pullup" in match[4], invert=pin.invert != ("invert" in match[4]))
        for pin in pins
    ]
    return match[1], int(match[2]) if match[2] else None, pins


def _place(board: Board, place: str, request: str) -> list[Pin]:
    if pins := _named(board, place) or _named(board, place.lower()):
        return pins
    # `j3` may be a connector and `J3` a ball of the package, so case matters here.
    parts = re.fullmatch(r"([A-Za-z]+)_?(\d+)(?:[.:_](\w+))?|(\w+)(?:\.(\w+))?", place)
    name, position = (f"{parts[1]}{parts[2]}" if parts[1] else parts[4], parts[3] or parts[5]) if parts else ("", None)
    connector = board.connectors.get(name if PACKAGE_PIN.fullmatch(place) else name.lower()) or board.connectors.get(
        name
    )
    if connector and (position is None or position in connector):
        return [Pin(number) for key, number in connector.items() if position in (None, key)]
    if connector:
        raise PixyError(
            f"--pin {request}: `{name}` has no signal pin {position}", notes=["it has " + ", ".join(connector)]
        )
    if PACKAGE_PIN.fullmatch(place):
        return [Pin(place.upper())]
    notes = [*suggestion(place, [*board.resources, *board.connectors]), f"`pixyhw boards {board.name}` lists its pins"]
    raise PixyError(f"--pin {request}: {board.name} has nothing called `{place}`", notes=notes)


def _wires(board: Board, port: Terminal, is_output: bool, pins: list[Pin], bit: int | None, what: str) -> list[Wire]:
    width = port.shape.width
    if bit is not None and (bit >= width or len(pins) > 1):
        raise PixyError(f"{what}: give one pin to one of the bits 0 to {width - 1}")
    if bit is None and width > len(pins):
        advice = f"declare it as `u{len(pins)}`" if len(pins) > 1 else "make it a `bool`, for example with `x[0]`"
        notes = [f"{advice}, or list a pin for each bit with `--pin {port.name}=PIN,PIN,…`"]
        raise PixyError(f"{what} is too wide: it has {width} bits, for {count(len(pins), 'pin')}", notes=notes)
    if any(pin.direction == ("in" if is_output else "out") for pin in pins):
        ours, theirs = ("an output", "an input") if is_output else ("an input", "an output")
        raise PixyError(
            f"{what}: the port is {ours}, but on {board.name} that pin is {theirs}", notes=["rename the port"]
        )
    serial = board.resources.get(CONSOLE)
    return [
        Wire(port, at, is_output, pin, port.name == CONSOLE or (serial is not None and serial == pin))
        for at, pin in zip(range(width) if bit is None else [bit], pins)
    ]


def _check_inputs(board: Board, ports: Terminals, wires: list[Wire]) -> None:
    bound = {(wire.terminal.name, wire.bit) for wire in wires}
    for port in ports.inputs:
        missing = [bit for bit in range(port.shape.width) if (port.name, bit) not in bound]
        if port.port and missing:
            offered = [name for name, pin in board.resources.items() if pin.direction == "in"]
            what = (
                f"the input `{port.name}`" if len(missing) == port.shape.width else f"bit {missing[0]} of `{port.name}`"
            )
            notes = [
                *suggestion(port.name, offered),
                f"{board.name} offers the inputs " + (", ".join(offered) or "on its connectors"),
            ]
            notes.append(
                f"rename it, or give it a pin with `--pin {port.name}=PIN`; `pixyhw boards {board.name}` lists them"
            )
            raise PixyError(f"{what} has no pin", notes=notes)


def _check_clashes(board: Board, wires: list[Wire], console: Pin | None) -> None:
    users = [(board.clock_pin, "the board's clock"), (console and console.number, "`--console`")]
    taken: dict[object, str] = {}
    for number, user in users + [(wire.pin.number, f"`{wire.label}`") for wire in wires]:
        if number and taken.setdefault(number, user) != user:
            raise PixyError(
                f"{taken[number]} and {user} are both on pin {number}", notes=["move one of them with `--pin`"]
            )


def _unbound_outputs(
    board: Board, ports: Terminals, wires: list[Wire], console: Pin | None
) -> tuple[list[Wire], list[str]]:
    driven = {wire.terminal.name for wire in wires if wire.is_output}
    idle = [port for port in ports.outputs if port.port and port.name not in driven]
    shown, notes = [], []
    if not driven:
        taken = {wire.pin.number for wire in wires} | {console and console.number}
        leds = [pin for pin in _named(board, "led") if pin.number not in taken]
        if not leds and not console:
            raise PixyError(f"no output has a pin, and {board.name} has no free LED", notes=["use `--pin PORT=PIN`"])
        shown = [Wire(idle[0], bit, True, pin) for bit, pin in zip(range(idle[0].shape.width), leds)]
        if shown:
            notes.append(
                "no output is named after a pin, so the LEDs show the "
                f"low {count(len(shown), 'bit')} of `{idle.pop(0).name}`"
            )
    if idle and not console:
        notes.append("these outputs have no pin: " + ", ".join(f"`{port.name}`" for port in idle[:12]))
    return shown, notes
