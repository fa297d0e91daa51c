"""The order of the passes."""

from typing import NamedTuple

from pixyhw.circuit.cost.delay import Carries
from pixyhw.circuit.cost.model import NO_CHIP, CostModel
from pixyhw.circuit.passes.absorb_masks import absorb_masks
from pixyhw.circuit.passes.cancel_lookahead import cancel_lookahead
from pixyhw.circuit.passes.cheapen_comparisons import cheapen_comparisons
from pixyhw.circuit.passes.divide_by_constants import divide_by_constants
from pixyhw.circuit.passes.drop_guards import drop_guards
from pixyhw.circuit.passes.early_comparisons import early_comparisons
from pixyhw.circuit.passes.expand_arrays import expand_arrays
from pixyhw.circuit.passes.expose_inverters import expose_inverters
from pixyhw.circuit.passes.find_rotations import find_rotations
from pixyhw.circuit.passes.manager import Pass, PassManager, Step, named
from pixyhw.circuit.passes.merge_registers import merge_registers
from pixyhw.circuit.passes.narrow_ranges import narrow_ranges
from pixyhw.circuit.passes.place_memories import place_memories
from pixyhw.circuit.passes.prune_muxes import prune_muxes
from pixyhw.circuit.passes.reassociate import reassociate
from pixyhw.circuit.passes.relate_ranges import relate_ranges
from pixyhw.circuit.passes.restructure_sums import restructure_sums
from pixyhw.circuit.passes.rule_out_collisions import rule_out_collisions
from pixyhw.circuit.passes.separate_signs import separate_signs
from pixyhw.circuit.passes.share_adders import share_adders
from pixyhw.circuit.passes.share_arms import share_arms
from pixyhw.circuit.passes.simplify_control import simplify_control
from pixyhw.circuit.passes.spare_inverters import spare_inverters
from pixyhw.circuit.passes.speculation import speculation
from pixyhw.circuit.passes.split_carries import split_carries
from pixyhw.circuit.passes.store_delay_lines import store_delay_lines
from pixyhw.circuit.passes.use_dsps import use_dsps
from pixyhw.core.ir.graph import Graph
from pixyhw.targets.interface.chip import NO_BLOCK_RAMS, NO_DSPS, BlockRams, Dsps


class Resources(NamedTuple):
    """What a circuit may use. It is pipelined if there is a limit on carries."""

    costs: CostModel
    block_rams: BlockRams
    dsps: Dsps
    longest_carries: Carries | None = None
    rows_per_chain: int = 2  # of a multiplier
    negate_products: bool = False  # of a filter, in place of subtracting them
    invert_early: bool = False  # what is subtracted or compared
    compare_early: bool = False  # counters with constants
    speculate: bool = False  # of a comparison on a loop
    kept_on_loops: int = 0  # registers of a delay line that stay out of block RAM
    dsps_add_latency: bool = True
    most_latency: int | None = None  # past which memories and products go to logic, if that helps


# For a circuit that is never built.
LOGIC_ALONE = Resources(NO_CHIP, NO_BLOCK_RAMS, NO_DSPS)


# The passes that only take away. Presence goes first, because it hides conditions from range analysis.
SIMPLIFY = [
    named(run) for run in (cancel_lookahead, simplify_control, narrow_ranges, cancel_lookahead, simplify_control)
]


def simplify(graph: Graph, passes: PassManager | None = None, steps: list[Step] | None = None) -> Graph:
    return (passes or PassManager()).run(SIMPLIFY, graph, steps)


def hardware_passes(resources: Resources) -> list[Pass]:
    """From a simplified graph to one that has only what a netlist has."""
    costs, blocks, most_latency = resources.costs, resources.block_rams, resources.most_latency
    return [
        named(rule_out_collisions, blocks),
        named(relate_ranges),
        named(divide_by_constants),
        named(drop_guards),
        named(find_rotations),
        named(prune_muxes),
        named(merge_registers),
        named(share_arms, costs),
        named(reassociate),
        named(early_comparisons, when=resources.compare_early),
        named(speculation, when=resources.speculate),
        named(restructure_sums, costs, resources.negate_products),
        named(share_adders),
        named(absorb_masks),
        named(place_memories, blocks, most_latency),
        named(store_delay_lines, blocks, resources.kept_on_loops),
        named(use_dsps, resources.dsps, most_latency if resources.dsps_add_latency else 0),
        named(expand_arrays, resources.rows_per_chain),
        named(cheapen_comparisons, costs.lut_inputs),
        named(expose_inverters, costs.lut_inputs, when=resources.invert_early),
        named(spare_inverters),
        named(separate_signs),
        named(split_carries, resources.longest_carries, when=resources.longest_carries),
    ]


def for_hardware(graph: Graph, resources: Resources, passes: PassManager | None = None) -> Graph:
    return (passes or PassManager()).run(hardware_passes(resources), graph)
