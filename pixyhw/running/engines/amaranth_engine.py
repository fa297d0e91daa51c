"""Runs a netlist on Amaranth's simulator."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Signal
from amaranth.sim import Simulator

from pixyhw.circuit.backend.description import amaranth_shape, describe, signal_names
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import Slot
from pixyhw.core.limits import deep_recursion
from pixyhw.running.traces.columns import Column, column, unpacked


class AmaranthEngine:
    def __init__(self, netlist: Netlist) -> None:
        self.block = max(1, min(512, 20_000 // len(netlist.cells)))
        self._inputs = {slot: Signal(amaranth_shape(shape)) for slot, shape in netlist.input_shapes().items()}
        self._shapes = [netlist.cells[output].shape for output in netlist.outputs]
        self._outputs = [Signal(amaranth_shape(shape)) for shape in self._shapes]
        self._pending: list[tuple[Any, list[int]]] = []
        self._rows: list[tuple[int, ...]] = []
        with deep_recursion():
            self._simulator = Simulator(describe(netlist, self._inputs, self._outputs, signal_names(netlist)))
        self._simulator.add_clock(1e-6)
        self._started = False

    async def _testbench(self, context: Any) -> None:
        while True:
            for signal, values in self._pending:
                context.set(signal, values[len(self._rows)])
            row = tuple([context.get(output) for output in self._outputs])
            self._rows.append(row)
            await context.tick()

    def run(self, inputs: Mapping[Slot, Column], cycles: int) -> list[Column]:
        self._pending = [(signal, unpacked(inputs[slot]).tolist()) for slot, signal in self._inputs.items()]
        self._rows = []
        if not self._started:  # a testbench that is added and never run draws a warning
            self._simulator.add_testbench(self._testbench)
            self._started = True
        while len(self._rows) < cycles:
            self._simulator.advance()
        return [column([row[at] for row in self._rows], shape) for at, shape in enumerate(self._shapes)]
