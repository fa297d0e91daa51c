"""The programmers of iCE40 boards.

The chip has no JTAG. A programmer shares its SPI pins with the flash, and the board's wiring decides which of the two
hears it. Loading the SRAM of a board that is wired for the flash fails with no error, so that is offered only where the
board's own command does it. Writing the flash is always offered, since iceprog reads it back.
"""

import re
from collections.abc import Sequence

from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.programmer import FLASH, SRAM, Commands, program_name

_TO_SRAM = re.compile(r"-([bknpsv]*)S([bknpsv]*)")  # iceprog's `-S`, alone or among other switches
_BLACKICE = ("iCE40HX4K", "TQ144", "129")  # its chip, package and clock pin


def commands(board: Board, words: Sequence[str]) -> Commands:
    """Empty for a programmer that is not this family's own."""
    name = program_name(words[0])
    if name == "iceprog" and _loads_sram(words):
        without = [_TO_SRAM.sub(r"-\1\2", word) if _TO_SRAM.fullmatch(word) else word for word in words]
        return {SRAM: words, FLASH: [word for word in without if word != "-"]}
    if name in ("iceprog", "iceburn"):
        return {FLASH: words}
    if (
        name == "cp"
        and words[-1].startswith("/dev/")
        and (board.chip.name, board.package, board.clock_pin) == _BLACKICE
    ):
        return {SRAM: words}  # the board's microcontroller passes the bytes on to the chip
    if name == "openfpgaloader" and "ice40_generic" in " ".join(words):
        to_sram = ("-m", "--write-sram")
        if any(word in to_sram for word in words):
            return {SRAM: words, FLASH: [word for word in words if word not in to_sram]}
        if board.programmer and program_name(board.programmer[0]) == "iceprog" and _loads_sram(board.programmer):
            return {FLASH: words, SRAM: [words[0], "-m", *words[1:]]}
        return {FLASH: words}
    return {}


def _loads_sram(words: Sequence[str]) -> bool:
    return any(_TO_SRAM.fullmatch(word) for word in words)
