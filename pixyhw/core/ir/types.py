"""The types of single streams, and how their values are stored in bits and written as text."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias


class Shape(NamedTuple):
    """A number type: so many bits, unsigned or two's complement.

    `fraction` of them lie after the point. That tells only how a value is read and written: every form holds the whole
    number with the same bits, and so do `low`, `high` and `wrap`.
    """

    width: int
    signed: bool = False
    fraction: int = 0

    @property
    def low(self) -> int:
        return -(1 << self.width - 1) if self.signed else 0

    @property
    def high(self) -> int:
        return (1 << self.width - self.signed) - 1

    def wrap(self, value: int) -> int:
        value &= (1 << self.width) - 1
        return value - (1 << self.width) if self.signed and value >> self.width - 1 else value

    def __str__(self) -> str:
        sizes = f"{self.width - self.fraction}.{self.fraction}" if self.fraction else str(self.width)
        return f"{'s' if self.signed else 'u'}{sizes}"

    def with_fraction(self, fraction: int) -> Shape:
        """The same bits with a point among them, or before them and as many more as that needs."""
        return Shape(max(self.width, fraction + self.signed), self.signed, fraction)


class BoolType:
    def __str__(self) -> str:
        return "bool"


class Constructor(NamedTuple):
    name: str
    tag: int
    fields: tuple[Type, ...]
    names: tuple[str | None, ...] = ()


class DataType:
    """A declared type. A value is one unsigned number: the tag in the low bits, then each field, then zeros."""

    def __init__(self, name: str, constructors: tuple[Constructor, ...]) -> None:
        self.name = name
        self.constructors = constructors
        self.tag_width = (len(constructors) - 1).bit_length()
        self.width = max(1, self.tag_width + max(width_of(TupleOf(made.fields)) for made in constructors))

    def __str__(self) -> str:
        return self.name


class TupleOf:
    def __init__(self, items: tuple[Type, ...]) -> None:
        self.items = items
        self.width = sum([width_of(item) for item in items])


BOOL = BoolType()
BIT = Shape(1)
INT = Shape(32, True)
Scalar: TypeAlias = Shape | BoolType | DataType
Type: TypeAlias = Scalar | TupleOf


def width_of(type_: Type) -> int:
    return 1 if isinstance(type_, BoolType) else type_.width


def shape_of(type_: Scalar) -> Shape:
    """Its bits as a whole number."""
    if isinstance(type_, Shape):
        return Shape(type_.width, type_.signed) if type_.fraction else type_
    return Shape(width_of(type_))


def fraction_of(type_: Type) -> int:
    return type_.fraction if isinstance(type_, Shape) else 0


def shape_for(low: int, high: int) -> Shape:
    """The narrowest shape that holds both numbers."""
    if low >= 0:
        return Shape(max(1, high.bit_length()))
    return Shape(max((~low).bit_length(), max(high, 0).bit_length()) + 1, True)


def spell(value: int | None, type_: Type) -> str:
    """A value as traces and messages write it."""
    if value is None:
        return "nil"
    if isinstance(type_, Shape):
        return spell_number(value, type_.fraction)
    if isinstance(type_, BoolType):
        return "true" if value else "false"
    if isinstance(type_, TupleOf):
        return f"({_spell_fields(value, type_.items)}{',' if len(type_.items) == 1 else ''})"
    tag = value & (1 << type_.tag_width) - 1
    made = type_.constructors[min(tag, len(type_.constructors) - 1)]
    return f"{made.name}({_spell_fields(value >> type_.tag_width, made.fields)})" if made.fields else made.name


def spell_number(raw: int, fraction: int) -> str:
    """Exactly, since a half is five tenths."""
    if not fraction:
        return str(raw)
    whole, part = divmod(abs(raw), 1 << fraction)
    digits = str(part * 5**fraction).zfill(fraction).rstrip("0") or "0"
    return f"{'-' if raw < 0 else ''}{whole}.{digits}"


def _spell_fields(packed: int, fields: tuple[Type, ...]) -> str:
    words = []
    for field in fields:
        shape = field if isinstance(field, Shape) else Shape(width_of(field))
        words.append(spell(shape.wrap(packed), field))
        packed >>= shape.width
    return ", ".join(words)
