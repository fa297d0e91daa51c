"""Decides with Z3 whether the arms of each `case` and `choose` are complete, reachable and apart.

The question is asked of one step. Whatever holds state may have any value in its range, and a subject that is a
boolean or of a declared type may have any value of its type.
"""

import time
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import z3

from pixyhw.circuit.checks.arm_index import ArmIndex
from pixyhw.circuit.lower.encodings import well_formed
from pixyhw.circuit.lower.lowering import Lowering, sometimes_nil
from pixyhw.circuit.passes.optimise import simplify
from pixyhw.circuit.solvers import smt
from pixyhw.circuit.solvers.solver import Solver
from pixyhw.core.errors import Code, Diagnostic, Span
from pixyhw.core.ir.flat_nodes import FlatNode, Narrow, Passing, PortInput
from pixyhw.core.ir.interval import ANYTHING, EITHER, FALSE, whole
from pixyhw.core.ir.node import Const, Signal, slots
from pixyhw.core.ir.operators import Wrap
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import ALWAYS, Bundle, CaseCheck, Program, leaves
from pixyhw.core.ir.ranges import RangeAnalysis
from pixyhw.core.ir.types import Shape, shape_of, spell

_NEAR = 400  # nodes looked at behind the tests; past them, values count as unknown
_EFFORT = 20_000_000
_SECONDS = 30.0  # for one question; the effort runs out first unless the solver does not count some of its work
_SPARE_BITS = 64
_FEW_OVERLAPS = 8
_ARMS_TO_A_SOLVER = 32  # a solver's every answer takes time for all that it has ever been asked


def check_cases(program: Program, specification: bool) -> list[Diagnostic]:
    """Raises at the first incomplete or overlapping one. An arm draws a warning if no call can take it."""
    reached: dict[Span, bool] = {}
    may_be_nil = sometimes_nil(program)
    nil_guards = _guards_that_may_be_nil(program, may_be_nil)
    left_nil: dict[Span, Diagnostic] = {}
    for check in program.cases:
        unproven = {arm for arm in check.arms if check.all_arms_count and not reached.get(arm.span)}
        if check.ordered and not unproven and any(arm.taken == ALWAYS for arm in check.arms):
            continue
        question = _Question(program, check, may_be_nil)
        question.require_complete()
        if not check.ordered and not specification:
            question.require_apart()
        if check.span not in left_nil and (warning := question.left_nil(nil_guards)):
            left_nil[check.span] = warning
        for at, arm in enumerate(check.arms):
            reached[arm.span] = arm not in unproven or question.can_take(at)
        if not all(reached[arm.span] for arm in check.arms):
            # An arm for a value that the subject only happens not to have, such as an unused instruction, is fine.
            loose = _Question(program, check, may_be_nil, by_types=True)
            for at, arm in enumerate(check.arms):
                reached[arm.span] = reached[arm.span] or loose.can_take(at)
    advice = "the arms before it, or the subject's type, leave it no value: remove it, or move it up"
    unreached = [
        Code.DEAD_ARM.warning_at(span, "this arm can never be taken", "", advice)
        for span in reached
        if not reached[span]
    ]
    return [*left_nil.values(), *unreached]


def _guards_that_may_be_nil(program: Program, may_be_nil: set[int]) -> set[int]:
    """Their arms' `decided` nodes. Presence is followed through state here, which one step alone cannot do."""
    guarded = [
        (check.enable, arm.decided)
        for check in program.cases
        if not any(arm.taken == ALWAYS for arm in check.arms)
        for arm in check.arms
        if arm.decided != ALWAYS
    ]
    if not guarded:
        return set()
    lowering = Lowering(program, may_be_nil)
    build = lowering.build
    undecided = [build.all(lowering[enable].data, build.no(lowering[decided].data)) for enable, decided in guarded]
    graph = simplify(build.finish(undecided))
    return {decided for (_, decided), bit in zip(guarded, graph.outputs) if graph.constant(bit) != 0}


def _is_from_another_step(node: FlatNode) -> bool:
    """Or from outside: either way, one step alone cannot tell its value."""
    return isinstance(node, PortInput) or any(node.shifts)


