"""Runs a netlist as native code on inputs that hold their values, until something outside has to react."""

from pixyhw.core.external.webassembly import instantiate
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import Slot
from pixyhw.running.engines.wasm_text import translate
from pixyhw.running.engines.wasm_words import WORD
from pixyhw.running.traces.columns import Column, column, from_words


class SteppingEngine:
    """A run ends after the first cycle in which the netlist's first output is true. That must not be a register."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist, self._code = netlist, translate(netlist, until=netlist.outputs[0])
        self.run, self._words = instantiate(self._code.text)
        self._scalars = self._words.data.cast("B").cast("q")  # far faster than NumPy for one word
        self.block = self._code.block
        for address, words in self._code.initial:
            self._words[address // 8 : address // 8 + len(words)] = words

    def set(self, slot: Slot, value: int) -> None:
        for at, address in enumerate(self._code.inputs.get(slot, ())):
            self._scalars[address // 8] = WORD.wrap(value >> 64 * at)

    def value(self, output: int, row: int) -> int:
        index = self._netlist.outputs[output]
        if index not in self._code.outputs:
            return self._netlist.constant(index) or 0
        value = 0
        for address in reversed(self._code.outputs[index]):
            value = value << 64 | self._scalars[address // 8 + row] & (1 << 64) - 1
        return self._netlist.cells[index].shape.wrap(value)

    def column(self, output: int, rows: int) -> Column:
        """It lies in the engine's memory, until the next run."""
        index = self._netlist.outputs[output]
        shape = self._netlist.cells[index].shape
        if index not in self._code.outputs:
            return column([self.value(output, 0)], shape).repeat(rows)
        return from_words([self._words[at // 8 : at // 8 + rows] for at in self._code.outputs[index]], shape)
