"""Turns the cells that Yosys has mapped a design to into gates. Each family says what its own cells do.

Every clocked cell takes one step in each cycle, whichever clock it is on. That is enough, since no data passes between
the clock divider and the rest.
"""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.core.ir.graph import Input, Storage
from pixyhw.core.ir.netlist import Array, Register, Resize
from pixyhw.core.ir.node import WritePort
from pixyhw.core.ir.operators import Mul
from pixyhw.core.ir.order import components, is_cycle
from pixyhw.core.ir.types import Shape
from pixyhw.targets.interface.flow import Wiring
from pixyhw.targets.interface.gates import HIGH, LOW, BlockBit, Gates, PadBits, StateBit, WrongCircuit

Json = Mapping[str, Any]
Net = int | str


def number(cell: Json, parameter: str) -> int:
    """As for nextpnr, an undefined bit is 0."""
    return int(re.sub("[xz]", "0", cell["parameters"].get(parameter, "0")), 2)


def word(cell: Json, parameter: str, default: str) -> str:
    """A parameter that is text. Yosys puts a space after one that looks like a number."""
    return str(cell["parameters"].get(parameter, default)).strip()


def nets(cell: Json, port: str, width: int = 1) -> list[Net]:
    """A wide port may be one, or several that are numbered. What is not connected is undefined."""
    connections = cell["connections"]
    if connections.get(port) or width == 1:
        return list(connections.get(port) or "x")
    return [(connections.get(f"{port}{at}") or "x")[0] for at in range(width)]


def never_asked(what: str) -> WrongCircuit:
    return WrongCircuit(f"the synthesised circuit has {what} that is set up as pixyhw never asks")


