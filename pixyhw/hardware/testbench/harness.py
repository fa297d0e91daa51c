"""A circuit with its pins' flip-flops and its assertions, which stands still whenever a device has yet to react."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.solvers.question import Splice
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Cells, Netlist, Register, Resize, Shift
from pixyhw.core.ir.node import Slot, paired
from pixyhw.core.ir.operators import And, Equal, Mux, Not, Or, Xor
from pixyhw.core.ir.types import Shape
from pixyhw.hardware.shell.binding import Wire
from pixyhw.hardware.shell.pin_logic import add_pin_registers, can_be_nil
from pixyhw.hardware.testbench.lines import Line, Lines
from pixyhw.running.simulate.run import observer_of

SEEN, HOLD = Slot(-2), Slot(-3)  # inputs: the watched lines as the devices know them, and a request to stand still


class Shown(IntEnum):
    """The first outputs. Then come each output port, and if they are kept, each input port as the program sees it."""

    STOPPED = 0
    WATCHED = 1  # two bits for each line: its level, and whether the circuit drives it
    RECORDED = 2
    FAILED = 3  # a bit for each property


class Harness:
    def __init__(self, design: Compilation, lines: Lines, keeps_inputs: bool) -> None:
        self._design, self._splice = design, Splice()
        self._cells = cells = self._splice.cells
        self._true, self._pins = cells.const(1), dict[Wire, tuple[int, int]]()
        netlist, ports = design.circuit()
        every = Cells()
        inputs = self._splice.include(every.netlist([every.add(Input(p.slot), p.shape) for p in ports.inputs]))
        self._core = netlist._replace(outputs=self._splice.include(netlist))
        self.failure_delay = 0
        failed = self._failures()
        for index, port in zip(inputs, ports.inputs) if design.options.board else ():
            loops = [line for _, line in lines.by_port[port.name] if line.writer and line not in lines.watched]
            self._synchronise(index, self._read_back(cells.add(cells[index].op, port.shape), loops))
        pins = [self._pin(line) for line in lines.watched]
        watched = self._word([bit for level, enable in pins for bit in (cells.add(And(level, enable)), enable)])
        recorded = self._word([self._level(line) for line in lines.recorded])
        shown = [self._port(lines.by_port[port.name]) for port in ports.outputs]
        is_known = cells.add(Equal(watched, cells.add(Input(SEEN), cells[watched].shape)))
        goes = cells.add(
            And(
                cells.add(And(is_known, cells.add(Not(cells.add(Input(HOLD)))))),
                cells.add(Equal(failed, cells.const(0))),
            )
        )
        self._enable_all(goes)
        self.netlist: Netlist = cells.netlist(
            [cells.add(Not(goes)), watched, recorded, failed, *shown, *(inputs if keeps_inputs else ())]
        )

    def _failures(self) -> int:
        if not self._design.program.properties:
            return self._word([])
        observer = self._design.kept("assertions", lambda: observer_of(self._design.program, [], []))
        self.failure_delay, started = observer.latency, self._splice.delayed(self._true, observer.latency)
        return self._word([self._cells.add(And(bit.data, started)) for bit in paired(self._splice.include(observer))])

    def _read_back(self, value: int, lines: Sequence[Line]) -> int:
        """An input, with the circuit's own level on each two-way pin that it drives. No run need stop for those."""
        cells, shape = self._cells, self._cells[value].shape
        for line in lines:
            assert line.reader
            (level, enable), place = self._pin(line), line.reader.bit
            driven = cells.add(Xor(level, cells.const(int(line.reader.pin.invert))))
            differs = cells.add(And(enable, cells.add(Xor(driven, cells.add(Shift(value, -place))))))
            value = cells.add(Xor(value, cells.add(Shift(differs, place), shape)), shape)
        return value

    def _synchronise(self, index: int, value: int) -> None:
        """On a board the flip-flops fill during the start-up reset, so here they start with the first value."""
        cells, shape = self._cells, self._cells[index].shape
        late, started = value, self._splice.delayed(self._true, 1)
        for _ in range(2):
            late = cells.add(Mux(started, cells.add(Register(late, self._true), shape), value), shape)
        cells.replace(index, Resize(late))

    def _pin(self, line: Line) -> tuple[int, int]:
        """Its level, and whether the circuit drives it."""
        wire, cells = line.writer, self._cells
        assert wire
        if wire not in self._pins:
            level, enable = add_pin_registers(cells, self._core, wire, can_be_nil(self._design, wire), None)
            if not self._design.options.board and level is not None and isinstance(kept := cells[level].op, Register):
                level = cells.add(Mux(kept.enable, kept.source, level))
            self._pins[wire] = (cells.const(0) if level is None else level, self._true if enable is None else enable)
        return self._pins[wire]

    def _level(self, line: Line) -> int:
        level, enable = self._pin(line)
        return self._cells.add(Mux(enable, level, self._cells.const(int(line.rest))))

    def _port(self, pairs: Sequence[tuple[Wire, Line]]) -> int:
        """Without a board, the port itself. With one, its pins' levels, and above those which of them are driven."""
        if not self._design.options.board:
            return pairs[0][0].terminal.slot.of(self._core.output_streams)
        levels, enables = zip(*[self._pin(line) for _, line in pairs])
        return self._word([*levels, *enables])

    def _word(self, bits: Sequence[int]) -> int:
        cells, shape = self._cells, Shape(max(1, len(bits)))
        word = cells.const(0)
        for place, bit in enumerate(bits):
            word = cells.add(Or(word, cells.add(Shift(bit, place), shape)), shape)
        return word

    def _enable_all(self, goes: int) -> None:
        cells, gated = self._cells, {self._true: goes}

        def both(enable: int) -> int:
            if enable not in gated:
                gated[enable] = goes if cells[enable].op == cells[self._true].op else cells.add(And(enable, goes))
            return gated[enable]

        for index, (op, _, _) in enumerate(list(cells)):
            if isinstance(op, Register):
                cells.replace(index, replace(op, enable=both(op.enable)))
            elif isinstance(op, Array):
                writes = tuple(port._replace(enable=both(port.enable)) for port in op.writes)
                cells.replace(index, replace(op, writes=writes))
