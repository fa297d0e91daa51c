"""Decides which pin each bit of each port goes to."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pixyhw.circuit.backend.ports import Terminal, Terminals
from pixyhw.core.errors import Code, Diagnostic, UsageError, count, suggestion
from pixyhw.core.ir.netlist import ENABLE
from pixyhw.hardware.shell.pin_files import PinFile
from pixyhw.hardware.shell.pin_requests import (
    CLOCK,
    NO_PIN,
    Drive,
    PinRequest,
    ProjectPin,
    StoredPin,
    named_pins,
    parse_request,
    with_settings,
)
from pixyhw.targets.interface.board import Board, Pin
from pixyhw.targets.interface.pins import DRIVE, SLEW, PinLine

__all__ = ["CLOCK", "CONSOLE", "Binding", "Wire", "bind", "bind_named"]

CONSOLE = "uart_tx"


class Wire(NamedTuple):
    """One bit of a port on one pin. `idle` is the bit's value before the program gives it one."""

    terminal: Terminal
    bit: int
    is_output: bool
    pin: Pin
    idle: bool = False
    drive: Drive = Drive.PLAIN
    is_second_half: bool = False  # of the cycle, on a double-rate pin

    @property
    def label(self) -> str:
        name = self.terminal.name
        return name if self.terminal.shape.width == 1 else f"{name}[{self.bit}]"


class Binding(NamedTuple):
    wires: Sequence[Wire]
    console: Pin | None = None
    real_time: bool = False  # whether any port was bound by its name or on request
    notes: Sequence[str] = ()
    held: Mapping[str, bool] = {}  # the level of each pin that the board wants driven and the program does not use
    clocks: Sequence[Pin] = ()  # the pins that show the clock
    clock_input: Pin | None = None  # the board's, with what a file of pins says of it
    pinless: Collection[str] = ()  # the outputs that are meant to have no pin
    warnings: Sequence[Diagnostic] = ()

    @property
    def inputs(self) -> list[Wire]:
        return [wire for wire in self.wires if not wire.is_output]

    @property
    def outputs(self) -> list[Wire]:
        return [wire for wire in self.wires if wire.is_output]

    @property
    def used(self) -> list[Pin]:
        return [*[wire.pin for wire in self.wires], *self.clocks, *([self.console] if self.console else [])]

    @property
    def pins(self) -> list[str]:
        return list(dict.fromkeys([*[pin.number for pin in self.used], *self.held]))

    def current_limited(self, board: Board) -> set[str]:
        """The pins that go through the chip's LED driver, if they are used."""
        read = {wire.pin.number for wire in self.wires if not wire.is_output or wire.drive.lets_go}
        return set(board.chip.sinking_pins(board.package)) - read if board.led_current_ma else set()


def bind(
    board: Board, ports: Terminals, requests: Sequence[str], console: bool, stored: Sequence[StoredPin] = ()
) -> Binding:
    """For a build: every input needs a pin, and some output must show."""
    binding = bind_named(board, ports, requests, console, stored)
    _check_inputs(board, ports, binding.wires)
    if console and binding.console is None:
        raise Code.BAD_PIN.error(
            f"{board.name} has no UART for `--console`", notes=[f"give it a pin with `--pin {CONSOLE}=PIN`"]
        )
    binding = _with_unbound_outputs(board, ports, binding)
    taken = {*binding.pins, board.clock_pin}
    return binding._replace(held={pin: level for pin, level in board.idle.items() if pin not in taken})


