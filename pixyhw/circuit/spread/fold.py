"""Folding: lowers a program with a machine in place of each spread call that gains by one."""

from collections.abc import Sequence
from functools import cache
from math import ceil
from typing import NamedTuple

from pixyhw.circuit.lower.lowering import Lowering, lower, sometimes_nil
from pixyhw.circuit.passes.manager import PassManager
from pixyhw.circuit.passes.optimise import Resources, simplify
from pixyhw.circuit.passes.place_memories import blocks_wanted
from pixyhw.circuit.spread.bodies import Body, SpreadCall, body_of, spread_calls
from pixyhw.circuit.spread.machine import build_machine
from pixyhw.circuit.spread.plan import Plan
from pixyhw.circuit.spread.search import Choice, smallest
from pixyhw.circuit.spread.strategy import Budget
from pixyhw.circuit.spread.summary import Summary, sharing_warnings, summarise
from pixyhw.core.ir.graph import Ram
from pixyhw.core.ir.interval import EITHER, whole
from pixyhw.core.ir.node import Signal, paired, unpaired
from pixyhw.core.ir.program import Program
from pixyhw.targets.interface.chip import BlockRams

_WIDEST = 1024  # between calls a unit may shift by more than its operand ever asks for


def lower_with_machines(
    program: Program, resources: Resources, budget: Budget, passes: PassManager
) -> tuple[Lowering, list[Summary]]:
    may_be_nil = sometimes_nil(program)
    blocks = budget.block_rams
    blocks = blocks._replace(available=max(0, blocks.available - _blocks_for_memories(program, budget, passes)))
    decided = _Planner(program, may_be_nil, resources, budget._replace(block_rams=blocks), passes).best()
    lowering = Lowering(program, may_be_nil)
    machines = [call for call, _, choice in decided if choice and choice.plan]
    promised = {late: _promise(lowering, late) for call in machines for late in call.results}
    summaries = []
    for call, body, choice in decided:
        span, steps = program.origin(call.accepted).span, call.gate.steps
        summary = (
            _connect(lowering, call, body, choice.plan, promised) if choice and choice.plan else Summary(span, steps)
        )
        warnings = sharing_warnings(span, steps, choice.size.price, choice.plain_price) if choice else []
        summaries.append(summary._replace(warnings=warnings))
    return lowering, sorted(summaries, key=lambda summary: (summary.span.source.name, summary.span.start))


class _Decided(NamedTuple):
    call: SpreadCall
    body: Body
    choice: Choice | None  # none if the call does not suit a machine


class _Planner:
    """Shares the chip's block RAMs and DSP blocks among the calls."""

    def __init__(
        self, program: Program, may_be_nil: set[int], resources: Resources, budget: Budget, passes: PassManager
    ) -> None:
        self._calls, self._resources, self._budget, self._passes = spread_calls(program), resources, budget, passes
        self._body = cache(lambda at: body_of(program, self._calls[at], may_be_nil, passes))
        self._choice = cache(self._smallest)

    def best(self) -> list[_Decided]:
        """If the first calls leave the later ones short, equal shares are tried too, and the smaller design is kept."""
        greedy = self._in_turn(takes_all=True)
        sizes = [one.choice.size for one in greedy if one.choice]
        used = [[size.dsps for size in sizes], [size.blocks for size in sizes]]
        totals = [self._budget.dsps.available, self._budget.block_rams.available]
        if not any(len(taken) > 1 and sum(taken[:-1]) + max(taken[:-1]) > total for taken, total in zip(used, totals)):
            return greedy
        return min(greedy, self._in_turn(takes_all=False), key=_rank)

    def _in_turn(self, takes_all: bool) -> list[_Decided]:
        blocks, dsps, decided = self._budget.block_rams.available, self._budget.dsps.available, list[_Decided]()
        for at, call in enumerate(self._calls):
            if any(call.accepted in outer.inside for outer, _, choice in decided if choice and choice.plan):
                continue  # its registers and logic are operations of that machine
            body, choice, sharers = self._body(at), None, 1 if takes_all else len(self._calls) - at
            if _suits_a_machine(call, body, self._resources.block_rams):
                choice = self._choice(at, ceil(blocks / sharers), ceil(dsps / sharers))
                blocks = max(0, min(blocks, blocks + self._own_blocks(at) - choice.size.blocks))
                dsps -= choice.size.dsps
            decided.append(_Decided(call, body, choice))
        return decided

    def _own_blocks(self, at: int) -> int:
        """Those of the call's own memories, which are set aside already."""
        return sum(blocks_wanted(self._body(at).graph, self._budget.block_rams).values())

    def _smallest(self, at: int, free_blocks: int, free_dsps: int) -> Choice:
        blocks = self._budget.block_rams._replace(available=free_blocks)
        dsps = self._budget.dsps._replace(available=free_dsps)
        own = blocks._replace(available=free_blocks + self._own_blocks(at))
        allowed = self._resources._replace(block_rams=own, dsps=dsps, most_latency=None, dsps_add_latency=True)
        left = self._budget._replace(block_rams=blocks, dsps=dsps)
        return smallest(self._body(at), self._calls[at].gate.steps, allowed, left, self._passes)


def _rank(decided: Sequence[_Decided]) -> tuple[float, float]:
    sizes = [one.choice.size for one in decided if one.choice]
    return max(round(size.slowest) for size in sizes), sum(size.price for size in sizes)


def _blocks_for_memories(program: Program, budget: Budget, passes: PassManager) -> int:
    """One that is too large for them all will go to SPRAM."""
    wanted = blocks_wanted(simplify(lower(program), passes), budget.block_rams).values()
    return sum(blocks for blocks in wanted if blocks <= budget.block_rams.available)


def _suits_a_machine(call: SpreadCall, body: Body, blocks: BlockRams) -> bool:
    graph = body.graph
    if call.gate.steps == 1 or max(values.shape.width for values in graph.ranges) > _WIDEST:
        return False
    # A restart would drop the writes that are still to be made, and only a plain call's `ram` can go to SPRAM.
    is_large = any(needed > blocks.available for needed in blocks_wanted(graph, blocks).values())
    return not (graph.has(Ram) and (call.gate.restart is not None or is_large))


def _promise(lowering: Lowering, late: int) -> Signal[int]:
    build = lowering.build
    signal = Signal(build.forward(whole(lowering.shape(late))), build.forward(EITHER))
    lowering.give(late, signal)
    return signal


def _connect(lowering: Lowering, call: SpreadCall, body: Body, plan: Plan, promised: dict[int, Signal[int]]) -> Summary:
    build, origin = lowering.build, lowering.program.origin(call.accepted)
    lowering[call.accepted]
    given = unpaired(lowering[index] for index in body.reads)
    build.origin, timing = origin, lowering.timer(call.accepted)
    built = build_machine(build, plan, timing, [build.wrap(one, shape) for one, shape in zip(given, body.shapes)])
    for late, result in zip(call.results, paired(built.results)):
        build.connect(promised[late].data, build.wrap(result.data, lowering.shape(late)))
        build.connect(promised[late].present, build.all(timing.due, result.present))
    return summarise(origin.span, call.gate.steps, plan, built.control_blocks)
