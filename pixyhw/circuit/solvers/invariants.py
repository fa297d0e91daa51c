"""Inductive invariants of a netlist's registers, which strengthen k-induction: ranges, and which ones are equal.

As in van Eijk's method, all are guessed, and those that one cycle can break are dropped until none is left to drop.
"""

from collections.abc import Mapping
from typing import NamedTuple

import z3

from pixyhw.circuit.solvers import smt
from pixyhw.circuit.solvers.solver import Solver
from pixyhw.core.ir.interval import Range
from pixyhw.core.ir.netlist import Netlist, Register


class Invariants(NamedTuple):
    bounds: Mapping[int, Range]
    classes: list[list[int]]  # of registers, or of memories, that are always equal

    def of(self, state: Mapping[int, smt.Term]) -> smt.Term:
        facts = [smt.within(state[index], values) for index, values in self.bounds.items()]
        return z3.And(facts + [state[members[0]] == state[other] for members in self.classes for other in members[1:]])


def find_invariants(netlist: Netlist, deadline: float) -> Invariants:
    initial, cells = smt.initial_state(netlist), netlist.cells
    before = {index: z3.Const(f"s{index}", term.sort()) for index, term in initial.items()}
    _, after = smt.cycle(netlist, before, smt.input_terms(netlist))
    bounds = {
        index: values
        for index, (op, shape, _) in enumerate(cells)
        if isinstance(op, Register) and (values := op.likely) and values.shape == shape
        if (values.low, values.high) != (shape.low, shape.high) and values.low <= op.initial <= values.high
    }
    guess = Invariants(bounds, _split([list(initial)], {index: term.get_id() for index, term in initial.items()}))
    while True:
        solver = Solver(has_arrays=True)
        broken = solver.possible(z3.And(guess.of(before), z3.Not(guess.of(after))), deadline)
        if not broken:
            return Invariants({}, []) if broken is None else guess
        model = solver.model()
        kept = {
            at: values
            for at, values in guess.bounds.items()
            if z3.is_true(model.eval(smt.within(after[at], values), True))
        }
        seen = {index: model.eval(after[index], True).sexpr() for members in guess.classes for index in members}
        guess = Invariants(kept, _split(guess.classes, seen))


def _split(classes: list[list[int]], keys: Mapping[int, object]) -> list[list[int]]:
    parts: dict[tuple[int, object], list[int]] = {}
    for number, members in enumerate(classes):
        for index in members:
            parts.setdefault((number, keys[index]), []).append(index)
    return [members for members in parts.values() if len(members) > 1]
