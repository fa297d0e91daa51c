"""The order of the passes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pixyhw.circuit.cost.delay import Carries
from pixyhw.circuit.cost.model import NO_CHIP, CostModel
from pixyhw.circuit.passes.absorb_masks import absorb_masks
from pixyhw.circuit.passes.cancel_lookahead import cancel_lookahead
from pixyhw.circuit.passes.cheapen_comparisons import cheapen_comparisons
from pixyhw.circuit.passes.divide_by_constants import divide_by_constants
from pixyhw.circuit.passes.drop_guards import drop_guards
from pixyhw.circuit.passes.drop_inner_choices import drop_inner_choices
from pixyhw.circuit.passes.early_comparisons import early_comparisons
from pixyhw.circuit.passes.expand_arrays import expand_arrays
from pixyhw.circuit.passes.expose_inverters import expose_inverters
from pixyhw.circuit.passes.find_rotations import find_rotations
from pixyhw.circuit.passes.merge_twins import merge_twins
from pixyhw.circuit.passes.narrow_ranges import narrow_ranges
from pixyhw.circuit.passes.place_memories import place_memories
from pixyhw.circuit.passes.relate_ranges import relate_ranges
from pixyhw.circuit.passes.restructure_sums import restructure_sums
from pixyhw.circuit.passes.separate_signs import separate_signs
from pixyhw.circuit.passes.share_adders import share_adders
from pixyhw.circuit.passes.share_arms import share_arms
from pixyhw.circuit.passes.side_by_side import both_outcomes, skip_chains
from pixyhw.circuit.passes.simplify_control import simplify_control
from pixyhw.circuit.passes.spare_inverters import spare_inverters
from pixyhw.circuit.passes.split_carries import split_carries
from pixyhw.circuit.passes.store_delay_lines import store_delay_lines
from pixyhw.circuit.passes.use_dsps import use_dsps
from pixyhw.core.ir.graph import Graph
from pixyhw.targets.interface.chip import NO_BLOCK_RAMS, NO_DSPS, BlockRams, Dsps

Pass = Callable[[Graph], Graph]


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
    both_outcomes: bool = False  # of a comparison on a loop
    dsps_add_latency: bool = True
    most_latency: int | None = None  # past which memories and products go to logic, if that helps


# For a circuit that is never built.
LOGIC_ALONE = Resources(NO_CHIP, NO_BLOCK_RAMS, NO_DSPS)


def simplify(graph: Graph) -> Graph:
    """The passes that only take away. Presence goes first, because it hides conditions from range analysis."""
    graph = narrow_ranges(simplify_control(cancel_lookahead(graph)))
    return simplify_control(cancel_lookahead(graph))


def hardware_passes(resources: Resources) -> list[Pass]:
    """From a simplified graph to one that has only what a netlist has."""
    passes: list[Pass] = [
        relate_ranges,
        divide_by_constants,
        drop_guards,
        find_rotations,
        drop_inner_choices,
        merge_twins,
        partial(share_arms, costs=resources.costs),
        skip_chains,
        *([early_comparisons] if resources.compare_early else []),
        *([both_outcomes] if resources.both_outcomes else []),
        partial(restructure_sums, costs=resources.costs, negate_products=resources.negate_products),
        share_adders,
        absorb_masks,
        partial(place_memories, blocks=resources.block_rams, most_latency=resources.most_latency),
        partial(store_delay_lines, blocks=resources.block_rams),
        partial(
            use_dsps, dsps=resources.dsps, most_latency=resources.most_latency if resources.dsps_add_latency else 0
        ),
        partial(expand_arrays, rows_per_chain=resources.rows_per_chain),
        partial(cheapen_comparisons, lut_inputs=resources.costs.lut_inputs),
    ]
    if resources.invert_early:
        passes.append(partial(expose_inverters, lut_inputs=resources.costs.lut_inputs))
    passes += [spare_inverters, separate_signs]
    if resources.longest_carries:
        passes.append(partial(split_carries, longest=resources.longest_carries))
    return passes


def for_hardware(graph: Graph, resources: Resources) -> Graph:
    for step in hardware_passes(resources):
        graph = step(graph)
    return graph
