"""Reads the block RAMs' first contents out of a packed bitstream, in the format that Project IceStorm documents.

`icepack -u` can too, but takes as long as placing a small design does. A test holds this to what `icepack` packs.
"""

from typing import NamedTuple

SYNC_WORD = bytes.fromhex("7eaa997e")
_CONTROL, _BANK, _WIDTH, _HEIGHT, _OFFSET = 0, 1, 6, 7, 8
_LOGIC_DATA, _MEMORY_DATA, _WAKE_UP = 1, 3, 6
_WORDS, _WORD_BYTES = 256, 2


class _Die(NamedTuple):
    """The last tile of the left banks, and of the lower ones."""

    middle_x: int
    middle_y: int


_DIES = {"1k": _Die(6, 8), "5k": _Die(12, 20), "8k": _Die(16, 16)}


class PackedMemory:
    """Each of four banks has a row for each address, in which the words of its blocks stand side by side."""

    def __init__(self, packed: bytes, die: str) -> None:
        self._die, self._rows = _DIES[die], dict[tuple[int, int], bytes]()
        at, settings = packed.index(SYNC_WORD) + len(SYNC_WORD), dict[int, int]()
        while True:
            command, length = divmod(packed[at], 16)
            value = settings[command] = int.from_bytes(packed[at + 1 : at + 1 + length], "big")
            at += 1 + length
            if command == _CONTROL and value == _WAKE_UP:
                return
            if command == _CONTROL and value in (_LOGIC_DATA, _MEMORY_DATA):
                width, height = settings[_WIDTH] + 1, settings[_HEIGHT]
                for row in range(height) if value == _MEMORY_DATA else ():
                    start = at + row * width // 8
                    self._rows[settings[_BANK], settings[_OFFSET] + row] = packed[start : start + width // 8]
                at += width * height // 8 + 2

    def words(self, x: int, y: int) -> list[int]:
        """Of the block whose lower tile is there."""
        is_right, is_upper = x > self._die.middle_x, y > self._die.middle_y
        bank = 2 * is_right + is_upper
        start = (y - self._die.middle_y if is_upper else y) // 2 * _WORD_BYTES
        return [int.from_bytes(self._rows[bank, row][start : start + _WORD_BYTES], "big") for row in range(_WORDS)]
