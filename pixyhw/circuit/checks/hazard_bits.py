"""For each way in which `nil` can do harm, a bit that is true when it happens."""

from collections.abc import Sequence
from enum import StrEnum
from typing import assert_never

from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.core.ir.flat_nodes import (
    Accepted,
    After,
    AndAlso,
    Argument,
    Copy,
    Exact,
    Fby,
    FlatRam,
    If,
    Late,
    Merge,
    Narrow,
    Nil,
    On,
    OrElse,
    PortInput,
    Present,
    Select,
    When,
)
from pixyhw.core.ir.node import Ahead, Const, Stage
from pixyhw.core.ir.operators import Or, Pure, Xor
from pixyhw.core.ir.order import postorder


class Harm(StrEnum):
    STUCK = "nil in a loop"
    OUT_OF_STEP = "nil operand"
    CONDITION = "nil condition"


class HazardBits:
    def __init__(self, lowering: Lowering) -> None:
        self._lowering, self._build, self._program = lowering, lowering.build, lowering.program
        self._matters = self._when_each_matters()

    def _when_each_matters(self) -> dict[int, int]:
        """For each node, a bit that is true at the steps when an output or some state takes its value."""
        lowering, build, nodes = self._lowering, self._build, self._program.nodes
        used = set(postorder(self._program.results, lambda index: nodes[index].args))
        matters = dict.fromkeys(self._program.results, build.true)

        def need(index: int, when: int) -> None:
            matters[index] = build.make(Or(matters.get(index, build.false), when))

        for index in sorted(used):
            if isinstance(state := nodes[index], Fby | FlatRam):
                for stored in (state.rest,) if isinstance(state, Fby) else (state.write, state.data):
                    need(stored, lowering.live(index))
            elif isinstance(state, Late):
                need(state.a, lowering.accepts(state.accepted))
                need(state.accepted, lowering.live(index))
        for index in reversed(self._program.order):
            if (when := matters.get(index)) is not None:
                if isinstance(nodes[index], Ahead):
                    when = build.delay(when, 0)
                for arg, condition in self._operands_taken(index):
                    need(arg, build.all(when, condition))
        return matters

    def _operands_taken(self, index: int) -> Sequence[tuple[int, int]]:
        """Each operand whose value in this step a node may take, with the bit that says when it does."""
        lowering, build = self._lowering, self._build
        match node := self._program.nodes[index]:
            case (
                Pure()
                | Const()
                | Nil()
                | PortInput()
                | Copy()
                | Exact()
                | Stage()
                | Present()
                | Select()
                | Merge()
                | Ahead()
                | FlatRam()
                | On()
                | After()
                | Accepted()
                | Late()
            ):
                return [(arg, build.true) for arg in node.same_step_args]
            case If():
                when_true, when_false = self._sides(node.condition)
                return (node.condition, build.true), (node.a, when_true), (node.b, when_false)
            case AndAlso() | OrElse():
                when_true, when_false = self._sides(node.a)
                return (node.a, build.true), (node.b, when_true if isinstance(node, AndAlso) else when_false)
            case Argument() | Narrow():
                return [(node.a, lowering[node.enable].data)]
            case When():
                return [(node.a, lowering[node.condition].present)]
            case Fby():
                lowering[index]
                return [(node.first, build.no(lowering.started.get(index, build.false)))]
            case _:
                assert_never(node)

    def _sides(self, condition: int) -> tuple[int, int]:
        build, test = self._build, self._lowering[condition]
        return build.all(test.present, test.data), build.all(test.present, build.no(test.data))

    def only(self, present: int, absent: int) -> int:
        return self._build.all(self._lowering[present].present, self._build.no(self._lowering[absent].present))

    def of(self, harm: Harm, index: int) -> int:
        lowering, build, args = self._lowering, self._build, self._program.nodes[index].args
        matters = self._matters.get(index, build.false)
        match harm:
            case Harm.STUCK:
                lowering[index]
                lowering.started.setdefault(index, build.false)
                return build.no(lowering.presence_registers.setdefault(index, build.true))
            case Harm.OUT_OF_STEP:
                a, b = args
                return build.all(matters, build.make(Xor(lowering[a].present, lowering[b].present)))
            case Harm.CONDITION:
                condition, a, b = args
                return build.all(matters, self.only(a, condition), lowering[b].present)

    def of_any(self, harm: Harm, nodes: Sequence[int]) -> int:
        return self._build.tree(Or, [self.of(harm, index) for index in nodes])
