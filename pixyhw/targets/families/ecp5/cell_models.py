"""What each ECP5 cell does. The tests hold the logic to Yosys's models; it has none of block RAM or DSP blocks."""

from collections.abc import Sequence

from pixyhw.targets.families._common.cell_reader import CellReader, Json, nets, never_asked, number, word
from pixyhw.targets.families._common.nine_bit_ram import (
    ADDRESS_BITS,
    KEEPS,
    SHOWS_NEW,
    SHOWS_OLD,
    NineBitRam,
    RamPort,
    digits,
)
from pixyhw.targets.families.ecp5.devices import PAD_PREFIX
from pixyhw.targets.interface.gates import HIGH, LOW, Gates, PadBits, StateBit
from pixyhw.targets.interface.pins import port_name

PORT_BITS = 18
_WRITE_MODES = {"NORMAL": KEEPS, "WRITETHROUGH": SHOWS_NEW, "READBEFOREWRITE": SHOWS_OLD}
_OUTPUTS = {
    "TRELLIS_FF": [("Q", 1)],
    "TRELLIS_IO": [("O", 1)],
    "TRELLIS_DPR16X4": [("DO", 4)],
    "DP16KD": [("DOA", PORT_BITS), ("DOB", PORT_BITS)],
    "MULT18X18D": [("P", 36)],
    "ODDRX1F": [("Q", 1)],
    "USRMCLK": [],
}
_CLOCK_OUTPUTS = {"EHXPLLL": "CLKOS", "DCCA": "CLKO"}


def port_widths(cell: Json) -> list[tuple[int, int]]:
    """By the first output pin of each. At 36 bits, port B takes the outputs of both."""
    a, b = (number(cell, f"DATA_WIDTH_{side}") for side in "AB")
    return [(0, b)] if b > PORT_BITS else [(0, a), (PORT_BITS, b)]


