"""Schedules a graph for a clock rate."""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.circuit.cost.delay import HIGH
from pixyhw.circuit.cost.estimates import estimated_cells
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.timing import Timing
from pixyhw.circuit.passes.manager import PassManager, Step, Timed
from pixyhw.circuit.passes.optimise import Resources, hardware_passes
from pixyhw.circuit.schedule.attempt import Attempt
from pixyhw.circuit.schedule.fewest_registers import fewest_registers
from pixyhw.circuit.schedule.pipeline import Bottleneck, Pipeline
from pixyhw.core.ir.graph import Delay, Graph, gaps
from pixyhw.core.ir.offsets import Schedule, waits, with_least_latency

_TIGHT = 0.75


class _Pipelined(NamedTuple):
    schedule: Schedule
    steps: Sequence[Step]
    costs: CostModel
    cells: float
    worst: Bottleneck | None


def first_attempt(graph: Graph, resources: Resources, hz: float, passes: PassManager) -> Attempt:
    """Enough to compare two graphs by."""
    costs = resources.costs.with_margin()
    return attempt_for_rate(
        graph, resources._replace(longest_carries=costs.delay.longest_carries(hz)), costs, hz, passes
    )


def attempt_for_rate(graph: Graph, resources: Resources, costs: CostModel, hz: float, passes: PassManager) -> Attempt:
    """Settings that lead to one graph share its schedule."""
    steps: list[Step] = []
    graph = passes.run(hardware_passes(resources), graph, steps)
    found = passes.kept(_pipelined, graph, costs, hz, resources.most_latency, passes.left_out)
    return Attempt(resources, graph, found.schedule, [*steps, *found.steps], found.costs, found.cells, found.worst)


def _pipelined(
    graph: Graph, costs: CostModel, hz: float, most_latency: int | None, left_out: frozenset[str]
) -> _Pipelined:
    steps: list[Step] = []

    def record(name: str, schedule: Schedule) -> Schedule:
        steps.append(Step(name, Timed(graph, schedule), name not in left_out))
        return schedule

    schedule = Schedule((), 0)
    for name in ("schedule", "retime_loops"):  # the first only tells the second the fan-outs
        timing, moves_loops = Timing(graph, costs, schedule.offsets), name == "retime_loops" and name not in left_out
        pipeline = _earliest(timing, max(0.0, timing.costs.delay.budget(hz)), moves_loops)
        schedule = record(name, with_least_latency(graph, pipeline.offsets))
    if "fewest_registers" not in left_out:
        schedule = schedule._replace(offsets=fewest_registers(pipeline, schedule.latency))
    record("fewest_registers", schedule)
    if "delays_late" not in left_out:
        schedule = _with_delays_late(timing, schedule)
    has_room = most_latency is None or schedule.latency < most_latency
    if has_room and _better_read_from_registers(timing, schedule, hz):
        schedule = schedule._replace(latency=schedule.latency + 1)
    record("delays_late", schedule)
    cells = sum(estimated_cells(timing, schedule))
    return _Pipelined(schedule, steps, timing.costs, cells, max(pipeline.bottlenecks, default=None))


def _earliest(timing: Timing, budget: float, moves_loops: bool) -> Pipeline:
    """With its loops kept whole, unless that adds latency."""
    whole = Pipeline(timing, budget, moves_loops, mends_loops=moves_loops)
    if not whole.has_mended:
        return whole
    cut = Pipeline(timing, budget, moves_loops)
    return min(whole, cut, key=lambda one: with_least_latency(timing.graph, one.offsets).latency)


def _with_delays_late(timing: Timing, schedule: Schedule) -> Schedule:
    """Moves a register from just after a delay to just before it, where other readers of the value can share it."""
    graph, offsets = timing.graph, list(schedule.offsets)
    first_read = dict.fromkeys(graph.outputs, schedule.latency)
    for user in range(len(graph.nodes)):
        for source, gap in gaps(graph, user):
            first_read[source] = min(first_read.get(source, offsets[user] - gap), offsets[user] - gap)
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Delay) and offsets[index] < min(first_read[index], offsets[node.a]):
            offsets[index] += 1
    return schedule._replace(offsets=offsets)


def _better_read_from_registers(timing: Timing, schedule: Schedule, hz: float) -> bool:
    """Whether an output leaves a loop's logic with little time to spare, and every output has a register already.

    A LUT that feeds only a flip-flop shares its cell. With a second reader it cannot, and the loop gets a wire more.
    """
    graph, (offsets, latency) = timing.graph, schedule
    outputs = [output for output in graph.outputs if graph.constant(output) is None]
    taps = waits(graph, schedule)
    if not outputs or any(max(taps[output]) <= latency - offsets[output] for output in outputs):
        return False
    arrivals, loops, tight = timing.arrivals(offsets), graph.loops(), _TIGHT * timing.costs.delay.budget(hz)
    return any(offsets[at] == latency and at in loops and arrivals[at][HIGH].time > tight for at in outputs)