def bind_named(
    board: Board, ports: Terminals, requests: Sequence[str], console: bool, stored: Sequence[StoredPin] = ()
) -> Binding:
    """Only the ports that are asked for, or that are named as a resource is."""
    sides = {
        port.name: (port, is_output) for is_output in (False, True) for port in ports[is_output] if port.slot != ENABLE
    }
    spellings = {port.port.name: name for name, (port, _) in sides.items() if port.port}
    spellings |= {name: name for name in sides}
    asked = _in_force(board, requests, [pin for pin in stored if isinstance(pin, ProjectPin)], spellings)
    widths = {name: port.shape.width for name, (port, _) in sides.items()}
    for_file = {CONSOLE: CONSOLE} if console else {}
    file = PinFile(
        board,
        [line for line in stored if isinstance(line, PinLine)],
        for_file | spellings,
        {CONSOLE: 1} | widths,
        [(spellings.get(request.port, request.port), request.bit) for request in asked],
    )
    asked += file.requests
    requested = {spellings.get(request.port) for request in asked}
    for name, (port, _) in sides.items():
        if name not in requested and port.port and (pins := named_pins(board, name)):
            asked.append(PinRequest(f"`{name}`", name, None, pins))
    wires: dict[tuple[str, int], Wire] = {}
    places: dict[Wire, str] = {}
    console_pin, clocks = board.resources.get(CONSOLE) if console else None, list[Pin]()
    console_pin = console_pin and with_settings(console_pin, *file.settings(CONSOLE, 0))
    for request in asked:
        if request.port in spellings:
            for placed in _wires(board, *sides[spellings[request.port]], request):
                wire = _set_up(placed, file.settings(placed.terminal.name, placed.bit), request)
                if wires.setdefault((wire.terminal.name, wire.bit), wire) is not wire:
                    raise UsageError(f"`{wire.label}` is given a pin twice")
                places[wire] = request.what
        elif request.port == CLOCK:
            clocks += _clock_pins(board, request)
        elif console and request.port == CONSOLE:
            if len(request.pins) != 1 or request.bit or request.drive != Drive.PLAIN:
                raise Code.BAD_PIN.error(f"{request.what}: `--console` takes one pin, which it always drives")
            console_pin = with_settings(request.pins[0], *file.settings(CONSOLE, 0), request)
        else:
            notes = [*suggestion(request.port, spellings), "its ports are " + ", ".join(sides)]
            raise Code.BAD_PORT.error(f"{request.what}: the program has no port `{request.port}`", notes=notes)
    binding = Binding(
        list(wires.values()),
        console_pin,
        bool(wires or clocks),
        [*file.notes, *[f"pin {pin.number} is driven: it gives the design's clock out" for pin in clocks]],
        clocks=clocks,
        clock_input=file.clock,
        pinless={spellings.get(request.port, "") for request in asked if not request.pins},
        warnings=[*file.warnings, *_bits_left_out(file, list(wires.values()))],
    )
    _check_directions(board, places)
    _check_clashes(board, binding)
    return binding


def _in_force(
    board: Board, requests: Sequence[str], project: Sequence[ProjectPin], spellings: Mapping[str, str]
) -> list[PinRequest]:
    """A flag replaces what the project file says of the same bits."""
    asked = [parse_request(board, text, f"--pin {text}") for text in requests]
    taken = {(spellings.get(request.port, request.port), request.bit) for request in asked}
    for pin in project:
        request = parse_request(board, pin.text, pin.place)
        bits = {bit for name, bit in taken if name == spellings.get(request.port, request.port)}
        if not bits or not (request.bit is None or bits & {None, request.bit}):
            asked.append(request)
    return asked


def _set_up(wire: Wire, lines: Sequence[PinLine], request: PinRequest) -> Wire:
    """With what a file of pins says of its port, and over that what the request does."""
    wire = wire._replace(pin=with_settings(wire.pin, *lines, request))
    draining = next((line for line in lines if line.is_open_drain), None)
    if not draining or not wire.is_output or wire.drive == Drive.OPEN_DRAIN:
        return wire
    if wire.drive != Drive.PLAIN:
        raise Code.BAD_PIN.error(
            f"{request.what}: {draining.span} makes this pin an open drain", notes=["keep one of the two"]
        )
    return wire._replace(drive=Drive.OPEN_DRAIN)


