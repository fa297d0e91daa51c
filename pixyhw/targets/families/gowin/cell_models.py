"""What each Gowin cell does. The tests hold the logic to Yosys's models; it has none of block RAM or DSP blocks."""

from collections.abc import Sequence

from pixyhw.targets.families._common.cell_reader import CellReader, Json, nets, never_asked, number
from pixyhw.targets.families._common.nine_bit_ram import NineBitRam, RamPort, digits
from pixyhw.targets.interface.flow import Wiring
from pixyhw.targets.interface.gates import HIGH, LOW, PadBits

_ADD_OR_SUBTRACT = 2
_FLIP_FLOPS = [f"DFF{reset}{enable}" for reset in ("", "R", "S") for enable in ("", "E")]
BLOCK_RAMS = {
    "SP": [("DO", 32)],
    "SPX9": [("DO", 36)],
    "SDPB": [("DO", 32)],
    "SDPX9B": [("DO", 36)],
    "DPB": [("DOA", 16), ("DOB", 16)],
    "DPX9B": [("DOA", 18), ("DOB", 18)],
}
_OUTPUTS = BLOCK_RAMS | {kind: [("Q", 1)] for kind in _FLIP_FLOPS}
_OUTPUTS |= {f"RAM16SDP{width}": [("DO", width)] for width in (1, 2, 4)}
_OUTPUTS |= {"MULT18X18": [("DOUT", 36)], "ODDR": [("Q0", 1)], "IOBUF": [("O", 1)], "TBUF": [("O", 1)]}
_CLOCK_OUTPUTS = {"rPLL": "CLKOUT", "BUFG": "O"}


def port_widths(cell: Json) -> list[tuple[int, int]]:
    """By the first output pin of each that reads."""
    if cell["type"].startswith("SP"):
        return [(0, number(cell, "BIT_WIDTH"))]
    if cell["type"].startswith("SDP"):
        return [(0, number(cell, "BIT_WIDTH_1"))]
    return [(0, number(cell, "BIT_WIDTH_0")), (BLOCK_RAMS[cell["type"]][0][1], number(cell, "BIT_WIDTH_1"))]


