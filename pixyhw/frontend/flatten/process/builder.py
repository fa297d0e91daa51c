"""The state of a control graph while it is being built. What each kind of statement adds to it is told elsewhere."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from pixyhw.core.ir.types import Shape, shape_for
from pixyhw.frontend.flatten.context import Context, Frame
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.process.bindings import Changes, Nowhere, Scope, Term, held
from pixyhw.frontend.flatten.process.control import Point, Set, Variable
from pixyhw.frontend.flatten.values import Value
from pixyhw.frontend.syntax import tree

Key: TypeAlias = tuple[tree.Procedure, str]  # with the nodes of its constants


class Counter(NamedTuple):
    variable: Variable
    lengths: set[int]  # of the loops that share it

    @property
    def shape(self) -> Shape:
        return shape_for(0, max(self.lengths) - 1)

    @property
    def is_tiny(self) -> bool:
        """Then each bit of its next value, the wrap included, is one small gate, and needs no carry chain."""
        return len(self.lengths) == 1 and self.shape.width <= 4


@dataclass
class Shared:
    """One body for all the calls of a procedure. It always takes time, so no step runs it twice."""

    entry: Point
    exit: Point
    way_back: Variable
    parameters: dict[tree.Parameter, Variable]
    steady: set[tree.Parameter]  # those that some call gives what may be a constant in a copy
    counters_in_use: int
    returns: list[Point]


class Plan(NamedTuple):
    """What all the tries at one process have in common."""

    process: tree.Process
    context: Context
    variables: Mapping[tree.Syntax, Variable]
    rule: Callable[[Builder, tree.Statement, Scope, Point], Point]  # builds one statement, before a point
    may_be_fixed: Container[tree.Syntax]  # the names whose values can decide the graph's form
    is_shared: dict[Key, bool]


class Builder:
    def __init__(self, ev: Evaluator, types: Types, plan: Plan, is_trial: bool = False) -> None:
        self.ev, self.types, self.plan, self.context, self.is_trial = ev, types, plan, plan.context, is_trial
        self.shared: dict[Key, Shared] = {}
        self.counters: list[Counter] = []  # one for each depth of `for`, counted from the innermost
        self.counters_in_use = 0  # by the statements built since the innermost `for` around them began
        self.fixed: set[tree.Syntax] = set()  # the names whose values have decided the graph's form
        self.loops: dict[Point, tree.Loop] = {}

    def trial(self) -> Builder:
        """For building a part only to see what it fixes, and whether it can be passed in no time."""
        return Builder(self.ev, self.types, self.plan, is_trial=True)

    def outermost(self, frame: Frame) -> Scope:
        """That of the body of the process, or of a procedure."""
        return Scope(frame, {name: held(one, Changes.ANY_TIME) for name, one in self.plan.variables.items()}, {})

    def block(self, block: list[tree.Statement], scope: Scope, after: Point) -> Point:
        for statement in reversed(block):
            self.ev.values.budget.steps += 16
            self.ev.values.budget.check(statement.span, self.context.call)
            after = self.plan.rule(self, statement, scope, after)
        return after

    def peek(self, value: Term) -> Value:
        """A value as far as it is known before the process runs."""
        nowhere = Nowhere(
            self.ev.values, self.context, self.context.origin(self.plan.process), value.changes is Changes.NEVER
        )
        return self.ev.values.force(value.compute(nowhere))

    def read_once(self, name: str, syntax: tree.Syntax, value: Term, first: Point) -> tuple[Term, Point]:
        """A value as it is when `first` is passed. Returns it with the point that must come before its uses."""
        if value.changes < Changes.ANY_TIME:
            return value, first
        variable = Variable(name, syntax.span, None, source=value.compute)
        return held(variable), Set(syntax.span, first, variable, value.compute)
