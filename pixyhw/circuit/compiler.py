"""The way through: source to flat program, and flat program to circuit."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pixyhw.circuit.backend.ports import Terminals, terminals
from pixyhw.circuit.checks.deadlines import missed_deadlines
from pixyhw.circuit.checks.never_starts import left_side_is_nil
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.linking import link, may_start_late
from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.options import Options
from pixyhw.circuit.passes.optimise import Resources, simplify
from pixyhw.circuit.passes.place_memories import blocks_wanted
from pixyhw.circuit.passes.unroll import unroll
from pixyhw.circuit.schedule.fill_blocks import fill_blocks
from pixyhw.circuit.schedule.find_enables import find_enables
from pixyhw.circuit.schedule.late_outputs import latency_refusal
from pixyhw.circuit.schedule.merge_flags import merge_flags
from pixyhw.circuit.schedule.no_rate import schedule_unpipelined
from pixyhw.circuit.schedule.place_registers import Output, place_registers, stream_outputs
from pixyhw.core.errors import Diagnostic, Source
from pixyhw.core.ir.flat_nodes import Accepted
from pixyhw.core.ir.graph import Graph, Ram
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import unpaired
from pixyhw.core.ir.offsets import Schedule
from pixyhw.core.ir.program import Program
from pixyhw.core.ir.system import Region, System, Timeline, as_one_region
from pixyhw.core.ir.types import shape_of
from pixyhw.core.limits import deep_recursion
from pixyhw.frontend.flatten.context import BoardTiming
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.flatten import Entry, flatten
from pixyhw.frontend.flatten.modules import Module, load, redefine
from pixyhw.frontend.syntax import tree
from pixyhw.targets.interface.chip import NO_DSPS, Chip

if TYPE_CHECKING:
    from pixyhw.circuit.spread.summary import Summary


class ScheduledRegion(NamedTuple):
    """A region's optimised graph with its offsets. Its latency is final here."""

    program: Program
    graph: Graph
    schedule: Schedule
    warnings: Sequence[Diagnostic]
    spreads: Sequence["Summary"]
    plain: Graph  # of one lane, before any hardware is chosen


class Scheduled(NamedTuple):
    """A whole program, with each of its regions scheduled."""

    program: Program
    chip: Chip
    lanes: int
    system: System[ScheduledRegion]

    @property
    def regions(self) -> list[ScheduledRegion]:
        return [region.body for region in self.system.regions]

    @property
    def timeline(self) -> Timeline:
        return self.system.timeline(lambda region: region.schedule.latency)

    @property
    def warnings(self) -> list[Diagnostic]:
        return [warning for region in self.regions for warning in region.warnings]

    def netlist(self, build: Callable[[ScheduledRegion, list[Output], bool], Netlist], stalls: bool) -> Netlist:
        """`build` makes that of a region, from its outputs and whether it needs an enable."""

        def of_region(region: Region[ScheduledRegion]) -> Netlist:
            outputs = stream_outputs(shape_of(port.type) for port in region.outputs) * self.lanes
            return build(region.body, outputs, stalls or may_start_late(self.system, region.name))

        return link(self.system.map(of_region), self.lanes, stalls)


class Circuit(NamedTuple):
    netlist: Netlist
    ports: Terminals


def read_program(
    source: Source, path: Path | None, options: Options, specification: bool = False, latency: int = 0
) -> tuple[Program, list[Diagnostic]]:
    """The flat program and its warnings, if it is to have this latency.

    In a specification the arms of a `choose` may overlap.
    """
    options.check()
    with deep_recursion():
        return program_of(load(source, path, options.include), options, specification, latency)


def program_of(
    modules: Sequence[Module],
    options: Options,
    specification: bool = False,
    latency: int = 0,
    may_run_tools: bool = True,
) -> tuple[Program, list[Diagnostic]]:
    """The same, from files that are parsed. The caller allows deep recursion."""
    redefine(modules[-1], options.defines, strict=not options.shares_options)
    declared = [one.name for one in modules[-1].declarations if isinstance(one, tree.Named)]
    entry = Entry(options.top if not options.shares_options or options.top in declared else None, options.test)
    homes = {module.source: module.folder for module in modules}
    files = DataFiles(homes, modules[-1].folder, options.include, may_run_tools)
    timing = BoardTiming(round(options.clock_hz), options.pin_delay(latency))
    program = flatten(modules, files, entry, timing, options.schedule == "registered", specification)
    program = program._replace(data_files=[*[path for path, _ in files.read_so_far], *sorted(files.verilog)])
    warnings = [*files.warnings, *left_side_is_nil(program)]
    if not program.cases:
        return program, warnings
    from pixyhw.circuit.checks.coverage import check_cases

    return program, [*warnings, *check_cases(program, specification)]


