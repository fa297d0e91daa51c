"""The meaning of a flat program, step by step. It knows nothing of presence bits, registers or schedules.

A value is an integer, or None for nil. Values are worked out on demand, so `next` just asks for the step after.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pixyhw.flatten.program import ALWAYS, Program
from pixyhw.ir.ops import OPS, value_of
from pixyhw.ir.types import INT
from pixyhw.limits import deep_recursion

Row = Sequence[int | None]


class _Held(NamedTuple):
    """What a `fby` remembers from before a step."""

    started: bool
    value: int | None


class Interpreter:
    """Call `step` once for each step. Only the steps that can still be asked for are kept."""

    def __init__(self, program: Program, inputs: Iterator[Row]) -> None:
        self._program, self._nodes, self._inputs = program, program.nodes, inputs
        self._now = 0
        self._values: dict[int, dict[int, int | None]] = {}
        self._held: dict[int, dict[int, _Held]] = {}
        self._rows: dict[int, Row] = {}
        self._rows_read = 0
        # For each `ram`, the cells as they were before the current step.
        self._cells: dict[int, dict[int, int]] = {at: {} for at in program.order if self._nodes[at].op == "ram"}
        self._fbys = [at for at in program.order if self._nodes[at].op == "fby"]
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
        for index, cells in self._cells.items():
            if write := self._write(index, now):
                cells[write[0]] = write[1]
        self._now += 1
        self._held.pop(now - 1, None)
        self._rows.pop(now, None)
        self._wrapped = self._wraps.pop(now, set())
        self._values.pop(now - 1, None)
        return self._values[now]

    def shows(self, event: str, index: int, values: dict[int, int | None]) -> bool:
        """Whether a node wrapped, divided by zero or found an index out of range in the step just taken."""
        if event == "wrap":
            return index in self._wrapped
        if event == "index":
            return values[index] == 0
        return values[index] is not None and values[self._nodes[index].args[1]] == 0

    def holds_nil(self, fby: int) -> bool:
        """Whether a `fby` had taken in a nil before the step just taken."""
        return self._held[self._now - 1][fby] == _Held(True, None)

    def _value(self, index: int, step: int) -> int | None:
        known = self._values.setdefault(step, {})
        if index not in known:
            clock = self._program.clocks[index]
            known[index] = self._when_live(index, step) if clock == ALWAYS or self._value(clock, step) else None
        return known[index]

    def _when_live(self, index: int, step: int) -> int | None:
        op, args, attr, _ = self._nodes[index]
        value = self._value
        if op in OPS:
            operands = [operand for arg in args if (operand := value(arg, step)) is not None]
            return value_of(op, attr, operands) if len(operands) == len(args) else None
        match op:
            case "const" | "nil":
                return None if op == "nil" else int(attr)
            case "input":
                return self._input(step)[attr]
            case "copy" | "exact" | "stage" | "argument" | "narrow":
                return value(args[0], step)
            case "present":
                return int(value(args[0], step) is not None)
            case "andalso" | "orelse":
                left = value(args[0], step)
                return left if left is None or left == (op == "orelse") else value(args[1], step)
            case "if":
                condition = value(args[0], step)
                return None if condition is None else value(args[1] if condition else args[2], step)
            case "when":
                return None if value(args[1], step) is None else value(args[0], step)
            case "select":
                position = value(args[0], step)
                return (
                    value(args[1 + position], step) if position is not None and 0 <= position < len(args) - 1 else None
                )
            case "merge":
                present = [found for arg in args if (found := value(arg, step)) is not None]
                return present[0] if present else None
            case "fby":
                held = self._state(index, step)
                return self._stored(index, step, held.value if held.started else value(args[0], step))
            case "next":
                return value(args[0], step + 1)
            case "ram":
                return self._stored(index, step, self._read(index, step))
            case "on":
                return int(bool(value(args[0], step)) and value(args[1], step) == attr)
        assert op == "after", op
        return 1 if step == 0 else value(args[0], step - 1)

    def _state(self, index: int, step: int) -> _Held:
        known = self._held.setdefault(step, {})
        if index not in known:
            first, rest, clock = self._nodes[index].args
            held = self._state(index, step - 1) if step else _Held(False, None)
            if step and self._value(clock, step - 1):
                held = _Held(held.started or self._value(first, step - 1) is not None, self._value(rest, step - 1))
            known[index] = held
        return known[index]

    def _stored(self, index: int, step: int, value: int | None) -> int | None:
        if value is None or index not in self._program.wrapping or INT.wrap(value) == value:
            return value
        self._wraps.setdefault(step, set()).add(index)
        return INT.wrap(value)

    def _write(self, index: int, step: int) -> tuple[int, int] | None:
        _, at, data, clock = self._nodes[index].args
        if not self._value(clock, step):
            return None
        address, value = self._value(at, step), self._value(data, step)
        return (
            None if address is None or value is None or not 0 <= address < self._nodes[index].attr else (address, value)
        )

    def _read(self, index: int, step: int) -> int | None:
        address = self._value(self._nodes[index].args[0], step)
        if address is None or not 0 <= address < self._nodes[index].attr:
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
