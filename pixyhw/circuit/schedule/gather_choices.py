"""Rebuilds a tree of choices among words so that each value enters once, where that takes fewer LUTs.

The conditions are worked out once for the whole word. Wherever a register keeps its value, in whichever arm and for
whichever of its bits, that comes out as one outermost choice, which is its enable.
"""

from collections.abc import Mapping, Sequence
from itertools import islice
from math import ceil

from pixyhw.circuit.passes.bdd import FALSE, TRUE
from pixyhw.circuit.schedule.choice_trees import Bits, Choice, Tree, lanes_of, trees_of
from pixyhw.circuit.schedule.conditions import Conditions
from pixyhw.core.ir.netlist import Cells, Netlist, Resize, Shift
from pixyhw.core.ir.operators import Add, And, Invert, Mux, Not, Or, Sub
from pixyhw.core.ir.types import BIT, Shape

_NARROWEST, _MOST_MEMBERS, _MOST_LANES = 4, 300, 64
_GATE = 1 / 3  # of a LUT, for a mask or an OR
_FOUND_ANYWAY = 0.2  # about this share of the LUTs as written is saved by the mapper


def gather_choices(netlist: Netlist) -> Netlist:
    cells, uses = Cells(netlist.cells), netlist.use_counts()
    conditions = Conditions(netlist, cells)
    for tree in trees_of(netlist):
        _, shape, cells.origin = netlist.cells[tree.root]
        muxes = [at for at in tree.members if isinstance(netlist.cells[at].op, Mux)]
        if shape.width < _NARROWEST or len(muxes) < 2 or len(tree.members) > _MOST_MEMBERS:
            continue
        lanes = dict(islice(lanes_of(netlist, tree, conditions), _MOST_LANES + 1))
        if len(lanes) > _MOST_LANES:  # each takes a walk through the tree, and so many share few conditions
            continue
        if any(isinstance(value, Bits) for lane in lanes.values() for value in lane.values):
            builder = _Builder(netlist, cells, conditions, tree)
            word = builder.word(lanes)
            if builder.luts + 1 < (1 - _FOUND_ANYWAY) * _luts_as_written(netlist, uses, list(lanes.values())):
                cells.replace(tree.root, Resize(word))
    return cells.in_place_of(netlist)


def _luts_as_written(netlist: Netlist, uses: Sequence[int], lanes: Sequence[Choice]) -> float:
    luts: dict[Bits, float] = {}
    for lane in lanes:
        has_or = any(isinstance(netlist.cells[at].op, Or) for at, _ in lane.muxes)
        hides_holds = has_or or any(uses[at] > 1 for at, _ in lane.muxes)
        for at, low in lane.muxes if hides_holds else lane.muxes - lane.holding_muxes:
            op, shape, _ = netlist.cells[at]
            constants = sum(netlist.constant(arm) is not None for arm in op.arms) if isinstance(op, Mux) else 1
            for place in range(low, min(shape.width, low + lane.width)):
                luts[Bits(at, place)] = (1, _GATE if has_or else 0, 0)[constants]  # a mask alone finds a spare input
    return sum(luts.values())


