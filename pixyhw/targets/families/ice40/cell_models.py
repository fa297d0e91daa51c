"""What each iCE40 cell does, after Yosys's simulation models, to which the tests hold these."""

from collections.abc import Sequence

from pixyhw.core.ir.graph import Storage
from pixyhw.core.ir.netlist import Array, Register
from pixyhw.core.ir.node import WritePort
from pixyhw.core.ir.operators import Mul
from pixyhw.core.ir.types import Shape
from pixyhw.targets.families._common.cell_reader import CellReader, Json, never_asked, number
from pixyhw.targets.families.ice40.devices import SPRAMS
from pixyhw.targets.families.ice40.primitives import PRODUCT_SETTINGS, EnableMode, InputMode, OutputMode
from pixyhw.targets.interface.gates import HIGH, LOW, PadBits, StateBit, WrongCircuit

BLOCK_RAM = "SB_RAM40_4K"
WORDS, LANES = 256, 16
_FLIP_FLOPS = [f"SB_DFF{enable}{reset}" for enable in ("", "E") for reset in ("", "SR", "SS")]
_CLOCK_OUTPUTS = {
    "SB_HFOSC": "CLKHF",
    "SB_PLL40_CORE": "PLLOUTGLOBAL",
    "SB_PLL40_PAD": "PLLOUTGLOBAL",
    "SB_GB": "GLOBAL_BUFFER_OUTPUT",
}
_BLOCK_OUTPUTS = {
    BLOCK_RAM: [("RDATA", LANES)],
    "SB_MAC16": [("O", 32)],
    "SB_SPRAM256KA": [("DATAOUT", 16)],
    "SB_IO": [("D_IN_0", 1)],
}
# By a block RAM's mode, the place of the pin that carries the data within each group of lanes.
_DATA_PIN = (0, 0, 1, 3)


