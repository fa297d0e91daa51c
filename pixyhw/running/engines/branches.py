"""Finds the logic that a cycle can skip: what only one arm of a multiplexer needs, or only one enable."""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Netlist, Register, Reset, Resize
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import And, Equal, Mux, Not, Or

_DEEPEST = 32
# The cells that a jump must skip to be worth its cost. One that the processor guesses wrongly costs far more.
_SKIPPED_IF_REGULAR, _SKIPPED_IF_RANDOM = 2, 16
_MOST_SKIPPED = 2000  # a larger statement could not be cut into functions


class Branch:
    """The cells that are needed only under one condition, in order. `size` counts those of inner branches too."""

    def __init__(self, outer: "Branch | None" = None) -> None:
        self.outer = outer or self
        self.depth: int = outer.depth + 1 if outer else 0
        self.cells: list[int] = []
        self.size = 0

    def around(self, other: "Branch") -> "Branch":
        """The innermost branch that holds both."""
        one = self
        while one is not other:
            if one.depth < other.depth:
                other = other.outer
            else:
                one = one.outer
        return one


class Branches(NamedTuple):
    always: Branch
    arms: dict[int, tuple[Branch, Branch]]  # by multiplexer
    enabled: dict[int, Branch]  # by the enable of registers or of writes
    regular: set[int]  # the bits that come of decoding state, and so tend to follow a pattern

    def pays_to_jump(self, test: int, skipped: int) -> bool:
        return (_SKIPPED_IF_REGULAR if test in self.regular else _SKIPPED_IF_RANDOM) <= skipped <= _MOST_SKIPPED


def _regular_bits(netlist: Netlist) -> set[int]:
    found = set()
    for index, cell in enumerate(netlist.cells):
        match cell.op:
            case Equal():
                found.add(index)
            case Register(source, enable) if cell.shape.width == 1:
                if netlist.constant(enable) is None or not isinstance(netlist.cells[source].op, Input):
                    found.add(index)
            case And() | Or() | Not() | Resize() | Mux() if cell.shape.width == 1 and found.intersection(cell.args):
                found.add(index)
    return found


def _clocked_operands(netlist: Netlist, index: int) -> list[tuple[int, Sequence[int]]]:
    """Each enable of a register or a memory, with what the clock edge reads if it is on."""
    cell = netlist.cells[index]
    op = cell.op
    if isinstance(op, Register):
        return [(op.enable, [op.source])]
    if not isinstance(op, Array):
        return []
    read = [(op.enable, [op.read])] if cell.is_clocked else []
    return [*read, *[(port.enable, [port.address, port.data]) for port in op.writes]]


def find_branches(netlist: Netlist) -> Branches:
    """Each cell goes into the innermost branch that holds all its uses."""
    cells, always = netlist.cells, Branch()
    found = Branches(always, {}, {}, _regular_bits(netlist))
    homes = dict.fromkeys(netlist.outputs, always)

    def use(index: int, branch: Branch) -> None:
        homes[index] = homes.get(index, branch).around(branch)

    for index in range(len(cells)):
        for enable, operands in _clocked_operands(netlist, index):
            constant = netlist.constant(enable)
            if constant is None:
                use(enable, always)
            for operand in operands if constant != 0 else ():
                use(operand, always if constant else found.enabled.setdefault(enable, Branch(always)))
    for index in reversed(range(len(cells))):
        op, home = cells[index].op, homes.get(index)
        if home is None or cells[index].is_clocked or isinstance(op, Const | Reset):
            continue
        home.cells.append(index)
        if isinstance(op, Mux) and home.depth < _DEEPEST:
            found.arms[index] = Branch(home), Branch(home)
            for operand, branch in zip(op.args, (home, *found.arms[index])):
                use(operand, branch)
        else:
            for operand in op.same_step_args:
                use(operand, home)
    inner = [arm for arms in reversed(found.arms.values()) for arm in arms]
    for branch in [*inner, *found.enabled.values(), always]:
        branch.cells.reverse()
        branch.size += len(branch.cells)
        if branch is not always:
            branch.outer.size += branch.size
    return found