def _bits_left_out(file: PinFile, wires: Sequence[Wire]) -> list[Diagnostic]:
    warnings, listed = [], {request.port: request for request in file.requests}
    for port in dict.fromkeys(wire.terminal for wire in wires if wire.is_output and wire.terminal.name in listed):
        missing = sorted(set(range(port.shape.width)) - {wire.bit for wire in wires if wire.terminal == port})
        if missing:
            message = f"the file of pins leaves out {count(len(missing), 'bit')} of `{port.name}`"
            notes = [f"give bit {missing[0]} and any others a pin, or make the port narrower"]
            warnings.append(Code.BAD_PIN.warning(message, (), notes))
    return warnings


def _wires(board: Board, port: Terminal, is_output: bool, request: PinRequest) -> list[Wire]:
    what, _, bit, pins, drive, _, attributes = request
    width, serial = port.shape.width, board.resources.get(CONSOLE)
    if not pins:
        if not is_output or bit is not None:
            raise Code.BAD_PIN.error(f"{what}: only the whole of an output can have no pin")
        return []
    if drive != Drive.PLAIN and not is_output:
        notes = [f"give `:{drive.value}` to an output; an input can then bind to the same pin with no such word"]
        raise Code.BAD_PIN.error(f"{what}: `{port.name}` is an input", notes=notes)
    if not is_output and (driving := [one.name for one in attributes if one.name in (DRIVE, SLEW)]):
        raise Code.BAD_PIN.error(f"{what}: `{port.name}` is an input", notes=[f"only an output has a {driving[0]}"])
    if drive == Drive.DOUBLE_RATE:
        if not board.chip.pads.double_rate:
            notes = ["its double-rate cells add cycles of their own; use them from Amaranth, as docs/python.md shows"]
            raise Code.BAD_PIN.error(f"{what}: pixyhw has no double-rate pins for the {board.chip.name}", notes=notes)
        if bit is not None or width != 2 * len(pins):
            notes = ["the low half of its bits goes out in the first half of each cycle, and the rest in the second"]
            message = f"{what}: a double-rate port has two bits for each pin, not {width} for {len(pins)}"
            raise Code.BAD_PIN.error(message, notes=notes)
        _check_plain_pads(board, request)
        return [Wire(port, at, True, pin, False, drive, at >= len(pins)) for at, pin in enumerate(pins * 2)]
    if bit is not None and (bit >= width or len(pins) > 1):
        raise Code.BAD_PIN.error(f"{what}: give one pin to one of the bits 0 to {width - 1}")
    if bit is None and width > len(pins):
        advice = f"declare it as `u{len(pins)}`" if len(pins) > 1 else "make it a `bool`, for example with `x[0]`"
        notes = [f"{advice}, or list a pin for each bit with `--pin {port.name}=PIN,PIN,…`"]
        raise Code.BAD_PIN.error(f"{what} is too wide: it has {width} bits, for {count(len(pins), 'pin')}", notes=notes)
    return [
        Wire(port, at, is_output, pin, port.name == CONSOLE or serial == pin, drive)
        for at, pin in zip(range(width) if bit is None else [bit], pins)
    ]


def _clock_pins(board: Board, request: PinRequest) -> list[Pin]:
    if request.bit is not None or request.drive != Drive.PLAIN:
        raise Code.BAD_PIN.error(f"{request.what}: the clock takes only a pin, `:invert` and the pad's settings")
    if any(pin.direction == "in" for pin in request.pins):
        raise Code.BAD_PIN.error(f"{request.what}: on {board.name} that pin is an input", notes=["choose another"])
    _check_plain_pads(board, request)
    return [with_settings(pin, request) for pin in request.pins]


def _check_plain_pads(board: Board, request: PinRequest) -> None:
    if sinking := [pin for pin in request.pins if pin.number in board.chip.sinking_pins(board.package)]:
        message = f"{request.what}: pin {sinking[0].number} is for an LED, and can only pull low"
        raise Code.BAD_PIN.error(message, notes=["choose another"])