def _stated_shape(program: Program, index: int) -> Shape:
    """That of a declared type or a slice. With neither, one that is far wider than the node's values."""
    while isinstance(node := program.nodes[index], Passing):
        index = node.a
    if isinstance(node, Wrap) and isinstance(program.types[index], Shape):
        return node.shape
    if isinstance(node, PortInput) or not isinstance(program.types[index], Shape):
        return shape_of(program.types[index])
    return Shape(shape_of(program.types[index]).width + _SPARE_BITS, signed=True)


class _Question:
    def __init__(self, program: Program, check: CaseCheck, may_be_nil: set[int], by_types: bool = False) -> None:
        """With `by_types`, a number may be any of its stated type, whatever its range."""
        self._by_types = by_types
        self.program, self.check, self.word = program, check, "case" if check.ordered else "choose"
        subject = leaves(check.subject)
        tests = [check.enable, *[node for arm in check.arms for node in (arm.taken, arm.decided)]]
        lowering, self.unknown = self._one_step(subject, tests, may_be_nil)
        build = lowering.build
        shown = [*subject, *self.unknown]
        formed = [well_formed(build, lowering[node].data, program.types[node]) for node in self.unknown]
        bits = [build.all(*formed), *[build.all(*lowering[node]) for node in tests]]
        graph = build.finish([*bits, *[lowering[node].data for node in shown]])
        self._facts: list[Any] = []

        def variable(index: int) -> Any:
            term = z3.BitVec(f"v{index}", graph.ranges[index].shape.width)
            self._facts.append(smt.within(term, graph.ranges[index]))
            return term

        terms = smt.step_terms(graph, variable)
        formed_term, self.live, *arms = [terms[output] == 1 for output in graph.outputs[: len(bits)]]
        self._facts.append(formed_term)
        self.solver = self._new_solver()
        self._for_few: dict[int, Solver] = {}
        self._index = ArmIndex(graph, graph.outputs[2 : len(bits) : 2])
        self.taken, self.decided = arms[0::2], arms[1::2]
        self.shown = {node: (terms[at], graph.ranges[at].shape) for node, at in zip(shown, graph.outputs[len(bits) :])}

    def _new_solver(self) -> Solver:
        solver = Solver(effort=_EFFORT)
        solver.add(*self._facts)
        return solver

    def _one_step(self, subject: list[int], tests: list[int], may_be_nil: set[int]) -> tuple[Lowering, list[int]]:
        """Lowers the tests with new inputs in place of state, of far nodes and of the subject's enumerated parts."""
        program, nodes = self.program, self.program.nodes
        free = {
            node
            for node in subject
            if (self._by_types or not isinstance(program.types[node], Shape)) and not isinstance(nodes[node], Const)
        }
        near, queue, unknown = set(), [*subject, *tests], []
        for index in queue:
            if index not in near:
                near.add(index)
                too_far = len(near) > _NEAR + 8 * len(tests) and nodes[index].args
                if index in free or _is_from_another_step(nodes[index]) or too_far:
                    unknown.append(index)
                else:
                    queue += nodes[index].args
        ranges = RangeAnalysis(nodes, lambda index: ANYTHING, follow_conditions=False)
        for index in unknown:
            if self._by_types:
                ranges.ranges[index] = whole(_stated_shape(program, index))
            else:
                ranges.ranges[index] = whole(shape_of(program.types[index])) if index in free else program.ranges[index]
        for index in postorder(near, lambda index: nodes[index].args, ranges.ranges):
            ranges.solve([index])
            # Without its condition, `1 << n` can be thousands of bits wide.
            found, proven = ranges.ranges[index] or FALSE, program.ranges[index] or FALSE
            is_narrowed = isinstance(node := nodes[index], Narrow) and not (self._by_types and node.is_present)
            spare = 2 * _SPARE_BITS if self._by_types else _SPARE_BITS
            if is_narrowed or found.shape.width > proven.shape.width + spare:
                ranges.ranges[index] = program.ranges[index]
        lowering = Lowering(program._replace(ranges=ranges.ranges), may_be_nil)
        for at, index in enumerate(unknown):
            build, values = lowering.build, ranges.ranges[index] or FALSE
            data = build.input(slots(at).data, values) if values.step else build.const(values.low)
            lowering.give(
                index, Signal(data, build.input(slots(at).present, EITHER) if index in may_be_nil else build.true)
            )
        return lowering, unknown

    def _witness(self, *facts: Any) -> Any:
        """A model, or None if there is none."""
        possible = self.solver.possible(z3.And(facts), time.monotonic() + _SECONDS)
        if possible is None:
            advice = "use `case`, and end with an arm `_ -> …`"
            raise Code.LIMIT.at(self.check.span, f"the guards of this `{self.word}` are too hard to check", "", advice)
        return self.solver.model() if possible else None

    def _value(self, model: Any, node: int) -> str:
        return spell(smt.number(model, *self.shown[node]), self.program.types[node])

    def _spelled(self, model: Any, subject: Bundle) -> str:
        if isinstance(subject, int):
            return self._value(model, subject)
        return "(" + ", ".join([self._spelled(model, part) for part in subject]) + (",)" if len(subject) == 1 else ")")

    def _circumstances(self, model: Any) -> Sequence[str]:
        subject = leaves(self.check.subject)
        others = {
            stream.name: self._value(model, stream.node)
            for stream in self.program.streams
            if stream.node in self.shown and stream.node not in subject
        }
        return (
            ["that is with " + ", ".join(f"{name} = {value}" for name, value in list(others.items())[:6])]
            if others
            else []
        )

    def require_complete(self) -> None:
        model = self._witness(self.live, *self.decided, *[z3.Not(taken) for taken in self.taken])
        if model is not None:
            value = self._spelled(model, self.check.subject)
            notes = [
                *self._circumstances(model),
                "add an arm for it, or `_ -> …` for all the rest" if self.check.ordered else "add an arm for it",
            ]
            raise Code.NOT_COVERED.at(self.check.span, f"this `{self.word}` does not cover `{value}`", "", *notes)

    def left_nil(self, nil_guards: set[int]) -> Diagnostic | None:
        """A warning if a guard that is nil can leave no arm to take."""
        for arm, decided in zip(self.check.arms, self.decided):
            if arm.guard is None or arm.decided not in nil_guards:
                continue
            stranded = z3.And(self.live, z3.Not(decided), *[z3.Not(taken) for taken in self.taken])
            if self.solver.possible(stranded, time.monotonic() + _SECONDS):
                value = self._spelled(self.solver.model(), self.check.subject)
                message = f"this `{self.word}` is `nil` for `{value}` when a guard is `nil`"
                labels = [(self.check.span, "no arm is taken then"), (arm.guard, "this guard can be `nil`")]
                advice = "end with an arm `_ -> …`, which may be `_ -> nil`, or give the guard a value with `merge`"
                return Code.NIL_GUARD.warning(message, labels, [advice])
        return None

    def require_apart(self) -> None:
        model = self._witness(self.live, z3.AtLeast(*self.taken, 2)) if len(self.taken) > 1 else None
        if model is not None:
            both = [arm for arm, taken in zip(self.check.arms, self.taken) if z3.is_true(model.eval(taken, True))]
            message = f"two arms of this `choose` both match `{self._spelled(model, self.check.subject)}`"
            advice = "make them exclude each other, or use `case`, which takes the first"
            raise Code.OVERLAP.error(
                message, [(arm.span, "matches") for arm in both[:2]], [*self._circumstances(model), advice]
            )

    @cached_property
    def _any_up_to(self) -> list[Any]:
        return list(accumulate(self.taken, z3.Or))

    def can_take(self, at: int) -> bool:
        """True also if that is too hard to tell."""
        overlapping = self._index.overlapping_before(at, _FEW_OVERLAPS) if self.check.ordered else []
        if overlapping is None:
            solver, before = self.solver, [self._any_up_to[at - 1]]
        else:
            if (batch := at // _ARMS_TO_A_SOLVER) not in self._for_few:
                self._for_few = {batch: self._new_solver()}
            solver, before = self._for_few[batch], [self.taken[arm] for arm in overlapping]
        return solver.possible(z3.And(self.taken[at], *map(z3.Not, before)), time.monotonic() + _SECONDS) is not False
