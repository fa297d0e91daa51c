"""Sharing classes: the operations of one class are bound to one functional unit, and take turns on it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias


@dataclass(frozen=True)
class MultiplierLane:
    """The partial products that one multiplier makes. There are already as many lanes as the steps call for."""

    lane: int


@dataclass(frozen=True)
class Adder:
    """One of the adders of a sum's loop. `number` tells apart those of one role."""

    role: Literal["accumulator", "tree", "bias", "wide term", "plain sum"]
    number: int = 0


@dataclass(frozen=True)
class SignOf:
    """The gate that tells an adder whether to subtract."""

    adder: Adder


@dataclass(frozen=True)
class SerialPart:
    """A part of the bit-serial divider or shifter."""

    name: Literal["trial", "difference", "fits", "remainder", "quotient", "shifts on", "shift left", "shift right"]


class MemoryPort:
    """The loads of one bank, or its stores. Each instance is a class of its own."""


class Repeats:
    """Operations that do the same thing in each round of a loop. Each instance is a class of its own."""


SharingClass: TypeAlias = MultiplierLane | Adder | SignOf | SerialPart | MemoryPort | Repeats
