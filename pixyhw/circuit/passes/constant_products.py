"""Multiplies by constants with shifts and adds, sharing the multiples of each signal."""

from itertools import islice

from pixyhw.circuit.cost.area import AreaEstimator
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.operators import Add, Mul, Shl, Sub

_REUSED = 48  # how many known multiples are tried as building blocks
_SEARCHED_BITS = 96
_WAITING = 0.3  # words that wait in registers, for each level of adders


def split_odd(number: int) -> tuple[int, int]:
    """The odd factor of a number that is not zero, and its trailing zeros."""
    zeros = (number & -number).bit_length() - 1
    return number >> zeros, zeros


def weight(number: int) -> int:
    """How many digits are not zero when a positive number is written with the digits -1, 0 and 1."""
    return (3 * number ^ number).bit_count()


class ConstantProducts:
    def __init__(self, build: Builder, area: AreaEstimator) -> None:
        self._build, self._figures = build, area.figures
        self._multiples: dict[int, dict[int, tuple[int, int]]] = {}  # signal -> odd factor -> (node, adders deep)

    def times(self, signal: int, factor: int) -> int:
        """signal * factor, for a factor above zero."""
        odd, zeros = split_odd(factor)
        known = self._multiples.setdefault(signal, {1: (signal, 0)})
        if odd not in known:
            a, b = self._terms(known, odd)
            self.times(signal, abs(a))
            self.times(signal, abs(b))
            a, b = max(a, b), min(a, b)
            made = self._build.make((Add if b > 0 else Sub)(self.times(signal, a), self.times(signal, abs(b))))
            exact = self._build.knowing(made, self._build.ranges[self._build.with_const(Mul, signal, odd)])
            known[odd] = (exact, 1 + max(known[split_odd(abs(term))[0]][1] for term in (a, b)))
        return self._build.with_const(Shl, known[odd][0], zeros)

    def _terms(self, known: dict[int, tuple[int, int]], odd: int) -> tuple[int, int]:
        """Two numbers that sum to `odd`, and whose own multiples are as cheap to make as can be found."""
        bits, figures = odd.bit_length(), self._figures
        halves = _halves(odd)
        if bits > _SEARCHED_BITS:
            return halves
        options = [halves]
        for part in islice(reversed(known), _REUSED):
            shifted = [part << shift for shift in range(max(0, bits + 2 - part.bit_length()))]
            options += [(sign * term, odd - sign * term) for term in shifted for sign in (1, -1)]
        for shift in range(1, bits):
            for sign in (1, -1):
                factor = (1 << shift) + sign
                if factor > 1 and odd % factor == 0:
                    options.append((odd // factor << shift, sign * (odd // factor)))

        def cost(terms: tuple[int, int]) -> tuple[float, int]:
            odds = {split_odd(abs(term))[0] for term in terms}
            adders = sum(weight(part) - 1 for part in odds if part not in known)
            depth = max(known[part][1] if part in known else (weight(part) - 1).bit_length() for part in odds)
            # A subtraction needs a row of inverters as well, and each level deeper needs more registers to wait.
            inverters, waiting = figures.tapped_inverter * (min(terms) < 0), figures.flip_flop * _WAITING * depth
            return figures.adder * adders + inverters + waiting, sum(odds)

        def makes_progress(term: int) -> bool:
            return term != 0 and ((part := split_odd(abs(term))[0]) in known or weight(part) < weight(odd))

        return min((terms for terms in options if all(map(makes_progress, terms))), key=cost)


def _halves(odd: int) -> tuple[int, int]:
    """Splits a number between the upper and lower halves of its signed digits."""
    carries = 3 * odd ^ odd
    plus, minus = (3 * odd & carries) >> 1, (odd & carries) >> 1
    lower, places = 0, plus | minus
    for _ in range(places.bit_count() // 2):
        lower |= places & -places
        places &= places - 1
    low = (plus & lower) - (minus & lower)
    return odd - low, low
