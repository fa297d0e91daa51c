"""All that the tests know of which passes there are, what each is called, and in what order they run."""

from functools import partial

from pixyhw.circuit import compiler
from pixyhw.circuit.cost.delay import Carries
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.passes.guard_writes import guard_writes
from pixyhw.circuit.passes.optimise import SIMPLIFY, Resources, hardware_passes
from pixyhw.circuit.passes.use_sprams import banks_of, use_sprams
from pixyhw.circuit.schedule.fewest_registers import fewest_registers
from pixyhw.circuit.schedule.for_rate import _with_delays_late
from pixyhw.circuit.schedule.pipeline import Pipeline
from pixyhw.core.ir.graph import Ram
from pixyhw.core.ir.offsets import Schedule, with_least_latency

# Functions from a graph to a graph that only run other passes.
SEQUENCES = {"simplify", "for_hardware"}


def _named(passes):
    return {one.name: lambda form, one=one: one.run(form, *one.settings) for one in passes if one.is_chosen}


def with_every_pass(chip):
    return Resources(
        CostModel.of(chip),
        chip.block_rams,
        chip.dsps,
        Carries(6, 6, 24),
        invert_early=True,
        compare_early=True,
        speculate=True,
    )


def graph_passes(resources):
    """Graph to graph, from lowering onwards."""
    return _named([*SIMPLIFY, *hardware_passes(resources)])


def memory_passes(spram_rows):
    """Graph to graph. Each is by itself, on a simplified graph whose `ram`s suit it."""

    def in_sprams(graph, doubled):
        rams = [index for index, node in enumerate(graph.nodes) if isinstance(node, Ram)]
        return use_sprams(graph, banks_of(graph, rams, doubled), spram_rows)

    return {
        "guard_writes": guard_writes,
        "use_sprams": partial(in_sprams, doubled=False),
        "use_sprams_doubled": partial(in_sprams, doubled=True),
    }


def schedule_passes(timing, hz):
    """Schedule to schedule, from the earliest onwards."""

    def pipeline(moves_loops):
        return Pipeline(timing, timing.costs.delay.budget(hz), moves_loops)

    return {
        "pipeline": lambda _: with_least_latency(timing.graph, pipeline(False).offsets),
        "retime_loops": lambda _: with_least_latency(timing.graph, pipeline(True).offsets),
        "fewest_registers": lambda old: Schedule(fewest_registers(pipeline(True), old.latency), old.latency),
        "delays_late": partial(_with_delays_late, timing),
    }


def netlist_passes(blocks):
    """Netlist to netlist, from the placing of registers onwards."""
    return _named(compiler.netlist_passes(blocks))
