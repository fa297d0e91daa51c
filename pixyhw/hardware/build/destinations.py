"""Chooses the commands that write a board's SRAM or its flash, from what is known of each programmer.

A family adds its own with a module `programmers` that has a function `commands`.
"""

import re
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

from pixyhw.core.errors import UsageError
from pixyhw.targets.boards.board_file import board_files
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.programmer import FLASH, SRAM, Commands, program_name

MEMORIES = {SRAM: "SRAM", FLASH: "flash"}
_FLASH_ONLY = ("dfu-util", "icesprog", "tinyprog")
# From openFPGALoader's table of boards: those that it reaches through a boot loader, and those with no flash listed.
_BY_DFU = re.compile(r"--dfu|(-b|--board=)?(fomu|orangeCrab|icebreaker-bitsy|[\w-]+[_-](dfu|DFU))")
_SRAM_ONLY = re.compile(r"(-b|--board=)?tangnano")
_TO_FLASH, _TO_SRAM = ("-f", "--write-flash", "--external-flash"), ("-m", "--write-sram")


class Command(NamedTuple):
    words: Sequence[str]  # with `{bitstream}` for the file
    writes: str | None  # None if the programmer is not known


def commands_for(board: Board, to: str | None) -> list[Command]:
    """The board's own programmer and then openFPGALoader, each if it can write `to`. With None, as they are given."""
    given = [board.programmer] if board.programmer else []
    if board.openfpgaloader:
        cable = ["-c", board.openfpgaloader_cable] if board.openfpgaloader_cable else []
        given.append(["openFPGALoader", "-b", board.openfpgaloader, *cable, "{bitstream}"])
    known = [_commands(board, words) for words in given]
    if to is None:
        return [Command(words, next(iter(commands), None)) for words, commands in zip(given, known)]
    if to not in MEMORIES:
        raise UsageError(f"`--to` cannot be `{to}`", notes=[f"it is `{SRAM}` or `{FLASH}`"])
    if not given:
        raise UsageError(f"{board.name} names no programmer", notes=["add `programmer` to its board file"])
    if not known[0]:
        message = f"`--to {to}` cannot be honoured: pixyhw does not know how to tell {given[0][0]} what to write"
        advice = "leave `--to` out, and put the programmer's own flag for it into `programmer` in the board file"
        raise UsageError(message, notes=[advice])
    if able := [Command(commands[to], to) for commands in known if to in commands]:
        return able
    other = FLASH if to == SRAM else SRAM
    notes = [
        f"give `--to {other}`, or leave `--to` out",
        f'if you have rewired the board or have another cable, write a board file with `base = "{board.name}"` '
        "and your own `programmer`",
    ]
    raise UsageError(
        f"cannot write the {MEMORIES[to]} of {board.name}: its programmer reaches only the {MEMORIES[other]}",
        notes=notes if board.name in board_files() else notes[:1],
    )


def can_write(board: Board, to: str) -> bool:
    try:
        commands_for(board, to)
    except UsageError:
        return False
    return True


def _commands(board: Board, words: Sequence[str]) -> Commands:
    """Empty if the programmer is not known."""
    module = f"pixyhw.targets.families.{board.chip.family}.programmers"
    own: Commands = import_module(module).commands(board, words) if find_spec(module) else {}
    if own:
        return own
    if program_name(words[0]) in _FLASH_ONLY:
        return {FLASH: words}
    return _of_openfpgaloader(words) if program_name(words[0]) == "openfpgaloader" else {}


def _of_openfpgaloader(words: Sequence[str]) -> Commands:
    name, *arguments = words
    if any(_BY_DFU.fullmatch(word) for word in arguments) or "--spi" in arguments:
        return {FLASH: words}
    plain = [word for word in arguments if word not in (*_TO_FLASH, *_TO_SRAM)]
    if any(word in _TO_FLASH for word in arguments):
        return {FLASH: words, SRAM: [name, *plain]}
    if any(_SRAM_ONLY.fullmatch(word) for word in arguments):
        return {SRAM: words}
    return {SRAM: words, FLASH: [name, "-f", *plain]}
