"""Digit-serial multiply-accumulate: a sum of products as one loop, with each factor whole or a few bits at a time.

If the digits come highest first, the total is shifted up between their places, as in Horner's rule. If they come lowest
first it is shifted down, so the adder spans only its top, and low bits that nothing reads are never built.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from pixyhw.circuit.passes.constant_products import split_odd
from pixyhw.circuit.spread.operations import AddOrSubtract, Dataflow, Operand, Tap
from pixyhw.circuit.spread.sharing_classes import Adder, MultiplierLane, SignOf
from pixyhw.circuit.spread.strategy import Strategy
from pixyhw.core.ir.interval import hull
from pixyhw.core.ir.operators import Add, Mul, Mux, Sub, Xor
from pixyhw.core.ir.types import BIT, Shape

_ACCUMULATOR = Adder("accumulator")


class Term(NamedTuple):
    """value * factor * coefficient. With a factor, the coefficient is a power of two or minus one.

    It is negated where `negated` is true, which only a machine with one lane allows.
    """

    value: Operand
    factor: Operand | None
    coefficient: int
    negated: Operand | None = None


class _Partial(NamedTuple):
    """value * digit << place."""

    value: Operand
    digit: Operand
    place: int
    is_negative: bool
    negated: Operand | None = None


class _Signed(NamedTuple):
    value: Operand
    is_negative: bool


class SumsOfProducts:
    """All the sums of a call go through the same `lanes` multipliers, one sum after another."""

    def __init__(self, dataflow: Dataflow, strategy: Strategy, lanes: int) -> None:
        self._dataflow, self._digit_bits, self._lanes = dataflow, strategy.digit_bits or 1, lanes
        self._lowest_first = strategy.lowest_digit_first
        self._lone_products = 0
        self.partial_count = 0

    def total(self, terms: Sequence[Term], constant: int) -> Operand:
        dataflow = self._dataflow
        common = min(split_odd(term.coefficient)[1] for term in terms)
        terms = sorted(terms, key=_when_ready)
        partials = [partial for term in terms for partial in self._partials(term, term.coefficient >> common)]
        partials.sort(key=lambda partial: partial.place if self._lowest_first else -partial.place)
        self.partial_count += len(partials)
        first = common + partials[0].place
        if len(partials) == 1 and not partials[0].is_negative and not partials[0].negated:
            self._lone_products += 1
            total = self._product(partials[0], self._lone_products % self._lanes).then(first)
        else:
            start = constant >> first if constant % (1 << first) == 0 else 0
            lowest = common + min(partial.place for partial in partials)
            total, constant = self._accumulated(partials, start).then(lowest), constant - (start << first)
        return dataflow.apply(Add(0, 0), [total, dataflow.const(constant)], Adder("bias")) if constant else total

    def _partials(self, term: Term, coefficient: int) -> Iterator[_Partial]:
        dataflow, bits, (value, factor, _, negated) = self._dataflow, self._digit_bits, term
        if factor:
            if _when_ready(Term(factor, None, 1))[0] < _when_ready(term)[0] or bits < value.width < factor.width:
                value, factor = factor, value
            for digit, place, is_sign in _digits_of_signal(factor, bits):
                yield _Partial(value, digit, place + split_odd(coefficient)[1], is_sign != (coefficient < 0), negated)
        else:
            for number, place in _digits_of_constant(coefficient, bits):
                is_negative = bits == 1 and number < 0
                yield _Partial(value, dataflow.const(-number if is_negative else number), place, is_negative, negated)

    def _product(self, partial: _Partial, lane: int) -> Operand:
        dataflow = self._dataflow
        if self._digit_bits == 1:
            return dataflow.apply(Mux(0, 0, 0), [partial.digit, partial.value, dataflow.const(0)], MultiplierLane(lane))
        return dataflow.apply(Mul(0, 0), [partial.value, partial.digit], MultiplierLane(lane))

    def _accumulated(self, partials: Sequence[_Partial], start: int) -> Operand:
        dataflow, lanes, rows = self._dataflow, self._lanes, []
        for _, group in groupby(partials, key=lambda partial: partial.place):
            alike = list(group)
            rows += [alike[at : at + lanes] for at in range(0, len(alike), lanes)]
        # How far up each row's products go, and how far the total moves before each row.
        lift = rows[-1][0].place - rows[0][0].place if self._lowest_first else 0
        moves = [before[0].place - row[0].place for before, row in pairwise(rows)]
        # The start may as well be moved like the rest, if that loses nothing.
        first_move = moves[0] if moves and (self._lowest_first or not start) else 0
        total = dataflow.const(start << lift + max(0, -first_move))
        for row, move in zip(rows, [first_move, *moves]):
            idle = _Partial(dataflow.const(0), dataflow.const(0), 0, False)
            padded = [*row, *[idle] * (lanes - len(row))]
            products = [_Signed(self._product(one, lane), one.is_negative) for lane, one in enumerate(padded)]
            term, is_negative = self._tree(products)
            total = added(dataflow, total.then(move), term.then(lift), is_negative, _ACCUMULATOR, row[0].negated)
        return total

    def _tree(self, parts: Sequence[_Signed], position: int = 1) -> _Signed:
        if len(parts) == 1:
            return parts[0]
        half = len(parts) // 2
        a, b = self._tree(parts[:half], 2 * position), self._tree(parts[half:], 2 * position + 1)
        total = added(self._dataflow, a.value, b.value, a.is_negative != b.is_negative, Adder("tree", position))
        return _Signed(total, a.is_negative)


def added(
    dataflow: Dataflow, total: Operand, term: Operand, is_negative: bool, adder: Adder, negated: Operand | None = None
) -> Operand:
    plus, minus = [kind(0, 0).range([total.values, term.values]) for kind in (Add, Sub)]
    if negated is None:
        return dataflow.add(
            AddOrSubtract(), [total, term, dataflow.const(is_negative)], minus if is_negative else plus, adder
        )
    subtracts = dataflow.apply(Xor(0, 0), [negated, dataflow.const(is_negative)], SignOf(adder))
    return dataflow.add(AddOrSubtract(), [total, term, subtracts], hull(plus, minus), adder)


def _when_ready(term: Term) -> tuple[int, int]:
    """State comes first, oldest first, since what is new may still be on its way."""
    action = term.value.source.action
    return (0, -action.depth) if isinstance(action, Tap) else (1, 0)


def _digits_of_constant(number: int, bits: int) -> Iterator[tuple[int, int]]:
    """Signed digits that are not zero, with their places. At one bit they are as few as can be."""
    place = 0
    while number:
        if bits == 1:
            digit = Shape(2, signed=True).wrap(number) if number & 1 else 0
        else:
            digit = number if number.bit_length() <= bits else Shape(bits, signed=True).wrap(number)
        if digit:
            yield digit, place
        number, place = (number - digit) >> bits, place + bits


def _digits_of_signal(signal: Operand, bits: int) -> Iterator[tuple[Operand, int, bool]]:
    """Each digit, its place, and whether it is the sign bit by itself. Otherwise the top digit has the sign."""
    shape, place = signal.values.shape, 0
    if bits == 1:
        for place in range(shape.width):
            yield signal.then(-place, BIT), place, shape.signed and place == shape.width - 1
        return
    while shape.width - place > bits + shape.signed:
        yield signal.then(-place, Shape(bits)), place, False
        place += bits
    yield signal.then(-place), place, False
