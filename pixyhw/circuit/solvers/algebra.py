"""Values as polynomials, in which an array of adders comes to the same as the product that it was built from.

The lemma behind every rewrite of a sum or a product is x = 2^k * floor(x / 2^k) + (x mod 2^k). So a slice or a wrap is
written with floors, each floor is an unknown, and the floors cancel when the slices are put together again. Any other
operation is an unknown too, the same one for the same operands. Equal polynomials mean equal values; unequal ones mean
nothing.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias

from pixyhw.core.ir.interval import Range, between, exactly, meet, whole
from pixyhw.core.ir.netlist import Logic, Resize, Shift, Unexpanded
from pixyhw.core.ir.operator_ranges import left_shift_range, right_shift_range, wrapped_range
from pixyhw.core.ir.operators import Add, And, Equal, Invert, Less, Mul, Mux, Neg, Not, Or, Sub, Xor
from pixyhw.core.ir.types import Shape

Monomial: TypeAlias = tuple[int, ...]  # unknowns, in order
Polynomial: TypeAlias = frozenset[tuple[Monomial, int]]

_MOST_TERMS = 600
_MOST_TERMS_IN_A_CHOICE = 40


class Value(NamedTuple):
    polynomial: Polynomial
    range: Range


def combined(*parts: tuple[int, Polynomial]) -> Polynomial:
    """The sum of each factor times its polynomial."""
    terms: dict[Monomial, int] = {}
    for factor, polynomial in parts:
        for monomial, coefficient in polynomial:
            terms[monomial] = terms.get(monomial, 0) + factor * coefficient
    return frozenset(term for term in terms.items() if term[1])


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    rows = [(factor, frozenset((tuple(sorted(left + right)), k) for right, k in b)) for left, factor in a]
    return combined(*rows)


def _divided(polynomial: Polynomial, bits: int) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder of each coefficient by 2^bits."""
    high = frozenset((monomial, k >> bits) for monomial, k in polynomial if k >> bits)
    return high, combined((1, polynomial), (-1 << bits, high))


def _monomials(polynomial: Polynomial) -> frozenset[Monomial]:
    return frozenset(monomial for monomial, _ in polynomial if monomial)


_ONE: Polynomial = frozenset([((), 1)])


def constant(number: int) -> Value:
    return Value(combined((number, _ONE)), exactly(number))


def agree_in(shape: Shape, a: Value, b: Value) -> bool:
    """Whether the two are the same once they are wrapped to this shape."""
    return not _divided(combined((1, a.polynomial), (-1, b.polynomial)), shape.width)[1]


