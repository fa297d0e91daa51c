"""Sends a bitstream to a board, through the board's own programmer or openFPGALoader."""

import shutil
import subprocess
import sys
from pathlib import Path

from pixyhw.board.board import Board
from pixyhw.errors import PixyError

_INSTALL = {
    "iceprog": "iceprog is part of Project IceStorm: `apt install fpga-icestorm`",
    "dfu-util": "`apt install dfu-util`, or `brew install dfu-util`",
    "tinyprog": "`pip install tinyprog`",
    "icesprog": "icesprog comes with the iCESugar's own tools",
    "iCEburn": "iCEburn is a separate Python tool for the iCEblink40",
    "openFPGALoader": "`apt install openfpgaloader`, or `brew install openfpgaloader`",
}


def program(board: Board, bitstream: Path) -> None:
    commands = [list(board.programmer)] if board.programmer else []
    commands += [["openFPGALoader", "-b", board.openfpgaloader, "{bitstream}"]] if board.openfpgaloader else []
    ready = f"the bitstream is ready in {bitstream}"
    for name, *arguments in commands:
        if found := shutil.which(name):
            # `cp` to a serial port that is not there would make a file of that name.
            if missing := [word for word in arguments if word.startswith("/dev/") and not Path(word).exists()]:
                raise PixyError(f"{missing[0]} is not there", notes=["plug the board in", ready])
            try:
                words = [word.replace("{bitstream}", str(bitstream.resolve())) for word in arguments]
                status = subprocess.run([found, *words], stdout=sys.stderr.fileno()).returncode
            except OSError as error:
                raise PixyError(f"cannot run {found}: {error.strerror}", notes=[ready]) from None
            if status:
                advice = "check that the board is plugged in and that you may use its USB device"
                raise PixyError(f"{name} failed with status {status}", notes=[advice, ready])
            return
    if not commands:
        raise PixyError(f"{board.name} names no programmer", notes=["add `programmer` to its board file", ready])
    notes = [f"install {name}: {_INSTALL.get(name, 'it is named in the board file')}" for name, *_ in commands]
    raise PixyError(
        f"cannot program {board.name}: " + " and ".join(c[0] for c in commands) + " not found on PATH",
        notes=[*notes, ready],
    )
