"""Bounded model checking and k-induction, with Z3."""

import time
from typing import Any

import z3

from pixyhw.circuit.solvers import smt
from pixyhw.circuit.solvers.invariants import find_invariants
from pixyhw.circuit.solvers.question import FALSE, PROVEN, UNDECIDED, Answer, Frames, slot_name
from pixyhw.circuit.solvers.solver import Solver
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import Slot

_LARGEST = 20_000
_DEEPEST_INDUCTION = 40


class Unrolling:
    """A netlist's cycles one after another in a solver: from power-up, or from any state."""

    def __init__(self, netlist: Netlist, from_power_up: bool) -> None:
        self._shapes = netlist.input_shapes()
        initial = smt.initial_state(netlist)
        self._template_state = {index: z3.Const(f"s{index}", term.sort()) for index, term in initial.items()}
        self._template_inputs = smt.input_terms(netlist)
        terms, following = smt.cycle(netlist, self._template_state, self._template_inputs)
        # One term holds a whole cycle, so that each new one is a single substitution inside Z3.
        parts = [*following.values(), *[terms[output] for output in netlist.outputs]]
        self._template = z3.Function("cycle", *[part.sort() for part in parts], z3.BoolSort())(*parts)
        self._state = list((initial if from_power_up else self._template_state).values())
        self.inputs: list[dict[Slot, Any]] = []
        has_arrays = any(z3.is_array(term) for term in initial.values())
        self.solver = Solver(has_arrays)

    @property
    def state(self) -> dict[int, Any]:
        """At the start of the cycle that `advance` adds next."""
        return dict(zip(self._template_state, self._state))

    def advance(self) -> list[Any]:
        """Adds a cycle, and returns its outputs."""
        frame = len(self.inputs)
        self.inputs.append(
            {slot: z3.BitVec(f"{slot_name(slot)}@{frame}", shape.width) for slot, shape in self._shapes.items()}
        )
        pairs = [
            *zip(self._template_state.values(), self._state),
            *zip(self._template_inputs.values(), self.inputs[-1].values()),
        ]
        parts: list[Any] = z3.simplify(z3.substitute(self._template, *pairs)).children()
        count = len(self._state)
        for at, term in enumerate(parts[:count]):
            self._state[at] = term if z3.is_const(term) else z3.Const(f"s{at}@{frame}", term.sort())
            if self._state[at] is not term:
                self.solver.add(self._state[at] == term)
        return parts[count:]

    def frames(self) -> Frames:
        model = self.solver.model()
        return [
            {slot: smt.number(model, term, self._shapes[slot]) for slot, term in frame.items()} for frame in self.inputs
        ]


def check(netlist: Netlist, deadline: float, most_cycles: int | None = None) -> Answer:
    """Cycle by cycle, so a counterexample is a shortest one."""
    if len(netlist.cells) > _LARGEST:
        return Answer(UNDECIDED)
    base, step = Unrolling(netlist, from_power_up=True), Unrolling(netlist, from_power_up=False)
    invariants = find_invariants(netlist, (time.monotonic() + deadline) / 2)
    depth, inducting = 0, True
    while most_cycles is None or depth < most_cycles:
        if inducting:  # the first `depth` cycles are clear: does any such stretch lead to another clear one?
            step.solver.add(invariants.of(step.state))
            bad = step.advance()[0] == 1
            escapes = step.solver.possible(bad, (time.monotonic() + deadline) / 2)
            if escapes is False:
                return Answer(PROVEN, f"{depth}-induction" if depth else "one-step reasoning", depth)
            step.solver.add(z3.Not(bad))
            inducting = bool(escapes) and depth < _DEEPEST_INDUCTION
        bad = base.advance()[0] == 1
        reached = base.solver.possible(bad, deadline)
        if reached is None:
            return Answer(UNDECIDED, depth=depth)
        if reached:
            return Answer(FALSE, "bounded search", depth, base.frames())
        base.solver.add(z3.Not(bad))
        depth += 1
    return Answer(UNDECIDED, depth=depth)
