"""What is known of a cell's result when only some of its inputs are."""

import operator
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from pixyhw.frontend.imported.cells import Cell, Net

DIGITS = ("0", "1")
Digit: TypeAlias = str | None
_ON_NUMBERS = {
    "$add": operator.add,
    "$sub": operator.sub,
    "$lt": operator.lt,
    "$le": operator.le,
    "$gt": operator.gt,
    "$ge": operator.ge,
}


def known_result(cell: Cell, known: Mapping[Net, str]) -> list[Digit]:
    """A digit for each bit of the result, or None."""
    a, b, selects = [[known.get(net) for net in cell.wires.get(port, ())] for port in "ABS"]
    width = len(cell.result)
    if cell.kind in ("$mux", "$pmux"):
        arms = [b[at * width : (at + 1) * width] for at, select in enumerate(selects) if select != "0"]
        arms += [] if "1" in selects else [a]
        return [digits[0] if len(set(digits)) == 1 else None for digits in zip(*arms)]
    if cell.number("A_SIGNED") or cell.number("B_SIGNED"):
        return [None] * width
    return _padded(_unsigned_result(cell.kind, a, b, width), width)[:width]


def _unsigned_result(kind: str, a: list[Digit], b: list[Digit], width: int) -> list[Digit]:
    widest = max(len(a), len(b), width)
    pairs = list(zip(_padded(a, widest), _padded(b, widest)))
    match kind:
        case "$pos":
            return a
        case "$not":
            return [_not(digit) for digit, _ in pairs]
        case "$and" | "$or" | "$xor":
            return [{"$and": _all, "$or": _any, "$xor": _odd}[kind](pair) for pair in pairs]
        case "$reduce_and":
            return [_all(a)]
        case "$reduce_or" | "$reduce_bool":
            return [_any(a)]
        case "$reduce_xor":
            return [_odd(a)]
        case "$logic_not":
            return [_not(_any(a))]
        case "$logic_and":
            return [_all([_any(a), _any(b)])]
        case "$logic_or":
            return [_any([*a, *b])]
        case "$eq" | "$ne":
            differs = _any([_odd(pair) for pair in pairs])
            return [differs if kind == "$ne" else _not(differs)]
    if kind in _ON_NUMBERS and None not in a + b:
        value = _ON_NUMBERS[kind](*[sum(1 << at for at, digit in enumerate(one) if digit == "1") for one in (a, b)])
        return [DIGITS[value >> at & 1] for at in range(width)]
    return [None] * width


def _padded(digits: list[Digit], width: int) -> list[Digit]:
    return [*digits, *["0"] * (width - len(digits))]


def _not(digit: Digit) -> Digit:
    return digit and DIGITS[digit == "0"]


def _any(digits: Sequence[Digit]) -> Digit:
    return "1" if "1" in digits else None if None in digits else "0"


def _all(digits: Sequence[Digit]) -> Digit:
    return "0" if "0" in digits else None if None in digits else "1"


def _odd(digits: Sequence[Digit]) -> Digit:
    return None if None in digits else DIGITS[digits.count("1") % 2]
