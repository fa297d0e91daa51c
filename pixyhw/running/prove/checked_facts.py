"""Keeps proofs independent of what range analysis claims about loops and conditions.

A program is lowered with only the widths that its types give. The analysis then proposes a range for each piece of
state, and those that Z3 finds to be inductive are used.
"""

import time
from typing import TypeAlias

import z3

from pixyhw.circuit.passes.narrow_ranges import analysed_ranges
from pixyhw.circuit.passes.simplify_control import simplify_control
from pixyhw.circuit.solvers import smt
from pixyhw.circuit.solvers.solver import Solver
from pixyhw.core import limits
from pixyhw.core.ir.flat_nodes import Exact, Narrow, PortInput, Stateful
from pixyhw.core.ir.graph import Delay, Graph, Ram
from pixyhw.core.ir.interval import ANYTHING, Range, between, meet, whole
from pixyhw.core.ir.node import Ahead
from pixyhw.core.ir.operators import Wrap
from pixyhw.core.ir.program import Program
from pixyhw.core.ir.ranges import RangeAnalysis
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import INT, Shape, shape_of

_State: TypeAlias = Delay | Ahead | Ram
_LARGEST = 20_000


def with_plain_ranges(program: Program) -> Program:
    """Every loop is cut where it wraps, at its whole type. Only a shift's amount and an `exact` keep their ranges."""
    analysis = RangeAnalysis(program.nodes, lambda index: ANYTHING, follow_conditions=False)
    for index in program.order:
        node, type_ = program.nodes[index], program.types[index]
        keeps_range = isinstance(node, Exact) or (isinstance(node, Narrow) and not node.is_present)
        if isinstance(node, PortInput) or (keeps_range and isinstance(type_, Shape)):
            analysis.ranges[index] = program.ranges[index]
        elif isinstance(node, Stateful) and (index in program.wrapping or not isinstance(type_, Shape)):
            analysis.ranges[index] = whole(INT if index in program.wrapping else shape_of(type_))
        elif isinstance(node, Wrap):
            analysis.ranges[index] = whole(node.shape)
    analysis.solve(program.order)
    too_wide = {
        index for index in program.order if (found := analysis.ranges[index]) and found.shape.width > limits.WIDTH
    }
    return program._replace(ranges=analysis.ranges | {index: program.ranges[index] for index in too_wide})


def with_checked_facts(graph: Graph, seconds: float) -> Graph:
    graph = simplify_control(graph)
    proposed = analysed_ranges(graph)
    guesses = {
        index: _checkable(proposed[index])
        for index, node in enumerate(graph.nodes)
        if isinstance(node, _State) and _checkable(proposed[index]) != _checkable(graph.ranges[index])
    }
    if not guesses or len(graph.nodes) > _LARGEST:
        return graph
    facts = _inductive(graph, guesses, time.monotonic() + seconds)
    ranges = [meet(values, facts.get(index, values)) or values for index, values in enumerate(graph.ranges)]
    return simplify_control(Rewrite(graph._replace(ranges=ranges)).run())


def _checkable(values: Range) -> Range:
    """Only the ends, and the part of the step that is a power of two."""
    return between(values.low, values.high, values.step & -values.step)


def _holds(term: smt.Term, shape: Shape, values: Range) -> smt.Term:
    wide = max(shape.width, values.shape.width) + 2
    term, fixed = smt.resized(term, shape, wide), smt.literal(max(0, values.step - 1), wide)
    low, high = smt.literal(values.low, wide), smt.literal(values.high, wide)
    return z3.And(term >= low, term <= high, term & fixed == low & fixed)


def _inductive(graph: Graph, guesses: dict[int, Range], deadline: float) -> dict[int, Range]:
    """Drops the guesses that one step can break, until the rest hold each other up."""
    solver, shapes = Solver(), [values.shape for values in graph.ranges]
    terms = smt.step_terms(graph, lambda index: z3.BitVec(f"v{index}", shapes[index].width))
    for index, node in enumerate(graph.nodes):
        if isinstance(node, _State):
            solver.add(smt.within(terms[index], graph.ranges[index]))
    kept = {}
    for index, values in guesses.items():
        node = graph.nodes[index]
        if isinstance(node, Ram):
            firsts = {*node.contents, 0} if len(node.contents) < node.depth else set(node.contents)
            sources = [port.data for port in node.writes]
        else:
            firsts, sources = {(node.initial or 0) if isinstance(node, Delay) else values.low}, list(node.args)
        if all(
            values.low <= first <= values.high and (first - values.low) % (values.step or 1) == 0 for first in firsts
        ):
            kept[index] = z3.And([_holds(terms[source], shapes[source], values) for source in sources])
    while kept:
        assumed = [_holds(terms[index], shapes[index], guesses[index]) for index in kept]
        broken = solver.possible(z3.And(*assumed, z3.Not(z3.And(list(kept.values())))), deadline)
        if not broken:
            return {} if broken is None else {index: guesses[index] for index in kept}
        model = solver.model()
        kept = {index: test for index, test in kept.items() if z3.is_true(model.eval(test, True))}
    return {}
