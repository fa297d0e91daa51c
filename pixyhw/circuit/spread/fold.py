"""Folding: lowers a program with a machine in place of each spread call that gains by one."""

from pixyhw.circuit.lower.lowering import Lowering, lower, sometimes_nil
from pixyhw.circuit.passes.manager import PassManager
from pixyhw.circuit.passes.optimise import Resources, simplify
from pixyhw.circuit.passes.place_memories import blocks_wanted
from pixyhw.circuit.spread.bodies import Body, SpreadCall, body_of, spread_calls
from pixyhw.circuit.spread.machine import build_machine
from pixyhw.circuit.spread.plan import Plan
from pixyhw.circuit.spread.search import smallest
from pixyhw.circuit.spread.strategy import Budget
from pixyhw.circuit.spread.summary import Summary, sharing_warnings, summarise
from pixyhw.core.errors import Diagnostic
from pixyhw.core.ir.graph import Ram
from pixyhw.core.ir.interval import EITHER, whole
from pixyhw.core.ir.node import Signal, paired, unpaired
from pixyhw.core.ir.program import Program

_WIDEST = 1024  # between calls a unit may shift by more than its operand ever asks for


def lower_with_machines(
    program: Program, resources: Resources, budget: Budget, passes: PassManager
) -> tuple[Lowering, list[Summary]]:
    may_be_nil = sometimes_nil(program)
    blocks, dsps = budget.block_rams, budget.dsps
    blocks = blocks._replace(available=max(0, blocks.available - _blocks_for_memories(program, budget, passes)))
    plans: list[tuple[SpreadCall, Body, Plan]] = []
    summaries, warnings = [], dict[int, list[Diagnostic]]()
    for call in spread_calls(program):
        if any(call.accepted in outer.inside for outer, _, _ in plans):
            continue  # its registers and logic are operations of that machine
        body, plan = body_of(program, call, may_be_nil, passes), None
        span, steps = program.origin(call.accepted).span, call.gate.steps
        if _suits_a_machine(call, body, budget):
            own = blocks._replace(available=blocks.available + sum(blocks_wanted(body.graph, blocks).values()))
            left = budget._replace(block_rams=blocks, dsps=dsps)
            allowed = resources._replace(block_rams=own, dsps=dsps, most_latency=None, dsps_add_latency=True)
            plan, size, plain_price = smallest(body, steps, allowed, left, passes)
            warnings[call.accepted] = sharing_warnings(span, steps, size.price, plain_price)
            blocks = blocks._replace(available=max(0, min(blocks.available, own.available - size.blocks)))
            dsps = dsps._replace(available=dsps.available - size.dsps)
        if plan:
            plans.append((call, body, plan))
        else:
            summaries.append(Summary(span, steps, warnings=warnings.get(call.accepted, ())))
    lowering = Lowering(program, may_be_nil)
    promised = {late: _promise(lowering, late) for call, _, _ in plans for late in call.results}
    for call, body, plan in plans:
        summaries.append(_connect(lowering, call, body, plan, promised)._replace(warnings=warnings[call.accepted]))
    return lowering, sorted(summaries, key=lambda summary: (summary.span.source.name, summary.span.start))


def _blocks_for_memories(program: Program, budget: Budget, passes: PassManager) -> int:
    """One that is too large for them all will go to SPRAM."""
    wanted = blocks_wanted(simplify(lower(program), passes), budget.block_rams).values()
    return sum(blocks for blocks in wanted if blocks <= budget.block_rams.available)


def _suits_a_machine(call: SpreadCall, body: Body, budget: Budget) -> bool:
    graph, blocks = body.graph, budget.block_rams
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
