"""Schedules a graph for a clock rate."""

from collections.abc import Sequence

from pixyhw.chips import Chip
from pixyhw.errors import Diagnostic, Span
from pixyhw.ir.graph import Graph, cycles_taken, gaps
from pixyhw.options import spell_rate
from pixyhw.passes.optimise import Resources, for_hardware
from pixyhw.schedule.delay_model import HIGH, DelayModel, Timing, delay_model
from pixyhw.schedule.fewest_registers import fewest_registers
from pixyhw.schedule.offsets import Schedule, with_least_latency
from pixyhw.schedule.pipeline import Bottleneck, Pipeline

_CHAIN_LENGTHS = (2, 1, 3, 4, 8)
_SHOWN_LINES = 8


def schedule_for_rate(
    graph: Graph, resources: Resources, chip: Chip, hz: float
) -> tuple[Graph, Schedule, list[Diagnostic]]:
    """Takes a simplified graph. Multipliers are tried in several shapes, and the smallest that is fast enough wins."""
    model = delay_model(chip.family)
    resources = resources._replace(longest_carry=model.longest_carry(hz))
    multiplies = any(node.op == "mul" and graph.constant(node.args[1]) is None for node in graph.nodes)
    candidates = []
    for rows in _CHAIN_LENGTHS if multiplies and len(graph.nodes) < 2000 else _CHAIN_LENGTHS[:1]:
        timing = Timing(for_hardware(graph, resources._replace(rows_per_chain=rows)), model)
        pipeline = Pipeline(timing, max(0.0, model.budget(hz)))
        latency = with_least_latency(timing.graph, pipeline.offsets).latency
        schedule = Schedule(fewest_registers(pipeline, latency), latency)
        worst = max(pipeline.bottlenecks, default=None)
        candidates.append(
            (
                round(worst.time, 1) if worst else 0,
                sum(estimated_cells(timing, schedule)),
                rows,
                timing,
                schedule,
                worst,
            )
        )
    *_, timing, schedule, worst = min(candidates, key=lambda candidate: candidate[:3])
    return timing.graph, schedule, [_out_of_reach(timing.graph, worst, model, hz)] if worst else []


def estimated_cells(timing: Timing, schedule: Schedule) -> list[float]:
    """Roughly how many logic cells each node takes, with the registers after it."""
    graph, offsets = timing.graph, schedule.offsets
    waits: list[list[int]] = [[] for _ in graph.nodes]
    for index, node in enumerate(graph.nodes):
        for source, gap in gaps(graph, index):
            waits[source].append(offsets[index] - offsets[source] - (0 if node.op == "stage" else gap))
    for output in graph.outputs:
        waits[output].append(schedule.latency - offsets[output])
    cells = []
    for index, node in enumerate(graph.nodes):
        bits = timing.live_bits(index) if graph.constant(index) is None else 0
        registers = bits * max(waits[index], default=0)
        if timing.is_wiring(index) or cycles_taken(node):
            cells.append(float(registers))
        else:
            cells.append(timing.luts(index) + registers - bits * (min(waits[index], default=0) > 0))
    return cells


def slowest_path(timing: Timing, offsets: Sequence[int]) -> tuple[float, list[int]]:
    """The estimated clock rate, and the nodes of the path that sets it, first to last."""
    arrivals = timing.arrivals(offsets)
    end = max(arrivals, key=lambda index: arrivals[index][HIGH].time)
    return timing.model.rate(arrivals[end][HIGH].time), [index for index, _ in timing.path(end, arrivals)][::-1]


def source_lines(graph: Graph, nodes: Sequence[int]) -> list[tuple[Span, str]]:
    """One place for each line of source that a path crosses, with the stream there."""
    lines: dict[tuple[str, int], tuple[Span, str]] = {}
    for index in nodes:
        if origin := graph.nodes[index].origin:
            lines.setdefault((origin.span.source.name, origin.span.line), (origin.span, origin.stream))
    return list(lines.values())


def _out_of_reach(graph: Graph, worst: Bottleneck, model: DelayModel, hz: float) -> Diagnostic:
    labels = [(span, f"in `{stream}`") for span, stream in source_lines(graph, worst.nodes)[:_SHOWN_LINES]]
    allowed = spell_rate(float(f"{model.rate(worst.time):.3g}"))
    if worst.is_loop:
        message = f"a feedback loop allows about {allowed}, not {spell_rate(hz)}"
        advice = "shorten the loop, narrow its values, or put another `fby` in it for the compiler to move"
    else:
        message, advice = f"one operation allows about {allowed}, not {spell_rate(hz)}", "ask for a lower `--freq`"
    return Diagnostic("warning", message, labels, [advice, "this is an estimate; `synth` measures the routed design"])
