"""Keeps one of the one-bit registers that are always equal, such as a `busy` flag and the state that it mirrors.

All that start alike are taken to be equal, and a group is split wherever its members' next values differ, until none
does (van Eijk, *Sequential equivalence checking without state space traversal*, 1998).
"""

from collections.abc import Mapping, Sequence

from pixyhw.circuit.passes.bdd import FALSE, TRUE, Bdd
from pixyhw.core.ir.netlist import Cells, Netlist, Register
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import And, Mux, Not, Or
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.types import BIT

_MOST_FLAGS, _MOST_ROUNDS, _LARGEST_FUNCTION = 128, 12, 64


def merge_flags(netlist: Netlist) -> Netlist:
    flags = {
        index: op
        for index, (op, shape, _) in enumerate(netlist.cells)
        if isinstance(op, Register) and shape == BIT and not op.in_dsp
    }
    if len(flags) > _MOST_FLAGS:
        return netlist
    named_first = sorted(flags, key=lambda index: index not in netlist.names)
    groups = _split([named_first], {index: (op.initial, op.resets) for index, op in flags.items()})
    for _ in range(_MOST_ROUNDS):
        if not groups:
            break
        finer = _split(groups, _next_values(netlist, flags, groups))
        if finer == groups:
            return _merged(netlist, groups)
        groups = finer
    return netlist


def _split(groups: Sequence[Sequence[int]], keys: Mapping[int, object]) -> list[list[int]]:
    parts: dict[tuple[int, object], list[int]] = {}
    for at, group in enumerate(groups):
        for index in group:
            parts.setdefault((at, keys[index]), []).append(index)
    return [part for part in parts.values() if len(part) > 1]


def _next_values(netlist: Netlist, flags: Mapping[int, Register], groups: Sequence[Sequence[int]]) -> dict[int, int]:
    """Each member's, as a function in which the members of a group are one variable."""
    cells, bdd = netlist.cells, Bdd()
    functions: dict[int, int] = {}
    for group in groups:
        functions |= dict.fromkeys(group, bdd.variable())
    members = list(functions)

    def operands(index: int) -> Sequence[int]:
        op = cells[index].op
        is_gate = isinstance(op, And | Or | Not | Mux) and all(cells[at].shape == BIT for at in (index, *op.args))
        return op.args if is_gate else ()

    def function(index: int) -> int:
        op, given = cells[index].op, [functions[arg] for arg in operands(index)]
        if isinstance(op, Const) and op.value in (FALSE, TRUE):
            return op.value
        if not given:
            return bdd.variable()
        if isinstance(op, And):
            given.append(FALSE)
        elif isinstance(op, Or):
            given.insert(1, TRUE)
        elif isinstance(op, Not):
            given += [FALSE, TRUE]
        found = bdd.choose(*given)
        return bdd.variable() if bdd.larger_than(found, _LARGEST_FUNCTION) else found

    for index in postorder([arg for member in members for arg in flags[member].args], operands, functions):
        functions[index] = function(index)
    return {at: bdd.choose(functions[flags[at].enable], functions[flags[at].source], functions[at]) for at in members}


def _merged(netlist: Netlist, groups: Sequence[Sequence[int]]) -> Netlist:
    kept = {index: group[0] for group in groups for index in group}
    cells = Cells(netlist.cells)
    for index, cell in enumerate(netlist.cells):
        cells.replace(index, cell.op.with_args([kept.get(arg, arg) for arg in cell.args]))
    return cells.netlist([kept.get(output, output) for output in netlist.outputs], netlist.latency, netlist.names)
