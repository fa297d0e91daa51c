"""What drives each wire of a flattened design, and which wires bear on its outputs."""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.core.errors import Code, count, suggestion
from pixyhw.frontend.imported.findings import refusal
from pixyhw.frontend.imported.rtlil import Bit, Statement, Wires, modules_of, plain
from pixyhw.frontend.imported.sources import VerilogFiles
from pixyhw.frontend.syntax import tree

_READ_PORTS, _RESULTS = ("$memrd", "$memrd_v2"), ("Y", "Q")
_FILLED_TWICE = "Yosys has made registers of this array, so a `$readmemh` and an `initial` assignment count as two"


class _Driver(NamedTuple):
    """Another bit, the number of a cell, or with neither the world outside."""

    bit: Bit | None = None
    cell: int | None = None


class Wiring:
    def __init__(self, module: Statement) -> None:
        self._wires = wires = Wires(module)
        self._drivers: dict[Bit, list[_Driver]] = {}
        self._reads: list[list[Bit]] = []
        self._stored: dict[str, list[int]] = {}  # the cells that use each memory
        self._memory_read: dict[int, str] = {}
        self._of_unknown_cells: set[Bit] = set()
        for wire in wires.declared.values():
            if {"input", "inout"} & set(wire.words):
                self._drive(wires.bits_of(wire.name), _Driver())
        for connection in module.all("connect"):
            for target, source in zip(*wires.signals(connection.words[1:])):
                self._drive([target], _Driver(bit=source))
        for cell in module.all("cell"):
            self._add(cell)
        self._live_memories: set[str] = set()
        self._live = self._reached(
            [bit for wire in wires.declared.values() if "output" in wire.words for bit in wires.bits_of(wire.name)]
        )

    def _drive(self, bits: Sequence[Bit], driver: _Driver) -> None:
        for bit in bits:
            if isinstance(bit, tuple):
                self._drivers.setdefault(bit, []).append(driver)

    def _add(self, cell: Statement) -> None:
        number, kind, reads = len(self._reads), cell.words[1], list[Bit]()
        for port, connection in cell.settings("connect").items():
            bits = self._wires.port(connection)
            if not kind.startswith("$") or kind.startswith("$paramod"):
                self._of_unknown_cells.update(bits)
            elif port in _RESULTS or (port == "DATA" and kind in _READ_PORTS):
                self._drive(bits, _Driver(cell=number))
            else:
                reads += bits
        self._reads.append(reads)
        if kind in _READ_PORTS:
            self._memory_read[number] = _memory(cell)
        elif kind.startswith("$mem"):
            self._stored.setdefault(_memory(cell), []).append(number)

    def _reached(self, outputs: list[Bit]) -> set[Bit]:
        live, seen_cells, waiting = set[Bit](), set[int](), outputs
        while waiting:
            if (bit := waiting.pop()) in live:
                continue
            live.add(bit)
            for source, cell in self._drivers.get(bit, ()):
                if source is not None:
                    waiting.append(source)
                elif cell is not None and cell not in seen_cells:
                    seen_cells.add(cell)
                    waiting += self._reads[cell]
                    if (memory := self._memory_read.get(cell)) and memory not in self._live_memories:
                        self._live_memories.add(memory)
                        waiting += [one for write in self._stored.get(memory, ()) for one in self._reads[write]]
        return live

    def live_names(self) -> set[str]:
        """The wires and memories that bear on an output, without the instances and blocks that they are in."""
        names = {bit[0] for bit in self._live if isinstance(bit, tuple)} | self._live_memories
        return {plain(name).rpartition(".")[2].partition("[")[0] for name in names if name[0] == "\\"}

    def undriven(self) -> list[Statement]:
        """The wires of which some bit bears on an output, and has no driver."""
        return self._live_wires_with([])

    def floating(self) -> list[Statement]:
        return self._live_wires_with([_Driver(bit="z")])

    def _live_wires_with(self, drivers: list[_Driver]) -> list[Statement]:
        bits = self._live - self._of_unknown_cells
        loose = {bit[0] for bit in bits if isinstance(bit, tuple) and self._drivers.get(bit, []) == drivers}
        return [wire for name, wire in self._wires.declared.items() if name in loose and name[0] == "\\"]

    def refuse_several_drivers(self, module: tree.VerilogModule) -> None:
        """Those of a wire that nothing reads do no harm, unless Yosys would join nets that matter through it."""
        self._refuse_tristates(module)
        for bit, drivers in self._drivers.items():
            if isinstance(bit, tuple) and len(set(drivers)) > 1 and self._is_joined_to_live(bit):
                span = module.design.span(self._wires.declared[bit[0]].src) or module.span
                notes = ["set it in one place", *([_FILLED_TWICE] if bit[0].endswith("]") else [])]
                raise Code.VERILOG.at(span, f"`{plain(bit[0])}` has several drivers", "", *notes)

    def _refuse_tristates(self, module: tree.VerilogModule) -> None:
        """These have several drivers by design."""
        for name, wire in self._wires.declared.items():
            if "inout" in wire.words:
                span = module.design.span(wire.src) or module.span
                raise refusal(module, f"an `inout` port, `{plain(name)}`", (span, ""))
        for bit, drivers in self._drivers.items():
            if isinstance(bit, tuple) and len(set(drivers)) > 1 and self._is_joined_to_live(bit):
                cells = {driver.cell for one in self._joined(bit) for driver in self._drivers.get(one, ())}
                if any(cell is not None and "z" in self._reads[cell] for cell in cells):
                    span = module.design.span(self._wires.declared[bit[0]].src) or module.span
                    raise refusal(module, f"a wire that is driven with `z`, `{plain(bit[0])}`", (span, ""))

    def _is_joined_to_live(self, bit: Bit) -> bool:
        return not self._live.isdisjoint(self._joined(bit))

    def _joined(self, bit: Bit) -> list[Bit]:
        joined = [bit]
        for one in joined:  # grows as it goes
            sources = [driver.bit for driver in self._drivers.get(one, ())]
            joined += [source for source in sources if isinstance(source, tuple) and source not in joined]
        return joined


def refuse_unknown_ports(as_read: str, files: VerilogFiles) -> None:
    modules = modules_of(as_read)
    by_name = {module.name: module for module in modules}
    for cell in [cell for module in modules for cell in module.all("cell") if cell.words[1] in by_name]:
        held = by_name[cell.words[1]]
        name = held.attributes.get("\\hdlname", (plain(held.name),))[0]
        ports = [plain(wire.name) for wire in held.all("wire") if {"input", "output", "inout"} & set(wire.words)]
        for port in [port for port in cell.settings("connect") if port not in ports]:
            labels = [(span, "") for span in [files.span(cell.src)] if span]
            offer = f"`{name}` has " + ", ".join(f"`{one}`" for one in ports)
            if port.startswith("$"):  # given by its place
                raise Code.VERILOG.error(f"`{name}` has only {count(len(ports), 'port')}", labels, [offer])
            raise Code.VERILOG.error(f"`{name}` has no port `{port}`", labels, [*suggestion(port, ports), offer])


def wiring_of(flattened: str) -> Wiring:
    (top,) = [module for module in modules_of(flattened) if "\\top" in module.attributes]
    return Wiring(top)


def _memory(cell: Statement) -> str:
    return cell.settings("parameter")["MEMID"].name.strip('"').replace("\\\\", "\\")
