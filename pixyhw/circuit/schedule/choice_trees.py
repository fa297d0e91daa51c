"""Reads a tree of multiplexers, masks and wiring as the values that it can give, each with its condition."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pixyhw.circuit.passes.bdd import FALSE, TRUE
from pixyhw.circuit.schedule.conditions import Conditions
from pixyhw.core.ir.netlist import Netlist, Register, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Add, Mux, Or, Sub

_MOST_VALUES, _DEEPEST = 16, 60


class Bits(NamedTuple):
    """Those of a cell from a place upwards."""

    cell: int
    low: int


class Choice(NamedTuple):
    """What `width` neighbouring bits are.

    Where `holds`, they are the register's own. Elsewhere at most one value has a true condition, and they are that
    value, or else zero.
    """

    width: int
    values: Mapping[Bits | int, int]
    holds: int = FALSE
    muxes: frozenset[Bits] = frozenset()  # that it was read from, and ORs
    holding_muxes: frozenset[Bits] = frozenset()  # those of them with the register itself as an arm

    @property
    def is_zero(self) -> bool:
        return not self.values and self.holds == FALSE


class Tree(NamedTuple):
    """`members` are the cells that only `root` depends on. `register` is the one that loads it, if any."""

    root: int
    members: set[int]
    register: int | None


def trees_of(netlist: Netlist) -> list[Tree]:
    """In the order of their roots. A reset just before a register is left outside, to keep the flip-flops' pin."""
    cells, uses = netlist.cells, netlist.use_counts()
    loaded_by, outside = {}, set[int]()
    for index, cell in enumerate(cells):
        if isinstance(cell.op, Register):
            source = cell.op.source
            while uses[source] == 1 and (inner := _behind_a_reset(netlist, source)) is not None:
                outside.add(source)
                source = inner
            if uses[source] == 1:
                loaded_by[source] = index
    readers: list[set[int | None]] = [set() for _ in cells]  # the root of each reader's tree
    for index in [*netlist.outputs, *[arg for cell in cells for arg in cell.args if not cell.op.same_step_args]]:
        readers[index].add(None)
    trees: dict[int, Tree] = {}
    for index in reversed(range(len(cells))):
        op, shape, _ = cells[index]
        root = None
        if isinstance(op, Mux | Or | Resize | Shift) and shape.width > 1 and index not in outside:
            root = next(iter(readers[index])) if len(readers[index]) == 1 else None
            if root is not None:
                trees[root].members.add(index)
            elif isinstance(op, Mux | Or):
                root, trees[index] = index, Tree(index, {index}, loaded_by.get(index))
        for arg in op.args:
            readers[arg].add(root)
    return [trees[root] for root in sorted(trees)]


def _behind_a_reset(netlist: Netlist, index: int) -> int | None:
    op = netlist.cells[index].op
    if isinstance(op, Resize):
        return op.a
    arms = [arm for arm in op.arms if netlist.constant(arm) is None] if isinstance(op, Mux) else []
    return arms[0] if len(arms) == 1 else None


def lanes_of(netlist: Netlist, tree: Tree, conditions: Conditions) -> Iterator[tuple[int, Choice]]:
    """Each run of bits that are chosen alike, with its lowest place."""
    low, width = 0, netlist.cells[tree.root].shape.width
    while low < width:
        choice = _Reader(netlist, tree, conditions, low).read(Bits(tree.root, low), 0)
        values: dict[Bits | int, int] = {}
        for whole, condition in choice.values.items():
            if value := whole if isinstance(whole, Bits) else whole & (1 << choice.width) - 1:
                values[value] = conditions.either(values.get(value, FALSE), condition)
        yield low, choice._replace(values=values)
        low += choice.width


