"""A serial NOR flash, with the commands that nearly all of them share."""

from enum import IntEnum

from pixyhw.core.errors import Code
from pixyhw.hardware.testbench.device import Device
from pixyhw.hardware.testbench.lines import Lines

_SIZE, _PAGE, _ERASED = 1 << 24, 256, 0xFF
_IDENTITY = (0xEF, 0x40, 0x18)  # a Winbond W25Q128
_ADDRESSED = 4  # the bytes of a command with its address


class Command(IntEnum):
    PROGRAM = 0x02
    READ = 0x03
    WRITE_DISABLE = 0x04
    STATUS = 0x05
    WRITE_ENABLE = 0x06
    FAST_READ = 0x0B
    ERASE_4K = 0x20
    IDENTIFY = 0x9F
    WAKE = 0xAB
    SLEEP = 0xB9
    ERASE_64K = 0xD8


_ERASED_BYTES: dict[int, int] = {Command.ERASE_4K: 1 << 12, Command.ERASE_64K: 1 << 16}


class SpiFlash(Device):
    """16 MB in SPI mode 0 or 3, erased but for `image` at `offset`. It is selected while the pin of `cs` is low.

    Programming and erasing take no time. One that is `asleep` heeds nothing until it gets the command 0xAB.
    """

    def __init__(
        self,
        image: bytes = b"",
        *,
        offset: int = 0,
        asleep: bool = False,
        sck: str = "spi_flash_clk",
        cs: str = "spi_flash_cs",
        copi: str = "spi_flash_copi",
        cipo: str = "spi_flash_cipo",
    ) -> None:
        if not 0 <= offset <= _SIZE - len(image):
            raise Code.DEVICE.error(f"{len(image):,} bytes at {offset:#x} do not fit a flash of {_SIZE >> 20} MB")
        self.memory = bytearray([_ERASED]) * _SIZE
        self.memory[offset : offset + len(image)] = image
        self._names, self._is_asleep, self._may_write = (sck, cs, copi, cipo), asleep, False
        self._was_selected = self._was_high = False
        self._taken, self._byte, self._bits = bytearray(), 0, 0

    def _connect(self, lines: Lines) -> None:
        sck, cs, copi, cipo = self._names
        self._sck, self._cs, self._copi = lines.output("sck", sck), lines.output("cs", cs), lines.output("copi", copi)
        self._cipo = lines.input("cipo", cipo)

    def _on_change(self, cycle: int) -> None:
        is_selected, is_high = not self._cs.level, self._sck.level
        if is_selected and self._was_selected and is_high != self._was_high:
            if is_high:
                self._take(self._copi.level)
            else:
                answer = self._answer()
                self._cipo.drive(self, None if answer is None else bool(answer >> 7 - self._bits & 1))
        elif self._was_selected and not is_selected:
            if self._taken and not self._bits:
                self._finish(self._taken[0])
            self._taken, self._bits = bytearray(), 0
            self._cipo.drive(self, None)
        self._was_selected, self._was_high = is_selected, is_high

    def _take(self, bit: bool) -> None:
        self._byte, self._bits = (self._byte << 1 | bit) & 0xFF, (self._bits + 1) % 8
        if not self._bits:
            self._taken.append(self._byte)

    @property
    def _address(self) -> int:
        return int.from_bytes(self._taken[1:_ADDRESSED], "big")

    def _answer(self) -> int | None:
        """The byte that goes out while the next comes in."""
        if self._is_asleep or not self._taken:
            return None
        command, done = self._taken[0], len(self._taken)
        if command in (Command.READ, Command.FAST_READ):
            before = _ADDRESSED + (command == Command.FAST_READ)
            return self.memory[(self._address + done - before) % _SIZE] if done >= before else None
        if command == Command.IDENTIFY and done <= len(_IDENTITY):
            return _IDENTITY[done - 1]
        return self._may_write << 1 if command == Command.STATUS else None

    def _finish(self, command: int) -> None:
        if self._is_asleep or command == Command.SLEEP:
            self._is_asleep = command != Command.WAKE
        elif command in (Command.WRITE_ENABLE, Command.WRITE_DISABLE):
            self._may_write = command == Command.WRITE_ENABLE
        elif command == Command.PROGRAM and self._may_write and len(self._taken) > _ADDRESSED:
            page, start = divmod(self._address, _PAGE)
            latched = {(start + at) % _PAGE: byte for at, byte in enumerate(self._taken[_ADDRESSED:])}
            for at, byte in latched.items():
                self.memory[page * _PAGE + at] &= byte
            self._may_write = False
        elif command in _ERASED_BYTES and self._may_write and len(self._taken) == _ADDRESSED:
            size = _ERASED_BYTES[command]
            start = self._address // size * size
            self.memory[start : start + size] = bytes([_ERASED]) * size
            self._may_write = False
