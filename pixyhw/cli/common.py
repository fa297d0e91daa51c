"""What the commands that read a program share."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from pixyhw.compilation import Compilation
from pixyhw.errors import UsageError
from pixyhw.files import write_text
from pixyhw.flatten.modules import SUFFIXES
from pixyhw.options import Options

_READ = ("source", "input", "expect", "equivalent", "refines", "board")


def options_of(arguments: Namespace) -> Options:
    board = None
    if arguments.board is not None:
        from pixyhw.board.board_file import load_board

        board = load_board(arguments.board)
    for folder in arguments.include:
        if not folder.is_dir():
            raise UsageError(f"-I {folder}: there is no such folder")
    defines = dict(arguments.defines)
    return Options(
        arguments.top,
        arguments.schedule,
        arguments.freq,
        board,
        arguments.unroll,
        arguments.include,
        defines,
        latency=arguments.latency,
    )


def compile_source(arguments: Namespace, *written: Path | None) -> Compilation:
    """Compiles the command's program, once it is clear that no file to be written would replace one that is read."""
    taken = {Path(path).resolve() for name in _READ if (path := getattr(arguments, name, None))}
    for path in filter(None, written):
        if path.resolve() in taken or path.suffix in SUFFIXES:
            raise UsageError(
                f"writing {path} would replace a source, an input or another output", notes=["give another name"]
            )
        taken.add(path.resolve())
    design = Compilation.of_file(arguments.source, options_of(arguments))
    for path in filter(None, written):
        if path.resolve() in {one.resolve() for one in design.program.data_files}:
            raise UsageError(f"writing {path} would replace a file that the program reads", notes=["give another name"])
    return design


def emit(text: str, path: Path | None) -> None:
    if path is None or str(path) == "-":
        sys.stdout.write(text)
    else:
        write_text(path, text)


def columns(rows: Sequence[Sequence[object]], indent: str = "") -> str:
    """Rows as aligned text."""
    widths = [min(40, max(len(str(cell)) for cell in column)) for column in zip(*rows)]
    return "\n".join(
        (indent + "  ".join(str(cell).ljust(width) for cell, width in zip(row, widths))).rstrip() for row in rows
    )
