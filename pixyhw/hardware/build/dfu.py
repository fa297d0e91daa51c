"""Keeps dfu-util to the board. Told of no device, it takes any that speaks DFU, such as a webcam or a dock."""

import re
from collections.abc import Sequence

from pixyhw.core.errors import Code
from pixyhw.targets.boards.board_file import board_files, load_board
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.programmer import program_name

_NAMES = ("dfu-util", "dfu-util-static")
# By USB numbers that are not just wildcards, by port, by address or by serial number.
_DEVICE = re.compile(
    r"""\s(?: (?:-[eRvw]*d\s*|--device[=\s]) ['"]?[*:,-]* [0-9a-fA-F]+(?:\b|x)
            | (?:-[eRvw]*[pnS]\s*|--(?:path|devnum|serial)[=\s]) [^\s-] )""",
    re.VERBOSE,
)


def aimed_at_board(board: Board, words: Sequence[str]) -> Sequence[str]:
    """The command, with a device for dfu-util if it has none: that of the built-in board that this one is a copy of."""
    pieces = " ".join(words).split()  # a shell's command line is one word
    start = next((at for at, piece in enumerate(pieces) if program_name(piece) in _NAMES), None)
    if start is None or _DEVICE.search(" ".join(pieces[start:])):
        return words
    at = next((at for at, word in enumerate(words) if program_name(word) in _NAMES), None)
    if at is not None and not any(re.match("-d|--device", word) for word in words) and (device := _known_device(board)):
        return [*words[: at + 1], "-d", device, *words[at + 1 :]]
    raise Code.PROGRAMMER.error(
        f"the `programmer` of {board.name} gives dfu-util no device, so it could overwrite the firmware of another",
        notes=['`dfu-util --list` shows the board\'s two numbers; add them in the board file, as in "-d", "1209:5bf0"'],
    )


def _known_device(board: Board) -> str | None:
    by_dfu = [ours for ours in map(load_board, board_files()) if "dfu-util" in ours.programmer]
    devices = {ours.programmer[ours.programmer.index("-d") + 1] for ours in by_dfu if _is_copy(board, ours)}
    return devices.pop() if len(devices) == 1 else None


def _is_copy(board: Board, ours: Board) -> bool:
    """Whether it has the same package, and most of the same resources on the same pins."""
    same = [
        name
        for name, pin in ours.resources.items()
        if name in board.resources and board.resources[name].number == pin.number
    ]
    return board.package == ours.package and 2 * len(same) > len(ours.resources)