class Ecp5Cells(CellReader):
    CLOCK_SOURCES, STATE = _CLOCK_OUTPUTS, _OUTPUTS
    CLOCK_BUFFER = ("DCCA", "CLKI")
    LOGIC = ("LUT4", "CCU2C")

    def read(self, named: Json) -> Gates:
        """The flash's clock has no port, and goes by the name that one would have."""
        gates = super().read(named)
        for name, cell in self.cells.items():
            if cell["type"] == "USRMCLK":
                level, enable = self.bit(cell, "USRMCLKI"), gates.no(self.bit(cell, "USRMCLKTS"))
                gates.pads[port_name(name.removeprefix(PAD_PREFIX))] = PadBits(level, level, enable)
        return gates

    def logic(self, cell: Json) -> None:
        gates = self.gates
        if cell["type"] == "LUT4":
            self.drive(cell, "Z", [self.table(number(cell, "INIT"), [self.bit(cell, port) for port in "ABCD"])])
            return
        carry = self.bit(cell, "CIN")
        for half in "01":
            rows, selects = number(cell, f"INIT{half}"), [self.bit(cell, port + half) for port in "ABCD"]
            passes, is_cut = self.table(rows, selects), word(cell, f"INJECT1_{half}", "YES") == "YES"
            self.drive(cell, f"S{half}", [passes if is_cut else gates.mux(passes, gates.no(carry), carry)])
            carry = gates.mux(passes, carry, LOW if is_cut else self.table(rows, selects[:2]))
        self.drive(cell, "COUT", [carry])

    def state(self, name: str, cell: Json, outputs: Sequence[int]) -> None:
        match cell["type"]:
            case "TRELLIS_FF":
                self._flip_flop(cell, outputs[0])
            case "TRELLIS_IO":
                self._pad(cell)
                self.fill(outputs, self.bits(cell, "B"))  # what comes from outside, whatever it drives
            case "TRELLIS_DPR16X4":
                self.check_clock(cell, "WCK")
                if (word(cell, "WCKMUX", "WCK"), word(cell, "WREMUX", "WRE")) != ("WCK", "WRE"):
                    raise never_asked("distributed RAM")
                contents = list(map(int, digits(number(cell, "INITVAL"), 64)))
                self.fill(outputs, self.distributed_ram(cell, [contents[bit::4] for bit in range(4)]))
            case "DP16KD":
                self.fill(outputs, self._block_ram(cell), name)
            case "MULT18X18D":
                if cell["parameters"] or self.bit(cell, "SOURCEA") != LOW or self.bit(cell, "SOURCEB") != LOW:
                    raise never_asked("a DSP block")
                signs = [self.bit(cell, "SIGNEDA"), self.bit(cell, "SIGNEDB")]
                self.fill(outputs, self.product(self.bits(cell, "A", 18), self.bits(cell, "B", 18), signs))
            case _:
                self.check_clock(cell, "SCLK")
                self.fill(outputs, self.bits(cell, "D0"))

    def _flip_flop(self, cell: Json, output: int) -> None:
        self.check_clock(cell, "CLK")
        given, reset = self.bit(cell, "CE"), self.bit(cell, "LSR")
        enable = {"1": HIGH, "0": LOW, "CE": given, "INV": self.gates.no(given)}[word(cell, "CEMUX", "1")]
        if word(cell, "LSRMUX", "LSR") == "INV":
            reset = self.gates.no(reset)
        is_plain = word(cell, "CLKMUX", "CLK") == "CLK" and word(cell, "LSRMODE", "LSR") == "LSR"
        if not is_plain or (reset != LOW and word(cell, "SRMODE", "LSR_OVER_CE") != "LSR_OVER_CE"):
            raise never_asked("a flip-flop")
        level = HIGH if word(cell, "REGSET", "RESET") == "SET" else LOW
        self.flip_flop(output, self.bit(cell, "DI"), enable, reset, level)

    def _pad(self, cell: Json) -> None:
        shows, lets_go = self.driver(cell, "I"), self.driver(cell, "T")
        level, released = self.bit(cell, "I"), self.bit(cell, "T")
        enable = LOW if word(cell, "DIR", "INPUT") == "INPUT" else self.gates.no(released)
        pad = PadBits(level, self.bit(shows, "D1") if shows and shows["type"] == "ODDRX1F" else level, enable)
        if shows and "syn_useioff" in shows["attributes"]:
            pad = pad._replace(level_register=StateBit(level))
        if lets_go and "syn_useioff" in lets_go["attributes"]:
            pad = pad._replace(enable_register=StateBit(released, inverted=True))
        self.set_pad(cell, "B", pad)

    def _block_ram(self, cell: Json) -> list[int]:
        """Its first contents are 64 lines of 16 words, with 18 bits in each 20."""
        lines = [digits(number(cell, f"INITVAL_{line:02X}"), 320) for line in range(64)]
        contents = "".join(line[start : start + PORT_BITS] for line in lines for start in range(0, 320, 20))
        a, b = ports = [self._ram_port(cell, side) for side in "AB"]
        ram = NineBitRam(self.gates, contents, ports)
        if b.width > PORT_BITS:
            return ram.outputs(b, 2 * PORT_BITS)
        return ram.outputs(a, PORT_BITS) + ram.outputs(b, PORT_BITS)

    def _ram_port(self, cell: Json, side: str) -> RamPort:
        """At 36 bits, port A only writes, and takes the inputs of both."""
        width = number(cell, f"DATA_WIDTH_{side}")
        data = self.bits(cell, f"DI{side}", PORT_BITS) + self.bits(cell, "DIB", PORT_BITS)
        reads = side == "B" if width > PORT_BITS else self.is_read(nets(cell, f"DO{side}", PORT_BITS))
        address, mode = self.bits(cell, f"AD{side}", ADDRESS_BITS), word(cell, f"WRITEMODE_{side}", "NORMAL")
        enable, writes = self.bit(cell, f"CE{side}"), self.bit(cell, f"WE{side}")
        port = RamPort(width, address, enable, reads, writes, data, _WRITE_MODES[mode])
        if port.is_used:
            self.check_clock(cell, f"CLK{side}")
            settings = [word(cell, name, "") for name in (f"REGMODE_{side}", f"CSDECODE_{side}", f"CLK{side}MUX")]
            low = {self.bit(cell, f"RST{side}"), *self.bits(cell, f"CS{side}", 3)}
            if settings != ["NOREG", "0b000", f"CLK{side}"] or low != {LOW}:
                raise never_asked("a block RAM")
        return port
