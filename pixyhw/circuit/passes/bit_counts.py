"""Adds single bits in full adders made of LUTs. On carry chains each would cost a whole adder."""

from collections import deque
from collections.abc import Sequence

from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.operators import Or, Shl, Shr, Xor


def with_bits_counted(build: Builder, terms: Sequence[int]) -> list[int]:
    """Terms with the same sum. Those that are one bit, at any place, have become two numbers at most."""
    columns: dict[int, deque[int]] = {}
    others = []
    for term in terms:
        values = build.ranges[term]
        if values.step and values.mask > 0 and values.mask.bit_count() == 1:
            place = values.mask.bit_length() - 1
            columns.setdefault(place, deque()).append(build.with_const(Shr, term, place))
        else:
            others.append(term)
    if all(len(column) < 3 for column in columns.values()):
        return list(terms)
    rows: tuple[list[int], list[int]] = ([], [])
    while columns:
        column = columns.pop(place := min(columns))
        while len(column) > 2:  # the oldest first, which keeps the tree shallow
            a, b, c = column.popleft(), column.popleft(), column.popleft()
            differ = build.make(Xor(a, b))
            column.append(build.make(Xor(differ, c)))
            columns.setdefault(place + 1, deque()).append(build.mux(differ, c, a))
        for row, bit in zip(rows, reversed(column)):
            row.append(build.with_const(Shl, bit, place))
    return others + [build.tree(Or, row) for row in rows if row]
