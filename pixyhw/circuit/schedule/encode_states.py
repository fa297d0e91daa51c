"""Gives a state machine with sparse codes a flip-flop for each state that it can reach, so that nothing decodes it.

The machine is found by what it does, however it is written: with the register at a known value, its next value must
be a choice among constants. Yosys would not recode it, since it has an initial value.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import TypeAlias

from pixyhw.circuit.schedule.gates import Gates
from pixyhw.core.ir.netlist import Logic, Netlist, Register, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import And, Equal, Mux
from pixyhw.core.ir.types import BIT, Shape

# The values that a cell can have, each with the bit that is true when it has. One of those bits is true at a time.
_Outcomes: TypeAlias = dict[int, int]
_NARROWEST, _FEWEST_STATES, _MOST_ADDED_FLIP_FLOPS = 3, 4, 2
_MOST_SHARED_CHOICES = 4
_MOST_OUTCOMES, _MOST_WORDS, _DEEPEST = 64, 600, 150


def encode_states(netlist: Netlist) -> Netlist:
    gates, readers = Gates(netlist), defaultdict[int, list[int]](list)
    for index, cell in enumerate(netlist.cells):
        for arg in cell.args:
            readers[arg].append(index)
    for index, (op, shape, origin) in enumerate(netlist.cells):
        if isinstance(op, Register) and shape.width >= _NARROWEST and not op.in_dsp:
            gates.cells.origin = origin
            if tests := _tests_of(netlist, readers, index):
                name = netlist.names.get(index, netlist.cells[index].default_name)
                for state, flag in _Machine(gates, netlist, readers, index, tests).one_hot().items():
                    gates.names[flag] = f"{name}_is_{Shape(shape.width).wrap(state)}"
    return gates.netlist()


def _tests_of(netlist: Netlist, readers: Mapping[int, Sequence[int]], register: int) -> list[int]:
    """The bits that are made from a register, through any words. There are none if such a word is stored or shown."""
    words, waiting, tests = {register}, [register], dict[int, None]()
    for word in waiting:  # grows as it goes
        if word in netlist.outputs or len(words) > _MOST_WORDS:
            return []
        for reader in readers[word]:
            op, shape, _ = netlist.cells[reader]
            if reader in words:
                continue
            if not isinstance(op, Logic):
                return []
            if shape == BIT:
                tests[reader] = None
            else:
                words.add(reader)
                waiting.append(reader)
    return list(tests)


class _Machine:
    def __init__(
        self,
        gates: Gates,
        netlist: Netlist,
        readers: Mapping[int, Sequence[int]],
        index: int,
        tests: Sequence[int],
    ) -> None:
        register = netlist.cells[index].op
        assert isinstance(register, Register)
        self._gates, self._cells, self._readers = gates, netlist.cells, readers
        self._index, self._register, self._tests = index, register, tests
        self._shape = netlist.cells[index].shape
        self._known: dict[tuple[int, int], _Outcomes | None] = {}
        self._dependent: set[int] = set()
        self._flags: dict[int, int] = {}

    def one_hot(self) -> dict[int, int]:
        """Recodes the machine if that pays, and gives each state's flip-flop."""
        decoded = sum(isinstance(self._cells[test].op, Equal) for test in self._tests)
        if 2 * decoded < _FEWEST_STATES:
            return {}
        self._find_dependent()
        # Dense codes are smaller as a number, and so is a counter, of whose states few are told apart.
        states = self._reachable(min(self._shape.width, decoded) + _MOST_ADDED_FLIP_FLOPS)
        if len(states) < _FEWEST_STATES or any(self._outcomes(at, one) is None for at in self._tests for one in states):
            return {}
        cells = self._gates.cells
        self._flags = {state: cells.add(self._register) for state in states}
        following = self._following(self._register.source, _MOST_SHARED_CHOICES)
        for state, flag in self._flags.items():
            initial = int(state == states[0])
            cells.replace(flag, replace(self._register, source=following[state], initial=initial, likely=None))
        for test in self._tests:
            self._gates.replace(test, self._in_some_state({one: self._is_true(test, one) for one in states}))
        return self._flags

    def _find_dependent(self) -> None:
        waiting = [self._index]
        for index in waiting:  # grows as it goes
            for reader in self._readers[index]:
                if reader not in self._dependent and isinstance(self._cells[reader].op, Logic):
                    self._dependent.add(reader)
                    waiting.append(reader)

    def _reachable(self, most: int) -> list[int]:
        """The initial state first. There are none if they are too many, or unknown."""
        states = [self._shape.wrap(self._register.initial)]
        for state in states:  # grows as it goes
            outcomes = self._outcomes(self._register.source, state)
            if outcomes is None or len(states) > most:
                return []
            states += [one for one in dict.fromkeys(map(self._shape.wrap, outcomes)) if one not in states]
        return states

    def _following(self, index: int, depth: int) -> dict[int, int]:
        """Each flip-flop's next value. A choice that all states share, such as a reset or an enable, stays one."""
        gates, (op, shape, _) = self._gates, self._cells[index]
        may_split = depth and shape.width >= self._shape.width
        if may_split and isinstance(op, Mux) and op.select not in self._dependent and self._is_known(op.arms):
            a, b = [self._following(arm, depth - 1) for arm in op.arms]
            return {one: a[one] if a[one] == b[one] else gates.add(Mux(op.select, a[one], b[one])) for one in a}
        ways = {target: dict.fromkeys(self._flags, gates.false) for target in self._flags}
        for state in self._flags:
            for value, when in (self._outcomes(index, state) or {}).items():
                if (target := self._shape.wrap(value)) in ways:
                    ways[target][state] = gates.either(ways[target][state], when)
        return {target: self._in_some_state(ways[target]) for target in ways}

    def _is_known(self, arms: Sequence[int]) -> bool:
        return all(self._outcomes(arm, state) is not None for arm in arms for state in self._flags)

    def _in_some_state(self, conditions: Mapping[int, int]) -> int:
        """The bit that is true when the present state's condition is."""
        gates, terms = self._gates, []
        for condition in dict.fromkeys(conditions.values()):
            these = [self._flags[state] for state, own in conditions.items() if own == condition]
            others = [flag for flag in self._flags.values() if flag not in these]
            is_in = gates.any(these) if len(these) <= len(others) else gates.no(gates.any(others))
            terms.append(gates.both(is_in, condition))
        return gates.any([term for term in terms if term != gates.false])

    def _is_true(self, bit: int, state: int) -> int:
        return (self._outcomes(bit, state) or {}).get(1, self._gates.false)

    def _outcomes(self, index: int, state: int, depth: int = _DEEPEST) -> _Outcomes | None:
        if (index, state) not in self._known:
            gates, is_bit = self._gates, self._cells[index].shape == BIT
            found = self._work_out(index, state, depth) if depth else None
            # A test of the state cannot stand for itself, as it is about to be replaced.
            if is_bit and (found is not None or index not in self._tests):
                holds = index if found is None else found.get(1, gates.false) if 0 in found else gates.true
                found = {1: holds, 0: gates.no(holds)}
            self._known[index, state] = found and {value: when for value, when in found.items() if when != gates.false}
        return self._known[index, state]

    def _work_out(self, index: int, state: int, depth: int) -> _Outcomes | None:
        gates, (op, shape, _) = self._gates, self._cells[index]
        if index == self._index or isinstance(op, Const):
            return {op.value if isinstance(op, Const) else state: gates.true}
        if not isinstance(op, Logic) or (shape == BIT and index not in self._dependent):
            return None
        found: _Outcomes = defaultdict(lambda: gates.false)
        if isinstance(op, Mux):
            if (select := self._outcomes(op.select, state, depth - 1)) is None:
                return None
            for chosen, when in select.items():
                if (arm := self._outcomes(op.a if chosen else op.b, state, depth - 1)) is None:
                    return None
                for value, also in arm.items():
                    found[shape.wrap(value)] = gates.either(found[shape.wrap(value)], gates.both(when, also))
            return found
        operands = [self._outcomes(arg, state, depth - 1) for arg in op.args]
        if isinstance(op, And) and any(one is not None and list(one) == [0] for one in operands):
            return {0: gates.true}
        known = [list(one.items()) for one in operands if one is not None]
        if len(known) < len(operands) or prod(map(len, known)) > _MOST_OUTCOMES:
            return None
        for case in product(*known):
            values, whens = zip(*case)
            if (when := gates.both(whens[0], whens[-1])) != gates.false:
                value = shape.wrap(_value(op, values))
                found[value] = gates.either(found[value], when)
        return found


def _value(op: Logic, operands: Sequence[int]) -> int:
    if isinstance(op, Shift):
        return operands[0] << op.left if op.left > 0 else operands[0] >> -op.left
    return operands[0] if isinstance(op, Resize) else op.value(operands)
