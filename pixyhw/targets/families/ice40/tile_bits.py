"""The settings of logic cells, pads and PLLs in a `.asc` file, at the places that Project IceStorm documents."""

import re
from typing import NamedTuple

from pixyhw.targets.families._common.netlist_views import Site

_TILE = re.compile(r"(?m)^\.(?:logic|io)_tile (\d+) (\d+)\n([01\n]+)")
_CELL_COLUMNS = slice(36, 46)
_TABLE_PLACES = (4, 14, 15, 5, 6, 16, 17, 7, 3, 13, 12, 2, 1, 11, 10, 0)  # of each row, among a cell's 20 bits
_PIN_TYPE_PLACES = ((3, 17), (3, 16), (0, 17), (0, 16), (4, 16), (4, 17))
_ROWS_BETWEEN_PADS = 10
_PLL_PLACES = ((0, 2), (0, 3), (3, 3), (2, 2), (2, 3), (5, 3), (4, 2), (4, 3), (7, 3))
_PLL_FIELDS = {"DIVR": 4, "DIVF": 7, "DIVQ": 3, "FILTER_RANGE": 3}


class LogicCell(NamedTuple):
    table: int
    has_carry: bool
    has_flip_flop: bool
    reset_sets: bool
    reset_is_async: bool


class TileBits:
    def __init__(self, asc: str) -> None:
        (self._die,) = re.findall(r"(?m)^\.device (\w+)", asc)
        self._tiles: dict[tuple[int, int], list[str]] = {
            (int(x), int(y)): rows.split() for x, y, rows in _TILE.findall(asc)
        }

    def _bit(self, x: int, y: int, row: int, column: int) -> bool:
        return self._tiles[x, y][row][column] == "1"

    def is_tile(self, x: int, y: int) -> bool:
        return (x, y) in self._tiles

    def logic_cell(self, x: int, y: int, z: int) -> LogicCell:
        bits = [digit == "1" for row in self._tiles[x, y][2 * z : 2 * z + 2] for digit in row[_CELL_COLUMNS]]
        table = sum(bits[place] << row for row, place in enumerate(_TABLE_PLACES))
        return LogicCell(table, bits[8], bits[9], bits[18], bits[19])

    def takes_falling_edge(self, x: int, y: int) -> bool:
        return self._bit(x, y, 0, 0)

    def takes_carry_from_below(self, x: int, y: int) -> bool:
        return self._bit(x, y, 1, 49)

    def first_carry(self, x: int, y: int) -> bool:
        return self._bit(x, y, 1, 50)

    def pin_type(self, pad: Site) -> int:
        first_row = _ROWS_BETWEEN_PADS * int(pad.name[-1])
        bits = [self._bit(pad.x, pad.y, first_row + row, column) for row, column in _PIN_TYPE_PLACES]
        return sum(bit << at for at, bit in enumerate(bits))

    def pll_dividers(self, pll: Site) -> dict[str, int]:
        """They run through two I/O tiles: beside the PLL, or on the smallest die, at its left edge."""
        tiles = [(0, 1), (0, 2)] if self._die == "1k" else [(pll.x - 2, pll.y), (pll.x - 1, pll.y)]
        bits = iter([self._bit(x, y, row, column) for x, y in tiles for row, column in _PLL_PLACES])
        return {name: sum(next(bits) << at for at in range(width)) for name, width in _PLL_FIELDS.items()}
