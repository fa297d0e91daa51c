"""Real numbers, which exist only at compile time, and the functions on them."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span

_WORKING_BITS = 256
_TRUSTED_BITS = 128  # after the point, of a value that is not exact
_HALF = Fraction(1, 2)


class Real(NamedTuple):
    """`PI` and the results of `sin` and its like are not exact, and nor is what is made of them."""

    value: Fraction
    is_exact: bool
    span: Span

    @property
    def trusted(self) -> Fraction:
        """Without its error, so that `sin(PI / 6)` is a half when it is rounded or compared."""
        return self.value if self.is_exact else _on_grid(self.value, _TRUSTED_BITS)


def _on_grid(value: Fraction, bits: int) -> Fraction:
    return Fraction(round(value * (1 << bits)), 1 << bits)


def checked_real(value: Fraction, is_exact: bool, span: Span) -> Real:
    size = value.numerator.bit_length() - value.denominator.bit_length()
    if abs(size) > limits.WIDTH:
        raise _out_of_reach(span)
    if value.denominator.bit_length() > (limits.WIDTH if is_exact else 4 * _WORKING_BITS):
        value, is_exact = _on_grid(value, max(0, _WORKING_BITS - size)), False
    return Real(value, is_exact, span)


def _out_of_reach(span: Span) -> PixyError:
    return Code.LIMIT.at(span, f"this real is past the limit of {limits.WIDTH:,} bits", "", "scale what it is made of")


def shown(value: Fraction) -> str:
    if abs(value) > 10**300 or 0 < abs(value) < Fraction(1, 10**300):
        return "very large" if abs(value) > 1 else "very small"
    return f"{float(value):.10g}"


def rounded(name: str, real: Real) -> int:
    value = real.trusted
    return math.ceil(value) if name == "ceil" else math.floor(value + _HALF if name == "round" else value)


@cache
def _mathematics() -> Any:
    """The same digits on every machine, which the C library's functions do not give."""
    import mpmath

    context = mpmath.MPContext()
    context.prec = _WORKING_BITS
    return context


def _as_fraction(number: Any) -> Fraction:
    mantissa, exponent = int(abs(number.man)), int(number.exp)
    value = Fraction(mantissa << exponent) if exponent >= 0 else Fraction(mantissa, 1 << -exponent)
    return -value if number < 0 else value


def pi(span: Span) -> Real:
    return Real(_as_fraction(+_mathematics().pi), False, span)


def function(name: str, operands: Sequence[Real], span: Span) -> Real:
    x, y = operands[0].value, operands[-1].value
    if abs(operands[0].trusted) == 0 and name in ("sqrt", "pow", "log"):
        x = Fraction(0) if name != "log" or x < 0 else x
    if name == "pow" and operands[1].trusted.denominator == 1:
        y = operands[1].trusted
    if problem := _outside_domain(name, x, y):
        raise Code.BAD_VALUE.at(span, f"`{name}` has no value here", problem)
    if (
        name == "pow"
        and x
        and abs(math.log2(abs(x.numerator)) - math.log2(x.denominator)) > limits.WIDTH / (abs(y) + 1)
    ):
        raise _out_of_reach(span)
    if name == "exp" and abs(x) > limits.WIDTH:
        raise _out_of_reach(span)
    if name == "pow" and y.denominator == 1 and abs(y) * x.denominator.bit_length() <= 2 * limits.WIDTH:
        return checked_real(x ** int(y), operands[0].is_exact, span)
    context = _mathematics()
    numbers = [context.mpf(value.numerator) / value.denominator for value in (x, y)[: len(operands)]]
    result = context.power(*numbers) if name == "pow" else getattr(context, name)(*numbers)
    return checked_real(_as_fraction(result), False, span)


def _outside_domain(name: str, x: Fraction, y: Fraction) -> str:
    if name == "log" and x <= 0:
        return f"it needs a number above 0, and is given {shown(x)}"
    if name == "sqrt" and x < 0:
        return f"it needs a number of at least 0, and is given {shown(x)}"
    if name == "pow" and x < 0 and y.denominator != 1:
        return "a negative number has only whole powers"
    return "0 has no negative power" if name == "pow" and not x and y < 0 else ""
