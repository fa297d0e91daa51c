"""Branch refinement: what a condition says of the numbers in it, and an expression's range where it holds."""

from collections.abc import Container, Mapping, Sequence
from typing import TypeAlias

from pixyhw.core.ir.flat_nodes import AndAlso, FlatNode, If, On, OrElse, Passing
from pixyhw.core.ir.graph import GraphNode
from pixyhw.core.ir.interval import FALSE, HUGE, TRUE, Range, clip, join, meet, without
from pixyhw.core.ir.operators import Add, And, Equal, Less, Mux, Not, Or, Pure, Shr, Sub, Table, Wrap

Facts = dict[int, Range]
AnyNode: TypeAlias = FlatNode | GraphNode
Choice: TypeAlias = Mux | If
_Invertible: TypeAlias = And | Or | Less | Equal | Add | Sub | Shr | Wrap

# Each question may visit this many nodes, which keeps the whole analysis linear.
_FUEL = 80
_ENABLE_DEPTH = 12


class Conditions:
    """Answers from `ranges`, which must cover everything that the nodes asked about read in the same step.

    If only the ranges of a `loop` will change, what follows from a condition outside it is worked out once.
    """

    def __init__(self, nodes: Sequence[AnyNode], ranges: Mapping[int, Range | None], loop: Container[int] = ()) -> None:
        self._nodes, self._ranges, self._loop = nodes, ranges, loop
        self._fuel, self._has_read_loop = 0, False
        self._remembered: dict[tuple[int, Range], tuple[Facts | None, int]] = {}  # with the fuel that is left

    def chosen(self, choice: Choice) -> Range | None:
        """The range of a `mux` or an `if`, each branch seen under its side of the condition."""
        self._fuel = _FUEL
        return self._either_branch(choice, {})

    def when_live(self, node: int, enable: int) -> Range | None:
        """The range of a flat node at the steps when an enable is true."""
        tests: list[On] = []
        while isinstance(test := self._nodes[enable], On) and len(tests) < _ENABLE_DEPTH:
            tests.append(test)
            enable = test.enable
        facts: Facts = {}
        for test in reversed(tests):
            self._fuel = _FUEL // 2
            if not self._assume(test.condition, TRUE if test.truth else FALSE, facts):
                return None
        self._fuel = _FUEL
        return self._under(node, facts) if facts else self._ranges.get(node)

    def given(self, node: int, condition: int, truth: bool) -> Range | None:
        """The range of a node at the steps when a condition is true, or false."""
        facts = self.implied_by(condition, TRUE if truth else FALSE)
        return None if facts is None else self._under(node, facts)

    def _either_branch(self, choice: Choice, facts: Facts) -> Range | None:
        result, budget = None, self._fuel // 2
        test = choice.select if isinstance(choice, Mux) else choice.condition
        for branch, truth in ((choice.a, TRUE), (choice.b, FALSE)):
            narrowed = self._extended(facts, test, truth, budget) if facts else self.implied_by(test, truth)
            if narrowed is not None:
                result = join(result, self._under(branch, narrowed))
        return result

    def _extended(self, facts: Facts, test: int, truth: Range, fuel: int) -> Facts | None:
        self._fuel, narrowed = fuel, dict(facts)
        return narrowed if self._assume(test, truth, narrowed) else None

    def implied_by(self, test: int, truth: Range) -> Facts | None:
        """None if the test cannot have this truth."""
        if (test, truth) in self._remembered:
            facts, self._fuel = self._remembered[test, truth]
            return facts
        self._has_read_loop = False
        facts = self._extended({}, test, truth, _FUEL)
        if self._loop and not self._has_read_loop:
            self._remembered[test, truth] = facts, self._fuel
        return facts

    def _known(self, node: int, facts: Facts) -> Range | None:
        self._has_read_loop |= node in self._loop
        return facts.get(node) or self._ranges.get(node)

    def _under(self, index: int, facts: Facts) -> Range | None:
        known, node = self._known(index, facts), self._nodes[index]
        if known is None or not known.step or self._fuel <= 0:
            return known
        self._fuel -= 2
        if isinstance(node, Choice):
            return meet(known, self._either_branch(node, facts))
        if isinstance(node, Passing) and node.a in self._ranges:
            return meet(known, self._under(node.a, facts))
        if not isinstance(node, Pure) or isinstance(node, Table):
            return known
        if isinstance(node, Sub) and (known := self._signed_by_comparison(known, node, facts)) is None:
            return None
        operands = []
        for arg in node.args:
            if (operand := self._under(arg, facts)) is None:
                return None
            operands.append(operand)
        if all(operand is self._ranges.get(arg) for operand, arg in zip(operands, node.args)):
            return known
        return meet(known, node.range(operands))

    def _signed_by_comparison(self, known: Range, difference: Sub, facts: Facts) -> Range | None:
        """Intervals alone cannot tell that `a - b` is not negative where `a < b` is false."""
        for index, truth in facts.items():
            test = self._nodes[index]
            if not isinstance(test, Less) or truth.step:
                continue
            if (test.a, test.b) == (difference.a, difference.b):
                return clip(known, -HUGE, -1) if truth.low else clip(known, 0, HUGE)
            if (test.a, test.b) == (difference.b, difference.a):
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
        node = self._nodes[index]
        if isinstance(node, Passing):  # a stand-in may have been given its range before its operand existed
            return node.a not in self._ranges or self._assume(node.a, narrowed, facts)
        if isinstance(node, Not):
            return self._assume(node.a, FALSE if narrowed.low else TRUE, facts)
        if isinstance(node, AndAlso | OrElse):
            return self._assume_logic(node.args, isinstance(node, AndAlso), bool(narrowed.low), facts)
        return not isinstance(node, _Invertible) or self._assume_of_operands(node, narrowed, facts)

    def _assume_of_operands(self, node: _Invertible, result: Range, facts: Facts) -> bool:
        a, b = self._known(node.a, facts), self._known(node.args[-1], facts)
        if a is None or b is None:
            return False
        match node:
            case And() | Or():
                logical = a.is_bit and b.is_bit
                return not logical or self._assume_logic(node.args, isinstance(node, And), bool(result.low), facts)
            case Wrap():
                return not a.fits(node.shape) or self._assume(node.a, result, facts)
            case Shr():
                if b.step or not 0 <= b.low <= a.shape.width:
                    return True
                return self._assume(node.a, clip(a, result.low << b.low, (result.high + 1 << b.low) - 1), facts)
        left, right = _operands_given(node, result, a, b)
        return self._assume(node.a, left, facts) and self._assume(node.b, right, facts)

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


def _operands_given(
    node: Add | Sub | Less | Equal, result: Range, a: Range, b: Range
) -> tuple[Range | None, Range | None]:
    if isinstance(node, Add):
        return clip(a, result.low - b.high, result.high - b.low), clip(b, result.low - a.high, result.high - a.low)
    if isinstance(node, Sub):
        return clip(a, result.low + b.low, result.high + b.high), clip(b, a.low - result.high, a.high - result.low)
    if isinstance(node, Less):
        if result.low:
            return clip(a, -HUGE, b.high - 1), clip(b, a.low + 1, HUGE)
        return clip(a, b.low, HUGE), clip(b, -HUGE, a.high)
    if result.low:
        return b, a
    return a if b.step else without(a, b.low), b if a.step else without(b, a.low)