def _check_directions(board: Board, places: Mapping[Wire, str]) -> None:
    """A pin that is let go of can be used either way, whatever the board uses it for."""
    two_way = {wire.pin.number for wire in places if wire.drive.lets_go}
    for wire, what in places.items():
        if not wire.is_output and wire.pin.number == board.chip.flash_clock_pin(board.package):
            raise Code.BAD_PIN.error(
                f"{what}: pin {wire.pin.number} is the flash's clock, which a design can drive but not read"
            )
        if wire.pin.direction == ("in" if wire.is_output else "out") and wire.pin.number not in two_way:
            ours, theirs = ("an output", "an input") if wire.is_output else ("an input", "an output")
            message = f"{what}: the port is {ours}, but on {board.name} that pin is {theirs}"
            raise Code.BAD_PORT.error(message, notes=["rename the port"])


def _check_inputs(board: Board, ports: Terminals, wires: Sequence[Wire]) -> None:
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
            raise Code.NO_PIN.error(f"{what} has no pin", notes=notes)


def _check_clashes(board: Board, binding: Binding) -> None:
    users = [(board.clock_pin, "the board's clock"), (binding.console and binding.console.number, "`--console`")]
    users += [(pin.number, "the clock output") for pin in binding.clocks]
    # An input may share the pin of an output that lets go of it, and the halves of a double-rate pin are one user.
    read = {wire.pin.number for wire in binding.inputs}
    sharing = {wire.pin.number: wire for wire in binding.outputs if wire.drive.lets_go and wire.pin.number in read}
    users += [
        (wire.pin.number, f"`{wire.label}`")
        for wire in binding.wires
        if not wire.is_second_half and sharing.get(wire.pin.number) is not wire
    ]
    taken: dict[object, str] = {}
    for number, user in users:
        if number and taken.setdefault(number, user) != user:
            notes = ["move one of them with `--pin`"]
            if number in read and any(wire.pin.number == number for wire in binding.outputs):
                notes.append("or for a two-way pin, end the output's `--pin` with `:tristate` or `:opendrain`")
            raise Code.BAD_PIN.error(f"{taken[number]} and {user} are both on pin {number}", notes=notes)


def _with_unbound_outputs(board: Board, ports: Terminals, binding: Binding) -> Binding:
    """Where other outputs have pins, one that has none may be misspelt."""
    console, driven = binding.console, {wire.terminal.name for wire in binding.outputs}
    idle = [port for port in ports.outputs if port.port and port.name not in {*driven, *binding.pinless}]
    shown, notes, warnings = [], [], []
    if not driven:
        leds = [pin for pin in named_pins(board, "led") if pin.number not in binding.pins] if idle else []
        if not leds and not console and not binding.clocks:
            cause = f", and {board.name} has no free LED" if idle else ""
            raise Code.NO_PIN.error(f"no output has a pin{cause}", notes=["use `--pin PORT=PIN`"])
        shown = [Wire(idle[0], bit, True, pin) for bit, pin in enumerate(leds) if bit < idle[0].shape.width]
        if shown:
            notes.append(
                "no output is named after a pin, so the LEDs show the "
                f"low {count(len(shown), 'bit')} of `{idle.pop(0).name}`"
            )
    if idle and not console:
        message = "these outputs have no pin: " + ", ".join(f"`{port.name}`" for port in idle[:12])
        if driven:
            free = [name for name, pin in board.resources.items() if pin.number not in binding.pins]
            advice = [*[note for port in idle[:12] for note in suggestion(port.name, free)][:1]]
            advice.append(f"give one with `--pin {idle[0].name}=PIN`, or say so with `--pin {idle[0].name}={NO_PIN}`")
            warnings.append(Code.NO_PIN.warning(message, (), advice))
        else:
            notes.append(message)
    return binding._replace(
        wires=[*binding.wires, *shown], notes=[*binding.notes, *notes], warnings=[*binding.warnings, *warnings]
    )
