"""An I²C target with byte-wide registers, as most sensors are."""

from enum import Enum, auto

from pixyhw.core.errors import Code
from pixyhw.hardware.testbench.device import NEVER, Device
from pixyhw.hardware.testbench.lines import Lines

_REGISTERS = 256


class _Phase(Enum):
    IDLE = auto()
    ADDRESS = auto()
    POINTER = auto()
    WRITING = auto()
    READING = auto()


class I2cRegisters(Device):
    """The first byte written sets a pointer into `registers`, and each byte read or written after moves it on.

    After each byte it holds the clock low for `stretch` cycles.
    """

    def __init__(
        self, address: int, registers: bytes = b"", *, stretch: int = 0, scl: str = "scl", sda: str = "sda"
    ) -> None:
        if not 0 <= address < 128 or len(registers) > _REGISTERS:
            raise Code.DEVICE.error(f"an I²C device has an address from 0 to 127, and {_REGISTERS} registers at most")
        self.registers = bytearray(registers).ljust(_REGISTERS, b"\0")
        self._address, self._stretch, self._names = address, stretch, (scl, sda)
        self._phase, self._levels = _Phase.IDLE, (True, True)
        self._pointer = self._byte = self._pulses = 0

    def _connect(self, lines: Lines) -> None:
        self._scl, self._sda = lines.two_way("scl", self._names[0]), lines.two_way("sda", self._names[1])

    def _on_change(self, cycle: int) -> None:
        (was_high, last), (is_high, data) = self._levels, (self._scl.level, self._sda.level)
        if was_high and is_high and data != last:
            self._phase, self._pulses = _Phase.IDLE if data else _Phase.ADDRESS, 0
        elif is_high and not was_high:
            self._pulses += 1
            self._byte = (self._byte << 1 | data) & 0x1FF
        elif was_high and not is_high and self._phase != _Phase.IDLE:
            self._sda.drive(self, False if self._pulls_low(cycle) else None)
        self._levels = (self._scl.level, self._sda.level)

    def _pulls_low(self, cycle: int) -> bool:
        """For the clock pulse that comes next."""
        if self._pulses == 8:
            return self._acknowledges(self._byte & 0xFF)
        if self._pulses == 9:
            self._pulses = 0
            if self._phase == _Phase.READING and self._byte & 1:
                self._phase = _Phase.IDLE
            elif self._stretch:
                self._scl.drive(self, False)
                self._due = cycle + self._stretch
        return self._phase == _Phase.READING and not self.registers[self._pointer] >> 7 - self._pulses & 1

    def _acknowledges(self, byte: int) -> bool:
        if self._phase == _Phase.ADDRESS:
            is_ours = byte >> 1 == self._address
            self._phase = _Phase.IDLE if not is_ours else _Phase.READING if byte & 1 else _Phase.POINTER
            return is_ours
        if self._phase == _Phase.POINTER:
            self._phase, self._pointer = _Phase.WRITING, byte
            return True
        if self._phase == _Phase.WRITING:
            self.registers[self._pointer] = byte
        self._pointer = (self._pointer + 1) % _REGISTERS
        return self._phase == _Phase.WRITING

    def _on_time(self, cycle: int) -> None:
        self._scl.drive(self, None)
        self._due = NEVER
