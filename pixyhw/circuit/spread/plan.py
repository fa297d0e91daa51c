"""From a call's graph and a recipe to a plan: what is done on which unit in which step."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.circuit.cost.area import AreaEstimator
from pixyhw.circuit.spread.banks import blocks_of, place_lines
from pixyhw.circuit.spread.decompose import decompose
from pixyhw.circuit.spread.preload import preload
from pixyhw.circuit.spread.recipe import Means, Recipe
from pixyhw.circuit.spread.reductions import with_chains
from pixyhw.circuit.spread.repeats import CallSites, share_repeats
from pixyhw.circuit.spread.tasks import Bank, Job, Task
from pixyhw.circuit.spread.timetable import timetable
from pixyhw.circuit.spread.units import Unit, assign_units
from pixyhw.core.ir.graph import Graph
from pixyhw.targets.interface.chip import BlockRams

_MOST_TASKS = 40_000
_MOST_TRIES = 12


class Plan(NamedTuple):
    job: Job
    units: Mapping[Task, Unit]
    banks: Sequence[Bank]
    steps: Mapping[Task, int]
    last: int  # the step at which the results are there
    spare_blocks: BlockRams
    dsp_bits: int
    area: AreaEstimator


def plan_within(graph: Graph, sites: CallSites, recipe: Recipe, means: Means, steps: int) -> Plan | None:
    """With as few units as are done in time."""
    graph, rounds = with_chains(graph) if recipe.makes_chains else graph, steps
    for _ in range(_MOST_TRIES):
        job, products = decompose(graph, recipe._replace(rounds=rounds))
        if len(job.tasks) > _MOST_TASKS:
            return None
        longest = max(products, share_repeats(job, recipe._replace(rounds=rounds), sites, means.costs.area))
        plan = _plan(job, recipe, means)
        if plan.last <= steps:
            return plan
        rounds = min(rounds, longest)
        rounds = min(rounds - 1, rounds * steps // plan.last + 1)
        if rounds < 2:
            return None
    return None


def _plan(job: Job, recipe: Recipe, means: Means) -> Plan:
    blocks = means.block_rams
    banks = place_lines(job, blocks) if recipe.state_in_memory else []
    units = assign_units(job, recipe, means)
    if recipe.preloads:
        preload(job, units)
    steps, last = timetable(job, units, recipe.time_share * means.costs.delay.budget(means.hz), recipe.starts_early)
    spare = blocks._replace(available=blocks.available - sum(blocks_of(bank, blocks) for bank in banks))
    return Plan(job, units, banks, steps, last, spare, means.dsps.bits, means.costs.area)
