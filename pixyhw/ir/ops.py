"""The pure operators. Each is defined here once: its value, its type rule and its range."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from math import gcd
from typing import Any, NamedTuple

from pixyhw import limits
from pixyhw.ir.interval import EITHER, FALSE, TRUE, Range, between, clip, exactly, hull, join, meet, whole
from pixyhw.ir.types import Shape


class Op(NamedTuple):
    """`takes` and `gives` are "number", "bool", "alike" (any one kind) or "bits" (numbers or booleans alike).

    An operator with an attribute gets it as its first argument, in `value` and in `range`.
    """

    takes: str
    gives: str
    value: Callable[..., int]
    range: Callable[..., Range]


def _add(a: Range, b: Range) -> Range:
    mask = a.mask | b.mask if not a.mask & b.mask else -1
    return between(a.low + b.low, a.high + b.high, gcd(a.step, b.step), mask)


def _neg(a: Range) -> Range:
    return between(-a.high, -a.low, a.step)


def _mul(a: Range, b: Range) -> Range:
    corners = (a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)
    return between(min(corners), max(corners), gcd(a.low * b.step, b.low * a.step, a.step * b.step))


def _div(a: Range, b: Range) -> Range:
    corners = [0] if b.low <= 0 <= b.high else []
    for side in (clip(b, 1, max(b.high, 1)), clip(b, min(b.low, -1), -1)):
        if side:
            corners += [n // d for n in (a.low, a.high) for d in (side.low, side.high)]
    return between(min(corners), max(corners))


def _mod(a: Range, b: Range) -> Range:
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


def _and(a: Range, b: Range) -> Range:
    if a.low >= 0 or b.low >= 0:
        return _masked(0, min(side.high for side in (a, b) if side.low >= 0), a.mask & b.mask)
    return _masked(-_span(a, b), max(a.high, b.high, 0), a.mask & b.mask)


def _or(a: Range, b: Range) -> Range:
    if not a.mask & b.mask:
        return _add(a, b)
    either = _xor(a, b)
    low = max(a.low, b.low) if a.low >= 0 and b.low >= 0 else min(a.low, b.low)
    return _masked(low, either.high, a.mask | b.mask)


def _xor(a: Range, b: Range) -> Range:
    if a.low >= 0 and (b.low < 0 or a.high < b.high):
        a, b = b, a
    if b.low >= 0:  # only the low bits of a can change
        changing = (1 << b.high.bit_length()) - 1
        return _masked(a.low & ~changing, a.high | changing, a.mask | b.mask)
    return _masked(-_span(a, b), _span(a, b) - 1, a.mask | b.mask)


def _distance(amount: int) -> int:
    return min(max(amount, 0), limits.WIDTH + 4)


def _shl(a: Range, b: Range) -> Range:
    near, far = _distance(b.low), _distance(b.high)
    if near == far:
        return between(a.low << near, a.high << near, a.step << near, a.mask << near)
    low, high = min(a.low << near, a.low << far), max(a.high << near, a.high << far)
    return between(low, high, 1 << near)


def _shr(a: Range, b: Range) -> Range:
    near, far = _distance(b.low), _distance(b.high)
    low, high = min(a.low >> near, a.low >> far), max(a.high >> near, a.high >> far)
    return between(low, high, 1, a.mask >> near if near == far else -1)


def _lt(a: Range, b: Range) -> Range:
    return TRUE if a.high < b.low else FALSE if a.low >= b.high else EITHER


def _eq(a: Range, b: Range) -> Range:
    step = gcd(a.step, b.step)
    return FALSE if meet(a, b) is None or (step and (a.low - b.low) % step) else EITHER


def _wrap(shape: Shape, a: Range) -> Range:
    if a.fits(shape):
        return a
    mask = shape.wrap(a.mask)
    low = shape.wrap(a.low)
    if low + a.high - a.low <= shape.high:
        return between(low, low + a.high - a.low, a.step, mask)
    step = gcd(a.step, 1 << shape.width)
    return between(shape.low + (low - shape.low) % step, shape.high, step, mask)


def _mux(select: Range, a: Range, b: Range) -> Range:
    return a if select.low > 0 else b if select.high <= 0 else hull(a, b)


def _table(values: Sequence[int], index: Range) -> Range:
    reached = set(values[max(0, index.low) : max(0, min(len(values), index.high + 1))])
    if index.low < 0 or index.high >= len(values):
        reached.add(values[0])
    return reduce(join, map(exactly, reached), None) or whole(Shape(1))


OPS = {
    "add": Op("number", "number", operator.add, _add),
    "sub": Op("number", "number", operator.sub, lambda a, b: _add(a, _neg(b))),
    "neg": Op("number", "number", operator.neg, _neg),
    "mul": Op("number", "number", operator.mul, _mul),
    "div": Op("number", "number", lambda a, b: a // b if b else 0, _div),
    "mod": Op("number", "number", lambda a, b: a % b if b else 0, _mod),
    "invert": Op("number", "number", operator.invert, lambda a: between(~a.high, ~a.low, a.step)),
    "shl": Op("number", "number", lambda a, b: a << _distance(b), _shl),
    "shr": Op("number", "number", lambda a, b: a >> _distance(b), _shr),
    "and": Op("bits", "bits", operator.and_, _and),
    "or": Op("bits", "bits", operator.or_, _or),
    "xor": Op("bits", "bits", operator.xor, _xor),
    "not": Op("bool", "bool", lambda a: int(not a), lambda a: EITHER),
    "lt": Op("number", "bool", lambda a, b: int(a < b), _lt),
    "eq": Op("alike", "bool", lambda a, b: int(a == b), _eq),
    "wrap": Op("number", "number", Shape.wrap, _wrap),
    "mux": Op("alike", "alike", lambda select, a, b: a if select else b, _mux),
    "table": Op("number", "alike", lambda values, at: values[at if 0 <= at < len(values) else 0], _table),
}
COMMUTATIVE = frozenset({"add", "mul", "and", "or", "xor", "eq"})


def value_of(op: str, attr: Any, operands: Sequence[int]) -> int:
    return OPS[op].value(*operands) if attr is None else OPS[op].value(attr, *operands)


def range_of(op: str, attr: Any, operands: Sequence[Range]) -> Range:
    for operand in operands:
        if operand.step:
            return OPS[op].range(*operands) if attr is None else OPS[op].range(attr, *operands)
    return exactly(value_of(op, attr, [operand.low for operand in operands]))
