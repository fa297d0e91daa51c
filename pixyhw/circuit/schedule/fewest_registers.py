"""Moves a pipeline's registers to where they cost the fewest logic cells, by linear programming.

Every constraint bounds a difference of two variables, so the simplex method's answers are whole numbers. Timing
constraints are too many to list; those that an answer breaks are added, and the solver resumes.
"""

from collections.abc import Sequence
from math import inf

from pixyhw.circuit.cost.delay import HIGH
from pixyhw.circuit.schedule.pipeline import SLACK, Pipeline
from pixyhw.core.external.linear_programs import DifferenceProgram, Row
from pixyhw.core.ir.graph import cycles_taken
from pixyhw.core.ir.node import Ahead, Leaf
from pixyhw.core.ir.offsets import unbuffered

_LARGEST_GRAPH = 8000  # bounds the solver's memory; past this or the solver's limits, the earliest schedule is kept
_MOST_ROUNDS = 200
_EARLINESS = 1e-4  # breaks ties


def fewest_registers(pipeline: Pipeline, latency: int) -> Sequence[int]:
    """Offsets with the same latency and limits. Loops keep their own registers where they are."""
    graph, packing, area = pipeline.graph, pipeline.timing.packing, pipeline.timing.costs.area
    count = len(graph.nodes)
    if not latency or count > _LARGEST_GRAPH:
        return pipeline.offsets
    # After the offsets come: when each node is last read, when it is first read, and the latency.
    last, first, end = count, 2 * count, 3 * count
    costs = [_EARLINESS] * count + [0.0] * (2 * count + 1)
    rows: list[Row] = []
    for index in range(count):
        bits = 0 if graph.constant(index) is not None else packing.words[index].live_bits
        register = area.register(bits)
        shared = 0 if packing.is_wiring[index] or cycles_taken(graph.nodes[index]) else area.figures.packed * register
        costs[index] += shared - register
        costs[last + index], costs[first + index] = register, -shared
        rows += [(last + index, index, 0), (index, first + index, -1)]
    reads = [(index, source, gap) for index in range(count) for source, gap in pipeline.gaps[index]]
    for user, source, gap in reads + [(end, output, 0) for output in graph.outputs]:
        free = gap if user == end else unbuffered(graph, user, gap)
        rows.append((user, source, gap))
        while isinstance(node := graph.nodes[source], Ahead):  # it is a tap of its operand's registers
            source, free = node.a, free + 1
        rows += [(last + source, user, -free), (user, first + source, free)]
    for loop in pipeline.loops:
        for index in loop[1:]:
            apart = pipeline.offsets[index] - pipeline.offsets[loop[0]]
            rows += [(index, loop[0], apart), (loop[0], index, -apart)]
    upper = [0 if isinstance(node, Leaf) else inf for node in graph.nodes] + [inf] * (2 * count) + [latency]
    solver = DifferenceProgram(costs, [0] * end + [latency], upper)
    for _ in range(_MOST_ROUNDS):
        solution = solver.solve(rows)
        if solution is None:
            break
        offsets = solution[:count]
        if not (rows := _broken_paths(pipeline, offsets)):
            return offsets
    return pipeline.offsets


def _broken_paths(pipeline: Pipeline, offsets: Sequence[int]) -> list[Row]:
    """For each node that is late, the shortest path into it that needs a register somewhere."""
    arrivals, rows = pipeline.timing.arrivals(offsets), []
    for index, limit in enumerate(pipeline.limits):
        if arrivals[index][HIGH].time > limit + SLACK:
            path = pipeline.timing.path(index, arrivals, limit + SLACK)
            rows.append((index, path[-1][0], 1.0 - sum(arc.shift for _, arc in path[:-1] if arc)))
    return rows
