"""Models of what is wired to a chip, for `Design.testbench`. The names in `__all__` are public."""

from pixyhw.devices.flash import SpiFlash
from pixyhw.devices.i2c import I2cRegisters
from pixyhw.devices.uart import UartTerminal
from pixyhw.devices.vga import VgaMonitor

__all__ = ["I2cRegisters", "SpiFlash", "UartTerminal", "VgaMonitor"]