class Algebra:
    def __init__(self) -> None:
        self._unknowns: dict[Hashable, int] = {}
        self._floors: dict[tuple[Polynomial, int], Polynomial] = {}
        self._floor_of: dict[int, tuple[Polynomial, int]] = {}
        self._ranges: dict[Polynomial, Range] = {}
        self._bits: dict[Polynomial, Polynomial] = {}  # values of 0 or 1, by their polynomials modulo 2
        self._signed: dict[frozenset[Monomial], set[Polynomial]] = {}  # values that can be negative, by their monomials

    def unknown(self, key: Hashable, values: Range) -> Value:
        number = self._unknowns.setdefault(key, len(self._unknowns))
        return self.known(frozenset([((number,), 1)]), values)

    def known(self, polynomial: Polynomial, values: Range) -> Value:
        """Adds to what is known of a polynomial's values."""
        if not any(monomial for monomial, _ in polynomial):
            return constant(sum(k for _, k in polynomial))
        values = meet(values, self._bounds(polynomial)) or values
        values = self._ranges[polynomial] = meet(self._ranges.get(polynomial, values), values) or values
        if values.is_bit:
            self._bits.setdefault(_divided(polynomial, 1)[1], polynomial)
        if values.low < 0:
            self._signed.setdefault(_monomials(polynomial), set()).add(polynomial)
        return Value(polynomial, values) if values.step else constant(values.low)

    def _bounds(self, polynomial: Polynomial) -> Range | None:
        """From the range of each term, if all are known."""
        low = high = 0
        for monomial, k in polynomial:
            values = self._ranges.get(frozenset([(monomial, 1)])) if monomial else exactly(1)
            if values is None:
                return None
            low, high = low + min(k * values.low, k * values.high), high + max(k * values.low, k * values.high)
        return between(low, high)

    def floor(self, value: Value, bits: int) -> Value:
        """value / 2^bits, rounded down."""
        bits = min(bits, value.range.shape.width - value.range.shape.signed)
        values = right_shift_range(value.range, exactly(bits))
        return self.known(self._floor(value.polynomial, bits, values), values)

    def _floor(self, polynomial: Polynomial, bits: int, values: Range | None = None) -> Polynomial:
        high, low = _divided(polynomial, bits)
        if values and not values.step:
            self._floors.setdefault((low, bits), combined((values.low, _ONE), (-1, high)))
        elif (low, bits) not in self._floors:
            self._floors[low, bits] = self._reduced_floor(low, bits)
        return combined((1, high), (1, self._floors[low, bits]))

    def _reduced_floor(self, low: Polynomial, bits: int) -> Polynomial:
        """Each coefficient of `low` is below 2^bits."""
        varying = [(monomial, k) for monomial, k in low if monomial]
        if not varying:
            return frozenset()
        if all(k % 2 == 0 for _, k in varying):
            return self._floor(_divided(low, 1)[0], bits - 1)
        if bits == 1 and (bit := self._bits.get(frozenset(varying))) and ((), 1) in low - bit:
            return _divided(combined((1, low), (-1, _ONE), (1, bit)), 1)[0]  # (bit + 1) / 2 is the bit: a carry-in
        if (sign := self._sign_of_multiple(low, bits)) is not None:
            return sign
        inner = [
            monomial[0] for monomial, k in varying if k == 1 and monomial[1:] == () and monomial[0] in self._floor_of
        ]
        if inner:  # floor((floor(x / 2^j) + y) / 2^k) is floor((x + 2^j y) / 2^(j + k))
            x, j = self._floor_of[max(inner)]
            return self._floor(combined((1, x), (1 << j, low - {((max(inner),), 1)})), j + bits)
        number = self._unknowns.setdefault((low, bits), len(self._unknowns))
        self._floor_of[number] = low, bits
        return frozenset([((number,), 1)])

    def _sign_of_multiple(self, low: Polynomial, bits: int) -> Polynomial | None:
        """If `low` is what is left of a small multiple of a signed value, its floor is that value's sign."""
        own = dict(low)
        for base in sorted(self._signed.get(_monomials(low), ()), key=sorted):
            values = self._ranges[base]
            for factor in [
                own[monomial] * k % (1 << bits) for monomial, k in sorted(base) if monomial and k in (1, -1)
            ][:1]:
                high, rest = _divided(combined((factor, base)), bits)
                is_small = -(1 << bits) <= factor * values.low and factor * values.high < 1 << bits
                if factor > 1 and rest == low and is_small:
                    return combined((1, self.floor(Value(base, values), bits).polynomial), (-1, high))
        return None

    def wrapped(self, value: Value, shape: Shape) -> Value:
        if value.range.fits(shape):
            return value
        excess = self.floor(value, shape.width).polynomial
        if shape.signed:
            excess = combined((1, self.floor(value, shape.width - 1).polynomial), (-1, excess))
        polynomial = combined((1, value.polynomial), (-1 << shape.width, excess))
        return self.known(polynomial, wrapped_range(shape, value.range))

    def result(self, op: Logic | Unexpanded, operands: Sequence[Value], shape: Shape) -> Value:
        a = operands[0]
        if isinstance(op, Resize):
            return self.wrapped(a, shape)
        if isinstance(op, Shift):
            if op.left < 0:
                return self.wrapped(self.floor(a, -op.left), shape)
            moved = self.known(combined((1 << op.left, a.polynomial)), left_shift_range(a.range, exactly(op.left)))
            return self.wrapped(moved, shape)
        if isinstance(op, Mux) and not a.range.step:
            return self.wrapped(operands[1] if a.range.low else operands[2], shape)
        if isinstance(op, Xor) and not shape.signed and operands[1] == constant(1 << shape.width - 1):
            return self.result(Add(*op.args), operands, shape)  # turning the top bit over is adding it
        values, polynomial = op.range([operand.range for operand in operands]), self._exact(op, operands)
        if polynomial is not None and len(polynomial) <= _MOST_TERMS:
            return self.wrapped(self.known(polynomial, values), shape)
        key = (op.name, shape, tuple(operand.polynomial for operand in operands))
        return self.unknown(key, values if values.fits(shape) else whole(shape))

    def _exact(self, op: Logic | Unexpanded, operands: Sequence[Value]) -> Polynomial | None:
        a, b = operands[0].polynomial, operands[-1].polynomial
        match op:
            case Add():
                return combined((1, a), (1, b))
            case Sub():
                return combined((1, a), (-1, b))
            case Neg():
                return combined((-1, a))
            case Invert():
                return combined((-1, a), (-1, _ONE))
            case Not():
                return combined((-1, a), (1, _ONE))
            case Mul() if len(a) * len(b) <= _MOST_TERMS:
                return _product(a, b)
            case Mux():
                change = combined((1, operands[1].polynomial), (-1, b))
                is_small = len(change) * len(a) <= _MOST_TERMS_IN_A_CHOICE
                return combined((1, b), (1, _product(a, change))) if is_small else None
            case Equal() if a == b:
                return _ONE
            case Less() if not b:
                return combined((-1, self.floor(operands[0], operands[0].range.shape.width).polynomial))
            case And() | Or() | Xor():
                both = self._common_bits(*operands)
                if both is None or isinstance(op, And):
                    return both
                return combined((1, a), (1, b), (-2 if isinstance(op, Xor) else -1, both))
        return None

    def _common_bits(self, a: Value, b: Value) -> Polynomial | None:
        """`a and b`, where that is a slice or a product."""
        if not a.range.mask & b.range.mask:
            return frozenset()
        for value, mask in ((a, b), (b, a)):
            if not mask.range.step:
                ones = mask.range.low
                start = (ones & -ones).bit_length() - 1
                stop = ones + (1 << start)
                if not stop & stop - 1:  # one run of ones, which may go on for ever
                    above = self.floor(value, stop.bit_length() - 1).polynomial if stop else frozenset()
                    return combined((1 << start, self.floor(value, start).polynomial), (-stop, above))
        for value, mask in ((a, b), (b, a)):
            if (mask.range.low, mask.range.high) == (-1, 0) and len(a.polynomial) * len(b.polynomial) <= _MOST_TERMS:
                return combined((-1, _product(value.polynomial, mask.polynomial)))
        return None