class CellReader(ABC):
    CLOCK_SOURCES: Mapping[str, str]  # the output of each kind of cell that makes a clock
    CLOCK_BUFFER: tuple[str, str]  # the cell that takes the divided clock, and its input
    LOGIC: Sequence[str]  # the kinds whose outputs follow from their inputs
    STATE: Mapping[str, Sequence[tuple[str, int]]]  # the outputs of each other kind, with their widths

    def __init__(self, module: Json, wiring: Wiring) -> None:
        self.module, self.gates, self.wiring = module, Gates(), wiring
        self.cells = {name: cell for name, cell in module["cells"].items() if cell["type"] != "$scopeinfo"}
        self.clocks = set(module["ports"].get(wiring.clock, {}).get("bits", ()))
        self._values: dict[Net, int] = {"1": HIGH}
        for cell in self.cells.values():
            if port := self.CLOCK_SOURCES.get(cell["type"]):
                self.clocks.update(cell["connections"][port])
        for name, (slot, shape) in wiring.inputs.items():
            given = self.gates.add(Input(slot), shape)
            for place, net in enumerate(module["ports"].get(name, {}).get("bits", ())):
                self._values[net] = self.gates.bit(given, place)

    @classmethod
    def of_work_folder(cls, work: WorkFolder, top: str, wiring: Wiring) -> Gates:
        mapped, named = (json.loads(work.read(name))["modules"][top] for name in ("net.json", "named.json"))
        return cls(mapped, wiring).read(named)

    @abstractmethod
    def logic(self, cell: Json) -> None:
        """Drives the cell's outputs."""

    @abstractmethod
    def state(self, name: str, cell: Json, outputs: Sequence[int]) -> None:
        """Fills in the gates that are reserved for the cell's outputs."""

    def bits(self, cell: Json, port: str, width: int = 1) -> list[int]:
        return [self._values.get(net, LOW) for net in nets(cell, port, width)]

    def bit(self, cell: Json, port: str) -> int:
        return self.bits(cell, port)[0]

    def drive(self, cell: Json, port: str, bits: Sequence[int]) -> None:
        self._values.update(pair for pair in zip(nets(cell, port, len(bits)), bits) if isinstance(pair[0], int))

    @cached_property
    def _drivers(self) -> dict[Net, Json]:
        return {net: cell for cell in self.cells.values() for net in _going(cell, "output")}

    def driver(self, cell: Json, port: str) -> Json | None:
        return self._drivers.get(nets(cell, port)[0])

    @cached_property
    def _read(self) -> set[Net]:
        shown = {net for port in self.module["ports"].values() for net in port["bits"]}
        return shown | {net for cell in self.cells.values() for net in _going(cell, "input")}

    def is_read(self, some: Sequence[Net]) -> bool:
        return any(isinstance(net, int) and net in self._read for net in some)

    def check_clock(self, cell: Json, port: str) -> None:
        if nets(cell, port)[0] not in self.clocks:
            raise WrongCircuit(f"the synthesised circuit has a cell {cell['type']} that is not on the clock")

    def register(self, value: int, enable: int) -> int:
        return self.gates.add(Register(value, enable), self.gates.cells[value].shape)

    def table(self, rows: int, selects: Sequence[int]) -> int:
        """A LUT, whose first row is the lowest bit."""
        return self.gates.choose(selects, [rows >> row & 1 for row in range(1 << len(selects))])

    def fill(self, outputs: Sequence[int], bits: Sequence[int], block: str = "") -> None:
        for pin, (output, bit) in enumerate(zip(outputs, bits)):
            self.gates.cells.replace(output, Resize(bit))
            if block:
                self.gates.block_bits[output] = BlockBit(block, pin)

    def flip_flop(self, output: int, value: int, enable: int, reset: int, level: int) -> None:
        """It starts at `level`, and a reset takes it there whatever the enable says."""
        following = self.gates.mux(reset, level, value)
        self.gates.cells.replace(output, Register(following, self.gates.either(reset, enable), int(level == HIGH)))

    def product(self, a: Sequence[int], b: Sequence[int], signs: Sequence[int]) -> list[int]:
        if not set(signs) <= {LOW, HIGH}:
            raise never_asked("a DSP block")
        operands = [self.gates.word(bits, sign == HIGH) for bits, sign in zip((a, b), signs)]
        result = self.gates.add(Mul(*operands), Shape(len(a) + len(b)))
        return [self.gates.bit(result, place) for place in range(len(a) + len(b))]

    def distributed_ram(self, cell: Json, columns: Sequence[Sequence[int]]) -> list[int]:
        """Of 16 rows, read with no clock. `columns` has the first contents of each bit."""
        read, written = (self.gates.word(self.bits(cell, port)) for port in ("RAD", "WAD"))
        ports = [WritePort(written, data, self.bit(cell, "WRE")) for data in self.bits(cell, "DI")]
        return [
            self.gates.add(Array(read, HIGH, (port,), Storage(len(column), False, tuple(column))))
            for port, column in zip(ports, columns)
        ]

    def set_pad(self, cell: Json, port: str, pad: PadBits) -> None:
        for name, top_port in self.module["ports"].items():
            if top_port["bits"] == cell["connections"][port]:
                self.gates.pads[name] = pad

    def read(self, named: Json) -> Gates:
        """`named` is the same module before its logic was mapped."""
        gates, clocked = self.gates, dict[str, list[int]]()
        for name, cell in self.cells.items():
            if cell["type"] in self.CLOCK_SOURCES:
                self.drive(cell, "LOCK", [HIGH])
            elif cell["type"] in self.STATE:
                for port, width in self.STATE[cell["type"]]:
                    reserved = [gates.reserve() for _ in range(width)]
                    clocked.setdefault(name, []).extend(reserved)
                    self.drive(cell, port, reserved)
            elif cell["type"] not in self.LOGIC:
                raise WrongCircuit(f"the synthesised circuit has a cell {cell['type']}, which pixyhw never asks for")
        for cell in self._logic_in_order():
            self.logic(cell)
        for name, outputs in clocked.items():
            self.state(name, self.cells[name], outputs)
        for cell in self.cells.values():
            if cell["type"] == self.CLOCK_BUFFER[0]:
                gates.divided_clock = self.bit(cell, self.CLOCK_BUFFER[1])
        gates.outputs = {
            name: [self._values.get(net, LOW) for net in port["bits"]]
            for name, port in self.module["ports"].items()
            if port["direction"] == "output"
        }
        gates.pads = {name: PadBits(bits[0], bits[0]) for name, bits in gates.outputs.items()} | gates.pads
        gates.wires = self._wires(named, clocked)
        return gates

    def _logic_in_order(self) -> list[Json]:
        logic = [cell for cell in self.cells.values() if cell["type"] in self.LOGIC]
        drivers = {net: at for at, cell in enumerate(logic) for net in _going(cell, "output")}
        sources = [[drivers[net] for net in _going(cell, "input") if net in drivers] for cell in logic]
        order = components(range(len(logic)), sources.__getitem__)
        if any(is_cycle(component, sources.__getitem__) for component in order):
            raise WrongCircuit("the synthesised circuit has a loop with no register on it")
        return [logic[at] for (at,) in order]

    def _wires(self, named: Json, clocked: Mapping[str, Sequence[int]]) -> dict[str, list[StateBit | None]]:
        """A flip-flop that cannot start as it should is stored inverted. Mapping loses the name of that."""
        held: dict[Net, StateBit] = {"0": StateBit(LOW), "1": StateBit(HIGH)}
        for name, outputs in clocked.items():
            if cell := named["cells"].get(name):
                given = [net for port, width in self.STATE[cell["type"]] for net in nets(cell, port, width)]
                held.update((net, StateBit(bit)) for net, bit in zip(given, outputs) if isinstance(net, int))
        for cell in named["cells"].values():
            if cell["type"] == "$_NOT_" and (source := held.get(cell["connections"]["A"][0])):
                held[cell["connections"]["Y"][0]] = StateBit(source.cell, not source.inverted)
        return {name: [held.get(net) for net in wire["bits"]] for name, wire in named["netnames"].items()}


def _going(cell: Json, direction: str) -> list[Net]:
    ports = [port for port in cell["connections"] if cell["port_directions"][port] == direction]
    return [net for port in ports for net in cell["connections"][port]]
