"""Bounds a value by following sums back through choices, so that related terms can cancel.

Intervals forget that two values rise together. In a square root, for one, the remainder is never more than twice the
root so far, and only that keeps it narrow.
"""

from collections.abc import Mapping, Sequence

from pixyhw.ir.interval import Range
from pixyhw.ir.node import Node

Terms = dict[int, int]  # node -> coefficient
Decided = Mapping[int, bool]  # select -> its value in the case at hand

_FUEL = 600
_MOST_TERMS = 6


def linear_parts(nodes: Sequence[Node], index: int) -> Sequence[tuple[int, int]]:
    """A linear node's operands with their coefficients. Nothing for any other node."""
    op, args, _, _ = nodes[index]
    if op in ("add", "sub"):
        return ((args[0], 1), (args[1], 1 if op == "add" else -1))
    if op == "neg":
        return ((args[0], -1),)
    if op in ("mul", "shl") and (other := nodes[args[1]]).op == "const":
        return ((args[0], other.attr if op == "mul" else 1 << max(other.attr, 0)),)
    return ()


class LinearBounds:
    def __init__(self, nodes: Sequence[Node], ranges: Sequence[Range]) -> None:
        self._nodes, self._ranges = nodes, ranges
        self._fuel = 0

    def highest(self, choice: int, sign: int) -> int:
        """A number that `sign` times a mux never exceeds."""
        self._fuel = _FUEL
        return self._in_both_cases({choice: sign}, self._nodes[choice].args[0], {})

    def _in_both_cases(self, terms: Terms, select: int, decided: Decided) -> int:
        op, args, _, _ = self._nodes[select]
        bounds = []
        for truth in (True, False):
            at_most = None if op != "lt" else (args[0], args[1], -1) if truth else (args[1], args[0], 0)
            bounds.append(self._highest(dict(terms), {**decided, select: truth}, at_most))
        return max(bounds)

    def _highest(self, terms: Terms, decided: Decided, at_most: tuple[int, int, int] | None) -> int:
        """Replaces the latest node by what it is made of, again and again. `at_most` says that a ≤ b + k."""
        constant, best = 0, self._by_intervals(terms)
        # A lone term has nothing to cancel against once the comparison has been used.
        while (0 if at_most else 1) < len(terms) <= _MOST_TERMS and self._fuel > 0:
            self._fuel -= 1
            bounded = [at for at, sign in zip(at_most or (), (1, -1)) if sign * terms.get(at, 0) > 0]
            index = max(bounded or terms)
            factor, (op, args, _, _) = terms[index], self._nodes[index]
            select = args[0] if op == "mux" else index
            parts: Sequence[tuple[int, int]]
            if at_most and bounded:
                parts, offset, at_most = [(at_most[factor > 0], 1)], at_most[2] if factor > 0 else -at_most[2], None
            elif select in decided:
                parts, offset = ([(args[2 - decided[select]], 1)], 0) if op == "mux" else ([], int(decided[select]))
            elif op in ("mux", "lt") and len(terms) > 1:
                return min(best, constant + self._in_both_cases(terms, select, decided))
            else:
                parts, offset = self._parts(index), int(op == "not")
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
        op, args, _, _ = self._nodes[index]
        if op == "mul" and self._ranges[args[1]].low < 0:
            return ()
        if op == "or" and not self._ranges[args[0]].mask & self._ranges[args[1]].mask:
            return ((args[0], 1), (args[1], 1))
        return ((args[0], -1),) if op == "not" else linear_parts(self._nodes, index)

    def _by_intervals(self, terms: Terms) -> int:
        return sum(k * (self._ranges[index].high if k > 0 else self._ranges[index].low) for index, k in terms.items())
