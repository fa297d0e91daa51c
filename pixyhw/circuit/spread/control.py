"""The control store: signals that have a set value at some steps of a machine, and anything at the others."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pixyhw.circuit.cost.area import AreaEstimator
from pixyhw.circuit.lower.timers import Timer, first_reaches, timer
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Memory, Storage
from pixyhw.core.ir.interval import EITHER, whole
from pixyhw.core.ir.operators import Add, Neg, Or, Sub, Table
from pixyhw.core.ir.types import Shape, shape_for
from pixyhw.targets.interface.chip import BlockRams

Entries: TypeAlias = Mapping[int, int]  # by step
_WORTH_AN_ADDER = 8  # entries


@dataclass
class _Field:
    entries: dict[int, int]
    shape: Shape
    signal: int


class Control:
    """For steps 1 to `last`. Each word is looked up a step early, so every signal comes straight from a register."""

    def __init__(self, build: Builder, timing: Timer, last: int) -> None:
        self._build, self._last, self._fields = build, last, list[_Field]()
        if timing.tick != build.true:  # the machine need not wait for the steps of the node that it is in
            timing = timer(build, last + 1, timing.start, build.true, timing.restart)
        self.start, self._working = timing.start, timing.busy
        if 0 < last < timing.steps - 1:
            goes_on = build.forward(EITHER)
            self._working = build.held(goes_on, build.true, 0, timing.restart)
            stays = build.all(self._working, build.no(first_reaches(build, timing.step, last)))
            build.connect(goes_on, build.make(Or(timing.start, stays)))
        self._row = build.wrap(timing.step, Shape(max(1, last - 1).bit_length()))
        self._rows = 1 << max(1, last - 1).bit_length()

    def at(self, steps: Collection[int]) -> int:
        """A bit that is true at these steps, and at no other time."""
        build, chosen = self._build, set(steps)
        later = self.field({step: int(step in chosen) for step in range(1, self._last + 1)})
        return build.make(Or(self.start if 0 in chosen else build.false, build.all(self._working, later)))

    def field(self, entries: Entries) -> int:
        build, values = self._build, set(entries.values())
        if len(values) <= 1:
            return build.const(min(values, default=0))
        shape = shape_for(min(values), max(values))
        for field in self._fields:
            if entries.items() <= field.entries.items():
                return build.wrap(field.signal, shape)
        for field in self._fields:
            if len(entries) > _WORTH_AN_ADDER and all(field.entries.get(at) == -value for at, value in entries.items()):
                return build.make(Neg(field.signal))
            if field.shape == shape and all(field.entries.get(at, value) == value for at, value in entries.items()):
                field.entries |= entries
                return field.signal
        self._fields.append(_Field(dict(entries), shape, build.forward(whole(shape))))
        return self._fields[-1].signal

    def finish(self, blocks: BlockRams, area: AreaEstimator) -> int:
        """Builds the fields. Returns how many block RAMs they take."""
        build, tables = self._build, []
        for field in self._fields:
            if (counted := self._counted(field)) is None:
                tables.append((field, _filled([field.entries.get(row + 1) for row in range(self._rows)])))
            else:
                build.connect(field.signal, build.delay(counted, None))
        stored = self._worth_block_ram(tables, blocks, area)
        words, place = [0] * self._rows, 0
        places = {}
        for field, rows in stored:
            places[field.signal] = place
            words = [word | Shape(field.shape.width).wrap(row) << place for word, row in zip(words, rows)]
            place += field.shape.width
        word = build.make(Memory(self._row, (), Storage(self._rows, True, tuple(words)))) if stored else build.false
        for field, rows in tables:
            if field.signal in places:
                found = build.wrap(build.bits(word, places[field.signal], field.shape.width), field.shape)
            else:
                found = build.make(Table(self._row, tuple(rows)))
            build.connect(field.signal, build.delay(found, None))
        return blocks.needed(self._rows, place)

    def _counted(self, field: _Field) -> int | None:
        """A field that only counts up or down, as the address of a filter's taps does."""
        build, shape = self._build, field.shape
        for sign in (1, -1) if len(field.entries) > _WORTH_AN_ADDER else ():
            offsets = {shape.wrap(value - sign * (step - 1)) for step, value in field.entries.items()}
            if len(offsets) == 1:
                operands = build.const(offsets.pop()), self._row
                return build.wrap(build.make(Add(*operands) if sign > 0 else Sub(*operands)), shape)
        return None

    def _worth_block_ram(
        self, tables: Sequence[tuple[_Field, list[int]]], blocks: BlockRams, area: AreaEstimator
    ) -> list[tuple[_Field, list[int]]]:
        cells = {field.signal: area.table(rows, field.shape.width) for field, rows in tables}
        tables = sorted(tables, key=lambda table: -cells[table[0].signal] / table[0].shape.width)
        best, most_saved = [], 0.0
        for allowed in range(1, min(blocks.available, blocks.needed(self._rows, _width(tables))) + 1):
            chosen: list[tuple[_Field, list[int]]] = []
            for table in tables:
                chosen += [table] if blocks.needed(self._rows, _width([*chosen, table])) <= allowed else []
            if (saved := sum(cells[field.signal] for field, _ in chosen) - area.hard_blocks(allowed)) > most_saved:
                best, most_saved = chosen, saved
        return best


def _width(tables: Sequence[tuple[_Field, list[int]]]) -> int:
    return sum(field.shape.width for field, _ in tables)


def _filled(rows: Sequence[int | None]) -> list[int]:
    """Assigns the don't-cares so that halves of the table are equal, which makes its logic small."""
    if len(rows) == 1:
        return [rows[0] or 0]
    low, high = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    if all(a is None or b is None or a == b for a, b in zip(low, high)):
        return _filled([b if a is None else a for a, b in zip(low, high)]) * 2
    return _filled(low) + _filled(high)
