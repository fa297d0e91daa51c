"""Compares a run's outputs with a saved trace."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pixyhw.core.errors import Code, count
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import Shape, fraction_of, spell
from pixyhw.running.traces.columns import Block, rows_of, unpacked
from pixyhw.running.traces.stimulus import from_rows
from pixyhw.running.traces.table_reader import open_table

_LINE, _STEP, _VALUES = range(3)  # the places of a stored row's parts
_NUMBER = Shape(63)
_FINER = 16  # more fraction bits, so that a value between two of an output's is a difference too


def _roomy(shape: Shape) -> Shape:
    finer = _FINER if shape.fraction else 0
    return Shape(max(shape.width + 8 + finer, 64), True, shape.fraction + finer)


class Expectation:
    """The trace may leave out outputs, and with a `step` column, rows."""

    def __init__(self, path: Path, outputs: Sequence[Port]) -> None:
        self._path = path
        # An output's width is the compiler's choice, so a number beyond it is a difference and not a bad file.
        roomy = [Port(p.name, _roomy(p.type) if isinstance(p.type, Shape) else p.type, True) for p in outputs]
        self._outputs = outputs
        with open_table(path, roomy, needs_all=False) as table:
            self._found, self.unknown = table.found, table.unknown
            self._ports = [roomy[at] for at in table.found]
            columns = [Port("line", _NUMBER, False), Port("step", _NUMBER, False), *self._ports]
            self._rows = from_rows(
                columns, ([line, step, *values] for line, step, values in table.rows(consecutive=False))
            )
        if not self._rows.rows:
            raise Code.STIMULUS.error(f"{path} has no rows to compare", notes=["make one with `sim --format csv`"])
        self.steps = int(self._rows.block(self._rows.rows - 1, 1).streams[_STEP].data[0]) + 1
        self._done = 0

    def check(self, block: Block) -> None:
        ahead = self._rows.block(self._done, min(block.length, self._rows.rows - self._done))
        wanted = ahead.between(
            self._done, self._done + int((ahead.streams[_STEP].data < block.start + block.length).sum())
        )
        self._done += wanted.length
        lines, steps = wanted.streams[_LINE].data, wanted.streams[_STEP].data
        at_rows = steps - block.start
        differing = []
        for place, output in enumerate(self._found, start=_VALUES):
            found, expected = rows_of(block.streams[output], at_rows), wanted.streams[place]
            data = unpacked(found.data)
            data = data.astype(object) << _FINER if fraction_of(self._outputs[output].type) else data
            wrong = (found.present != expected.present) | ((found.present != 0) & (data != expected.data))
            differing += [(int(row), place, output) for row in np.flatnonzero(wrong)[:1]]
        if differing:
            row = min(differing)[0]
            notes = [
                f"`{port.name}` is {spell(block.values(output)[at_rows[row]], self._outputs[output].type)}, "
                f"but the trace expects {spell(wanted.values(place)[row], port.type)}"
                for first, place, output in differing
                if first == row and (port := self._ports[place - _VALUES])
            ]
            raise Code.DIFFERS.error(f"step {steps[row]} differs from {self._path}:{lines[row]}", notes=notes)

    def summary(self) -> str:
        names, left = ", ".join(port.name for port in self._ports), self._rows.rows - self._done
        beyond = f"; its last {count(left, 'row')} lie beyond `--steps`" if left else ""
        return f"{count(self._done, 'row')} of {self._path} match, on {names}{beyond}"
