"""The wires between a circuit and the devices around it."""

from collections.abc import Callable, Sequence

from pixyhw.circuit.backend.ports import Terminals
from pixyhw.core.errors import Code, PixyError, suggestion
from pixyhw.hardware.shell.binding import Wire, bind_named
from pixyhw.hardware.shell.pin_requests import Drive, StoredPin, pins_at
from pixyhw.targets.interface.board import Board, Pin


class Line:
    """One pin, or without one, one bit of a port. It is low if anything pulls it low, and else at rest or high."""

    def __init__(self, name: str, rest: bool) -> None:
        self.name, self.rest, self.level = name, rest, rest
        self.reader: Wire | None = None
        self.writer: Wire | None = None
        self.drivers: dict[object, bool] = {}
        self.changed: Callable[[Line], None] = lambda line: None

    def drive(self, driver: object, level: bool | None) -> None:
        """None lets go."""
        if level is None:
            self.drivers.pop(driver, None)
        else:
            self.drivers[driver] = level
        self.settle()

    def settle(self) -> None:
        level = all(self.drivers.values()) if self.drivers else self.rest
        if level != self.level:
            self.level = level
            self.changed(self)

    @property
    def is_shorted(self) -> bool:
        return len(set(self.drivers.values())) > 1


class Lines:
    """What a device is connected to. A name is that of a port, of a bit of one, or of a pin of the board."""

    def __init__(
        self, board: Board | None, ports: Terminals, requests: Sequence[str], stored: Sequence[StoredPin], hz: float
    ) -> None:
        self.clock_hz, self._board = hz, board
        bound = bind_named(board, ports, requests, False, stored).wires if board else []
        if doubled := [wire for wire in bound if wire.drive == Drive.DOUBLE_RATE]:
            raise Code.DEVICE.error(
                f"a testbench has whole cycles, so `{doubled[0].terminal.name}` cannot be `:ddr` in it",
                notes=["leave that port without a pin, and read both of its halves"],
            )
        placed = {(wire.terminal.name, wire.bit): wire for wire in bound}
        self.by_pin: dict[str, Line] = {}
        self.by_port: dict[str, list[tuple[Wire, Line]]] = {}
        self.on_pins = {wire.terminal.slot for wire in bound if not wire.is_output}
        for is_output, side in zip((False, True), ports):
            for port in side:
                for bit in range(port.shape.width):
                    loose = Wire(port, bit, is_output, Pin(f"{port.name}[{bit}]"), idle=port.name == "uart_tx")
                    self._add(placed.get((port.name, bit), loose))
        self.watched: list[Line] = []  # those of the circuit's outputs at which a device is connected
        self.recorded: list[Line] = []
        self.fed: set[Line] = set()  # those that a device drives

    def _add(self, wire: Wire) -> None:
        line = self.by_pin.setdefault(wire.pin.number, Line(wire.label, rest=wire.pin.invert))
        if wire.is_output:
            line.writer = wire
        else:
            line.reader = wire
        if wire.drive == Drive.OPEN_DRAIN or (wire.pin.pullup and (wire.drive.lets_go or not wire.pin.invert)):
            line.rest = line.level = True
        self.by_port.setdefault(wire.terminal.name, []).append((wire, line))

    def find(self, *names: str) -> list[Line]:
        """The lines of the first name that has any, lowest bit first."""
        for name in names:
            if name in self.by_port:
                return [line for _, line in self.by_port[name]]
            if found := [line for pairs in self.by_port.values() for wire, line in pairs if wire.label == name]:
                return found
            try:
                pins = pins_at(self._board, name, name) if self._board else []
            except PixyError:
                continue
            if pins and all(pin.number in self.by_pin for pin in pins):
                return [self.by_pin[pin.number] for pin in pins]
        return []

    def bus(self, role: str, *names: str) -> list[Line]:
        if found := self.find(*names):
            return found
        ports = [name for name, pairs in self.by_port.items() if pairs[0][0].terminal.port]
        notes = [*suggestion(names[0], ports), f"name its port with `{role}=…`; the ports are " + ", ".join(ports)]
        raise Code.DEVICE.error(f"the program has no port `{names[0]}` for a device's `{role}`", notes=notes)

    def output(self, role: str, *names: str) -> Line:
        """A line that the circuit drives. The device's `on_change` follows it."""
        line = self._single(role, names)
        if line.writer is None:
            raise Code.DEVICE.error(
                f"a device's `{role}` needs an output of the program, and `{line.name}` is an input"
            )
        if line not in self.watched:
            self.watched.append(line)
        if line.writer.drive.lets_go:  # a bus has its pull-up resistors
            line.rest = line.level = True
        return line

    def input(self, role: str, *names: str) -> Line:
        """A line that the device drives. It rests high."""
        line = self._single(role, names)
        if line.reader is None:
            raise Code.DEVICE.error(
                f"a device's `{role}` needs an input of the program, and `{line.name}` is an output"
            )
        line.rest = line.level = True
        self.fed.add(line)
        if line.writer and line not in self.watched:
            self.watched.append(line)
        return line

    def two_way(self, role: str, *names: str) -> Line:
        line = self._single(role, names)
        if line.writer is None or not line.writer.drive.lets_go:
            advice = f"with a board, give its output a pin as in `{role}=pmod0.1:opendrain`, and its input the same pin"
            raise Code.DEVICE.error(
                f"a device's `{role}` needs a two-way pin, and `{line.name}` is not on one", notes=[advice]
            )
        self.fed.add(line)
        return self.output(role, *names)

    def record(self, role: str, *names: str) -> slice:
        """The bits that these outputs have in what the device's `on_cycles` is given."""
        lines = self.bus(role, *names)
        if any(line.writer is None for line in lines):
            raise Code.DEVICE.error(f"a device's `{role}` needs an output of the program, and `{names[0]}` is an input")
        self.recorded += lines
        return slice(len(self.recorded) - len(lines), len(self.recorded))

    def _single(self, role: str, names: Sequence[str]) -> Line:
        lines = self.bus(role, *names)
        if len(lines) > 1:
            advice = f"name one of them, as in `{names[0]}[0]`"
            raise Code.DEVICE.error(
                f"a device's `{role}` is one wire, and `{names[0]}` has {len(lines)} bits", notes=[advice]
            )
        return lines[0]