class _Reader:
    def __init__(self, netlist: Netlist, tree: Tree, conditions: Conditions, low: int) -> None:
        self._netlist, self._tree, self._conditions, self._low = netlist, tree, conditions, low
        self._widest = netlist.cells[tree.root].shape.width - low
        self._read: dict[Bits, Choice] = {}

    def read(self, bits: Bits, depth: int) -> Choice:
        if bits not in self._read:
            self._read[bits] = self._choice(bits, depth)
        return self._read[bits]

    def _choice(self, bits: Bits, depth: int) -> Choice:
        cells = self._netlist.cells
        op, shape, _ = cells[bits.cell]
        if isinstance(op, Const):
            return Choice(self._widest, {op.value >> bits.low: TRUE} if op.value >> bits.low else {})
        inside = min(self._widest, shape.width - bits.low)
        operands = op.arms if isinstance(op, Mux) else op.args if isinstance(op, Or | Resize) else ()
        cuts_nothing = all(shape.low <= cells[at].shape.low and cells[at].shape.high <= shape.high for at in operands)
        reach = self._widest if operands and cuts_nothing else inside
        found = self._through(bits, depth + 1) if reach > 0 and depth < _DEEPEST else None
        if found and len(found.values) <= _MOST_VALUES:
            return found._replace(width=min(found.width, reach))
        if inside <= 0:
            return Choice(self._widest, {bits: TRUE} if shape.signed else {})
        if bits == (self._tree.register, self._low):
            return Choice(inside, {}, TRUE)
        return Choice(inside, {bits: TRUE})

    def _through(self, bits: Bits, depth: int) -> Choice | None:
        op, is_member = self._netlist.cells[bits.cell].op, bits.cell in self._tree.members
        if isinstance(op, Resize | Shift):
            low = bits.low - op.left if isinstance(op, Shift) else bits.low
            return Choice(min(-low, self._widest), {}) if low < 0 else self.read(Bits(op.a, low), depth)
        for word, other in (op.args, op.args[::-1]) if isinstance(op, Or) else ():
            if (constant := self._netlist.constant(other)) is not None:
                return self._with_bits_set(Bits(word, bits.low), constant >> bits.low, depth)
        if isinstance(op, Or) and is_member:
            return self._joined(bits, *[self.read(Bits(arg, bits.low), depth) for arg in op.args])
        if isinstance(op, Mux) and is_member and not self._is_in_an_adder(op):
            a, b = [self.read(Bits(arm, bits.low), depth) for arm in op.arms]
            return self._chosen(bits, self._conditions.of(op.select), a, b)
        return None

    def _with_bits_set(self, bits: Bits, constant: int, depth: int) -> Choice:
        """Only as far as the constant's bits are like its lowest."""
        alike = next((at for at in range(self._widest) if constant >> at & 1 != constant & 1), self._widest)
        found = Choice(alike, {-1: TRUE}) if constant & 1 else self.read(bits, depth)
        return found._replace(width=min(found.width, alike))

    def _is_in_an_adder(self, mux: Mux) -> bool:
        """A choice between a sum and one of its terms is made in the adder's own LUTs."""
        return any(
            isinstance(op := self._netlist.cells[total].op, Add | Sub) and term in op.args
            for total, term in (mux.arms, mux.arms[::-1])
            if term != self._tree.register
        )

    def _joined(self, bits: Bits, a: Choice, b: Choice) -> Choice | None:
        conditions, width = self._conditions, min(a.width, b.width)
        if a.is_zero or b.is_zero:
            return (b if a.is_zero else a)._replace(width=width)
        if not conditions.exclude(*[conditions.any([one.holds, *one.values.values()]) for one in (a, b)]):
            return None
        values = dict(a.values)
        for value, condition in b.values.items():
            values[value] = conditions.either(values.get(value, FALSE), condition)
        holds = conditions.either(a.holds, b.holds)
        return Choice(width, values, holds, a.muxes | b.muxes | {bits}, a.holding_muxes | b.holding_muxes)

    def _chosen(self, bits: Bits, select: int, a: Choice, b: Choice) -> Choice:
        conditions, holds = self._conditions, FALSE
        values: dict[Bits | int, int] = {}
        for arm, taken, other in ((b, conditions.no(select), a), (a, select, b)):
            holds = conditions.either(holds, conditions.both(taken, arm.holds))
            for value, condition in arm.values.items():
                if (reached := condition if other.holds == TRUE else conditions.both(taken, condition)) != FALSE:
                    values[value] = conditions.either(values.get(value, FALSE), reached)
        holding = a.holding_muxes | b.holding_muxes | ({bits} if TRUE in (a.holds, b.holds) else set())
        return Choice(min(a.width, b.width), values, holds, a.muxes | b.muxes | {bits}, holding)
