"""Sends a bitstream to a board, through the board's own programmer or openFPGALoader."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pixyhw.errors import PixyError
from pixyhw.families import family_of
from pixyhw.target.board import Board

_INSTALL = {
    "dfu-util": "`apt install dfu-util`, or `brew install dfu-util`",
    "openFPGALoader": "`apt install openfpgaloader`, or `brew install openfpgaloader`",
}


def program(board: Board, bitstream: Path) -> None:
    commands = [list(board.programmer)] if board.programmer else []
    if board.openfpgaloader:
        cable = ["-c", board.openfpgaloader_cable] if board.openfpgaloader_cable else []
        commands.append(["openFPGALoader", "-b", board.openfpgaloader, *cable, "{bitstream}"])
    ready = f"the bitstream is ready in {bitstream}"
    for name, *arguments in commands:
        if found := shutil.which(name):
            # `cp` to a serial port that is not there would make a file of that name.
            if missing := [word for word in arguments if word.startswith("/dev/") and not Path(word).exists()]:
                raise PixyError(f"{missing[0]} is not there", notes=["plug the board in", ready])
            try:
                words = [word.replace("{bitstream}", str(bitstream.resolve())) for word in arguments]
                with _raw_terminals(arguments, ready):
                    status = subprocess.run([found, *words], stdout=sys.stderr.fileno()).returncode
            except OSError as error:
                raise PixyError(f"cannot run {found}: {error.strerror}", notes=[ready]) from None
            if status:
                advice = "check that the board is plugged in and that you may use its USB device"
                raise PixyError(f"{name} failed with status {status}", notes=[advice, ready])
            return
    if not commands:
        raise PixyError(f"{board.name} names no programmer", notes=["add `programmer` to its board file", ready])
    advice_for = {**_INSTALL, **family_of(board.chip).programmers}
    notes = [f"install {name}: {advice_for.get(name, 'it is named in the board file')}" for name, *_ in commands]
    raise PixyError(
        f"cannot program {board.name}: " + " and ".join(c[0] for c in commands) + " not found on PATH",
        notes=[*notes, ready],
    )


@contextmanager
def _raw_terminals(words: Sequence[str], ready: str) -> Iterator[None]:
    """Makes each serial port among a command's words pass bytes as they are. By default, 0x0A becomes two.

    The port is held open meanwhile, since some drivers forget the setting when the last user closes it.
    """
    with ExitStack() as ports:
        for word in words:
            path = Path(word.removeprefix("of="))
            if not path.is_char_device():
                continue
            import termios
            import tty

            try:
                port = os.open(path, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK)
                ports.callback(os.close, port)
                if os.isatty(port):
                    tty.setraw(port, termios.TCSANOW)
            except (OSError, termios.error) as error:
                advice = "check that you may use it; on Debian, that takes the group `dialout`"
                raise PixyError(f"cannot set up {path}: {error.args[-1]}", notes=[advice, ready]) from None
        yield
