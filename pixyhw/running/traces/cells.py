"""Reads one value as people write it in a table."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from pixyhw.core import limits
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import BoolType, DataType, Shape, TupleOf, Type, spell, width_of

_TRUTHS = {"true": 1, "false": 0, "1": 1, "0": 0, "1.0": 1, "0.0": 0, "1,0": 1, "0,0": 0, "yes": 1, "no": 0}
_BASED = re.compile(r"[+-]?0(x[0-9a-f]+|b[01]+)")
_DECIMAL = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]{1,3})?")
_ONE_GROUP = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPS = re.compile(r"[+-]?[1-9][0-9]{0,2}([ .,'’])[0-9]{3}(\1[0-9]{3})*")
_BY_NAME = re.compile(r"\s*([\w']+)\s*=(.*)")
_LONGEST = 2 * limits.WIDTH  # characters; room for any value in binary, with marks between the digits


class BadCell(ValueError):
    """Its arguments are the cause and the fix."""


def clean(text: str) -> str:
    return " ".join(text.replace("\u200b", "").replace("\ufeff", "").replace("\x1a", "").split())


def read_cell(text: str, port: Port) -> int | None:
    """`text` must be clean."""
    if text.lower() not in ("", "nil"):
        return _value(text, port.type)
    if not port.optional:
        advice = f"give a value, or make the input optional: `{port.name}: {port.type}?`"
        raise BadCell(
            f"{'the cell is empty' if not text else 'it is `nil`'}, but `{port.name}` always needs a value", advice
        )
    return None


def read_undefined(port: Port) -> int | None:
    """What a recording's `x` gives."""
    if not port.optional:
        raise BadCell("it is undefined", f"give it a value, or make the input optional: `{port.name}: {port.type}?`")
    return None


def _value(text: str, type_: Type) -> int:
    if isinstance(type_, Shape):
        return check_range(_fraction(text, type_) if type_.fraction else _number(text), type_)
    if isinstance(type_, BoolType):
        if text.lower() not in _TRUTHS:
            raise BadCell(f"`{text[:40]}` is not a boolean", "write true or false, or 1 or 0")
        return _TRUTHS[text.lower()]
    if isinstance(type_, TupleOf):
        return _fields(text, type_.items, "the tuple")
    return _constructed(text, type_)


def check_range(number: int, shape: Shape) -> int:
    if not shape.low <= number <= shape.high:
        shown = spell(number, shape) if max(number.bit_length(), shape.fraction) < 200 else "the number"
        bounds = f", which holds {spell(shape.low, shape)} to {spell(shape.high, shape)}" if shape.width < 200 else ""
        raise BadCell(f"{shown} is out of range for {shape}{bounds}", "change the value, or widen the input's type")
    return number


def nearest(value: Fraction, fraction: int) -> int:
    """The raw bits of the nearest value with so many fraction bits, with halves going up."""
    return math.floor(value * (1 << fraction) + Fraction(1, 2))


def _word(text: str) -> str:
    return text.lower().replace("_", "").replace("−", "-").replace("–", "-")


def _fraction(text: str, shape: Shape) -> int:
    """A point always starts the fraction. A comma does too, unless it could as well group thousands."""
    word = _word(text)
    if (
        "," in word
        and _ONE_GROUP.fullmatch(word)
        and shape.low <= int(word.replace(",", "")) << shape.fraction <= shape.high
    ):
        raise BadCell(f"`{text}` is ambiguous: the comma may group thousands or start a fraction", "write a point")
    if len(word) > _LONGEST or not _DECIMAL.fullmatch(word):
        return _number(text) << shape.fraction
    return nearest(Fraction(Decimal(word.replace(",", "."))), shape.fraction)


def _number(text: str) -> int:
    word = _word(text)
    if _ONE_GROUP.fullmatch(word):
        raise BadCell(
            f"`{text}` is ambiguous: the mark may group thousands or start a fraction", "write the digits alone"
        )
    if len(word) > _LONGEST:
        raise BadCell("the number is too long", f"no value has more than {limits.WIDTH:,} bits")
    if _GROUPS.fullmatch(word):
        return int(re.sub(r"[ .,'’]", "", word))
    if _BASED.fullmatch(word):
        return int(word, 0)
    if not _DECIMAL.fullmatch(word):
        raise BadCell(f"`{text[:40]}` is not a number", "numbers look like 42, -7, 0x2A or 0b101")
    number = Decimal(word.replace(",", "."))
    if number != int(number):
        raise BadCell(
            f"`{text[:40]}` is not a whole number", "round it, or give the input fraction bits, as in `s4.12`"
        )
    if "e" in word and abs(number) >= 10**11 and len(number.as_tuple().digits) <= number.adjusted():
        raise BadCell(
            f"`{text}` looks like a number that a spreadsheet has rounded", "save the column as text, with every digit"
        )
    return int(number)


def _constructed(text: str, type_: DataType) -> int:
    name, bracket, rest = text.partition("(")
    found = [made for made in type_.constructors if made.name == name.strip()]
    found = found or [made for made in type_.constructors if made.name.casefold() == name.strip().casefold()]
    if len(found) != 1:
        known = ", ".join(f"{made.name}(…)" if made.fields else made.name for made in type_.constructors)
        raise BadCell(f"`{text[:40]}` is not a `{type_}`", f"write one of {known}")
    made = found[0]
    return made.tag | _fields(bracket + rest or "()", made.fields, f"`{made.name}`", made.names) << type_.tag_width


def _fields(text: str, types: tuple[Type, ...], owner: str, names: Sequence[str | None] = ()) -> int:
    parts, depth = [""], 0
    for character in text[1:-1]:
        depth += (character == "(") - (character == ")")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    parts = parts if parts[-1].strip() else parts[:-1]
    if not (text.startswith("(") and text.endswith(")")) or len(parts) != len(types):
        raise BadCell(
            f"{owner} has {len(types)} field{'s' * (len(types) != 1)}", "put them in brackets, with commas between"
        )
    packed = 0
    for part, type_ in zip(reversed(_in_order(parts, names, owner)), reversed(types)):
        packed = packed << width_of(type_) | _value(part.strip(), type_) & (1 << width_of(type_)) - 1
    return packed


def _in_order(parts: list[str], names: Sequence[str | None], owner: str) -> list[str]:
    """Fields may be given by name, as in a program."""
    found: dict[int, str] = {}
    for at, part in enumerate(parts):
        named = _BY_NAME.fullmatch(part)
        place = at if not named else names.index(named[1]) if named[1] in names else None
        if place is None or place in found:
            raise BadCell(f"`{part.strip()[:40]}` is not another field of {owner}", "give each of its fields once")
        found[place] = named[2] if named else part
    return [found[at] for at in range(len(parts))]
