"""Steps a circuit, and lets its devices react."""

from collections.abc import Callable, Sequence

import numpy as np

from pixyhw.circuit.backend.ports import Terminal
from pixyhw.circuit.compilation import Compilation
from pixyhw.core.errors import Code, PixyError, UsageError
from pixyhw.core.ir.node import Signal, Slot, slots
from pixyhw.hardware.shell.pin_requests import Drive, StoredPin
from pixyhw.hardware.testbench.device import NEVER, Device
from pixyhw.hardware.testbench.harness import HOLD, SEEN, Harness, Shown
from pixyhw.hardware.testbench.lines import Line, Lines
from pixyhw.running.engines.stepping_engine import SteppingEngine
from pixyhw.running.simulate.run import PropertyFailed
from pixyhw.running.traces.columns import Block

_MOST_REACTIONS = 100  # in one cycle
_CIRCUIT = "circuit"


class Loop:
    """`keeps`, if given, is handed the inputs of each stretch of cycles, as the program sees them."""

    def __init__(
        self,
        design: Compilation,
        devices: Sequence[Device],
        pins: Sequence[str] = (),
        stored: Sequence[StoredPin] = (),
        keeps: Callable[[Block], None] | None = None,
    ) -> None:
        options, self._ports = design.options, design.circuit().ports
        if options.unroll > 1:
            raise UsageError("a testbench takes one step in each cycle", notes=["leave out `unroll`"])
        if pins and options.board is None:
            raise UsageError("pins need a board", notes=["name one, as in `board='icebreaker'`"])
        self._design, self._devices, self._keeps = design, devices, keeps
        self.lines = Lines(options.board, self._ports, pins, stored, options.clock_hz)
        for device in devices:
            device._connect(self.lines)
        self._harness = Harness(design, self.lines, keeps is not None)
        self._engine = SteppingEngine(self._harness.netlist)
        self.cycle, self._seen, self._is_settled = 0, -1, False
        self._inputs = dict.fromkeys([port.slot for port in self._ports.inputs], 0)
        for line in self.lines.by_pin.values():
            line.changed = self._line_changed
            self._line_changed(line)
        for slot in self.lines.on_pins:  # as on the board, an input with no pin for its presence is always there
            if (present := slots(slot.stream).present) in self._inputs and present not in self.lines.on_pins:
                self.give(present, 1)
        self._engine.set(SEEN, 0)

    def _line_changed(self, line: Line) -> None:
        if wire := line.reader:
            slot, bit = wire.terminal.slot, 1 << wire.bit
            self._inputs[slot] = self._inputs[slot] & ~bit | (bit if line.level != wire.pin.invert else 0)
            self._engine.set(slot, wire.terminal.shape.wrap(self._inputs[slot]))
            self._is_settled = False

    def give(self, slot: Slot, value: int) -> None:
        """An input's lines rest at this value, unless something drives them."""
        port = next(port for port in self._ports.inputs if port.slot == slot)
        for wire, line in self.lines.by_port[port.name]:
            line.rest = bool(value >> wire.bit & 1) != wire.pin.invert
            line.settle()

    def give_stream(self, stream: int, value: int | None) -> None:
        if value is not None:
            self.give(slots(stream).data, value)
        if slots(stream).present in self._inputs:
            self.give(slots(stream).present, int(value is not None))

    def shown(self, port: Terminal) -> int | None:
        """An output in this cycle."""
        self._settle()
        outputs = self._ports.outputs
        value = self._engine.value(len(Shown) + outputs.index(port), 0)
        if not self._design.options.board:
            valid = next(at for at, one in enumerate(outputs) if one.slot == slots(port.slot.stream).present)
            return value if port.slot.is_presence or self._engine.value(len(Shown) + valid, 0) else None
        bits = 0
        for wire, _ in self.lines.by_port[port.name]:
            is_driven = value >> port.shape.width + wire.bit & 1
            if not is_driven and wire.drive == Drive.TRISTATE:
                return None
            bits |= ((value >> wire.bit & 1 if is_driven else 1) ^ wire.pin.invert) << wire.bit
        return port.shape.wrap(bits)

    def _settle(self) -> None:
        """Leaves this cycle's outputs in the engine's first row, once every device has reacted to them."""
        if self._is_settled and self._next_due() > self.cycle:
            return
        self._engine.set(HOLD, 1)
        for _ in range(_MOST_REACTIONS):
            self._is_settled = True
            self._wake()
            self._engine.run(1)
            self._react(0)
            if self._is_settled:
                self._engine.set(HOLD, 0)
                return
        raise self._unsteady()

    def _next_due(self) -> int:
        return min([device._due for device in self._devices], default=NEVER)

    def _wake(self) -> None:
        for device in self._devices:
            if device._due <= self.cycle:
                device._on_time(self.cycle)
                self._tell_devices()

    def _tell_devices(self) -> None:
        """One device's answer may be news to another on the same bus."""
        levels = None
        while levels != (levels := [line.level for line in self.lines.watched]):
            for device in self._devices:
                device._on_change(self.cycle)
        for line in self.lines.fed:
            if line.is_shorted:
                message = f"in cycle {self.cycle:,}, `{line.name}` is driven high and low at once"
                raise Code.DEVICE.error(
                    message, notes=["let go of a two-way pin, with `nil`, before a device drives it"]
                )

    def _react(self, row: int) -> bool:
        """Whether there was anything new."""
        watched = self._engine.value(Shown.WATCHED, row)
        if watched == self._seen:
            return False
        self._seen = watched
        self._engine.set(SEEN, watched)
        for at, line in enumerate(self.lines.watched):
            line.drive(_CIRCUIT, bool(watched >> 2 * at & 1) if watched >> 2 * at + 1 & 1 else None)
        self._tell_devices()
        return True

    def advance(self, most: int) -> None:
        """Up to `most` cycles, as far as the next thing that a device reacts to."""
        if self._seen < 0:
            self._settle()
        engine, start = self._engine, self.cycle
        for _ in range(_MOST_REACTIONS):
            self._wake()
            rows = engine.run(min(most, self._next_due() - self.cycle, engine.block))
            stopped = engine.value(Shown.STOPPED, rows - 1)
            self._passed(rows - stopped)
            if stopped and not self._react(rows - 1):
                raise self._failure(engine.value(Shown.FAILED, rows - 1))
            if self.cycle > start:
                return
        raise self._unsteady()

    def _passed(self, cycles: int) -> None:
        if cycles and self.lines.recorded:
            levels = self._engine.column(Shown.RECORDED, cycles)
            for device in self._devices:
                device._on_cycles(levels)
        if cycles and self._keeps:
            first = len(Shown) + len(self._ports.outputs)
            found = {port.slot: self._engine.column(first + at, cycles) for at, port in enumerate(self._ports.inputs)}
            parts = [slots(at) for at in range(len(self._design.program.inputs))]
            always = np.ones(cycles, np.int64)
            self._keeps(Block(self.cycle, cycles, [Signal(found[data], found.get(bit, always)) for data, bit in parts]))
        self.cycle, self._is_settled = self.cycle + cycles, False

    def _failure(self, failed: int) -> PropertyFailed:
        claims = [claim for at, claim in enumerate(self._design.program.properties) if failed >> at & 1]
        return PropertyFailed(
            max(claims, key=lambda claim: claim.assumed), self.cycle - self._harness.failure_delay, []
        )

    def _unsteady(self) -> PixyError:
        message = f"in cycle {self.cycle:,}, an output and a device's answer keep changing each other"
        return Code.LOOP.error(message, notes=["put a `fby` on the way, or name a board, whose pins have flip-flops"])