class GowinCells(CellReader):
    CLOCK_SOURCES, STATE = _CLOCK_OUTPUTS, _OUTPUTS
    CLOCK_BUFFER = ("BUFG", "I")
    LOGIC = ("LUT1", "LUT2", "LUT3", "LUT4", "ALU", "VCC", "GND", "IBUF", "OBUF")

    def __init__(self, module: Json, wiring: Wiring) -> None:
        super().__init__(module, wiring)
        for cell in self.cells.values():
            if cell["type"] == "IBUF" and nets(cell, "I")[0] in self.clocks:
                self.clocks.update(nets(cell, "O"))
        for name, cell in list(self.cells.items()):
            if cell["type"] == "BUFG" and nets(cell, "I")[0] in self.clocks:  # it passes a clock on, undivided
                del self.cells[name]

    def logic(self, cell: Json) -> None:
        gates = self.gates
        match cell["type"]:
            case "VCC" | "GND":
                self.drive(cell, cell["type"][0], [HIGH if cell["type"] == "VCC" else LOW])
            case "IBUF":
                self.drive(cell, "O", self.bits(cell, "I"))
                self.set_pad(cell, "I", PadBits(LOW, LOW, enable=LOW))
            case "OBUF":
                self.drive(cell, "O", self.bits(cell, "I"))
            case "ALU":
                if number(cell, "ALU_MODE") != _ADD_OR_SUBTRACT:
                    raise never_asked("an adder")
                a, b, adds, carry = (self.bit(cell, port) for port in ("I0", "I1", "I3", "CIN"))
                b = gates.mux(adds, b, gates.no(b))
                passes = gates.mux(a, gates.no(b), b)
                self.drive(cell, "SUM", [gates.mux(passes, gates.no(carry), carry)])
                self.drive(cell, "COUT", [gates.mux(passes, carry, a)])
            case _:
                selects = [self.bit(cell, f"I{at}") for at in range(int(cell["type"][-1]))]
                self.drive(cell, "F", [self.table(number(cell, "INIT"), selects)])

    def state(self, name: str, cell: Json, outputs: Sequence[int]) -> None:
        kind = cell["type"]
        if kind in _FLIP_FLOPS:
            self._flip_flop(cell, outputs[0])
        elif kind in BLOCK_RAMS:
            self.fill(outputs, self._block_ram(cell), name)
        elif kind.startswith("RAM16"):
            self.check_clock(cell, "CLK")
            columns = [list(map(int, digits(number(cell, f"INIT_{bit}"), 16))) for bit in range(len(outputs))]
            self.fill(outputs, self.distributed_ram(cell, columns))
        elif kind == "MULT18X18":
            if cell["parameters"] or self.bit(cell, "ASEL") != LOW or self.bit(cell, "BSEL") != LOW:
                raise never_asked("a DSP block")
            signs = [self.bit(cell, "ASIGN"), self.bit(cell, "BSIGN")]
            self.fill(outputs, self.product(self.bits(cell, "A"), self.bits(cell, "B"), signs))
        elif kind == "ODDR":
            self.check_clock(cell, "CLK")
            self.fill(outputs, self.bits(cell, "D0"))
            for other in self.cells.values():
                if other["type"] == "OBUF" and self.driver(other, "I") is cell:
                    self.set_pad(other, "O", PadBits(outputs[0], self.bit(cell, "D1")))
        else:
            level, enable = self.bit(cell, "I"), self.gates.no(self.bit(cell, "OEN"))
            self.set_pad(cell, "IO" if kind == "IOBUF" else "O", PadBits(level, level, enable))
            self.fill(outputs, self.bits(cell, "IO"))  # what comes from outside, whatever it drives

    def _flip_flop(self, cell: Json, output: int) -> None:
        """It starts at the level of its reset, whatever its `INIT` says, so the two must agree."""
        self.check_clock(cell, "CLK")
        sets = cell["type"].startswith("DFFS")
        if cell["parameters"].get("INIT", "x")[-1] not in ("x", str(int(sets))):
            raise never_asked("a flip-flop")
        enable = self.bit(cell, "CE") if cell["type"].endswith("E") else HIGH
        reset = self.bit(cell, "SET" if sets else "RESET")
        self.flip_flop(output, self.bit(cell, "D"), enable, reset, HIGH if sets else LOW)

    def _block_ram(self, cell: Json) -> list[int]:
        """Its first contents are 64 lines of 32 bytes."""
        kind, byte = cell["type"], 9 if "X9" in cell["type"] else 8
        lines = "".join(digits(number(cell, f"INIT_RAM_{line:02X}"), 32 * byte) for line in range(64))
        contents = "".join(lines[start : start + byte].ljust(9, "0") for start in range(0, len(lines), byte))
        if any(number(cell, name) for name in cell["parameters"] if name.startswith(("READ_MODE", "BLK_SEL"))):
            raise never_asked("a block RAM")
        if kind.startswith("SP"):
            ports = reading = [self._ram_port(cell, "", "", "")]
        elif kind.startswith("DP"):
            ports = reading = [self._ram_port(cell, "A", "_0", "0"), self._ram_port(cell, "B", "_1", "1")]
        else:
            a, b = self._ram_port(cell, "A", "_0", ""), self._ram_port(cell, "B", "_1", "")
            ports = [a._replace(writes=HIGH, data=self.bits(cell, "DI")), b._replace(reads=True)]
            reading = ports[1:]
        for port, side in zip(ports, "AB" if len(ports) > 1 else [""]):
            if port.is_used:
                self.check_clock(cell, f"CLK{side}")
                if {self.bit(cell, f"RESET{side}"), *self.bits(cell, f"BLKSEL{side}")} != {LOW}:
                    raise never_asked("a block RAM")
        ram = NineBitRam(self.gates, contents, ports)
        return [bit for port, (_, count) in zip(reading, BLOCK_RAMS[kind]) for bit in ram.outputs(port, count)]

    def _ram_port(self, cell: Json, side: str, width_ending: str, mode_ending: str) -> RamPort:
        return RamPort(
            number(cell, f"BIT_WIDTH{width_ending}"),
            self.bits(cell, f"AD{side}"),
            self.bit(cell, f"CE{side}"),
            self.is_read(nets(cell, f"DO{side}")),
            self.bit(cell, f"WRE{side}"),
            self.bits(cell, f"DI{side}"),
            number(cell, f"WRITE_MODE{mode_ending}"),
        )
