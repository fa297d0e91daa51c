"""Counts the steps of a `spread`."""

from typing import NamedTuple

from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.interval import EITHER, whole
from pixyhw.core.ir.operators import Add, And, Equal, Or
from pixyhw.core.ir.types import shape_for


class Timer(NamedTuple):
    """Step 0 is the one where `start` is true. `step` is the step's number while the timer is `busy`, and else 0."""

    steps: int
    start: int
    tick: int  # true where a step passes
    restart: int
    step: int
    busy: int  # from step 1, until just before it is due
    due: int


def timer(build: Builder, steps: int, start: int, tick: int, restart: int) -> Timer:
    """It must be started only where it is enabled, and not while it is busy."""
    if steps == 1:
        return Timer(steps, start, tick, restart, build.false, build.false, build.held(start, tick, 0, restart))
    shape = shape_for(0, steps - 1)
    next_count, goes_on = build.forward(whole(shape)), build.forward(EITHER)
    count, busy = build.held(next_count, tick, 0, restart), build.held(goes_on, tick, 0, restart)
    is_last = first_reaches(build, count, steps - 1)
    build.connect(goes_on, build.all(build.make(Or(start, busy)), build.no(is_last)))
    build.connect(next_count, build.mux(goes_on, build.wrap(build.with_const(Add, count, 1), shape), build.false))
    return Timer(steps, start, tick, restart, count, busy, build.held(is_last, tick, 0, restart))


def first_reaches(build: Builder, count: int, number: int) -> int:
    """Whether a count that rises from 0 is at a number, if it has not passed it. No smaller one has all of its bits."""
    return build.with_const(Equal, build.with_const(And, count, number), number)
