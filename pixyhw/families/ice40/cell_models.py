"""What each iCE40 cell does, after Yosys's simulation models, to which the tests hold these.

Every clocked cell takes one step in each cycle, whichever clock it is on. That is enough, since no data passes between
the clock divider and the rest.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pixyhw.families.ice40.devices import SPRAMS
from pixyhw.families.ice40.primitives import PRODUCT_SETTINGS, EnableMode, InputMode, OutputMode
from pixyhw.ir.graph import Input, Storage
from pixyhw.ir.netlist import Array, Register, Resize
from pixyhw.ir.node import WritePort
from pixyhw.ir.operators import Mul
from pixyhw.ir.order import components, is_cycle
from pixyhw.ir.types import Shape
from pixyhw.target.flow import Wiring
from pixyhw.target.gates import HIGH, LOW, BlockBit, Gates, PadBits, StateBit, WrongCircuit

Json = Mapping[str, Any]
BLOCK_RAM = "SB_RAM40_4K"
WORDS, LANES = 256, 16
_FLIP_FLOP = re.compile(r"SB_DFF(E?)(SR|SS|)")
_CLOCK_OUTPUTS = {
    "SB_HFOSC": "CLKHF",
    "SB_PLL40_CORE": "PLLOUTGLOBAL",
    "SB_PLL40_PAD": "PLLOUTGLOBAL",
    "SB_GB": "GLOBAL_BUFFER_OUTPUT",
}
_BLOCK_OUTPUTS = {
    BLOCK_RAM: ("RDATA", LANES),
    "SB_MAC16": ("O", 32),
    "SB_SPRAM256KA": ("DATAOUT", 16),
    "SB_IO": ("D_IN_0", 1),
}
_LOGIC = ("SB_LUT4", "SB_CARRY", "SB_RGBA_DRV")
# By a block RAM's mode, the place of the pin that carries the data within each group of lanes.
_DATA_PIN = (0, 0, 1, 3)


def number(cell: Json, parameter: str) -> int:
    """As for nextpnr, an undefined bit is 0."""
    return int(re.sub("[xz]", "0", cell["parameters"].get(parameter, "0")), 2)


def first_words(lines: Sequence[int]) -> list[int]:
    """A block RAM's words, from its 16 lines of 256 bits."""
    return [line >> LANES * at & 0xFFFF for line in lines for at in range(WORDS // len(lines))]


def read_gates(mapped: Json, named: Json, wiring: Wiring) -> Gates:
    """`named` is the same module before its logic was mapped."""
    return _Reader(mapped, wiring).gates(named)


class _Reader:
    def __init__(self, module: Json, wiring: Wiring) -> None:
        self._module, self._gates, self._wiring = module, Gates(), wiring
        self._cells = {name: cell for name, cell in module["cells"].items() if cell["type"] != "$scopeinfo"}
        self._nets: dict[int | str, int] = {"1": HIGH}
        self._clocks = set(module["ports"].get(wiring.clock, {}).get("bits", ()))
        for cell in self._cells.values():
            if port := _CLOCK_OUTPUTS.get(cell["type"]):
                self._clocks.update(cell["connections"][port])
        for name, (slot, shape) in wiring.inputs.items():
            word = self._gates.add(Input(slot), shape)
            for place, net in enumerate(module["ports"].get(name, {}).get("bits", ())):
                self._nets[net] = self._gates.bit(word, place)

    def _bits(self, cell: Json, port: str, width: int = 1) -> list[int]:
        return [self._nets.get(net, LOW) for net in cell["connections"].get(port) or ["0"] * width]

    def _bit(self, cell: Json, port: str) -> int:
        return self._bits(cell, port)[0]

    def _drive(self, cell: Json, port: str, bits: Sequence[int]) -> None:
        self._nets.update(zip(cell["connections"].get(port, ()), bits))

    def gates(self, named: Json) -> Gates:
        gates, clocked = self._gates, dict[str, list[int]]()
        for name, cell in self._cells.items():
            if cell["type"] in _CLOCK_OUTPUTS:
                self._drive(cell, "LOCK", [HIGH])
            elif cell["type"] not in _LOGIC:
                port, width = _state_port(cell)
                clocked[name] = [gates.reserve() for _ in range(width)]
                self._drive(cell, port, clocked[name])
        for cell in self._logic_in_order():
            self._logic(cell)
        for name, outputs in clocked.items():
            self._state(name, outputs)
        for cell in self._cells.values():
            if cell["type"] == "SB_GB":
                gates.divided_clock = self._bit(cell, "USER_SIGNAL_TO_GLOBAL_BUFFER")
        gates.outputs = {
            name: [self._nets.get(net, LOW) for net in port["bits"]]
            for name, port in self._module["ports"].items()
            if port["direction"] == "output"
        }
        gates.pads |= {name: PadBits(bits[0], bits[0]) for name, bits in gates.outputs.items()}
        gates.wires = _wires(named, clocked)
        return gates

    def _logic_in_order(self) -> list[Json]:
        logic = [cell for cell in self._cells.values() if cell["type"] in _LOGIC]
        drivers = {net: at for at, cell in enumerate(logic) for net in _nets(cell, "output")}
        sources = [[drivers[net] for net in _nets(cell, "input") if net in drivers] for cell in logic]
        order = components(range(len(logic)), sources.__getitem__)
        if any(is_cycle(component, sources.__getitem__) for component in order):
            raise WrongCircuit("the synthesised circuit has a loop with no register on it")
        return [logic[at] for (at,) in order]

    def _logic(self, cell: Json) -> None:
        gates = self._gates
        if cell["type"] == "SB_LUT4":
            table = number(cell, "LUT_INIT")
            selects = [self._bit(cell, f"I{at}") for at in range(4)]
            self._drive(cell, "O", [gates.choose(selects, [table >> row & 1 for row in range(16)])])
        elif cell["type"] == "SB_CARRY":
            a, b, carry = (self._bit(cell, port) for port in ("I0", "I1", "CI"))
            self._drive(cell, "CO", [gates.mux(carry, gates.either(a, b), gates.both(a, b))])
        else:
            powered = gates.both(self._bit(cell, "CURREN"), self._bit(cell, "RGBLEDEN"))
            for pad in ("RGB0", "RGB1", "RGB2"):
                self._drive(cell, pad, [gates.no(gates.both(powered, self._bit(cell, f"{pad}PWM")))])

    def _state(self, name: str, outputs: list[int]) -> None:
        cell, gates = self._cells[name], self._gates
        if flip_flop := _FLIP_FLOP.fullmatch(cell["type"]):
            self._check_clock(cell, "C")
            value = self._bit(cell, "D")
            if flip_flop[2] == "SR":
                value = gates.mux(self._bit(cell, "R"), LOW, value)
            elif flip_flop[2] == "SS":
                value = gates.mux(self._bit(cell, "S"), HIGH, value)
            enable = self._bit(cell, "E") if flip_flop[1] else HIGH
            gates.cells.replace(outputs[0], Register(value, enable))
            return
        models = {
            BLOCK_RAM: self._block_ram,
            "SB_MAC16": self._product,
            "SB_SPRAM256KA": self._spram,
            "SB_IO": self._pad,
        }
        bits = models[cell["type"]](cell)
        for pin, (output, bit) in enumerate(zip(outputs, bits)):
            gates.cells.replace(output, Resize(bit))
            if cell["type"] == BLOCK_RAM:
                gates.block_bits[output] = BlockBit(name, pin)

    def _check_clock(self, cell: Json, port: str) -> None:
        if cell["connections"][port][0] not in self._clocks:
            raise WrongCircuit(f"the synthesised circuit has a cell {cell['type']} that is not on the clock")

    def _register(self, value: int, enable: int) -> int:
        return self._gates.add(Register(value, enable), self._gates.cells[value].shape)

    def _product(self, cell: Json) -> list[int]:
        gates = self._gates
        settings = {name: number(cell, name) for name in cell["parameters"] if not name.endswith("_SIGNED")}
        controls = [self._bit(cell, port) for port in ("AHOLD", "BHOLD", "IRSTTOP", "IRSTBOT")]
        if {name: value for name, value in settings.items() if value} != PRODUCT_SETTINGS or set(controls) != {LOW}:
            raise WrongCircuit("the synthesised circuit has a DSP block that is not set up as a plain product")
        self._check_clock(cell, "CLK")
        enable = self._bit(cell, "CE")
        operands = [
            self._register(gates.word(self._bits(cell, port), bool(number(cell, f"{port}_SIGNED"))), enable)
            for port in "AB"
        ]
        product = self._register(gates.add(Mul(*operands), Shape(32)), enable)
        return [gates.bit(product, place) for place in range(32)]

    def _pad(self, cell: Json) -> list[int]:
        """What it reads is what comes from outside, whatever it drives."""
        gates, pin_type = self._gates, number(cell, "PIN_TYPE")
        reads, shows, drives = pin_type & 3, OutputMode(pin_type >> 2 & 3), EnableMode(pin_type >> 4)
        clock_enable = cell["connections"].get("CLOCK_ENABLE") or ["1"]
        if reads not in list(InputMode) or number(cell, "NEG_TRIGGER") or clock_enable != ["1"]:
            raise WrongCircuit("the synthesised circuit has a pad that is set up as pixyhw never asks")

        def registered(port: str, clock: str) -> int:
            self._check_clock(cell, clock)
            return self._register(self._bit(cell, port), HIGH)

        level, level_register = self._bit(cell, "D_OUT_0"), None
        if shows != OutputMode.PLAIN:
            level_register = StateBit(registered("D_OUT_0", "OUTPUT_CLK"), shows == OutputMode.REGISTERED_INVERTED)
            level = gates.no(level_register.cell) if level_register.inverted else level_register.cell
        second_half = self._bit(cell, "D_OUT_1") if shows == OutputMode.DOUBLE_RATE else level
        enable = {EnableMode.NEVER: LOW, EnableMode.ALWAYS: HIGH}.get(drives, self._bit(cell, "OUTPUT_ENABLE"))
        enable_register = None
        if drives == EnableMode.REGISTERED:
            enable_register = StateBit(enable := registered("OUTPUT_ENABLE", "OUTPUT_CLK"))
        for name, port in self._module["ports"].items():
            if port["bits"] == cell["connections"]["PACKAGE_PIN"]:
                gates.pads[name] = PadBits(level, second_half, enable, level_register, enable_register)
        is_registered = reads == InputMode.REGISTERED
        return [registered("PACKAGE_PIN", "INPUT_CLK") if is_registered else self._bit(cell, "PACKAGE_PIN")]

    def _spram(self, cell: Json) -> list[int]:
        """Where the real one is undefined, at power-up and after a write, this one has every bit wrong."""
        gates = self._gates
        if [self._bit(cell, port) for port in ("STANDBY", "SLEEP", "POWEROFF")] != [LOW, LOW, HIGH]:
            raise WrongCircuit("the synthesised circuit has an SPRAM that is not kept awake")
        self._check_clock(cell, "CLOCK")
        selected, writes = self._bit(cell, "CHIPSELECT"), self._bit(cell, "WREN")
        address, data = gates.word(self._bits(cell, "ADDRESS")), self._bits(cell, "DATAIN")
        size, wrote, bits = SPRAMS.masked_bits, self._register(writes, selected), list[int]()
        contents = () if self._wiring.sprams_start_clear else ((1 << size) - 1,) * SPRAMS.rows
        for at, mask in enumerate(self._bits(cell, "MASKWREN")):
            enable = gates.both(gates.both(selected, writes), mask)
            port = WritePort(address, gates.word(data[at * size :][:size]), enable)
            nibble = gates.add(Array(address, selected, (port,), Storage(SPRAMS.rows, True, contents)), Shape(size))
            bits += [gates.bit(nibble, place) for place in range(size)]
        return [gates.mux(wrote, gates.no(bit), bit) for bit in bits]

    def _block_ram(self, cell: Json) -> list[int]:
        """It has 16 lanes of 256 bits. In mode m, a port uses one lane of each 2**m, by address bits 8 and up."""
        gates, mode = self._gates, number(cell, "READ_MODE")
        self._check_clock(cell, "RCLK")
        address = self._bits(cell, "RADDR", 11)
        row, reads = gates.word(address[:8]), gates.both(self._bit(cell, "RE"), self._bit(cell, "RCLKE"))
        words = first_words([number(cell, f"INIT_{line:X}") for line in range(16)])
        writes = gates.both(self._bit(cell, "WE"), self._bit(cell, "WCLKE"))
        if writes == LOW:
            table = gates.add(Array(row, reads, (), Storage(WORDS, True, tuple(words))), Shape(LANES))
            lanes = [gates.bit(table, lane) for lane in range(LANES)]
        else:
            self._check_clock(cell, "WCLK")
            lanes = []
            for lane in range(LANES):
                column = tuple(word >> lane & 1 for word in words)
                storage = Storage(WORDS, True, column if any(column) else ())
                lanes.append(gates.add(Array(row, reads, (self._write_port(cell, lane, writes),), storage)))
        selects = [self._register(bit, reads) for bit in address[8 : 8 + mode]]
        pins = [LOW] * LANES
        for first in range(0, LANES, 1 << mode):
            pins[first + _DATA_PIN[mode]] = gates.choose(selects, lanes[first : first + (1 << mode)])
        return pins

    def _write_port(self, cell: Json, lane: int, writes: int) -> WritePort:
        gates, mode, address = self._gates, number(cell, "WRITE_MODE"), self._bits(cell, "WADDR", 11)
        first, place = lane >> mode << mode, lane % (1 << mode)
        if mode:
            chosen = gates.choose(address[8 : 8 + mode], [int(other == place) for other in range(1 << mode)])
        else:
            chosen = gates.no(self._bits(cell, "MASK", LANES)[lane])
        data = self._bits(cell, "WDATA", LANES)[first + _DATA_PIN[mode]]
        return WritePort(gates.word(address[:8]), data, gates.both(writes, chosen))


def _nets(cell: Json, direction: str) -> list[int | str]:
    return [
        net for port, nets in cell["connections"].items() if cell["port_directions"][port] == direction for net in nets
    ]


def _state_port(cell: Json) -> tuple[str, int]:
    """A clocked cell's output, and its width."""
    if _FLIP_FLOP.fullmatch(cell["type"]):
        return "Q", 1
    if cell["type"] not in _BLOCK_OUTPUTS:
        raise WrongCircuit(f"the synthesised circuit has a cell {cell['type']}, which pixyhw never asks for")
    return _BLOCK_OUTPUTS[cell["type"]]


def _wires(named: Json, clocked: Mapping[str, Sequence[int]]) -> dict[str, list[StateBit | None]]:
    """A flip-flop starts low, so one that is to start high is stored inverted. Mapping loses the name of that."""
    held: dict[int | str, StateBit] = {"0": StateBit(LOW), "1": StateBit(HIGH)}
    for name, outputs in clocked.items():
        if cell := named["cells"].get(name):
            held.update(zip(cell["connections"].get(_state_port(cell)[0], ()), map(StateBit, outputs)))
    for cell in named["cells"].values():
        if cell["type"] == "$_NOT_" and (source := held.get(cell["connections"]["A"][0])):
            held[cell["connections"]["Y"][0]] = StateBit(source.cell, not source.inverted)
    return {name: [held.get(net) for net in wire["bits"]] for name, wire in named["netnames"].items()}