class _Builder:
    def __init__(self, netlist: Netlist, cells: Cells, conditions: Conditions, tree: Tree) -> None:
        self._netlist, self._cells, self._conditions, self._tree = netlist, cells, conditions, tree
        ops = [netlist.cells[at].op for at in sorted(tree.members)]
        self._old_selects = {conditions.of(op.select) for op in ops if isinstance(op, Mux)}
        self._selects: set[int] = set()
        self._data_luts = 0

    @property
    def luts(self) -> int:
        """Of what has been built. A new condition counts as one."""
        return self._data_luts + sum(
            self._is_new(one) and self._is_new(self._conditions.no(one)) for one in self._selects
        )

    def _is_new(self, condition: int) -> bool:
        index = self._conditions.cell[condition]
        return index >= len(self._netlist.cells) and not isinstance(self._cells[index].op, Resize | Shift)

    def word(self, lanes: Mapping[int, Choice]) -> int:
        cells, shape = self._cells, Shape(self._netlist.cells[self._tree.root].shape.width)
        holds = [lane.holds for lane in lanes.values()]
        is_held_whole = len(set(holds)) == 1
        parts = []
        for low, lane in lanes.items():
            part = self._lane(lane)
            part = part if is_held_whole else self._held(lane.holds, low, part, Shape(lane.width))
            parts.append(cells.add(Shift(part, low), Shape(low + lane.width)) if low else part)
        whole = self._joined(parts, shape)
        return self._held(holds[0], 0, whole, shape) if is_held_whole else whole

    def _held(self, holds: int, low: int, loaded: int, shape: Shape) -> int:
        if self._tree.register is None or holds == FALSE:
            return loaded
        own = self._value(Bits(self._tree.register, low), shape)
        return self._mux(self._conditions.no(holds), loaded, own, shape)

    def _value(self, value: Bits | int, shape: Shape) -> int:
        cells = self._cells
        if not isinstance(value, Bits):
            return cells.const(value)
        index = value.cell
        if index == self._tree.root:  # which is about to be replaced
            index = cells.add(*self._netlist.cells[index][:2])
        if value.low:
            return cells.add(Shift(index, -value.low), shape)
        return index if cells[index].shape == shape else cells.add(Resize(index), shape)

    def _lane(self, lane: Choice) -> int:
        cells, conditions, shape = self._cells, self._conditions, Shape(lane.width)
        taken = sorted(lane.values, key=self._is_sum)  # so that what comes last passes the fewest LUTs
        arms = [(lane.values[value], self._value(value, shape)) for value in taken]
        words = [arm for value, arm in zip(taken, arms) if isinstance(value, Bits)]
        constants = [arm for arm in arms if arm not in words]
        otherwise = conditions.no(conditions.any(list(lane.values.values())))
        if not conditions.exclude(otherwise, conditions.no(lane.holds)):
            constants.append((otherwise, cells.const(0)))
        if not constants and words and len(words) not in (5, 6):  # which take no more LUTs as masks, in fewer levels
            return self._one_of(words, lane.holds, shape)
        if len(constants) == 1 and len(words) in (1, 4) and self._tree.register is not None:  # by the reset pin
            ((forced, constant),) = constants
            rest = self._one_of(words, conditions.either(lane.holds, forced), shape)
            return self._mux(self._select([forced], lane.holds), constant, rest, shape)
        self._data_luts += lane.width * ceil(max(0, len(words) + len(arms) - 1 if words else 0) * _GATE)
        zero = cells.const(0)
        masked = [self._mux(self._select([condition], lane.holds), value, zero, shape) for condition, value in arms]
        return self._joined(masked, shape) if masked else zero

    def _is_sum(self, value: Bits | int) -> bool:
        return isinstance(value, Bits) and isinstance(self._netlist.cells[value.cell].op, Add | Sub)

    def _one_of(self, arms: Sequence[tuple[int, int]], ignored: int, shape: Shape) -> int:
        """One of the words. Some test is always true, except where `ignored`."""
        cells, tests, words = self._cells, [test for test, _ in arms], [word for _, word in arms]
        if len(arms) == 1:
            return words[0]
        if len(arms) > 4:
            conditions = self._conditions
            among = conditions.any(tests[:4])
            first = self._one_of(arms[:4], conditions.either(ignored, conditions.no(among)), shape)
            return self._one_of([*arms[4:], (among, first)], ignored, shape)
        if len(arms) < 4:
            self._data_luts += shape.width
            rest = self._one_of(arms[:-1], self._conditions.either(ignored, tests[-1]), shape)
            return self._mux(self._select(tests[-1:], ignored), words[-1], rest, shape)
        # Two LUTs in place of three: the first picks a or b, or else tells the second which of c and d to pick.
        self._data_luts += 2 * shape.width
        a, b, c, d = words
        is_odd, is_upper = self._select(tests[1::2], ignored), self._select(tests[2:], ignored)
        told = self._mux(is_odd, cells.const(shape.high), cells.const(0), shape)
        first = self._mux(is_upper, told, self._mux(is_odd, b, a, shape), shape)
        picked = [cells.add(And(first, d), shape), cells.add(And(cells.add(Invert(first), shape), c), shape)]
        return self._mux(is_upper, self._joined(picked, shape), first, shape)

    def _select(self, tests: Sequence[int], ignored: int) -> int:
        select = self._conditions.simplest(self._conditions.any(tests), ignored, self._old_selects)
        self._selects.add(select)
        return select

    def _mux(self, select: int, a: int, b: int, shape: Shape) -> int:
        if select in (FALSE, TRUE):
            return a if select == TRUE else b
        test = self._conditions.cell[select]
        if isinstance(op := self._cells[test].op, Not) and self._cells[op.a].shape == BIT:
            test, a, b = op.a, b, a
        return self._cells.add(Mux(test, a, b), shape)

    def _joined(self, parts: Sequence[int], shape: Shape) -> int:
        if len(parts) == 1:
            return parts[0]
        half = len(parts) // 2
        return self._cells.add(Or(self._joined(parts[:half], shape), self._joined(parts[half:], shape)), shape)