def schedule_program(program: Program, options: Options, least_latency: int = 0) -> Scheduled:
    system = as_one_region(program).map(lambda region: schedule_region(region.body, options, least_latency))
    return Scheduled(program, options.chip, options.unroll, system)


def schedule_region(program: Program, options: Options, least_latency: int = 0) -> ScheduledRegion:
    hz, chip, wanted = options.target_hz, options.chip, options.latency
    dsps = chip.dsps if max(options.freq or 0, options.fastest_hz) <= chip.dsps.max_hz else NO_DSPS
    # A product in a DSP block is not worth making an answer late, in a program that does not allow for that.
    dsps_add_latency = bool(hz) or wanted is not None or program.reads_pin_delay or not program.deadlines
    resources = Resources(
        CostModel.of(chip), chip.block_rams, dsps, dsps_add_latency=dsps_add_latency, most_latency=wanted
    )
    least_latency = max(least_latency, wanted or 0, program.least_latency if options.unroll == 1 else 0)
    with deep_recursion():
        lowering, spreads = _lowered(program, resources, options)
        plain = simplify(lowering.graph(unpaired(lowering.results())))
        simplified, kept_out = plain, list[Diagnostic]()
        if options.unroll > 1:
            simplified = simplify(unroll(simplified, options.unroll, len(program.inputs)))
        elif _needs_sprams(simplified, options):
            from pixyhw.circuit.large_memories import with_sprams

            simplified, kept_out = with_sprams(lowering, chip)
        graph, schedule, warnings = _schedule(simplified, resources, options, least_latency)
        if hz and wanted and schedule.latency > wanted:  # leave all the cycles to the pipeline
            tighter = _schedule(simplified, resources._replace(most_latency=0), options, least_latency)
            if tighter[1].latency < schedule.latency:
                graph, schedule, warnings = tighter
        if wanted is not None and schedule.latency > wanted:
            raise latency_refusal(graph, schedule, wanted)
        warnings += [*kept_out, *missed_deadlines(program, options, schedule.latency)]
    return ScheduledRegion(program, graph, schedule, warnings, spreads, plain)


def _lowered(program: Program, resources: Resources, options: Options) -> tuple[Lowering, Sequence["Summary"]]:
    """Under `--unroll` a cycle is several steps, so a spread call keeps its plain circuit."""
    if options.unroll > 1 or not any(isinstance(program.nodes[index], Accepted) for index in program.order):
        return Lowering(program), ()
    from pixyhw.circuit.spread.fold import lower_with_machines
    from pixyhw.circuit.spread.strategy import Budget

    hz = options.target_hz or options.fastest_hz
    budget = Budget(resources.block_rams, resources.dsps, resources.costs, hz, is_pipelined=bool(options.target_hz))
    return lower_with_machines(program, resources, budget)


def _needs_sprams(graph: Graph, options: Options) -> bool:
    blocks = options.chip.block_rams
    if not options.chip.sprams.available or not graph.has(Ram):
        return False
    return sum(blocks_wanted(graph, blocks).values()) > blocks.available


def _schedule(
    graph: Graph, resources: Resources, options: Options, least_latency: int
) -> tuple[Graph, Schedule, list[Diagnostic]]:
    if hz := options.target_hz:
        from pixyhw.circuit.schedule.for_rate import schedule_for_rate

        graph, schedule, warnings = schedule_for_rate(graph, resources, hz)
    else:
        (graph, schedule), warnings = schedule_unpipelined(graph, resources), []
    return graph, schedule._replace(latency=max(schedule.latency, least_latency)), warnings


def handshake_warnings(scheduled: Scheduled, options: Options) -> list[Diagnostic]:
    """Apart from the schedule's own, since finding the ways out schedules the program again."""
    late = [region for region in scheduled.regions if region.schedule.latency and not options.test]
    return [warning for region in late for warning in _late_handshakes(region, options)]


def _late_handshakes(region: ScheduledRegion, options: Options) -> list[Diagnostic]:
    from pixyhw.circuit.checks.handshakes import find_handshakes
    from pixyhw.circuit.checks.late_handshakes import late_handshake

    def trial(other: Options) -> tuple[Graph, Sequence[Diagnostic]]:
        tried = schedule_region(region.program, other)
        return tried.graph, tried.warnings

    pairs = find_handshakes(region.program, region.plain)
    return late_handshake(pairs, region.graph, region.schedule, options, trial) if pairs else []


def build_circuit(scheduled: Scheduled, stalls: bool = False) -> Circuit:
    def build(region: ScheduledRegion, outputs: list[Output], has_enable: bool) -> Netlist:
        netlist = place_registers(region.graph, region.schedule, outputs, has_enable)
        return fill_blocks(find_enables(merge_flags(netlist)), scheduled.chip.block_rams)

    program = scheduled.program
    with deep_recursion():
        netlist = scheduled.netlist(build, stalls)
    return Circuit(netlist, terminals(program.inputs, program.outputs, scheduled.lanes, stalls))
