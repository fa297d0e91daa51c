"""Schedules a graph for a clock rate."""

from collections.abc import Sequence

from pixyhw.chips import Chip
from pixyhw.errors import Diagnostic
from pixyhw.ir.graph import Graph, cycles_taken, gaps
from pixyhw.ir.node import one_per_line
from pixyhw.options import spell_rate
from pixyhw.passes.optimise import Resources, for_hardware
from pixyhw.schedule.delay_model import HIGH, DelayModel, Timing, delay_model
from pixyhw.schedule.estimates import estimated_cells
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


def _out_of_reach(graph: Graph, worst: Bottleneck, model: DelayModel, hz: float) -> Diagnostic:
    origins = one_per_line(origin for index in worst.nodes if (origin := graph.nodes[index].origin))
    labels = [(span, f"in `{stream}`") for span, stream in origins[:_SHOWN_LINES]]
    allowed = spell_rate(float(f"{model.rate(worst.time):.3g}"))
    if worst.is_loop:
        message = f"a feedback loop allows about {allowed}, not {spell_rate(hz)}"
        advice = "shorten the loop, narrow its values, or put another `fby` in it for the compiler to move"
    else:
        message, advice = f"one operation allows about {allowed}, not {spell_rate(hz)}", "ask for a lower `--freq`"
    return Diagnostic("warning", message, labels, [advice, "this is an estimate; `synth` measures the routed design"])
