"""Real constants, which exist only at compile time: their arithmetic, and how they become numbers of a stream."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span
from pixyhw.core.ir.flat_nodes import Strict, When
from pixyhw.core.ir.operators import Add, Div, Equal, Less, Mul, Neg, Shl, Shr, Sub
from pixyhw.core.ir.types import BOOL, INT, Shape, spell

if TYPE_CHECKING:
    from pixyhw.frontend.flatten.emitter import Emitter

UNTYPED_FRACTION_BITS = 32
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


def real_of(emit: Emitter, node: int, span: Span) -> Real | None:
    """Of any number that is constant wherever it is present."""
    if node in emit.reals:
        return emit.reals[node]
    raw = emit.only_value(node)
    return None if raw is None else Real(Fraction(raw, 1 << emit.fraction(node)), True, span)


def in_place_of(emit: Emitter, constant: int, operands: Sequence[int]) -> int:
    """A constant that is nil where any of these is, as the choked argument of a call may be."""
    for operand in operands:
        if origin := emit.origins[operand]:
            source = constant
            constant = emit.like(When(source, operand), origin, emit.enables[operand])
            emit.keeping_value(constant, source)
            if source in emit.declared:
                emit.declared[constant] = emit.declared[source]
    return constant


def as_number(emit: Emitter, node: int, use: Span) -> int:
    """A real that meets a stream has the fewest fraction bits that hold it."""
    real = emit.reals[node]
    value = real.trusted
    if (1 << UNTYPED_FRACTION_BITS) % value.denominator:
        whole = math.ceil(abs(value) + Fraction(1, 1 << 16)) - 1
        type_ = f"s{whole.bit_length() + 1}.15" if value < 0 else f"u{whole.bit_length()}.16"
        text = real.span.text if len(real.span.text) <= 30 else "…"
        is_one_word = text.startswith("(") or " " not in text
        labels = [(real.span, f"this is {_shown(value)}"), *([(use, "used here")] if _is_apart(use, real.span) else [])]
        advice = f"give it a type, as in `{text if is_one_word else f'({text})'} as {type_}`"
        raise Code.BAD_VALUE.error(f"this real is not exact in {UNTYPED_FRACTION_BITS} fraction bits", labels, [advice])
    return in_place_of(emit, emit.constant(value.numerator, fraction=value.denominator.bit_length() - 1), [node])


def _is_apart(use: Span, real: Span) -> bool:
    return use.source is not real.source or not use.start <= real.start < use.end


def at_type(emit: Emitter, node: int, shape: Shape, use: Span) -> int:
    real = emit.reals[node]
    raw = math.floor(real.trusted * (1 << shape.fraction) + _HALF)
    if not shape.low <= raw <= shape.high:
        bounds = f"it holds {spell(shape.low, shape)} to {spell(shape.high, shape)}"
        notes = [bounds] if len(bounds) < 100 else []
        labels = [(real.span, f"this is {_shown(real.trusted)}")]
        labels += [(use, "given the type here")] if _is_apart(use, real.span) else []
        advice = "give the type a sign" if raw < 0 and not shape.signed else "give the type more bits before its point"
        raise Code.BAD_VALUE.error(f"this real does not fit `{shape}`", labels, [*notes, advice])
    return in_place_of(emit, emit.constant(raw, INT, shape, shape.fraction), [node])


def _shown(value: Fraction) -> str:
    if abs(value) > 10**300 or 0 < abs(value) < Fraction(1, 10**300):
        return "very large" if abs(value) > 1 else "very small"
    return f"{float(value):.10g}"


def folded(emit: Emitter, node: Strict, span: Span) -> int | None:
    """An operator's result, if all its operands are constants."""
    operands = [real for arg in node.args if (real := real_of(emit, arg, span))]
    if len(operands) < len(node.args):
        return None
    a, b, is_exact = operands[0].value, operands[-1].value, all(one.is_exact for one in operands)
    match node:
        case Less() | Equal():
            difference = Real(a - b, is_exact, span).trusted
            holds = difference < 0 if isinstance(node, Less) else difference == 0
            return in_place_of(emit, emit.constant(int(holds), BOOL), node.args)
        case Add():
            value = a + b
        case Sub():
            value = a - b
        case Neg():
            value = -a
        case Mul():
            value = a * b
        case Div() if not b:
            raise Code.BAD_VALUE.at(span, "this divides a real by zero", "", "test the divisor with an `if`")
        case Div():
            value = a / b
        case Shl() | Shr():
            scale = 1 << max(0, min(int(b), 2 * limits.WIDTH))
            value = a * scale if isinstance(node, Shl) else a / scale
        case _:
            return None
    return in_place_of(emit, _made(emit, value, is_exact, span), node.args)


def _made(emit: Emitter, value: Fraction, is_exact: bool, span: Span) -> int:
    size = value.numerator.bit_length() - value.denominator.bit_length()
    if abs(size) > limits.WIDTH:
        raise _out_of_reach(span)
    if value.denominator.bit_length() > (limits.WIDTH if is_exact else 4 * _WORKING_BITS):
        value, is_exact = _on_grid(value, max(0, _WORKING_BITS - size)), False
    emit.constant_bits += value.numerator.bit_length() + value.denominator.bit_length()
    return emit.real(Real(value, is_exact, span))


def _out_of_reach(span: Span) -> PixyError:
    return Code.LIMIT.at(span, f"this real is past the limit of {limits.WIDTH:,} bits", "", "scale what it is made of")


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


def pi(emit: Emitter, span: Span) -> int:
    return emit.real(Real(_as_fraction(+_mathematics().pi), False, span))


def function(emit: Emitter, name: str, operands: Sequence[Real], span: Span) -> int:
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
        return _made(emit, x ** int(y), operands[0].is_exact, span)
    context = _mathematics()
    numbers = [context.mpf(value.numerator) / value.denominator for value in (x, y)[: len(operands)]]
    result = context.power(*numbers) if name == "pow" else getattr(context, name)(*numbers)
    return _made(emit, _as_fraction(result), False, span)


def _outside_domain(name: str, x: Fraction, y: Fraction) -> str:
    if name == "log" and x <= 0:
        return f"it needs a number above 0, and is given {_shown(x)}"
    if name == "sqrt" and x < 0:
        return f"it needs a number of at least 0, and is given {_shown(x)}"
    if name == "pow" and x < 0 and y.denominator != 1:
        return "a negative number has only whole powers"
    return "0 has no negative power" if name == "pow" and not x and y < 0 else ""
