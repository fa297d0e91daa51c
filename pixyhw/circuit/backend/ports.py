"""The names that ports and signals have in Verilog and in Amaranth."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pixyhw.core.ir.netlist import ENABLE
from pixyhw.core.ir.node import Slot, slots
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import BIT, Shape, shape_of

# The clock, the reset, and the attributes of an Amaranth component.
_TAKEN = ("clk", "rst", "signature", "metadata", "elaborate")


class Terminal(NamedTuple):
    """One port of the module."""

    name: str
    shape: Shape
    slot: Slot
    port: Port | None = None  # the program's port, if this carries its data


class Terminals(NamedTuple):
    inputs: Sequence[Terminal]
    outputs: Sequence[Terminal]

    def outputs_in_order(self) -> list[Terminal]:
        """As the netlist has them, lane after lane."""
        return sorted(self.outputs, key=lambda port: port.slot)


class _Wanted(NamedTuple):
    name: str
    port: Port
    stream: int
    is_output: bool

    @property
    def has_valid(self) -> bool:
        return self.is_output or self.port.optional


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
        _Wanted(port.name if lanes == 1 else f"{port.name}_{lane}", port, lane * len(ports) + at, is_output)
        for is_output, ports in ((False, inputs), (True, outputs))
        for at, port in enumerate(ports)
        for lane in range(lanes)
    ]
    # A name that can stay as it is must not be lost to one that had to change.
    given = {
        one: names.claim(one.name, "_valid") if one.has_valid else names.claim(one.name)
        for one in sorted(wanted, key=lambda one: identifier(one.name) != one.name or one.name in _TAKEN)
    }
    module_inputs, module_outputs = [Terminal("en", BIT, ENABLE)] if stalls else [], list[Terminal]()
    for one in wanted:
        side, slot = module_outputs if one.is_output else module_inputs, slots(one.stream)
        side.append(Terminal(given[one], shape_of(one.port.type), slot.data, one.port))
        if one.has_valid:
            side.append(Terminal(f"{given[one]}_valid", BIT, slot.present))
    return Terminals(module_inputs, module_outputs)
