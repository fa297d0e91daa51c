"""Bounds a value by following sums back through choices, so that related terms can cancel.

Intervals forget that two values rise together. In a square root, for one, the remainder is never more than twice the
root so far, and only that keeps it narrow.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.core.ir.builder import Forward
from pixyhw.core.ir.graph import GraphNode
from pixyhw.core.ir.interval import Range
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Add, Less, Mul, Mux, Neg, Not, Or, Shl, Sub

Terms = dict[int, int]  # node -> coefficient
Decided = Mapping[int, bool]  # select -> its value in the case at hand

_FUEL = 600
_MOST_TERMS = 6


def linear_parts(nodes: Sequence[GraphNode | Forward], index: int) -> Sequence[tuple[int, int]]:
    """A linear node's operands with their coefficients. Nothing for any other node."""
    match nodes[index]:
        case Add(a, b):
            return (a, 1), (b, 1)
        case Sub(a, b):
            return (a, 1), (b, -1)
        case Neg(a):
            return ((a, -1),)
        case Mul(a, b) if isinstance(factor := nodes[b], Const):
            return ((a, factor.value),)
        case Shl(a, b) if isinstance(amount := nodes[b], Const):
            return ((a, 1 << max(amount.value, 0)),)
    return ()


class _AtMost(NamedTuple):
    """lesser ≤ greater + slack."""

    lesser: int
    greater: int
    slack: int


class LinearBounds:
    def __init__(self, nodes: Sequence[GraphNode | Forward], ranges: Sequence[Range]) -> None:
        self._nodes, self._ranges = nodes, ranges
        self._fuel = 0

    def highest(self, choice: int, select: int, sign: int) -> int:
        """A number that `sign` times a mux never exceeds."""
        self._fuel = _FUEL
        return self._in_both_cases({choice: sign}, select, {})

    def _in_both_cases(self, terms: Terms, select: int, decided: Decided) -> int:
        test, bounds = self._nodes[select], []
        for truth in (True, False):
            at_most = None
            if isinstance(test, Less):
                at_most = _AtMost(test.a, test.b, -1) if truth else _AtMost(test.b, test.a, 0)
            bounds.append(self._highest(dict(terms), {**decided, select: truth}, at_most))
        return max(bounds)

    def _highest(self, terms: Terms, decided: Decided, at_most: _AtMost | None) -> int:
        """Replaces the latest node by what it is made of, again and again."""
        constant, best = 0, self._by_intervals(terms)
        # A lone term has nothing to cancel against once the comparison has been used.
        while (0 if at_most else 1) < len(terms) <= _MOST_TERMS and self._fuel > 0:
            self._fuel -= 1
            sides = [(at_most.lesser, 1), (at_most.greater, -1)] if at_most else []
            bounded = [at for at, sign in sides if sign * terms.get(at, 0) > 0]
            index = max(bounded or terms)
            factor, node = terms[index], self._nodes[index]
            select = node.select if isinstance(node, Mux) else index
            parts: Sequence[tuple[int, int]]
            if at_most and bounded:
                other, offset = (at_most.greater, at_most.slack) if factor > 0 else (at_most.lesser, -at_most.slack)
                parts, at_most = [(other, 1)], None
            elif select in decided and isinstance(node, Mux):
                parts, offset = [(node.a if decided[select] else node.b, 1)], 0
            elif select in decided:
                parts, offset = [], int(decided[select])
            elif isinstance(node, Mux | Less) and len(terms) > 1:
                return min(best, constant + self._in_both_cases(terms, select, decided))
            else:
                parts, offset = self._parts(index), int(isinstance(node, Not))
                if not parts:
                    offset = self._ranges[index].high if factor > 0 else self._ranges[index].low
            del terms[index]
            constant += factor * offset
            for part, scale in parts:
                if not self._ranges[part].step:
                    constant += factor * scale * self._ranges[part].low
                elif total := terms.pop(part, 0) + factor * scale:
                    terms[part] = total
            best = min(best, constant + self._by_intervals(terms))
        return best

    def _parts(self, index: int) -> Sequence[tuple[int, int]]:
        """Here `not a` counts as 1 - a, and an `or` of separate bits as a sum. Negative factors are not followed."""
        match self._nodes[index]:
            case Mul(_, b) if self._ranges[b].low < 0:
                return ()
            case Or(a, b) if not self._ranges[a].mask & self._ranges[b].mask:
                return (a, 1), (b, 1)
            case Not(a):
                return ((a, -1),)
        return linear_parts(self._nodes, index)

    def _by_intervals(self, terms: Terms) -> int:
        return sum(k * (self._ranges[index].high if k > 0 else self._ranges[index].low) for index, k in terms.items())
