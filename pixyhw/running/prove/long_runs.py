"""Simulates a question for many steps, which goes far deeper than any solver."""

import time
from typing import TYPE_CHECKING

from pixyhw.circuit.passes.optimise import LOGIC_ALONE, for_hardware
from pixyhw.circuit.schedule.place_registers import Output, place_registers
from pixyhw.circuit.solvers.question import Frames
from pixyhw.core.ir.graph import Graph, Input
from pixyhw.core.ir.netlist import Array, Netlist, Register, Unexpanded
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.offsets import earliest
from pixyhw.core.limits import deep_recursion

if TYPE_CHECKING:
    from pixyhw.running.traces.columns import Column

SIMULATED_STEPS = 100_000


def first_failure(graph: Graph, steps: int, deadline: float) -> int | None:
    """The first step at which the one output is true, if the graph has no inputs and so only one run."""
    return None if graph.has(Input) else first_failure_under(graph, [{}], steps, deadline)


def first_failure_under(graph: Graph, frames: Frames, steps: int, deadline: float) -> int | None:
    """The same for one run of any graph: these inputs, and then the last of them for ever."""
    if time.monotonic() >= deadline:
        return None
    import numpy as np

    from pixyhw.running.engines.jit_engine import JitEngine

    with deep_recursion():
        graph = for_hardware(graph, LOGIC_ALONE)
        netlist = place_registers(graph, earliest(graph), [Output()])
    given = frame_columns(netlist, frames)
    engine, cycle = JitEngine(netlist), 0
    while cycle < steps and time.monotonic() < deadline:
        count = min(engine.block, steps - cycle)
        rows = np.minimum(np.arange(cycle, cycle + count), len(frames) - 1)
        (failed,) = engine.run({slot: values[rows] for slot, values in given.items()}, count)
        if failed.any():
            return cycle + int(failed.argmax()) - netlist.latency
        cycle += count
    return None


def repeats_without_failing(netlist: Netlist, deadline: float) -> bool:
    """Whether a question with no inputs comes back to a state that it has been in, before its output is ever true."""
    if any(isinstance(cell.op, Input | Array | Unexpanded) for cell in netlist.cells):
        return False
    import numpy as np

    from pixyhw.running.engines.jit_engine import JitEngine

    registers = [index for index, cell in enumerate(netlist.cells) if isinstance(cell.op, Register)]
    engine = JitEngine(netlist._replace(outputs=[*netlist.outputs, *registers]))
    marked, blocks = None, 0
    while time.monotonic() < deadline:
        failed, *state = engine.run({}, engine.block)
        if failed.any():
            return False
        if marked is not None and np.all([values == mark for values, mark in zip(state, marked)], axis=0).any():
            return True
        blocks += 1
        if blocks.bit_count() == 1:  # Brent's method: the mark moves on ever more seldom
            marked = [values[-1] for values in state]
    return False


def frame_columns(netlist: Netlist, frames: Frames) -> "dict[Slot, Column]":
    """A solver's inputs, for an engine. Those that did not matter are 0."""
    from pixyhw.running.traces.columns import column

    shapes = netlist.input_shapes()
    return {slot: column([frame.get(slot, 0) for frame in frames], shape) for slot, shape in shapes.items()}
