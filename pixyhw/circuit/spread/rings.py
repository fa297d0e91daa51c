"""Ring buffers: the block RAMs of a machine's banks.

Every address is counted from a base that moves on by one with each call, so a value becomes a call older with no copy.
A reset cannot clear the cells. Instead, what lies further back than the calls so far reads as its line's initial value.
"""

from collections.abc import Mapping, Sequence

from pixyhw.circuit.lower.timers import Timer, first_reaches
from pixyhw.circuit.spread.banks import rows_of
from pixyhw.circuit.spread.control import Control
from pixyhw.circuit.spread.operations import Bank, DelayLine, Load
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Memory, Storage
from pixyhw.core.ir.interval import whole
from pixyhw.core.ir.node import WritePort
from pixyhw.core.ir.operators import Add, Less, Or
from pixyhw.core.ir.types import Shape, shape_for


class Rings:
    def __init__(self, build: Builder, control: Control, timing: Timer, banks: Sequence[Bank]) -> None:
        self._build, self._control = build, control
        shape = shape_for(0, max(map(rows_of, banks), default=2) - 1)
        following, moves = build.forward(whole(shape)), build.all(timing.due, timing.tick)
        self._base = build.held(following, moves, 0, timing.restart)
        build.connect(following, build.wrap(build.with_const(Add, self._base, 1), shape))
        is_round = build.all(moves, first_reaches(build, self._base, shape.high))
        self._is_full = build.held(build.true, is_round, 0, timing.restart)

    def read(self, bank: Bank, loads: Mapping[int, Load], stores: Mapping[int, DelayLine], data: int) -> int:
        """What each load finds, a step after it. Both go by step."""
        build, control, rows = self._build, self._control, rows_of(bank)
        places, free = {}, 0
        for line in bank.lines:
            places[line] = free + line.depth
            free += line.depth + 1

        def address(offsets: Mapping[int, int]) -> int:
            return build.wrap(build.make(Add(self._base, control.field(offsets))), Shape(rows.bit_length() - 1))

        write = WritePort(address({step: places[line] for step, line in stores.items()}), data, control.at(stores))
        read = address({step: places[load.line] - load.depth for step, load in loads.items()})
        cell = build.delay(build.make(Memory(read, (write,), Storage(rows, registered=True))), None)
        depth = control.field({step: load.depth for step, load in loads.items()})
        is_written = build.make(Or(self._is_full, build.no(build.make(Less(self._base, depth)))))
        initial = control.field({step: load.line.initial for step, load in loads.items() if load.depth})
        return build.mux(
            build.delay(is_written, None), cell, build.delay(initial, None) if build.value(initial) is None else initial
        )
