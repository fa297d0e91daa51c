"""The boards that a test builds for in turn."""

import os

from pixyhw.targets.boards.board_file import board_files, load_board

_ONE_OF_EACH_KIND = ("ulx3s", "orangecrab_r0_2", "tang_nano", "tang_nano_9k", "tang_nano_20k")


def boards_with_an_led():
    """Every iCE40 board, and some of the larger chips'. With SOAK set, all."""
    boards = {name: load_board(name) for name in board_files()}
    return [
        name
        for name, board in boards.items()
        if "led0" in board.resources
        if board.chip.family == "ice40" or name in _ONE_OF_EACH_KIND or os.environ.get("SOAK")
    ]
