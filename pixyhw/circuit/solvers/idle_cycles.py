"""Stutter removal: leaves out the cycles in which an optional input is nil, where those change nothing.

Any run then passes through the states of the same run without them. Induction needs that: it could never look back as
far as a filter's oldest sample if any number of idle cycles might lie between.
"""

from collections.abc import Sequence

import z3

from pixyhw.circuit.solvers import smt
from pixyhw.circuit.solvers.solver import Solver
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Cells, Netlist
from pixyhw.core.ir.node import Const, Slot, paired

_EFFORT = 1_000_000


def without_idle_cycles(sides: Sequence[Netlist], deadline: float) -> Sequence[Netlist]:
    """Netlists that agree only if these do."""
    for slot in sides[0].input_shapes():
        if slot.is_presence and all(_idles_without(netlist, slot, deadline) for netlist in sides):
            sides = [_with_value(netlist, slot, 1) for netlist in sides]
    return sides


def _idles_without(netlist: Netlist, slot: Slot, deadline: float) -> bool:
    """Whether, from any state, a cycle without this input keeps the state and has no output."""
    idle = _with_value(netlist, slot, 0)
    before = {index: z3.Const(f"s{index}", term.sort()) for index, term in smt.initial_state(idle).items()}
    terms, after = smt.cycle(idle, before, smt.input_terms(idle))
    signs = [after[index] != before[index] for index in before]
    signs += [terms[stream.present] == 1 for stream in paired(idle.outputs)]
    return Solver(has_arrays=True, effort=_EFFORT).possible(z3.simplify(z3.Or(signs)), deadline) is False


def _with_value(netlist: Netlist, slot: Slot, value: int) -> Netlist:
    cells = Cells(netlist.cells)
    for index, cell in enumerate(netlist.cells):
        if cell.op == Input(slot):
            cells.replace(index, Const(value))
    return cells.in_place_of(netlist)
