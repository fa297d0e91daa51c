"""Keeps a register's logic in its own LUTs, where the flip-flops' enable or reset pin would not pay.

Such a pin takes a LUT to drive and is slow to reach, and the flip-flops of a tile must all share it. So it is for a
signal that many of them share, or that comes early. Yosys finds the pins in multiplexers, so those become gates.
"""

from collections import Counter
from math import inf

from pixyhw.circuit.schedule.arrivals import Arrivals
from pixyhw.circuit.schedule.gates import Gates
from pixyhw.core.ir.netlist import Netlist, Operation, Register, Resize
from pixyhw.core.ir.operators import And, Mux, Not, Or
from pixyhw.core.ir.types import BIT, Shape

_FEWEST_SHARING, _FEWEST_SHARING_A_LATE_PIN = 4, 9
_URGENT_SLACK = 1.5  # levels of LUTs
_DEEPEST = 12


def spare_pins(netlist: Netlist) -> Netlist:
    pins = _Pins(netlist)
    for index, register in pins.registers.items():
        pins.spare(index, register)
    return pins.gates.netlist()


class _Pins:
    def __init__(self, netlist: Netlist) -> None:
        self.gates, self._netlist, self._cells = Gates(netlist), netlist, netlist.cells
        self._first, self._times = _first_alike(netlist), Arrivals(netlist)
        self._seen: set[int] = set()
        self.registers = {
            index: op for index, (op, _, _) in enumerate(self._cells) if isinstance(op, Register) and not op.in_dsp
        }
        self._sharing = Counter[int]()
        for index, register in self.registers.items():
            self._sharing[self._first[register.enable]] += self._cells[index].shape.width
            source = register.source
            while load := self._constant_load(source):
                self._sharing[self._first[load.select]] += self._cells[index].shape.width
                source = self._otherwise(load)

    def spare(self, index: int, register: Register) -> None:
        _, shape, self.gates.cells.origin = self._cells[index]
        if self._waits_for_its_data(register):
            return
        if self._netlist.constant(register.enable) is None:
            if self._pays(register.enable):
                return
            following = self._holding(index, register.enable, register.source, _DEEPEST)
            self.gates.change(index, register.with_args([following, self.gates.true]))
        if shape.width < _FEWEST_SHARING_A_LATE_PIN:
            source = register.source
            while (load := self._constant_load(source)) and self._pays(load.select):
                source = self._otherwise(load)
            if shape.width < _FEWEST_SHARING or load:
                self._as_gates(source, _DEEPEST)

    def _waits_for_its_data(self, register: Register) -> bool:
        """Then the pins keep a LUT off the slowest path."""
        data, before = register.source, self._times.before
        controls = [register.enable] if self._netlist.constant(register.enable) is None else []
        while load := self._constant_load(data):
            controls.append(load.select)
            data = self._otherwise(load)
        is_last = before[data] > max([before[control] + 1 for control in controls], default=inf)
        return is_last and before[data] > self._times.slowest - _URGENT_SLACK

    def _pays(self, signal: int) -> bool:
        is_late = self._times.before[signal] > max(1, self._times.slowest - _URGENT_SLACK - 1)
        return self._sharing[self._first[signal]] >= (_FEWEST_SHARING_A_LATE_PIN if is_late else _FEWEST_SHARING)

    def _constant_load(self, index: int) -> Mux | None:
        """A choice of which Yosys would make a reset."""
        op = self._cells[index].op
        return op if isinstance(op, Mux) and [self._netlist.constant(arm) for arm in op.arms].count(None) == 1 else None

    def _otherwise(self, load: Mux) -> int:
        return load.a if self._netlist.constant(load.a) is None else load.b

    def _holding(self, register: int, enable: int, source: int, depth: int) -> int:
        """The next value, whether or not the register is enabled. A reset that pays stays outermost."""
        load, either, shape = self._constant_load(source), self._cells[enable].op, self._cells[register].shape
        if depth and load and isinstance(either, Or) and self._pays(load.select) and self._cells[source].shape == shape:
            rest = self._otherwise(load)
            for resets, loads in (either.args, either.args[::-1]):
                if resets == load.select if rest == load.b else self._cells[resets].op == Not(load.select):
                    inner = self._holding(register, loads, rest, depth - 1)
                    arms = (load.a, inner) if rest == load.b else (inner, load.b)
                    return self.gates.add(Mux(load.select, *arms), shape)
        return self._choice(Mux(enable, source, register), shape)

    def _as_gates(self, index: int, depth: int) -> None:
        op, shape, _ = self._cells[index]
        if depth and index not in self._seen and shape.width < _FEWEST_SHARING_A_LATE_PIN:
            self._seen.add(index)
            for arm in op.arms if isinstance(op, Mux) else op.args if isinstance(op, Resize) else ():
                self._as_gates(arm, depth - 1)
            if isinstance(op, Mux):
                self.gates.replace(index, self._choice(op, shape))

    def _choice(self, mux: Mux, shape: Shape) -> int:
        gates = self.gates
        if shape == BIT:
            return gates.choose(mux.select, gates.bit(mux.a, 0), gates.bit(mux.b, 0))
        ways = zip((mux.select, gates.no(mux.select)), mux.arms)
        return gates.add(Or(*[gates.add(And(gates.everywhere(when), arm), shape) for when, arm in ways]), shape)


def _first_alike(netlist: Netlist) -> list[int]:
    """For each cell, the first that is made in the same way. Synthesis will merge them."""
    first: list[int] = []
    seen: dict[tuple[Operation, Shape], int] = {}
    for index, cell in enumerate(netlist.cells):
        if cell.args != cell.op.same_step_args:
            first.append(index)
        else:
            first.append(seen.setdefault((cell.op.with_args([first[arg] for arg in cell.args]), cell.shape), index))
    return first
