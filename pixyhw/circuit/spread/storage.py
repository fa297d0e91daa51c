"""Register allocation: the registers that keep a unit's results until they are read."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pixyhw.circuit.spread.control import Control
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.interval import whole
from pixyhw.core.ir.types import Shape

_OWN_REGISTER = 1.5  # times the cost of one more place in the queue, as it needs an enable and a way to its readers


class Register:
    """It has no reset: nothing reads it before it is loaded."""

    def __init__(self, build: Builder, shape: Shape) -> None:
        self._build, self._shape, self._following = build, shape, build.forward(whole(shape))
        self.value = build.delay(self._following, None)

    def load(self, source: int, enable: int) -> None:
        build = self._build
        build.connect(self._following, build.mux(enable, build.wrap(source, self._shape), self.value))


@dataclass
class _HoldingRegister:
    register: Register
    steps: list[int]
    free_from: int


class Results:
    """A queue that moves on with each result, so a loop finds the value of k rounds ago in the same place each time.

    A result that would need a long queue gets a register to itself.
    """

    def __init__(self, build: Builder, shape: Shape, reads: Mapping[int, Sequence[int]]) -> None:
        """`reads` has, for each step that gives a result, the later steps that read it."""
        self.steps = sorted(reads)
        places = {made: self._place(made, max(reads[made])) for made in self.steps}
        length = min(
            range(1, max(places.values()) + 2),
            key=lambda length: length + _OWN_REGISTER * sum(place >= length for place in places.values()),
        )
        self._queue = [Register(build, shape) for _ in range(length)]
        self._holders: list[_HoldingRegister] = []
        self._kept: dict[int, Register] = {}
        for made in [made for made in self.steps if places[made] >= length]:
            holder = next((holder for holder in self._holders if holder.free_from <= made), None)
            if holder is None:
                self._holders.append(holder := _HoldingRegister(Register(build, shape), [], 0))
            holder.steps.append(made)
            holder.free_from, self._kept[made] = max(reads[made]), holder.register

    def _place(self, made: int, read: int) -> int:
        """How many results have come in between."""
        return bisect_left(self.steps, read) - bisect_left(self.steps, made) - 1

    def value(self, made: int, read: int) -> int:
        place = self._place(made, read)
        return (self._queue[place] if place < len(self._queue) else self._kept[made]).value

    def take(self, source: int, control: Control) -> None:
        for holder in self._holders:
            holder.register.load(source, control.at(holder.steps))
        moves = control.at(self.steps)
        for register in self._queue:
            register.load(source, moves)
            source = register.value