def first_words(lines: Sequence[int]) -> list[int]:
    """A block RAM's words, from its 16 lines of 256 bits."""
    return [line >> LANES * at & 0xFFFF for line in lines for at in range(WORDS // len(lines))]


class Ice40Cells(CellReader):
    CLOCK_SOURCES = _CLOCK_OUTPUTS
    CLOCK_BUFFER = ("SB_GB", "USER_SIGNAL_TO_GLOBAL_BUFFER")
    LOGIC = ("SB_LUT4", "SB_CARRY", "SB_RGBA_DRV")
    STATE = _BLOCK_OUTPUTS | {kind: [("Q", 1)] for kind in _FLIP_FLOPS}

    def logic(self, cell: Json) -> None:
        gates = self.gates
        if cell["type"] == "SB_LUT4":
            selects = [self.bit(cell, f"I{at}") for at in range(4)]
            self.drive(cell, "O", [self.table(number(cell, "LUT_INIT"), selects)])
        elif cell["type"] == "SB_CARRY":
            a, b, carry = (self.bit(cell, port) for port in ("I0", "I1", "CI"))
            self.drive(cell, "CO", [gates.mux(carry, gates.either(a, b), gates.both(a, b))])
        else:
            powered = gates.both(self.bit(cell, "CURREN"), self.bit(cell, "RGBLEDEN"))
            for pad in ("RGB0", "RGB1", "RGB2"):
                self.drive(cell, pad, [gates.no(gates.both(powered, self.bit(cell, f"{pad}PWM")))])

    def state(self, name: str, cell: Json, outputs: Sequence[int]) -> None:
        gates, kind = self.gates, cell["type"]
        if kind in _FLIP_FLOPS:
            self.check_clock(cell, "C")
            value = self.bit(cell, "D")
            if kind.endswith("SR"):
                value = gates.mux(self.bit(cell, "R"), LOW, value)
            elif kind.endswith("SS"):
                value = gates.mux(self.bit(cell, "S"), HIGH, value)
            enable = self.bit(cell, "E") if kind.startswith("SB_DFFE") else HIGH
            gates.cells.replace(outputs[0], Register(value, enable))
            return
        models = {
            BLOCK_RAM: self._block_ram,
            "SB_MAC16": self._product,
            "SB_SPRAM256KA": self._spram,
            "SB_IO": self._pad,
        }
        self.fill(outputs, models[kind](cell), name if kind == BLOCK_RAM else "")

    def _product(self, cell: Json) -> list[int]:
        gates = self.gates
        settings = {name: number(cell, name) for name in cell["parameters"] if not name.endswith("_SIGNED")}
        controls = [self.bit(cell, port) for port in ("AHOLD", "BHOLD", "IRSTTOP", "IRSTBOT")]
        if {name: value for name, value in settings.items() if value} != PRODUCT_SETTINGS or set(controls) != {LOW}:
            raise WrongCircuit("the synthesised circuit has a DSP block that is not set up as a plain product")
        self.check_clock(cell, "CLK")
        enable = self.bit(cell, "CE")
        operands = [
            self.register(gates.word(self.bits(cell, port), bool(number(cell, f"{port}_SIGNED"))), enable)
            for port in "AB"
        ]
        product = self.register(gates.add(Mul(*operands), Shape(32)), enable)
        return [gates.bit(product, place) for place in range(32)]

    def _pad(self, cell: Json) -> list[int]:
        """What it reads is what comes from outside, whatever it drives."""
        gates, pin_type = self.gates, number(cell, "PIN_TYPE")
        reads, shows, drives = pin_type & 3, OutputMode(pin_type >> 2 & 3), EnableMode(pin_type >> 4)
        clock_enable = cell["connections"].get("CLOCK_ENABLE") or ["1"]
        if reads not in list(InputMode) or number(cell, "NEG_TRIGGER") or clock_enable != ["1"]:
            raise never_asked("a pad")

        def registered(port: str, clock: str) -> int:
            self.check_clock(cell, clock)
            return self.register(self.bit(cell, port), HIGH)

        level, level_register = self.bit(cell, "D_OUT_0"), None
        if shows != OutputMode.PLAIN:
            level_register = StateBit(registered("D_OUT_0", "OUTPUT_CLK"), shows == OutputMode.REGISTERED_INVERTED)
            level = gates.no(level_register.cell) if level_register.inverted else level_register.cell
        second_half = self.bit(cell, "D_OUT_1") if shows == OutputMode.DOUBLE_RATE else level
        enable = {EnableMode.NEVER: LOW, EnableMode.ALWAYS: HIGH}.get(drives, self.bit(cell, "OUTPUT_ENABLE"))
        enable_register = None
        if drives == EnableMode.REGISTERED:
            enable_register = StateBit(enable := registered("OUTPUT_ENABLE", "OUTPUT_CLK"))
        self.set_pad(cell, "PACKAGE_PIN", PadBits(level, second_half, enable, level_register, enable_register))
        is_registered = reads == InputMode.REGISTERED
        return [registered("PACKAGE_PIN", "INPUT_CLK") if is_registered else self.bit(cell, "PACKAGE_PIN")]

    def _spram(self, cell: Json) -> list[int]:
        """Where the real one is undefined, at power-up and after a write, this one has every bit wrong."""
        gates = self.gates
        if [self.bit(cell, port) for port in ("STANDBY", "SLEEP", "POWEROFF")] != [LOW, LOW, HIGH]:
            raise WrongCircuit("the synthesised circuit has an SPRAM that is not kept awake")
        self.check_clock(cell, "CLOCK")
        selected, writes = self.bit(cell, "CHIPSELECT"), self.bit(cell, "WREN")
        address, data = gates.word(self.bits(cell, "ADDRESS")), self.bits(cell, "DATAIN")
        size, wrote, bits = SPRAMS.masked_bits, self.register(writes, selected), list[int]()
        contents = () if self.wiring.sprams_start_clear else ((1 << size) - 1,) * SPRAMS.rows
        for at, mask in enumerate(self.bits(cell, "MASKWREN")):
            enable = gates.both(gates.both(selected, writes), mask)
            port = WritePort(address, gates.word(data[at * size :][:size]), enable)
            nibble = gates.add(Array(address, selected, (port,), Storage(SPRAMS.rows, True, contents)), Shape(size))
            bits += [gates.bit(nibble, place) for place in range(size)]
        return [gates.mux(wrote, gates.no(bit), bit) for bit in bits]

    def _block_ram(self, cell: Json) -> list[int]:
        """It has 16 lanes of 256 bits. In mode m, a port uses one lane of each 2**m, by address bits 8 and up."""
        gates, mode = self.gates, number(cell, "READ_MODE")
        self.check_clock(cell, "RCLK")
        address = self.bits(cell, "RADDR", 11)
        row, reads = gates.word(address[:8]), gates.both(self.bit(cell, "RE"), self.bit(cell, "RCLKE"))
        words = first_words([number(cell, f"INIT_{line:X}") for line in range(16)])
        writes = gates.both(self.bit(cell, "WE"), self.bit(cell, "WCLKE"))
        if writes == LOW:
            table = gates.add(Array(row, reads, (), Storage(WORDS, True, tuple(words))), Shape(LANES))
            lanes = [gates.bit(table, lane) for lane in range(LANES)]
        else:
            self.check_clock(cell, "WCLK")
            lanes = []
            for lane in range(LANES):
                column = tuple(word >> lane & 1 for word in words)
                storage = Storage(WORDS, True, column if any(column) else ())
                lanes.append(gates.add(Array(row, reads, (self._write_port(cell, lane, writes),), storage)))
        selects = [self.register(bit, reads) for bit in address[8 : 8 + mode]]
        pins = [LOW] * LANES
        for first in range(0, LANES, 1 << mode):
            pins[first + _DATA_PIN[mode]] = gates.choose(selects, lanes[first : first + (1 << mode)])
        return pins

    def _write_port(self, cell: Json, lane: int, writes: int) -> WritePort:
        gates, mode, address = self.gates, number(cell, "WRITE_MODE"), self.bits(cell, "WADDR", 11)
        first, place = lane >> mode << mode, lane % (1 << mode)
        if mode:
            chosen = gates.choose(address[8 : 8 + mode], [int(other == place) for other in range(1 << mode)])
        else:
            chosen = gates.no(self.bits(cell, "MASK", LANES)[lane])
        data = self.bits(cell, "WDATA", LANES)[first + _DATA_PIN[mode]]
        return WritePort(gates.word(address[:8]), data, gates.both(writes, chosen))
