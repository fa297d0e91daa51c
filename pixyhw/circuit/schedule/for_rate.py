"""Schedules a graph for a clock rate."""

from math import floor, log10
from typing import Any, NamedTuple

from pixyhw.circuit.cost.delay import HIGH
from pixyhw.circuit.cost.estimates import estimated_cells
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.timing import Timing
from pixyhw.circuit.passes.optimise import Resources, for_hardware
from pixyhw.circuit.schedule.fewest_registers import fewest_registers
from pixyhw.circuit.schedule.pipeline import Bottleneck, Pipeline
from pixyhw.core.errors import Code, Diagnostic
from pixyhw.core.ir.graph import Delay, Graph, gaps
from pixyhw.core.ir.node import one_per_line
from pixyhw.core.ir.offsets import Schedule, waits, with_least_latency
from pixyhw.core.ir.operators import Less, Mul, Sub
from pixyhw.core.rates import spell_rate

_CHAIN_LENGTHS = (1, 3, 4, 8)
_LARGEST_SEARCHED = 1200
_PRICE_OF_SAFETY = 1.2
_SHOWN_LINES = 8
_TIGHT = 0.75
_FOR_SLOW_LOOPS: tuple[dict[str, Any], ...] = ({"compare_early": True}, {"both_outcomes": True})


class Attempt(NamedTuple):
    resources: Resources
    graph: Graph
    schedule: Schedule
    cells: float
    worst: Bottleneck | None
    costs: CostModel

    @property
    def cycles_over(self) -> int:
        most = self.resources.most_latency
        return 0 if most is None else max(0, self.schedule.latency - most)

    def rank(self) -> tuple[int, float, float]:
        return self.cycles_over, round(self.worst.time, 1) if self.worst else 0, self.cells


def schedule_for_rate(graph: Graph, resources: Resources, hz: float) -> tuple[Graph, Schedule, list[Diagnostic]]:
    """Takes a simplified graph. Arithmetic is tried in several shapes, and the smallest that is fast enough wins."""
    costs = resources.costs.with_margin()
    best = _smallest(graph, resources, costs, hz)
    is_pipelined = best.schedule.latency or any(best.schedule.offsets)
    if not best.worst and is_pipelined and len(best.graph.nodes) <= _LARGEST_SEARCHED:
        # Near a chip's limit the safety margin can double a circuit. Trying more placements is the better buy then.
        bold = _smallest(graph, resources, resources.costs, hz)
        is_worth_it = bold.cycles_over < best.cycles_over or best.cells > _PRICE_OF_SAFETY * bold.cells
        best = bold if not bold.worst and bold.cycles_over <= best.cycles_over and is_worth_it else best
    return best.graph, best.schedule, [_out_of_reach(best.graph, best.worst, best.costs, hz)] if best.worst else []


def first_attempt(graph: Graph, resources: Resources, hz: float) -> Attempt:
    """Enough to compare two graphs by."""
    costs = resources.costs.with_margin()
    return _attempt(graph, resources._replace(longest_carries=costs.delay.longest_carries(hz)), costs, hz)


def _smallest(graph: Graph, resources: Resources, costs: CostModel, hz: float) -> Attempt:
    resources = resources._replace(longest_carries=costs.delay.longest_carries(hz))
    best = _attempt(graph, resources, costs, hz)
    if best.worst and not best.worst.is_loop:  # a large design's longer wires leave less time for each carry
        shorter = resources._replace(longest_carries=costs.delay.longest_carries(1.25 * hz))
        best = min(best, _attempt(graph, shorter, costs, hz), key=Attempt.rank)
    for remedy in _FOR_SLOW_LOOPS:
        if best.worst and best.worst.is_loop:
            best = min(best, _attempt(graph, best.resources._replace(**remedy), costs, hz), key=Attempt.rank)
    if len(best.graph.nodes) <= _LARGEST_SEARCHED:
        multiplies = any(isinstance(node, Mul) and graph.constant(node.b) is None for node in graph.nodes)
        variants: list[dict[str, Any]] = [{"rows_per_chain": rows} for rows in _CHAIN_LENGTHS if multiplies]
        if graph.has(Delay) and graph.has(Mul, Sub):
            variants.append({"negate_products": True})
        if best.graph.has(Sub, Less):
            variants.append({"invert_early": True})
        for variant in variants:
            best = min(best, _attempt(graph, best.resources._replace(**variant), costs, hz), key=Attempt.rank)
    return best


def _attempt(graph: Graph, resources: Resources, costs: CostModel, hz: float) -> Attempt:
    graph, offsets = for_hardware(graph, resources), list[int]()
    for final in (False, True):  # the first schedule only tells the second the fan-outs
        timing = Timing(graph, costs, offsets)
        pipeline = Pipeline(timing, max(0.0, timing.costs.delay.budget(hz)), moves_loops=final)
        offsets = pipeline.offsets
    latency = with_least_latency(timing.graph, pipeline.offsets).latency
    schedule = _with_delays_late(timing, Schedule(fewest_registers(pipeline, latency), latency))
    has_room = resources.most_latency is None or latency < resources.most_latency
    if has_room and _better_read_from_registers(timing, schedule, hz):
        schedule = schedule._replace(latency=latency + 1)
    return Attempt(
        resources,
        timing.graph,
        schedule,
        sum(estimated_cells(timing, schedule)),
        max(pipeline.bottlenecks, default=None),
        timing.costs,
    )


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


def _out_of_reach(graph: Graph, worst: Bottleneck, costs: CostModel, hz: float) -> Diagnostic:
    origins = one_per_line(origin for index in worst.nodes if (origin := graph.origins[index]))
    labels = [(span, f"in `{stream}`") for span, stream in origins[:_SHOWN_LINES]]
    rate = costs.delay.rate(worst.time)
    allowed = spell_rate(rate - rate % 10 ** (floor(log10(rate)) - 2))  # three digits, and never rounded up to `hz`
    if worst.is_loop:
        message = f"a feedback loop allows about {allowed}, not {spell_rate(hz)}"
        advice = "shorten the loop, narrow its values, or put another `fby` in it for the compiler to move"
    else:
        message, advice = f"one operation allows about {allowed}, not {spell_rate(hz)}", "ask for a lower `--freq`"
    notes = [advice, "this is an estimate; `synth` measures the routed design"]
    return Code.SLOW.warning(message, labels, notes)
