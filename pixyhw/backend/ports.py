"""The names that ports and signals have in Verilog and in Amaranth."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pixyhw.flatten.program import Port
from pixyhw.ir.types import BIT, Shape, shape_of
from pixyhw.schedule.place_registers import ENABLE_INPUT

# The clock, the reset, and the attributes of an Amaranth component.
_TAKEN = ("clk", "rst", "signature", "metadata", "elaborate")


class Terminal(NamedTuple):
    """One port of the module. `position` is its place among the netlist's inputs or outputs."""

    name: str
    shape: Shape
    position: int
    port: Port | None = None  # the program's port, if this carries its data


class Terminals(NamedTuple):
    inputs: Sequence[Terminal]
    outputs: Sequence[Terminal]


class Names:
    """Hands out distinct ASCII identifiers that stay as near to the names asked for as they can."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._next: dict[str, int] = {}

    def claim(self, wanted: str, *suffixes: str) -> str:
        """The name, or one like it, that is free with each of the suffixes too."""
        stem = name = identifier(wanted)
        while any(name + suffix in self._taken for suffix in ("", *suffixes)):
            self._next[stem] = number = self._next.get(stem, 0) + 1
            name = f"{stem}_{number}"
        self._taken.update(name + suffix for suffix in ("", *suffixes))
        return name


def in_ascii(name: str) -> str:
    """Accents are dropped, and other letters spelt by their code points."""
    letters = unicodedata.normalize("NFKD", name)
    return "".join(c if c.isascii() else "" if unicodedata.combining(c) else f"u{ord(c):04x}" for c in letters)


def identifier(name: str) -> str:
    plain = in_ascii(name[:200].replace("'", "_prime").replace("]", "").replace("()", ""))
    plain = re.sub(r"\W", "_", plain)
    return plain if plain[:1].isalpha() else f"n{plain}"


def terminals(inputs: Sequence[Port], outputs: Sequence[Port], lanes: int, stalls: bool) -> Terminals:
    """With several lanes, port `x` becomes `x_0`, `x_1`, …"""
    names = Names([*_TAKEN, "en"] if stalls else _TAKEN)
    wanted = [
        (is_output, lane * len(ports) + at, port, port.name if lanes == 1 else f"{port.name}_{lane}")
        for is_output, ports in enumerate((inputs, outputs))
        for at, port in enumerate(ports)
        for lane in range(lanes)
    ]
    # A name that can stay as it is must not be lost to one that had to change.
    given = {
        (is_output, position): names.claim(name, *["_valid"] * (is_output or port.optional))
        for is_output, position, port, name in sorted(
            wanted, key=lambda one: identifier(one[3]) != one[3] or one[3] in _TAKEN
        )
    }
    sides: tuple[list[Terminal], list[Terminal]] = ([Terminal("en", BIT, ENABLE_INPUT)] * stalls, [])
    for is_output, position, port, _ in wanted:
        name = given[is_output, position]
        sides[is_output].append(Terminal(name, shape_of(port.type), 2 * position, port))
        if is_output or port.optional:
            sides[is_output].append(Terminal(f"{name}_valid", BIT, 2 * position + 1))
    return Terminals(*sides)
