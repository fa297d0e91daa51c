"""Runs a netlist as native code, which Wasmtime compiles from WebAssembly."""

from collections.abc import Callable, Mapping

import numpy as np

from pixyhw.core.external.webassembly import instantiate
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import Slot
from pixyhw.running.engines.wasm_text import translate
from pixyhw.running.engines.wasm_vector_text import LANES, suits_vectors, translate_to_vectors
from pixyhw.running.traces.columns import Column, column, from_table, packed, to_words, unpacked


class JitEngine:
    """With `streams`, it suits one long run: blocks are longer, and wide outputs are packed. Inputs may always be."""

    def __init__(self, netlist: Netlist, streams: bool = False) -> None:
        self._netlist, self._input_shapes, self._streams = netlist, netlist.input_shapes(), streams
        self._code = translate_to_vectors(netlist) if suits_vectors(netlist) else translate(netlist, streams=streams)
        self._run, self._words = instantiate(self._code.text)
        self.block = self._code.block
        self._outputs = [self._output(index) for index in netlist.outputs]
        self._held: dict[Slot, tuple[int, object]] = {}  # inputs whose first rows in memory all have one value
        for address, words in self._code.initial:
            self._column(address, len(words))[:] = words

    def saved(self) -> Callable[[], None]:
        """A function that brings the state back to what it is now. All of that is in the memory."""
        words = self._words.copy()

        def restore() -> None:
            np.copyto(self._words, words)
            self._held.clear()

        return restore

    def _column(self, address: int, length: int) -> Column:
        return self._words[address // 8 : address // 8 + length]

    def _output(self, index: int) -> Column:
        """A view of where each run leaves an output."""
        shape = self._netlist.cells[index].shape
        if (value := self._netlist.constant(index)) is not None:
            row = packed(column([value], shape), shape)
            return np.broadcast_to(row, (self.block, *row.shape[1:]))
        first, *others = self._code.outputs[index]
        spacing = others[0] - first if others else 8
        return from_table(np.ndarray((self.block, 1 + len(others)), np.int64, self._words, first, (8, spacing)), shape)

    def _give(self, slot: Slot, values: Column, cycles: int) -> None:
        if values.strides[0] or not cycles:
            self._held.pop(slot, None)
        else:  # one row, repeated
            values = values[:1]
            held = (cycles, (values.dtype, values.tolist()))
            if self._held.get(slot) == held:
                return
            self._held[slot] = held
        for address, words in zip(self._code.inputs[slot], to_words(values, self._input_shapes[slot])):
            self._column(address, cycles)[:] = words

    def run_all(self, inputs: Mapping[Slot, Column], cycles: int) -> list[Column]:
        """Like `run`, for any number of cycles, into columns of their own."""
        parts = []
        for start in range(0, cycles, self.block):
            stop = min(cycles, start + self.block)
            outputs = self.run({slot: values[start:stop] for slot, values in inputs.items()}, stop - start)
            parts.append([values.copy() for values in outputs])
        return [np.concatenate(pieces) for pieces in zip(*parts)]

    def run(self, inputs: Mapping[Slot, Column], cycles: int) -> list[Column]:
        for slot in self._code.inputs:
            self._give(slot, inputs[slot], cycles)
        self._run(cycles)
        if too_many := -cycles % LANES:  # the last pass of vectors ran past the last cycle
            histories = self._column(0, self._code.history_words).view(np.int32)
            histories[too_many:] = histories[:-too_many]
        return [values[:cycles] if self._streams else unpacked(values[:cycles]) for values in self._outputs]
