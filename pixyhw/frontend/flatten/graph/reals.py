"""Operators on real constants, and how those become numbers of a stream."""

import math
from fractions import Fraction

from pixyhw.core import limits
from pixyhw.core.errors import Code, Span
from pixyhw.core.ir.flat_nodes import Strict
from pixyhw.core.ir.operators import Add, Div, Equal, Less, Mul, Neg, Shl, Shr, Sub
from pixyhw.core.ir.types import BOOL, INT, Shape, spell
from pixyhw.frontend.flatten.graph.constants import Constants
from pixyhw.frontend.flatten.graph.real_math import Real, checked_real, shown

UNTYPED_FRACTION_BITS = 32


def real_of(constants: Constants, node: int, span: Span) -> Real | None:
    """Of any number that is constant wherever it is present."""
    if node in constants.reals:
        return constants.reals[node]
    raw = constants.only_value(node)
    return None if raw is None else Real(Fraction(raw, 1 << constants.draft.kinds.fraction(node)), True, span)


def as_number(constants: Constants, node: int, use: Span) -> int:
    """A real that meets a stream has the fewest fraction bits that hold it."""
    real = constants.reals[node]
    value = real.trusted
    if (1 << UNTYPED_FRACTION_BITS) % value.denominator:
        whole = math.ceil(abs(value) + Fraction(1, 1 << 16)) - 1
        type_ = f"s{whole.bit_length() + 1}.15" if value < 0 else f"u{whole.bit_length()}.16"
        text = real.span.text if len(real.span.text) <= 30 else "…"
        is_one_word = text.startswith("(") or " " not in text
        labels = [(real.span, f"this is {shown(value)}"), *([(use, "used here")] if _is_apart(use, real.span) else [])]
        advice = f"give it a type, as in `{text if is_one_word else f'({text})'} as {type_}`"
        raise Code.BAD_VALUE.error(f"this real is not exact in {UNTYPED_FRACTION_BITS} fraction bits", labels, [advice])
    return constants.in_place_of(
        constants.literal(value.numerator, fraction=value.denominator.bit_length() - 1), [node]
    )


def _is_apart(use: Span, real: Span) -> bool:
    return use.source is not real.source or not use.start <= real.start < use.end


def at_type(constants: Constants, node: int, shape: Shape, use: Span) -> int:
    real = constants.reals[node]
    raw = math.floor(real.trusted * (1 << shape.fraction) + Fraction(1, 2))
    if not shape.low <= raw <= shape.high:
        bounds = f"it holds {spell(shape.low, shape)} to {spell(shape.high, shape)}"
        notes = [bounds] if len(bounds) < 100 else []
        labels = [(real.span, f"this is {shown(real.trusted)}")]
        labels += [(use, "given the type here")] if _is_apart(use, real.span) else []
        advice = "give the type a sign" if raw < 0 and not shape.signed else "give the type more bits before its point"
        raise Code.BAD_VALUE.error(f"this real does not fit `{shape}`", labels, [*notes, advice])
    return constants.in_place_of(constants.literal(raw, INT, shape, shape.fraction), [node])


def folded(constants: Constants, node: Strict, span: Span) -> int | None:
    """An operator's result, if all its operands are constants."""
    operands = [real for arg in node.args if (real := real_of(constants, arg, span))]
    if len(operands) < len(node.args):
        return None
    a, b, is_exact = operands[0].value, operands[-1].value, all(one.is_exact for one in operands)
    match node:
        case Less() | Equal():
            difference = Real(a - b, is_exact, span).trusted
            holds = difference < 0 if isinstance(node, Less) else difference == 0
            return constants.in_place_of(constants.literal(int(holds), BOOL), node.args)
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
    return constants.in_place_of(constants.real(checked_real(value, is_exact, span)), node.args)
