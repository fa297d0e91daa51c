"""From a call's graph and a strategy to a plan: its operations, their binding to units, and their schedule."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.circuit.cost.area import AreaEstimator
from pixyhw.circuit.spread.banks import blocks_of, place_lines
from pixyhw.circuit.spread.decompose import decompose
from pixyhw.circuit.spread.operations import Bank, Dataflow, Operation
from pixyhw.circuit.spread.preload import preload
from pixyhw.circuit.spread.reductions import with_chains
from pixyhw.circuit.spread.repeats import CallSites, share_repeats
from pixyhw.circuit.spread.scheduling import schedule_operations
from pixyhw.circuit.spread.strategy import Budget, Strategy
from pixyhw.circuit.spread.units import Unit, bind_units
from pixyhw.core.ir.graph import Graph
from pixyhw.targets.interface.chip import BlockRams

_MOST_OPERATIONS = 40_000
_MOST_TRIES = 12


class Plan(NamedTuple):
    dataflow: Dataflow
    units: Mapping[Operation, Unit]
    banks: Sequence[Bank]
    steps: Mapping[Operation, int]
    last: int  # the step at which the results are there
    spare_blocks: BlockRams
    dsp_bits: int
    area: AreaEstimator


def plan_within(graph: Graph, sites: CallSites, strategy: Strategy, budget: Budget, steps: int) -> Plan | None:
    """With as few units as are done in time."""
    graph, rounds = with_chains(graph) if strategy.makes_chains else graph, steps
    for _ in range(_MOST_TRIES):
        dataflow, products = decompose(graph, strategy._replace(rounds=rounds))
        if len(dataflow.operations) > _MOST_OPERATIONS:
            return None
        longest = max(products, share_repeats(dataflow, strategy._replace(rounds=rounds), sites, budget.costs.area))
        plan = _plan(dataflow, strategy, budget)
        if plan.last <= steps:
            return plan
        rounds = min(rounds, longest)
        rounds = min(rounds - 1, rounds * steps // plan.last + 1)
        if rounds < 2:
            return None
    return None


def _plan(dataflow: Dataflow, strategy: Strategy, budget: Budget) -> Plan:
    blocks = budget.block_rams
    banks = place_lines(dataflow, blocks) if strategy.state_in_memory else []
    units = bind_units(dataflow, strategy, budget)
    if strategy.preloads:
        preload(dataflow, units)
    steps, last = schedule_operations(dataflow, units, strategy.time_share * budget.cycle_time, strategy.starts_early)
    spare = blocks._replace(available=blocks.available - sum(blocks_of(bank, blocks) for bank in banks))
    return Plan(dataflow, units, banks, steps, last, spare, budget.dsps.bits, budget.costs.area)
