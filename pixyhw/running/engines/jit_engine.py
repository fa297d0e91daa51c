"""Runs a netlist as native code, which Wasmtime compiles from WebAssembly."""

from collections.abc import Callable, Mapping

import numpy as np

from pixyhw.core.external.webassembly import instantiate
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import Slot
from pixyhw.running.engines.wasm_text import translate
from pixyhw.running.engines.wasm_vector_text import LANES, suits_vectors, translate_to_vectors
from pixyhw.running.traces.columns import Column, column, from_words, to_words


class JitEngine:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist, self._input_shapes = netlist, netlist.input_shapes()
        self._code = translate_to_vectors(netlist) if suits_vectors(netlist) else translate(netlist)
        self._run, self._words = instantiate(self._code.text)
        self.block = self._code.block
        self._constants = {
            index: np.broadcast_to(column([value], netlist.cells[index].shape), self.block)
            for index in netlist.outputs
            if (value := netlist.constant(index)) is not None
        }
        for address, words in self._code.initial:
            self._column(address, len(words))[:] = words

    def saved(self) -> Callable[[], None]:
        """A function that brings the state back to what it is now. All of that is in the memory."""
        words = self._words.copy()
        return lambda: np.copyto(self._words, words)

    def _column(self, address: int, length: int) -> Column:
        return self._words[address // 8 : address // 8 + length]

    def run_all(self, inputs: Mapping[Slot, Column], cycles: int) -> list[Column]:
        """Like `run`, for any number of cycles, into columns of their own."""
        parts = []
        for start in range(0, cycles, self.block):
            stop = min(cycles, start + self.block)
            outputs = self.run({slot: values[start:stop] for slot, values in inputs.items()}, stop - start)
            parts.append([values.copy() for values in outputs])
        return [np.concatenate(pieces) for pieces in zip(*parts)]

    def run(self, inputs: Mapping[Slot, Column], cycles: int) -> list[Column]:
        for slot, addresses in self._code.inputs.items():
            for address, words in zip(addresses, to_words(inputs[slot], self._input_shapes[slot])):
                self._column(address, cycles)[:] = words
        self._run(cycles)
        if too_many := -cycles % LANES:  # the last pass of vectors ran past the last cycle
            histories = self._column(0, self._code.history_words).view(np.int32)
            histories[too_many:] = histories[:-too_many]
        outputs = []
        for index in self._netlist.outputs:
            cell = self._netlist.cells[index]
            if index in self._constants:
                outputs.append(self._constants[index][:cycles])
            else:
                outputs.append(from_words([self._column(at, cycles) for at in self._code.outputs[index]], cell.shape))
        return outputs
