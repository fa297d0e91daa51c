"""Simulates a question for many steps, which goes far deeper than any solver."""

import time
from collections.abc import Mapping

from pixyhw.ir.graph import Graph
from pixyhw.limits import deep_recursion
from pixyhw.passes.optimise import Resources, for_hardware
from pixyhw.prove.question import Frames
from pixyhw.schedule.offsets import earliest
from pixyhw.schedule.place_registers import place_registers

SIMULATED_STEPS = 100_000


def first_failure(graph: Graph, steps: int, deadline: float) -> int | None:
    """The first step at which the one output is true, if the graph has no inputs and so only one run."""
    return None if graph.has("input") else first_failure_under(graph, [{}], steps, deadline)


def first_failure_under(graph: Graph, frames: Frames, steps: int, deadline: float) -> int | None:
    """The same for one run of any graph: these inputs, and then the last of them for ever."""
    if time.monotonic() >= deadline:
        return None
    import numpy as np

    from pixyhw.simulate.columns import Column, column
    from pixyhw.simulate.jit_engine import JitEngine

    with deep_recursion():
        graph = for_hardware(graph, Resources())
        netlist = place_registers(graph, earliest(graph), [None])
    given: Mapping[int, Column] = {
        cell.attr: column([frame.get(cell.attr, 0) for frame in frames], cell.shape)
        for cell in netlist.cells
        if cell.op == "input"
    }
    engine, cycle = JitEngine(netlist), 0
    while cycle < steps and time.monotonic() < deadline:
        count = min(engine.block, steps - cycle)
        rows = np.minimum(np.arange(cycle, cycle + count), len(frames) - 1)
        (failed,) = engine.run({index: values[rows] for index, values in given.items()}, count)
        if failed.any():
            return cycle + int(failed.argmax()) - netlist.latency
        cycle += count
    return None
