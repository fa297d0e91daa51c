"""`pixyhw sim --attach`: a run among devices, with a UART on the terminal."""

from argparse import Namespace
from collections import deque
from collections.abc import Iterator, Sequence

from pixyhw.circuit.compilation import Compilation
from pixyhw.cli.attachments import Attachment
from pixyhw.cli.common import stored_pins
from pixyhw.cli.keyboard import HOW_TO_LEAVE, Keyboard, show
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import Code, UsageError, count
from pixyhw.core.files import read_bytes
from pixyhw.core.ir.program import Port
from pixyhw.devices import I2cRegisters, SpiFlash, UartTerminal, VgaMonitor
from pixyhw.devices.uart import FRAME_BITS
from pixyhw.hardware.testbench.device import Device
from pixyhw.hardware.testbench.loop import Loop
from pixyhw.running.traces.columns import Block
from pixyhw.running.traces.stimulus import Stimulus

# In the time that a character takes.
_PAUSE, _LONGEST_WAIT, _LAST_WORD = 2, 500, 200


class _Typist(UartTerminal):
    """Types each key of a piped text once the program has fallen silent, as a person would."""

    def __init__(self, attachment: Attachment) -> None:
        options = dict(attachment.options)
        self.keyboard, path = Keyboard(options.pop("enter", "cr")), options.pop("send", None)
        super().__init__(**options)
        self._keys, self._typed_at, self._has_file = deque[int](), 0, path is not None
        if path:
            self.send(read_bytes(path))

    @property
    def character_cycles(self) -> int:
        return round(FRAME_BITS * self._period)

    def attend(self, cycle: int) -> None:
        show(bytes(self.received))
        self.received.clear()
        if self._spoken is None or self._has_file or self.is_sending:
            return
        is_quiet = cycle - self._active_at >= _PAUSE * self.character_cycles
        if self.keyboard.is_live or is_quiet or cycle - self._typed_at >= _LONGEST_WAIT * self.character_cycles:
            if not self._keys:
                self._keys += self.keyboard.typed(waits=not self.keyboard.is_live)
            if self._keys:
                self.send(bytes([self._keys.popleft()]))
                self._typed_at = cycle

    def is_done(self, cycle: int) -> bool:
        if self.keyboard.is_live and not self._has_file:
            return self.keyboard.has_ended
        has_more = (
            not (self._has_file or self._spoken is None or self.keyboard.has_ended) or self._keys or self.is_sending
        )
        return not has_more and cycle - self._active_at >= _LAST_WORD * self.character_cycles


class Attached:
    def __init__(
        self, arguments: Namespace, design: Compilation, attached: Sequence[Attachment], keeps_inputs: bool
    ) -> None:
        if arguments.steps is None and not any(one.kind in ("uart", "vga") for one in attached):
            raise UsageError("say how long to run", notes=["give `--steps N`"])
        self._design, self._blocks = design, list[Block]()
        self._typist: _Typist | None = None
        self._monitors: list[tuple[VgaMonitor, Attachment]] = []
        devices = [self._device(one) for one in attached]
        keeps = (lambda block: self._blocks.append(block.copy())) if keeps_inputs else None
        self.loop = Loop(design, devices, arguments.pin, stored_pins(arguments, design), keeps)

    def _device(self, attachment: Attachment) -> Device:
        kind, options = attachment.kind, dict(attachment.options)
        if kind == "uart":
            self._typist = _Typist(attachment)
            return self._typist
        if kind == "vga":
            options.pop("frames", None)
            self._monitors.append((VgaMonitor(**options), attachment))
            return self._monitors[-1][0]
        options |= {key: read_bytes(options[key]) for key in ("image", "registers") if key in options}
        return SpiFlash(**options) if kind == "flash" else I2cRegisters(**options)

    @property
    def fed_inputs(self) -> list[Port]:
        """Those that a device or the circuit's own pin gives their values."""
        lines = self.loop.lines
        readers = [line.reader for line in lines.by_pin.values() if line in lines.fed or line.writer]
        return [port for wire in readers if wire and (port := wire.terminal.port)]

    def run(self, stimulus: Stimulus, given: Sequence[Port], cycles: int | None, terminal: Terminal) -> Iterator[Block]:
        """Yields the inputs as the program saw them, if they are kept. `given` are those that the stimulus is for."""
        typist = self._typist
        if typist is None:
            yield from self._cycles(stimulus, given, cycles, terminal)
        else:
            if typist.keyboard.is_live:
                terminal.say(f"the terminal is on the program's UART; {HOW_TO_LEAVE}")
            with typist.keyboard.key_by_key():
                try:
                    yield from self._cycles(stimulus, given, cycles, terminal)
                except KeyboardInterrupt:
                    if not typist.keyboard.is_live:
                        raise
                finally:
                    show(bytes(typist.received))
            if typist.framing_errors:
                message = f"{count(typist.framing_errors, 'frame')} on the UART had no stop bit"
                terminal.report(Code.DEVICE.warning(message, notes=["give the program's rate, as in `uart:baud=9600`"]))
        for monitor, attachment in self._monitors:
            if not monitor.frames:
                raise Code.DEVICE.error(
                    "the run ended before a whole frame", notes=["give more `--steps`, or leave that out"]
                )
            terminal.note(f"the picture is in {attachment.options['png']}")

    def _cycles(
        self, stimulus: Stimulus, given: Sequence[Port], cycles: int | None, terminal: Terminal
    ) -> Iterator[Block]:
        loop, typist, rows = self.loop, self._typist, stimulus.each_row()
        streams = [at for at, port in enumerate(self._design.program.inputs) if port in given]
        last_frames: list[int] | None = None
        while cycles is None or loop.cycle < cycles:
            has_row = loop.cycle <= stimulus.rows
            if has_row:
                row = next(rows)
                for at in streams:
                    loop.give_stream(at, row[at])
            most = 1 if has_row else typist.character_cycles if typist else 1 << 20
            loop.advance(most if cycles is None else min(most, cycles - loop.cycle))
            yield from self._blocks
            self._blocks.clear()
            if typist:
                typist.attend(loop.cycle)
            elif cycles:
                terminal.meter(loop.cycle, cycles)
            if cycles is None and last_frames is None and (typist is None or typist.is_done(loop.cycle)):
                # The frame that is under way may show only a part of what was sent.
                last_frames = [one.frames + bool(typist) + how.options.get("frames", 1) for one, how in self._monitors]
            if last_frames is not None and all(
                one.frames >= last for (one, _), last in zip(self._monitors, last_frames)
            ):
                return
