"""From parsed files to a flat program, and from a schedule to a circuit. The driver does what lies between."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pixyhw.circuit.backend.ports import Terminals, terminals
from pixyhw.circuit.checks.never_starts import left_side_is_nil
from pixyhw.circuit.linking import link, may_start_late
from pixyhw.circuit.options import Options
from pixyhw.circuit.passes.manager import Pass, PassManager, Step, named
from pixyhw.circuit.passes.optimise import LOGIC_ALONE, SIMPLIFY, hardware_passes
from pixyhw.circuit.schedule.attempt import RETIMING
from pixyhw.circuit.schedule.compare_sums import compare_sums
from pixyhw.circuit.schedule.encode_states import encode_states
from pixyhw.circuit.schedule.fill_blocks import fill_blocks
from pixyhw.circuit.schedule.find_enables import find_enables
from pixyhw.circuit.schedule.gather_choices import gather_choices
from pixyhw.circuit.schedule.hold_reads import hold_reads
from pixyhw.circuit.schedule.load_in_adders import load_in_adders
from pixyhw.circuit.schedule.merge_flags import merge_flags
from pixyhw.circuit.schedule.pack_memories import pack_memories
from pixyhw.circuit.schedule.place_registers import Output, place_registers, stream_outputs
from pixyhw.circuit.schedule.shorten_chains import shorten_chains
from pixyhw.circuit.schedule.spare_pins import spare_pins
from pixyhw.core.errors import Diagnostic, Source, UsageError, suggestion
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.offsets import Schedule
from pixyhw.core.ir.program import Program
from pixyhw.core.ir.system import Region, System, Timeline
from pixyhw.core.ir.types import shape_of
from pixyhw.core.limits import deep_recursion
from pixyhw.frontend.flatten.context import BoardTiming
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.flatten import Entry, flatten
from pixyhw.frontend.flatten.modules import load
from pixyhw.frontend.flatten.sources import Sources
from pixyhw.frontend.syntax import tree
from pixyhw.targets.interface.chip import NO_BLOCK_RAMS, BlockRams, Chip

if TYPE_CHECKING:
    from pixyhw.circuit.spread.summary import Summary

NEEDED_PASSES = {
    "lower": "it makes the graph that the others work on",
    "unroll": "it runs only for `--unroll`, so leave that out",
    "place_memories": "a netlist has no memory whose hardware is yet to be chosen",
    "expand_arrays": "a netlist has no divider or shifter, and no multiplier but in a DSP block",
    "schedule": "it gives each node its cycle",
    "place_registers": "it makes the netlist",
    "fill_blocks": "without it, Yosys can give a block RAM wrong contents",
}


class ScheduledRegion(NamedTuple):
    """A region's optimised graph with its offsets. Its latency is final here."""

    program: Program
    graph: Graph
    schedule: Schedule
    warnings: Sequence[Diagnostic]
    spreads: Sequence["Summary"]
    plain: Graph  # of one lane, before any hardware is chosen
    steps: Sequence[Step] = ()  # that led here, if the options ask to keep them
    fastest: tuple[Graph, Sequence[int]] | None = None  # the graph and offsets that came nearest to a rate out of reach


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
        of_spreads = [warning for region in self.regions for spread in region.spreads for warning in spread.warnings]
        return [warning for region in self.regions for warning in region.warnings] + of_spreads

    def netlist(self, build: Callable[[ScheduledRegion, list[Output], bool], Netlist], stalls: bool) -> Netlist:
        """`build` makes that of a region, from its outputs and whether it needs an enable."""

        def of_region(region: Region[ScheduledRegion]) -> Netlist:
            outputs = stream_outputs(shape_of(port.type) for port in region.outputs) * self.lanes
            return build(region.body, outputs, stalls or may_start_late(self.system, region.name))

        return link(self.system.map(of_region), self.lanes, stalls)


class Circuit(NamedTuple):
    netlist: Netlist
    ports: Terminals


def read_sources(source: Source, path: Path | None, options: Options) -> Sources:
    with deep_recursion():
        return Sources(load(source, path, options.include), options.defines, strict=not options.shares_options)


def program_of(
    sources: Sources,
    options: Options,
    specification: bool = False,
    latency: int = 0,
    files: DataFiles | None = None,
) -> tuple[Program, list[Diagnostic]]:
    """The flat program and its warnings, if it is to have this latency. The caller allows deep recursion.

    In a specification the arms of a `choose` may overlap.
    """
    declared = [one.name for one in sources.main.declarations if isinstance(one, tree.Named)]
    entry = Entry(options.top if not options.shares_options or options.top in declared else None, options.test)
    files = files or DataFiles.of(sources.modules, options.include)
    timing = BoardTiming(round(options.clock_hz), options.pin_delay(latency))
    program = flatten(sources, files, entry, timing, options.schedule == "registered", specification)
    program = program._replace(data_files=[*[path for path, _ in files.read_so_far], *sorted(files.verilog)])
    warnings = [*files.warnings, *left_side_is_nil(program)]
    if not program.cases:
        return program, warnings
    from pixyhw.circuit.checks.coverage import check_cases

    return program, [*warnings, *check_cases(program, specification)]


def netlist_passes(blocks: BlockRams) -> list[Pass]:
    return [
        named(hold_reads),
        named(pack_memories, blocks),
        named(merge_flags),
        named(gather_choices),  # while it can still be seen that the states exclude each other
        named(encode_states),
        named(compare_sums),
        named(find_enables),
        named(load_in_adders),
        named(spare_pins),
        named(shorten_chains),
        named(fill_blocks, blocks),
    ]


def build_circuit(
    scheduled: Scheduled, stalls: bool, passes: PassManager, steps: list[list[Step]] | None = None
) -> Circuit:
    """Adds each region's steps to `steps`."""

    def build(region: ScheduledRegion, outputs: list[Output], has_enable: bool) -> Netlist:
        netlist = place_registers(region.graph, region.schedule, outputs, has_enable)
        own = [Step("place_registers", netlist)]
        if steps is not None:
            steps.append(own)
        return passes.run(netlist_passes(scheduled.chip.block_rams), netlist, own)

    program = scheduled.program
    with deep_recursion():
        netlist = scheduled.netlist(build, stalls)
    return Circuit(netlist, terminals(program.inputs, program.outputs, scheduled.lanes, stalls))


def pass_names() -> list[str]:
    """In the order in which they first run."""
    lists = (SIMPLIFY, hardware_passes(LOGIC_ALONE), netlist_passes(NO_BLOCK_RAMS))
    simplifying, hardware, netlist = [dict.fromkeys(one.name for one in passes) for passes in lists]
    on_graphs = ["lower", "spread", *simplifying, "use_sprams", "unroll", *hardware]
    return [*on_graphs, "schedule", *RETIMING, "place_registers", *netlist]


def pass_named(given: str) -> str:
    """A user may write `-` for `_`."""
    if (name := given.replace("-", "_")) not in pass_names():
        notes = [*suggestion(name, pass_names()), "`pixyhw show PROG --form passes` lists them"]
        raise UsageError(f"there is no pass `{given}`", notes=notes)
    return name


def optional_pass(given: str) -> str:
    if (name := pass_named(given)) in NEEDED_PASSES:
        raise UsageError(f"the pass `{name}` is needed, and cannot be left out", notes=[NEEDED_PASSES[name]])
    return name
