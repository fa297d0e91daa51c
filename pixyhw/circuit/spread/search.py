"""Design-space exploration by coordinate descent: the smallest machine for a call, if any beats its plain circuit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

from pixyhw.circuit.cost.estimates import estimated_cells
from pixyhw.circuit.cost.timing import Timing
from pixyhw.circuit.lower.timers import Timer
from pixyhw.circuit.passes.manager import PassManager
from pixyhw.circuit.passes.optimise import Resources, for_hardware, simplify
from pixyhw.circuit.passes.place_memories import blocks_used
from pixyhw.circuit.spread.bodies import Body
from pixyhw.circuit.spread.decompose import has_choices_of_signs, prepared
from pixyhw.circuit.spread.long_lines import with_ring_buffers
from pixyhw.circuit.spread.machine import build_machine
from pixyhw.circuit.spread.plan import Plan, plan_within
from pixyhw.circuit.spread.reductions import trees
from pixyhw.circuit.spread.strategy import Budget, Matching, Strategy
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Delay, Graph, GraphNode, Product, Ram
from pixyhw.core.ir.interval import EITHER, whole
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.offsets import earliest
from pixyhw.core.ir.operators import Div, Mod, Mul, Shl, Shr
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import Shape, shape_for

_MARGIN = 0.9  # of the plain circuit's estimate, since both estimates can be out
_DIGITS, _DIGITS_BETWEEN = (8, 4, 3, 2, 1), (7, 6, 5)
_LARGEST_SEARCHED_BLINDLY = 2000  # nodes; a larger call is given up if no hurried machine is done in time
_HURRIED = Strategy(state_in_memory=False, preloads=False, starts_early=True, serial_division=False, time_share=1.2)
_START, _STEP, _BUSY, _DUE = (Slot(-at) for at in range(2, 6))


class Size(NamedTuple):
    price: float  # in cells, with those that the hard blocks have to save
    blocks: int
    dsps: int
    slowest: float  # the time of a path that misses the clock, or 0

    def rank(self) -> tuple[float, float]:
        return round(self.slowest), self.price


class Choice(NamedTuple):
    plan: Plan | None  # none for the plain circuit
    size: Size
    plain_price: float = 0


def smallest(body: Body, steps: int, resources: Resources, budget: Budget, passes: PassManager) -> Choice:
    graph = prepared(with_ring_buffers(body.graph, budget.block_rams))
    tried: dict[Strategy, Choice | None] = {}

    def attempt(strategy: Strategy) -> Choice | None:
        if strategy not in tried:
            plan = plan_within(graph, body.sites, strategy, budget, steps)
            tried[strategy] = plan and Choice(
                plan, _size(simplify(_alone(plan, body.shapes, steps), passes), resources, budget, passes)
            )
        return tried[strategy]

    def rank(strategy: Strategy) -> tuple[float, float]:
        choice = attempt(strategy)
        return choice.size.rank() if choice else (inf, inf)

    def best_of(first: Strategy, options: list[dict[str, Any]]) -> Strategy:
        return min([first, *[first._replace(**option) for option in options]], key=rank)

    strategy, is_large = Strategy(), len(graph.nodes) > _LARGEST_SEARCHED_BLINDLY
    if is_large and not attempt(strategy):
        strategy = best_of(_HURRIED, [{"matching": Matching.SHAPE}])
    if attempt(strategy) or not is_large:
        for options in _options(graph, budget):
            strategy = best_of(strategy, options)
        if strategy.digit_bits in _DIGITS[:2]:  # one between those may just fill the steps
            strategy = best_of(strategy, [{"digit_bits": bits} for bits in _DIGITS_BETWEEN])
    best, plain = attempt(strategy), _size(_plain(body.graph), resources, budget, passes)
    if best and best.size.rank() < (round(plain.slowest), _MARGIN * plain.price):
        return best._replace(plain_price=plain.price)
    return Choice(None, plain, plain.price)


def _options(graph: Graph, budget: Budget) -> Iterator[list[dict[str, Any]]]:
    """The alternatives for one choice after another. Each is tried with the best so far for the rest."""
    if trees(graph):
        yield [{"makes_chains": True}]
    if graph.has(Mul):
        widths = (budget.dsps.bits - 1, *_DIGITS) if budget.dsps.available else _DIGITS
        yield [{"digit_bits": bits} for bits in widths]
        yield [{"lowest_digit_first": True}]
    if has_choices_of_signs(graph):
        yield [{"takes_signs": True}]
    yield [{"matching": matching} for matching in Matching]
    yield [{"digit_bits": None}]
    if graph.has(Delay):
        yield [{"state_in_memory": False}]
    if graph.has(Div, Mod):
        yield [{"serial_division": False}]
    if any(isinstance(node, Shl | Shr) and graph.constant(node.b) is None for node in graph.nodes):
        yield [{"serial_shifts": True}]
    yield [{"preloads": False}]
    yield [{"starts_early": True}]
    yield [{"time_share": share} for share in ((0.6, 0.4, 1.2) if budget.is_pipelined else (1.2,))]


def _alone(plan: Plan, shapes: Sequence[Shape], steps: int) -> Graph:
    """The machine without its timer, which the plain circuit has too."""
    build = Builder()
    start, busy, due = [build.input(slot, EITHER) for slot in (_START, _BUSY, _DUE)]
    step = build.input(_STEP, whole(shape_for(0, steps - 1)))
    arguments = [build.input(Slot(at), whole(shape)) for at, shape in enumerate(shapes)]
    timing = Timer(steps, start, build.true, build.false, step, busy, due)
    return build.finish(build_machine(build, plan, timing, arguments).results)


def _plain(body: Graph) -> Graph:
    build = Rewrite(body)
    start = build.input(_START, EITHER)

    def rule(index: int, node: GraphNode) -> int | None:
        if isinstance(node, Delay):
            return build.held(build.new(node.a), start, node.initial or 0)
        if isinstance(node, Ram):
            ram = node.with_args(build.operands(index))
            writes = [port._replace(enable=build.all(port.enable, start)) for port in ram.writes]
            return build.make(replace(ram, writes=tuple(writes)))
        return None

    build.run(rule)
    return build.finish([build.held(build.new(output), start, 0) for output in body.outputs])


def _size(graph: Graph, resources: Resources, budget: Budget, passes: PassManager) -> Size:
    slowest = 0.0
    if budget.is_pipelined:
        from pixyhw.circuit.schedule.for_rate import first_attempt

        attempt = first_attempt(graph, resources, budget.hz, passes)
        graph, schedule, slowest = attempt.graph, attempt.schedule, attempt.worst.time if attempt.worst else 0
    else:
        graph = for_hardware(graph, resources, passes)
        schedule = earliest(graph)
    cells = sum(estimated_cells(Timing(graph, budget.costs), schedule))
    blocks, dsps = blocks_used(graph, budget.block_rams), sum(isinstance(node, Product) for node in graph.nodes)
    return Size(cells + budget.costs.area.hard_blocks(blocks, dsps), blocks, dsps, slowest)
