"""The range of each operator's result, from the ranges of its operands."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from math import gcd

from pixyhw.core import limits
from pixyhw.core.ir.interval import EITHER, FALSE, TRUE, Range, between, clip, exactly, hull, join, meet, whole
from pixyhw.core.ir.types import Shape


def sum_range(a: Range, b: Range) -> Range:
    mask = a.mask | b.mask if not a.mask & b.mask else -1
    return between(a.low + b.low, a.high + b.high, gcd(a.step, b.step), mask)


def negated_range(a: Range) -> Range:
    return between(-a.high, -a.low, a.step)


def product_range(a: Range, b: Range) -> Range:
    corners = (a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)
    return between(min(corners), max(corners), gcd(a.low * b.step, b.low * a.step, a.step * b.step))


def quotient_range(a: Range, b: Range) -> Range:
    corners = [0] if b.low <= 0 <= b.high else []
    for side in (clip(b, 1, max(b.high, 1)), clip(b, min(b.low, -1), -1)):
        if side:
            corners += [n // d for n in (a.low, a.high) for d in (side.low, side.high)]
    return between(min(corners), max(corners))


def remainder_range(a: Range, b: Range) -> Range:
    if not b.step and b.low > 0:
        if a.low // b.low == a.high // b.low:
            return between(a.low % b.low, a.high % b.low, a.step)
        step = gcd(a.step, b.low)
        return between(a.low % step, b.low - 1, step)
    high = max(0, b.high - 1)
    return between(min(0, b.low + 1), min(high, a.high) if a.low >= 0 else high)


def _span(a: Range, b: Range) -> int:
    """The power of two P for which both ranges lie in [-P, P)."""
    return 1 << max(a.high, ~a.low, b.high, ~b.low).bit_length()


def _masked(low: int, high: int, mask: int) -> Range:
    step = mask & -mask
    return between(low + -low % step, high, step, mask) if mask else FALSE


def and_range(a: Range, b: Range) -> Range:
    if a.low >= 0 or b.low >= 0:
        return _masked(0, min(side.high for side in (a, b) if side.low >= 0), a.mask & b.mask)
    return _masked(-_span(a, b), max(a.high, b.high, 0), a.mask & b.mask)


def or_range(a: Range, b: Range) -> Range:
    if not a.mask & b.mask:
        return sum_range(a, b)
    either = xor_range(a, b)
    low = max(a.low, b.low) if a.low >= 0 and b.low >= 0 else min(a.low, b.low)
    return _masked(low, either.high, a.mask | b.mask)


def xor_range(a: Range, b: Range) -> Range:
    if a.low >= 0 and (b.low < 0 or a.high < b.high):
        a, b = b, a
    if b.low >= 0:  # only the low bits of a can change
        changing = (1 << b.high.bit_length()) - 1
        return _masked(a.low & ~changing, a.high | changing, a.mask | b.mask)
    return _masked(-_span(a, b), _span(a, b) - 1, a.mask | b.mask)


def shift_distance(amount: int) -> int:
    return min(max(amount, 0), limits.WIDTH + 4)


def left_shift_range(a: Range, b: Range) -> Range:
    near, far = shift_distance(b.low), shift_distance(b.high)
    if near == far:
        return between(a.low << near, a.high << near, a.step << near, a.mask << near)
    low, high = min(a.low << near, a.low << far), max(a.high << near, a.high << far)
    return between(low, high, 1 << near)


def right_shift_range(a: Range, b: Range) -> Range:
    near, far = shift_distance(b.low), shift_distance(b.high)
    low, high = min(a.low >> near, a.low >> far), max(a.high >> near, a.high >> far)
    return between(low, high, 1, a.mask >> near if near == far else -1)


def less_range(a: Range, b: Range) -> Range:
    return TRUE if a.high < b.low else FALSE if a.low >= b.high else EITHER


def equal_range(a: Range, b: Range) -> Range:
    step = gcd(a.step, b.step)
    return FALSE if meet(a, b) is None or (step and (a.low - b.low) % step) else EITHER


def wrapped_range(shape: Shape, a: Range) -> Range:
    if a.fits(shape):
        return a
    mask = shape.wrap(a.mask)
    low = shape.wrap(a.low)
    if low + a.high - a.low <= shape.high:
        return between(low, low + a.high - a.low, a.step, mask)
    step = gcd(a.step, 1 << shape.width)
    return between(shape.low + (low - shape.low) % step, shape.high, step, mask)


@lru_cache(maxsize=64)
def contents_range(contents: tuple[int, ...], depth: int) -> Range:
    """Of a memory's cells at power-up. A loop's analysis asks again in every round."""
    cells = {*contents, 0} if len(contents) < depth else set(contents)
    return reduce(hull, map(exactly, cells))


def table_range(values: Sequence[int], index: Range) -> Range:
    reached = set(values[max(0, index.low) : max(0, min(len(values), index.high + 1))])
    if index.low < 0 or index.high >= len(values):
        reached.add(values[0])
    return reduce(join, map(exactly, reached), None) or whole(Shape(1))
