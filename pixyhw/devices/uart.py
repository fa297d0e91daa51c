"""The far end of a serial line."""

from collections import deque

from pixyhw.core.errors import Code
from pixyhw.core.rates import DEFAULT_BAUD, spell_rate
from pixyhw.hardware.testbench.device import NEVER, Device
from pixyhw.hardware.testbench.lines import Line, Lines

FRAME_BITS = 10


class UartTerminal(Device):
    """8N1. `tx` and `rx` are the program's ports, and it may lack one. A frame with a low stop bit is dropped."""

    def __init__(self, baud: int = DEFAULT_BAUD, *, tx: str | None = None, rx: str | None = None) -> None:
        self.received = bytearray()
        self.framing_errors = 0
        self._baud, self._names = baud, (tx, rx)
        self._heard: Line | None = None
        self._spoken: Line | None = None
        self._to_send = deque[bool]()
        self._bits: list[bool] = []
        self._was_high = False
        self._sample_at = self._send_at = float(NEVER)
        self._active_at = 0  # the last cycle in which either line was busy

    def send(self, data: bytes | str) -> None:
        """Queues bytes, to go out one straight after another."""
        if self._spoken is None and self._heard is not None:
            raise Code.DEVICE.error("the program has no `uart_rx` to send to", notes=["name its input with `rx=…`"])
        for byte in data.encode() if isinstance(data, str) else data:
            self._to_send += [False, *[bool(byte >> place & 1) for place in range(8)], True]
        if self._send_at == NEVER:
            self._send_at = -1
            self._plan()

    @property
    def is_sending(self) -> bool:
        return self._send_at != NEVER

    def _connect(self, lines: Lines) -> None:
        if not 0 < self._baud <= lines.clock_hz / 2:
            message = f"a clock of {spell_rate(lines.clock_hz)} cannot have a UART of {self._baud:,} baud"
            raise Code.DEVICE.error(message, notes=["a bit takes two cycles at least"])
        (tx, rx), self._period = self._names, lines.clock_hz / self._baud
        if rx or lines.find("uart_rx"):
            self._spoken = lines.input("rx", rx or "uart_rx")
        if tx or lines.find("uart_tx") or not self._spoken:
            self._heard = lines.output("tx", tx or "uart_tx")

    def _plan(self) -> None:
        self._due = int(min(self._sample_at, self._send_at))

    def _on_change(self, cycle: int) -> None:
        if self._heard:
            if self._was_high and not self._heard.level and self._sample_at == NEVER:
                self._sample_at, self._bits = cycle + self._period / 2, []
                self._plan()
            self._was_high = self._heard.level

    def _on_time(self, cycle: int) -> None:
        self._active_at = cycle
        if self._heard and int(self._sample_at) <= cycle:
            self._sample(self._heard.level)
        if int(self._send_at) <= cycle:
            if self._send_at < 0:  # a receiver needs to see the line idle first
                self._send_at = cycle + self._period
            elif self._to_send and self._spoken:
                self._spoken.drive(self, level := self._to_send[0])
                while self._to_send and self._to_send[0] == level:
                    self._to_send.popleft()
                    self._send_at += self._period
            else:
                self._send_at = NEVER
        self._plan()

    def _sample(self, level: bool) -> None:
        self._bits.append(level)
        self._sample_at += self._period
        if self._bits[0] or len(self._bits) == FRAME_BITS:
            self._sample_at = NEVER
        if len(self._bits) == FRAME_BITS and level:
            self.received.append(sum(bit << place for place, bit in enumerate(self._bits[1:-1])))
        elif len(self._bits) == FRAME_BITS:
            self.framing_errors += 1
