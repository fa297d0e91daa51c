"""A routed design beside the netlist that it was made from, in terms that every family shares.

Both are cut at their flip-flops, memories, pads and other hard cells, which are paired. The outputs of a pair are the
same variables. So if each pair has equal settings and equal functions at its inputs, the designs are equal.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.targets.interface.truth_tables import LOW, Functions, Literal

Setting = int | str


class HardCell(NamedTuple):
    """A setting that is not listed is 0. An input that is None may be anything."""

    settings: Mapping[str, Setting]
    inputs: Mapping[str, Literal | None]
    site: str = ""  # where it is on the chip


def flip_flop(
    clock: Literal, data: Literal, enable: Literal, reset: Literal, settings: Mapping[str, Setting], site: str = ""
) -> HardCell:
    """A falling edge is an inverted clock. With no reset, it does not matter how a reset would act."""
    kept = {name: value for name, value in settings.items() if reset != LOW or not name.startswith("reset")}
    return HardCell(kept, {"clock": clock, "data": data, "enable": enable, "reset": reset}, site)


class Pair(NamedTuple):
    label: str
    synthesised: HardCell
    routed: HardCell | None


class CellPin(NamedTuple):
    """The key of a variable for an output of a hard cell of the netlist."""

    cell: str
    pin: str


class Unpaired(NamedTuple):
    """The key of a variable for an output of a routed cell that was not found in the netlist."""

    net: str


class PlacedPad(NamedTuple):
    """`pin` is None where the tools have no list of a package's pins that we can read."""

    pin: str | None
    attributes: Mapping[str, str]


class RoutedDesign(NamedTuple):
    functions: Functions
    pairs: Sequence[Pair]
    unmodelled: Mapping[str, str]  # the kind of each cell that has no pair. Only Amaranth designs have any.
    pads: Mapping[str, PlacedPad]  # by the top module's port
    source_hz: float | None  # what the settings of its PLL or oscillator make of the board's clock, if it has one
