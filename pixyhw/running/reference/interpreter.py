"""The meaning of a flat program, step by step. It knows nothing of presence bits, registers or schedules.

A value is an integer, or None for nil. Values are worked out on demand, so `next` just asks for the step after.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, assert_never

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
from pixyhw.core.ir.operators import Pure
from pixyhw.core.ir.program import ALWAYS, Program
from pixyhw.core.ir.types import INT
from pixyhw.core.limits import deep_recursion

Row = Sequence[int | None]


class _Held(NamedTuple):
    """What a `fby` remembers from before a step."""

    started: bool
    value: int | None


class _Accepted(NamedTuple):
    """What a `spread` remembers of the last step that it accepted."""

    steps_ago: int
    results: Mapping[int, int | None]


class Interpreter:
    """Call `step` once for each step. Only the steps that can still be asked for are kept."""

    def __init__(self, program: Program, inputs: Iterator[Row]) -> None:
        self._program, self._nodes, self._inputs = program, program.nodes, inputs
        self._now = 0
        self._values: dict[int, dict[int, int | None]] = {}
        self._held: dict[int, dict[int, _Held]] = {}
        self._rows: dict[int, Row] = {}
        self._rows_read = 0
        self._rams = {at: node for at in program.order if isinstance(node := self._nodes[at], FlatRam)}
        self._fbys = {at: node for at in program.order if isinstance(node := self._nodes[at], Fby)}
        # As they were before this step.
        self._cells: dict[int, dict[int, int]] = {at: dict(enumerate(ram.contents)) for at, ram in self._rams.items()}
        self._gates = {at: node for at in program.order if isinstance(node := self._nodes[at], Accepted)}
        self._lates = {at: node for at in program.order if isinstance(node := self._nodes[at], Late)}
        self._last_accepted: dict[int, dict[int, _Accepted | None]] = {}
        self._wrapped: set[int] = set()  # the nodes whose value an implicit wrap changed in the last step
        self._wraps: dict[int, set[int]] = {}

    def step(self) -> dict[int, int | None]:
        """The value of every node at the next step."""
        now = self._now
        with deep_recursion():
            for index in self._program.order:
                self._value(index, now)
            for index in self._fbys:
                self._state(index, now + 1)
            for index in self._gates:
                self._accepted_before(index, now + 1)
        for index, cells in self._cells.items():
            if write := self._write(index, now):
                cells[write[0]] = write[1]
        self._now += 1
        self._held.pop(now - 1, None)
        self._last_accepted.pop(now - 1, None)
        self._rows.pop(now, None)
        self._wrapped = self._wraps.pop(now, set())
        self._values.pop(now - 1, None)
        return self._values[now]

    def wrapped(self, index: int) -> bool:
        """Whether an implicit wrap changed a node's value in the step just taken."""
        return index in self._wrapped

    def holds_nil(self, fby: int) -> bool:
        """Whether a `fby` had taken in a nil before the step just taken."""
        return self._held[self._now - 1][fby] == _Held(True, None)

    def _value(self, index: int, step: int) -> int | None:
        known = self._values.setdefault(step, {})
        if index not in known:
            enable = self._program.enables[index]
            known[index] = self._when_live(index, step) if enable == ALWAYS or self._value(enable, step) else None
        return known[index]

    def _when_live(self, index: int, step: int) -> int | None:
        node, value = self._nodes[index], self._value
        match node:
            case Pure():
                args = node.args
                operands = [operand for arg in args if (operand := value(arg, step)) is not None]
                return node.value(operands) if len(operands) == len(args) else None
            case Const():
                return int(node.value)
            case If():
                condition = value(node.condition, step)
                return None if condition is None else value(node.a if condition else node.b, step)
            case On():
                return int(bool(value(node.enable, step)) and value(node.condition, step) == node.truth)
            case Fby():
                held = self._restarted(index, step)
                return self._stored(index, step, held.value if held.started else value(node.first, step))
            case Copy() | Exact() | Stage() | Argument() | Narrow():
                return value(node.a, step)
            case PortInput():
                return self._input(step)[node.port]
            case Nil():
                return None
            case Present():
                return int(value(node.a, step) is not None)
            case AndAlso() | OrElse():
                left = value(node.a, step)
                return left if left is None or left == isinstance(node, OrElse) else value(node.b, step)
            case When():
                return None if value(node.condition, step) is None else value(node.a, step)
            case Select():
                position = value(node.position, step)
                if position is None or not 0 <= position < len(node.options):
                    return None
                return value(node.options[position], step)
            case Merge():
                present = [found for option in node.options if (found := value(option, step)) is not None]
                return present[0] if present else None
            case Ahead():
                return value(node.a, step + 1)
            case FlatRam():
                return self._stored(index, step, self._read(index, step))
            case After():
                return 1 if step == 0 else value(node.a, step - 1)
            case Accepted():
                last = self._in_progress(index, step)
                return int(bool(value(node.active, step)) and (last is None or last.steps_ago >= node.steps))
            case Late():
                last = self._in_progress(node.accepted, step)
                return self._stored(index, step, last.results[index]) if last and last.steps_ago == node.steps else None
            case _:
                assert_never(node)

    def _accepted_before(self, index: int, step: int) -> _Accepted | None:
        known = self._last_accepted.setdefault(step, {})
        if index not in known:
            last = self._in_progress(index, step - 1) if step else None
            if step and self._value(index, step - 1):
                own = [(at, late.a) for at, late in self._lates.items() if late.accepted == index]
                last = _Accepted(1, {at: self._value(result, step - 1) for at, result in own})
            elif last and self._value(self._gates[index].enable, step - 1):
                last = last._replace(steps_ago=last.steps_ago + 1)
            known[index] = last
        return known[index]

    def _in_progress(self, index: int, step: int) -> _Accepted | None:
        restart = self._gates[index].restart
        return None if restart is not None and self._value(restart, step) else self._accepted_before(index, step)

    def _state(self, index: int, step: int) -> _Held:
        known = self._held.setdefault(step, {})
        if index not in known:
            fby = self._fbys[index]
            held = self._restarted(index, step - 1) if step else _Held(False, None)
            if step and self._value(fby.enable, step - 1):
                started = held.started or self._value(fby.first, step - 1) is not None
                held = _Held(started, self._value(fby.rest, step - 1))
            known[index] = held
        return known[index]

    def _restarted(self, index: int, step: int) -> _Held:
        restart = self._fbys[index].restart
        return _Held(False, None) if restart is not None and self._value(restart, step) else self._state(index, step)

    def _stored(self, index: int, step: int, value: int | None) -> int | None:
        if value is None or index not in self._program.wrapping or INT.wrap(value) == value:
            return value
        self._wraps.setdefault(step, set()).add(index)
        return INT.wrap(value)

    def _write(self, index: int, step: int) -> tuple[int, int] | None:
        ram = self._rams[index]
        if not self._value(ram.enable, step):
            return None
        address, value = self._value(ram.write, step), self._value(ram.data, step)
        return None if address is None or value is None or not 0 <= address < ram.depth else (address, value)

    def _read(self, index: int, step: int) -> int | None:
        address = self._value(self._rams[index].read, step)
        if address is None or not 0 <= address < self._rams[index].depth:
            return None
        for earlier in range(step - 1, self._now - 1, -1):
            if (write := self._write(index, earlier)) and write[0] == address:
                return write[1]
        return self._cells[index].get(address, 0)

    def _input(self, step: int) -> Row:
        while self._rows_read <= step:
            self._rows[self._rows_read] = next(self._inputs)
            self._rows_read += 1
        return self._rows[step]
