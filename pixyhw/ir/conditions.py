"""What a condition says about the numbers in it, and the range of an expression where that holds."""

from collections.abc import Mapping, Sequence

from pixyhw.ir.interval import FALSE, HUGE, TRUE, Range, clip, join, meet, without
from pixyhw.ir.node import Node
from pixyhw.ir.ops import OPS, range_of

Facts = dict[int, Range]
CHOICES = frozenset({"mux", "if"})
# Flat nodes that, when they have a value, have that of their first argument.
COPIES = frozenset({"copy", "exact", "stage", "argument", "narrow", "when"})

# Each question may visit this many nodes, which keeps the whole analysis linear.
_FUEL = 80
_CLOCK_DEPTH = 12


class Conditions:
    """Answers from `ranges`, which must cover everything that the nodes asked about read in the same step."""

    def __init__(self, nodes: Sequence[Node], ranges: Mapping[int, Range | None]) -> None:
        self._nodes, self._ranges = nodes, ranges
        self._fuel = 0

    def chosen(self, choice: Node) -> Range | None:
        """The range of a `mux` or an `if`, each branch seen under its side of the condition."""
        self._fuel = _FUEL
        return self._either_branch(choice, {})

    def when_live(self, node: int, clock: int) -> Range | None:
        """The range of a flat node at the steps when a clock ticks."""
        tests: list[Node] = []
        while self._nodes[clock].op == "on" and len(tests) < _CLOCK_DEPTH:
            tests.append(self._nodes[clock])
            clock = self._nodes[clock].args[0]
        facts: Facts = {}
        for test in reversed(tests):
            self._fuel = _FUEL // 2
            if not self._assume(test.args[1], TRUE if test.attr else FALSE, facts):
                return None
        self._fuel = _FUEL
        return self._under(node, facts) if facts else self._ranges.get(node)

    def given(self, node: int, condition: int, truth: bool) -> Range | None:
        """The range of a node at the steps when a condition is true, or false."""
        facts: Facts = {}
        self._fuel = _FUEL
        return self._under(node, facts) if self._assume(condition, TRUE if truth else FALSE, facts) else None

    def _either_branch(self, choice: Node, facts: Facts) -> Range | None:
        result, budget = None, self._fuel // 2
        for branch, truth in zip(choice.args[1:], (TRUE, FALSE)):
            self._fuel = budget if facts else _FUEL
            narrowed = dict(facts)
            if self._assume(choice.args[0], truth, narrowed):
                result = join(result, self._under(branch, narrowed))
        return result

    def _known(self, node: int, facts: Facts) -> Range | None:
        return facts.get(node) or self._ranges.get(node)

    def _under(self, index: int, facts: Facts) -> Range | None:
        known, node = self._known(index, facts), self._nodes[index]
        if known is None or not known.step or self._fuel <= 0:
            return known
        self._fuel -= 2
        if node.op in CHOICES:
            return meet(known, self._either_branch(node, facts))
        if node.op in COPIES:
            return meet(known, self._under(node.args[0], facts))
        if node.op not in OPS or node.op == "table":
            return known
        if node.op == "sub" and (known := self._signed_by_comparison(known, node, facts)) is None:
            return None
        operands = []
        for arg in node.args:
            if (operand := self._under(arg, facts)) is None:
                return None
            operands.append(operand)
        if all(operand is self._ranges.get(arg) for operand, arg in zip(operands, node.args)):
            return known
        return meet(known, range_of(node.op, node.attr, operands))

    def _signed_by_comparison(self, known: Range, difference: Node, facts: Facts) -> Range | None:
        """Intervals alone cannot tell that `a - b` is not negative where `a < b` is false."""
        for index, truth in facts.items():
            op, args, _, _ = self._nodes[index]
            if op != "lt" or truth.step:
                continue
            if args == difference.args:
                return clip(known, -HUGE, -1) if truth.low else clip(known, 0, HUGE)
            if args == difference.args[::-1]:
                return clip(known, 1, HUGE) if truth.low else clip(known, -HUGE, 0)
        return known

    def _assume(self, index: int, wanted: Range | None, facts: Facts) -> bool:
        """Records that a node has a value in `wanted`, and what follows. False if that cannot be."""
        known = self._known(index, facts)
        narrowed = meet(known, wanted)
        if narrowed is None:
            return False
        if narrowed == known:
            return True
        facts[index] = narrowed
        self._fuel -= 1
        if self._fuel <= 0:
            return True
        op, args, attr, _ = self._nodes[index]
        if op in COPIES:
            return self._assume(args[0], narrowed, facts)
        if op == "not":
            return self._assume(args[0], FALSE if narrowed.low else TRUE, facts)
        if op in ("andalso", "orelse"):
            return self._assume_logic(args, op == "andalso", bool(narrowed.low), facts)
        if op not in ("and", "or", "lt", "eq", "add", "sub", "shr", "wrap"):
            return True
        a, b = self._known(args[0], facts), self._known(args[-1], facts)
        if a is None or b is None:
            return False
        if op in ("and", "or"):
            logical = a.is_bit and b.is_bit
            return not logical or self._assume_logic(args, op == "and", bool(narrowed.low), facts)
        if op == "wrap":
            return not a.fits(attr) or self._assume(args[0], narrowed, facts)
        if op == "shr":
            if b.step or not 0 <= b.low <= a.shape.width:
                return True
            return self._assume(args[0], clip(a, narrowed.low << b.low, (narrowed.high + 1 << b.low) - 1), facts)
        left, right = _operands_given(op, narrowed, a, b)
        return self._assume(args[0], left, facts) and self._assume(args[1], right, facts)

    def _assume_logic(self, args: Sequence[int], is_and: bool, truth: bool, facts: Facts) -> bool:
        wanted, opposite = (TRUE, FALSE) if truth else (FALSE, TRUE)
        if is_and == truth:
            return self._assume(args[0], wanted, facts) and self._assume(args[1], wanted, facts)
        first, second = dict(facts), dict(facts)
        by_first = self._assume(args[0], wanted, first)
        by_second = self._assume(args[0], opposite, second) and self._assume(args[1], wanted, second)
        if by_first and by_second:
            for node in first.keys() & second.keys():
                facts[node] = join(first[node], second[node]) or first[node]
        else:
            facts.update(first if by_first else second)
        return by_first or by_second


def _operands_given(op: str, result: Range, a: Range, b: Range) -> tuple[Range | None, Range | None]:
    if op == "add":
        return clip(a, result.low - b.high, result.high - b.low), clip(b, result.low - a.high, result.high - a.low)
    if op == "sub":
        return clip(a, result.low + b.low, result.high + b.high), clip(b, a.low - result.high, a.high - result.low)
    if op == "lt":
        if result.low:
            return clip(a, -HUGE, b.high - 1), clip(b, a.low + 1, HUGE)
        return clip(a, b.low, HUGE), clip(b, -HUGE, a.high)
    if result.low:
        return b, a
    return a if b.step else without(a, b.low), b if a.step else without(b, a.low)
