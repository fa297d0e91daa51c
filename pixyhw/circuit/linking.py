"""Joins the netlists of a system's regions into the one that engines, back ends, proofs and builds take."""

from dataclasses import replace

from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import ENABLE, Array, Cell, Cells, Netlist, Operation, Register, Resize
from pixyhw.core.ir.node import Signal, Slot, paired, unpaired
from pixyhw.core.ir.operators import And
from pixyhw.core.ir.system import OUTSIDE, Body, End, Region, System
from pixyhw.core.ir.types import BIT, shape_of


def may_start_late(system: System[Body], region: str) -> bool:
    """Such a region's netlist needs an enable, which holds it until its first inputs are there."""
    return any(source.region != OUTSIDE for source in system.sources(region))


def link(system: System[Netlist], lanes: int, stalls: bool) -> Netlist:
    """With `stalls`, every region's netlist has an enable, and so does the whole."""
    system.check()
    return _Linker(system, lanes, stalls).netlist()


class _Linker:
    def __init__(self, system: System[Netlist], lanes: int, stalls: bool) -> None:
        self._system, self._lanes, self._cells = system, lanes, Cells()
        self._timeline = system.timeline(lambda netlist: netlist.latency)
        self._true = self._cells.const(1)
        self._enable = self._cells.add(Input(ENABLE)) if stalls else self._true
        self._names: dict[int, str] = {}
        self._inputs: dict[Slot, int] = {}
        self._outputs: dict[End, list[Signal[int]]] = {}  # for each lane
        self._delayed: dict[int, int] = {}
        self._warm_up, self._sprams = [self._true], 0

    def netlist(self) -> Netlist:
        for region in self._system.regions:
            self._add(region)
        latency, sources = self._timeline.latency, self._system.sources(OUTSIDE)
        outputs = [self._output(source, lane, latency) for lane in range(self._lanes) for source in sources]
        return self._cells.netlist(unpaired(outputs), latency, self._names)

    def _add(self, region: Region[Netlist]) -> None:
        netlist, first, start = region.body, len(self._cells), self._timeline.starts[region.name]
        self._cells += netlist.cells
        places, sources = list(range(first, len(self._cells))), self._system.sources(region.name)
        for index, (op, shape, _) in enumerate(netlist.cells):
            if isinstance(op, Input) and op.slot == ENABLE:
                places[index] = self._both(self._enable, self._started(start))
            elif isinstance(op, Input):
                lane, at = divmod(op.slot.stream, len(sources))
                cell = self._arriving(sources[at], lane, op.slot.is_presence, start, netlist.cells[index])
                places[index] = cell if self._cells[cell].shape == shape else self._cells.add(Resize(cell), shape)
        for index, (op, shape, origin) in enumerate(netlist.cells):
            moved = self._with_own_spram(op.with_args([places[arg] for arg in op.args]))
            self._cells[first + index] = Cell(moved, shape, origin)
        numbers = [cell.op.storage.spram for cell in self._cells[first:] if isinstance(cell.op, Array)]
        self._sprams = max([self._sprams, *[number + 1 for number in numbers if number is not None]])
        prefix = f"{region.name}." if len(self._system.regions) > 1 else ""
        self._names |= {places[index]: prefix + name for index, name in netlist.names.items()}
        streams = paired([places[output] for output in netlist.outputs])
        for at, port in enumerate(region.outputs):
            self._outputs[End(region.name, port.name)] = streams[at :: len(region.outputs)]

    def _with_own_spram(self, op: Operation) -> Operation:
        """Arrays of one number share an SPRAM's address, and each region has numbered its own from 0."""
        if not isinstance(op, Array) or op.storage.spram is None:
            return op
        return replace(op, storage=op.storage._replace(spram=self._sprams + op.storage.spram))

    def _arriving(self, source: End, lane: int, is_presence: bool, cycle: int, reader: Cell | None = None) -> int:
        """One part of a stream, delayed so that its step 0 is there in this cycle."""
        if source.region == OUTSIDE:
            cell = self._outer_input(source.port, lane, is_presence, reader)
        else:
            cell = Slot(lane, is_presence).of(self._outputs[source])
        for _ in range(cycle - self._timeline.ends[source.region]):
            cell = self._after_a_register(cell)
        return cell

    def _outer_input(self, name: str, lane: int, is_presence: bool, reader: Cell | None) -> int:
        ports = self._system.inputs
        at = [port.name for port in ports].index(name)
        if is_presence and not ports[at].optional:
            return self._true
        slot = Slot(lane * len(ports) + at, is_presence)
        if slot not in self._inputs:
            shape = BIT if is_presence else shape_of(ports[at].type)
            self._cells.append(Cell(Input(slot), shape, reader.origin if reader else None))
            self._inputs[slot] = len(self._cells) - 1
        return self._inputs[slot]

    def _after_a_register(self, cell: int) -> int:
        """It needs no reset, since nothing looks at it before `_started` says so."""
        if cell not in self._delayed:
            self._delayed[cell] = self._cells.add(Register(cell, self._enable), self._cells[cell].shape)
        return self._delayed[cell]

    def _started(self, cycle: int) -> int:
        """A bit that is true from this cycle on."""
        while len(self._warm_up) <= cycle:
            self._warm_up.append(self._cells.add(Register(self._warm_up[-1], self._enable, resets=True)))
        return self._warm_up[cycle]

    def _both(self, a: int, b: int) -> int:
        return b if a == self._true else a if b == self._true else self._cells.add(And(a, b))

    def _output(self, source: End, lane: int, latency: int) -> Signal[int]:
        """A region that starts in cycle 0 keeps its own outputs absent until their first step."""
        data, present = [self._arriving(source, lane, is_presence, latency) for is_presence in (False, True)]
        is_its_own = self._timeline.starts.get(source.region) == 0 and self._timeline.ends[source.region] == latency
        return Signal(data, present if is_its_own else self._both(present, self._started(latency)))
