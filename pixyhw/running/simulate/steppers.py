"""Turns cycles into steps: hides a circuit's latency and lanes, so that every engine gives the same blocks."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import Slot, paired
from pixyhw.running.traces.columns import Block, Column, alike, by_slot
from pixyhw.running.traces.stimulus import Stimulus

ENGINES = ("amaranth", "reference", "jit", "netlist")


class Engine(Protocol):
    block: int  # the most cycles that one call may ask for

    def run(self, inputs: Mapping[Slot, Column], cycles: int) -> list[Column]: ...


def engine_class(name: str) -> Callable[[Netlist], Engine]:
    if name == "amaranth":
        from pixyhw.running.engines.amaranth_engine import AmaranthEngine

        return AmaranthEngine
    from pixyhw.running.engines.jit_engine import JitEngine

    return partial(JitEngine, streams=True)


class Stepper:
    def __init__(self, engine: Engine, latency: int, lanes: int, stimulus: Stimulus) -> None:
        self._engine, self._lanes, self._stimulus = engine, lanes, stimulus
        self._cycle = self._step = 0
        self.block = engine.block * lanes
        self.warm_up = Block(0, latency * lanes, paired(self._cycles(latency))).copy() if latency else None

    def take(self, steps: int) -> Block:
        """Only the last call may ask for a number of steps that does not fill the lanes."""
        columns = self._cycles(-(-steps // self._lanes))
        self._step += steps
        return Block(self._step - steps, steps, paired([column[:steps] for column in columns]))

    def _cycles(self, count: int) -> Sequence[Column]:
        most = self._engine.block
        if count <= most:
            return self._run(count)
        parts = [[column.copy() for column in self._run(min(most, count - done))] for done in range(0, count, most)]
        return [np.concatenate(pieces) for pieces in zip(*parts)]

    def _run(self, cycles: int) -> list[Column]:
        lanes = self._lanes
        given = self._stimulus.packed_block(self._cycle * lanes, cycles * lanes).streams
        self._cycle += cycles
        outputs = self._engine.run(by_slot(given, lanes), cycles)
        if lanes == 1:
            return outputs
        each = len(outputs) // lanes
        return [_interleaved(outputs[at::each]) for at in range(each)]


def _interleaved(lanes: Sequence[Column]) -> Column:
    lanes = alike(lanes)
    return np.stack(lanes, axis=1).reshape(-1, *lanes[0].shape[1:])
