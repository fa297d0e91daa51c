"""The chip's own blocks in an Amaranth description, and the clearing of its SPRAM."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal

from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.primitives import Primitives


class Clearing(NamedTuple):
    """While `is_on`, zeros go to `row` of every SPRAM. Both are Amaranth values."""

    is_on: Any
    row: Any


class HardBlocks(NamedTuple):
    chip: Chip
    primitives: Primitives
    clearing: Clearing


class Lane(NamedTuple):
    """One array of an SPRAM: the signal that it drives, and its write port."""

    found: Any
    data: Any
    enable: Any


def add_sprams(m: Any, blocks: HardBlocks, name: str, address: Any, enable: Any, lanes: Sequence[Lane]) -> None:
    """The lanes lie side by side, across as many blocks as they need."""
    sprams, (clears, row) = blocks.chip.sprams, blocks.clearing
    needed, each = sprams.needed(len(lane.found) for lane in lanes), sprams.columns // sprams.masked_bits
    rows = Signal(range(sprams.rows), name=f"{name}_row")
    data, masks = Signal(needed * sprams.columns, name=f"{name}_in"), Signal(needed * each, name=f"{name}_masks")
    m.d.comb += rows.eq(Mux(clears, row, address))
    words = [
        blocks.primitives.spram(
            m, f"{name}_{at}", rows, data.word_select(at, sprams.columns), masks.word_select(at, each), enable | clears
        )
        for at in range(needed)
    ]
    start = 0
    for lane in lanes:
        width, columns = len(lane.found), sprams.columns_for(len(lane.found))
        own_masks = masks[start // sprams.masked_bits : (start + columns) // sprams.masked_bits]
        m.d.comb += [
            data[start : start + width].eq(Mux(clears, Const(0), lane.data)),
            own_masks.eq((lane.enable | clears).replicate(len(own_masks))),
            lane.found.eq(Cat(words)[start : start + width]),
        ]
        start += columns
