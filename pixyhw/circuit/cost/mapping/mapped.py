"""What a netlist comes to once it is LUTs, carry chains and flip-flops: its logic cells and its slowest path."""

from collections import Counter
from math import log2
from typing import NamedTuple

from pixyhw.circuit.cost.mapping.bits import gates_of
from pixyhw.circuit.cost.mapping.cuts import best_cuts, cover
from pixyhw.circuit.cost.mapping.flip_flops import use_control_pins
from pixyhw.circuit.cost.mapping.gates import LOGIC, TRUE, Kind
from pixyhw.circuit.cost.model import CostModel
from pixyhw.core.ir.netlist import Array, Netlist, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.targets.interface.area_model import LogicCell
from pixyhw.targets.interface.delay_model import DelayModel

_UNCROWDED_CELLS = 128
_MOST_BITS = 40_000
_ROWS_TO_A_GATE = 8  # of a table


def is_quick_to_map(netlist: Netlist) -> bool:
    bits = 0
    for op, shape, _ in netlist.cells:
        if isinstance(op, Array) and not op.storage.registered:
            is_flip_flops = op.writes and not op.storage.distributed
            bits += shape.width * op.storage.depth // (1 if is_flip_flops else _ROWS_TO_A_GATE)
        elif not isinstance(op, Const | Resize | Shift):
            bits += shape.width
    return bits <= _MOST_BITS


class Parts(NamedTuple):
    luts: int  # of gates
    arithmetic: int  # the cells of carry chains, and the inverters that no LUT takes in
    lut_rams: int
    flip_flops: int
    unpacked: int  # the flip-flops that no LUT feeds alone


class Mapped:
    def __init__(self, netlist: Netlist, costs: CostModel) -> None:
        self.costs, self._cell = costs, costs.area.figures.cell
        self._gates = gates = gates_of(netlist, costs.lut_inputs)
        use_control_pins(gates, self._cell)
        self._readers = gates.readers()
        self._cuts = best_cuts(gates, self._readers, costs.lut_inputs, self._cell.sums_share_luts)
        self._loads = cover(gates, self._cuts.smallest)
        self.parts = self._parts()

    @property
    def cells(self) -> int:
        """As the chip's tools count them."""
        return self.count(self._cell)

    def count(self, cell: LogicCell) -> int:
        parts = self.parts
        logic = cell.gates * parts.luts + cell.chains * parts.arithmetic
        logic += self.costs.area.figures.distributed_ram * parts.lut_rams
        return round(logic + parts.unpacked if cell.holds_the_flip_flop else max(logic, parts.flip_flops))

    def _parts(self) -> Parts:
        gates, loads, kinds = self._gates, self._loads, self._gates.kinds
        used = [gate for gate in range(1, len(kinds)) if loads[gate]]
        counts = Counter(kinds[gate] for gate in used)
        sums = {gates.inputs[gate] for gate, kind in enumerate(kinds) if kind is Kind.SUM and self._readers[gate]}
        carries = [gates.inputs[gate] for gate in used if kinds[gate] is Kind.CARRY]
        # A carry has the cell of its sum. One that comes from logic needs a cell to enter the chain.
        chains = sum(terms not in sums for terms in carries)
        chains += sum(terms[2] > TRUE and kinds[terms[2] >> 1] is not Kind.CARRY for terms in carries)
        packed = sum(
            loads[one.data >> 1] == 1 and kinds[one.data >> 1] in (*LOGIC, Kind.SUM) for one in gates.flip_flops
        )
        return Parts(
            sum(counts[kind] for kind in LOGIC),
            counts[Kind.SUM] + chains + self._inverters(carries),
            counts[Kind.LUT_RAM],
            len(gates.flip_flops),
            len(gates.flip_flops) - packed,
        )

    def _inverters(self, carries: list[tuple[int, ...]]) -> int:
        """A LUT can give either polarity, and its readers' LUTs can take either. Other sources and readers cannot."""
        gates, cell = self._gates, self._cell
        # Where flip-flops power up low, one that should start high holds its inverse.
        flipped = {one.output for one in gates.flip_flops if one.initial and cell.powers_up_low}
        wanted = {*gates.outputs, *gates.block_inputs}
        wanted.update(pin for one in gates.flip_flops for pin in (one.enable, one.reset))
        wanted.update(term for terms in carries for term in terms[:2] if not cell.subtracts)
        return sum(
            literal & 1 and literal ^ 1 in wanted
            if gates.kinds[literal >> 1] in (*LOGIC, Kind.SUM)
            else literal & 1 != (literal & ~1 in flipped)
            for literal in wanted
            if literal > TRUE
        )

    def slowest_path(self, figures: DelayModel | None = None) -> tuple[float, list[int]]:
        """The clock rate with a register on every port, and the netlist's cells on the path that sets it."""
        gates, figures = self._gates, figures or self.costs.delay.figures
        times = figures.mapped
        stretch = 1 + times.crowding * log2(max(1, self.cells / _UNCROWDED_CELLS))
        arrivals = self._arrivals(figures, stretch)
        ends = [(arrivals[literal >> 1], literal) for literal in gates.ends()]
        controls = [pin for one in gates.flip_flops for pin in (one.enable, one.reset) if pin > TRUE]
        ends += [(arrivals[pin >> 1] + stretch * times.control, pin) for pin in {*controls, *gates.block_inputs}]
        time, literal = max(ends, default=(0.0, 0))
        path = [literal >> 1]
        while inputs := [one >> 1 for one in gates.inputs[path[-1]] if one > TRUE]:
            path.append(max(inputs, key=arrivals.__getitem__))
        cells = [gates.owners[gate] for gate in reversed(path) if gates.kinds[gate] is not Kind.SOURCE]
        return 1e9 / (times.register + max(time, times.lut)), cells

    def _arrivals(self, figures: DelayModel, stretch: float) -> list[float]:
        """When each gate's value has reached its readers, if it is the output of a LUT."""
        gates, times, kinds = self._gates, figures.mapped, self._gates.kinds
        lut, chain, load = stretch * times.lut, stretch * times.chain, stretch * times.load
        starts = {Kind.BLOCK_RAM: times.block, Kind.DSP: figures.dsp}
        arrivals = [0.0] * len(kinds)
        for gate, cut in enumerate(self._cuts.fastest):
            kind = kinds[gate]
            if not cut:
                time = starts.get(kind, 0.0)
            elif kind is Kind.CARRY:
                *operands, carry = gates.inputs[gate]
                entered = max(arrivals[term >> 1] + lut * self._needs_an_inverter(term) for term in operands) + chain
                arrivals[gate] = max(entered, arrivals[carry >> 1]) + figures.carry
                continue
            elif kind is Kind.SUM:
                *operands, carry = gates.inputs[gate]
                entered = max(arrivals[term >> 1] + lut * self._needs_an_inverter(term) for term in operands) + lut
                time = max(entered, arrivals[carry >> 1] + stretch * times.sum)
            else:
                time = max(map(arrivals.__getitem__, cut)) + lut
            arrivals[gate] = time + load * log2(self._loads[gate] or 1) if gate else 0.0
        return arrivals

    def _needs_an_inverter(self, term: int) -> bool:
        is_inverted = term > TRUE and term & 1 == 1
        return is_inverted and not self._cell.subtracts and self._gates.kinds[term >> 1] not in LOGIC
