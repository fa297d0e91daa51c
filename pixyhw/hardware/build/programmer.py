"""Sends a bitstream to a board, through the board's own programmer or openFPGALoader."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pixyhw.core.errors import Code, PixyError
from pixyhw.core.external.processes import run_in_view
from pixyhw.hardware.build.destinations import Command, can_write, commands_for
from pixyhw.hardware.build.dfu import aimed_at_board
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.programmer import FLASH, SRAM

_INSTALL = {
    "dfu-util": "`apt install dfu-util`, or `brew install dfu-util`",
    "openFPGALoader": "`apt install openfpgaloader`, or `brew install openfpgaloader`",
}


def check_destination(board: Board, to: str | None) -> None:
    """Refuses a `--to` that no programmer of the board can honour, so that no build is made in vain."""
    commands_for(board, to)


def program(board: Board, bitstream: Path, to: str | None = None) -> str:
    """Writes "sram" or "flash", or with None what the programmer does by itself. Returns a sentence that says which."""
    commands = commands_for(board, to)
    ready = f"the bitstream is ready in {bitstream}"
    if not commands:
        raise Code.PROGRAMMER.error(
            f"{board.name} names no programmer", notes=["add `programmer` to its board file", ready]
        )
    names = [command.words[0] for command in commands]
    for name, command in zip(names, commands):
        if found := shutil.which(name):
            try:
                _run(found, aimed_at_board(board, command.words), bitstream)
            except PixyError as error:
                error.diagnostic = error.diagnostic._replace(notes=[*error.diagnostic.notes, ready])
                raise
            return _what_was_written(board, command)
    advice_for = {**_INSTALL, **family_of(board.chip).programmers}
    notes = [f"install {name}: {advice_for.get(name, 'it is named in the board file')}" for name in names]
    raise Code.NO_TOOL.error(
        f"cannot program {board.name}: {' and '.join(names)} not found on PATH", notes=[*notes, ready]
    )


def _run(found: str, words: Sequence[str], bitstream: Path) -> None:
    name, *arguments = words
    # `cp` to a serial port that is not there would make a file of that name.
    if missing := [word for word in arguments if word.startswith("/dev/") and not Path(word).exists()]:
        raise Code.BAD_FILE.error(f"{missing[0]} is not there", notes=["plug the board in"])
    try:
        filled = [word.replace("{bitstream}", str(bitstream.resolve())) for word in arguments]
        with _raw_terminals(arguments):
            status = run_in_view([found, *filled])
    except OSError as error:
        raise Code.PROGRAMMER.error(f"cannot run {found}: {error.strerror}") from None
    if status:
        advice = "check that the board is plugged in and that you may use its USB device"
        raise Code.PROGRAMMER.error(f"{name} failed with status {status}", notes=[advice])


def _what_was_written(board: Board, command: Command) -> str:
    name = command.words[0]
    if command.writes == FLASH:
        return f"{name} wrote the flash of {board.name}, so the design is kept at power-off"
    if command.writes == SRAM:
        remedy = "; `--to flash` would keep it" if can_write(board, FLASH) else ""
        return f"{name} wrote the SRAM of {board.name}, so the design is gone at power-off{remedy}"
    return f"{name} programmed {board.name}; whether it wrote the SRAM or the flash is not known"


@contextmanager
def _raw_terminals(words: Sequence[str]) -> Iterator[None]:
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
                raise Code.PROGRAMMER.error(f"cannot set up {path}: {error.args[-1]}", notes=[advice]) from None
        yield
