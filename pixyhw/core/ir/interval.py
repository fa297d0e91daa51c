"""Sets of integers, as range analysis knows them. `None` stands for the empty set."""

from math import gcd
from typing import NamedTuple

from pixyhw.core import limits
from pixyhw.core.ir.types import Shape, shape_for

# Stands in for infinity. A program with a value this large is refused, so nothing built rests on the clamp.
HUGE = 1 << limits.WIDTH + 2
_LOWEST = -HUGE  # negating so long a number takes longer than all else in making a range


class Range(NamedTuple):
    """The numbers low, low + step, … high that have no bit set outside `mask`. A single number has step 0.

    The mask may rule out `low` and `high` themselves.
    """

    low: int
    high: int
    step: int
    mask: int

    @property
    def shape(self) -> Shape:
        return shape_for(self.low, self.high)

    @property
    def is_bit(self) -> bool:
        return self.low >= 0 and self.high <= 1

    def fits(self, shape: Shape) -> bool:
        return shape.low <= self.low and self.high <= shape.high

    def __str__(self) -> str:
        return f"{self.low}..{self.high}" if self.step else str(self.low)


def exactly(value: int) -> Range:
    return Range(value, value, 0, value) if _LOWEST < value < HUGE else ANYTHING


def between(low: int, high: int, step: int = 1, mask: int = -1) -> Range:
    if low == high:
        return exactly(low)
    if low < _LOWEST or high > HUGE:
        low, high, step, mask = min(max(low, -HUGE), HUGE - 1), max(min(high, HUGE), 1 - HUGE), 1, -1
    step = step or 1
    if not step & 1:
        mask &= -(step & -step) | low
    if low >= 0:
        mask &= (1 << high.bit_length()) - 1
        high = max(low, min(high, mask))
    high -= (high - low) % step
    return Range(low, high, step, mask) if low < high else exactly(low)


ANYTHING = Range(-HUGE, HUGE, 1, -1)
FALSE, TRUE, EITHER = exactly(0), exactly(1), between(0, 1)


def whole(shape: Shape) -> Range:
    return between(shape.low, shape.high)


def join(a: Range | None, b: Range | None) -> Range | None:
    return hull(a, b) if a and b else a or b


def hull(a: Range, b: Range) -> Range:
    if a == b:
        return a
    return between(min(a.low, b.low), max(a.high, b.high), gcd(a.step, b.step, a.low - b.low), a.mask | b.mask)


def clip(a: Range, low: int, high: int) -> Range | None:
    if low <= a.low and a.high <= high:
        return a
    step = a.step or 1
    low, high = max(low, a.low), min(high, a.high)
    low += (a.low - low) % step
    return between(low, high, step, a.mask) if low <= high else None


def meet(a: Range | None, b: Range | None) -> Range | None:
    if a is None or b is None:
        return None
    if a == b:
        return a
    if b.step > a.step:
        a, b = b, a
    common = clip(a, b.low, b.high)
    if common and common.step and common.mask & ~b.mask:
        return between(common.low, common.high, common.step, common.mask & b.mask)
    return common


def without(a: Range, value: int) -> Range | None:
    if value == a.low:
        return clip(a, value + 1, a.high)
    return clip(a, a.low, value - 1) if value == a.high else a
