"""What the commands that read a program share."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import PIN_CYCLES, SCHEDULES, Options
from pixyhw.core.errors import Source, UsageError
from pixyhw.core.files import read_text, write_text
from pixyhw.core.rates import FASTEST
from pixyhw.frontend.flatten.modules import SUFFIXES
from pixyhw.targets.families import family_of

if TYPE_CHECKING:
    from pixyhw.hardware.shell.pin_requests import StoredPin

_READ = ("source", "input", "expect", "equivalent", "refines", "board", "project", "pin_file")
PROJECT_FILE = "pixyhw.toml"


def apply_project(arguments: Namespace) -> None:
    """With no program named, the project is that of this folder. Otherwise it is the one beside the program, if any."""
    source = getattr(arguments, "source", None)
    path = (source.parent if source else Path()) / PROJECT_FILE
    arguments.project, arguments.project_pins = None, {}
    if not arguments.no_project and path.is_file():
        from pixyhw.cli.project import Project

        project = Project(path)
        if source is None or project.is_for(source) or not project.names_a_source:
            project.fill(arguments)
    if hasattr(arguments, "source") and arguments.source is None:
        raise UsageError("no program is named", notes=[f"give a .px file, or run this beside a {PROJECT_FILE}"])


def flags_for(source: Path, given: Namespace | None = None) -> Namespace:
    """For a command that takes many files: the flags that `check` would have for one of them, with its project's."""
    unset = dict.fromkeys(("command", "top", "test", "schedule", "freq", "unroll", "latency", "board", "no_project"))
    arguments = Namespace(**{**unset, "include": [], "defines": [], **vars(given or Namespace()), "source": source})
    apply_project(arguments)
    return arguments


def options_of(arguments: Namespace) -> Options:
    board = None
    if arguments.board is not None:
        from pixyhw.targets.boards.board_file import load_board

        board = load_board(arguments.board)
    for folder in arguments.include:
        if not folder.is_dir():
            raise UsageError(f"-I {folder}: there is no such folder")
    options = Options(
        arguments.top,
        arguments.schedule or SCHEDULES[0],
        arguments.freq,
        board,
        arguments.unroll or 1,
        arguments.include,
        dict(arguments.defines),
        latency=arguments.latency,
        test=arguments.test,
        no_pass=tuple(getattr(arguments, "no_pass", None) or ()),
        keeps_steps=arguments.command == "show" and arguments.form in ("passes", None),
        cache=not getattr(arguments, "no_cache", False),
    )
    if arguments.command != "synth" or arguments.core:
        return options
    if options.freq == FASTEST and arguments.step_rate:
        raise UsageError("`--freq max` and `--step-rate` cannot go together", notes=["give `--freq` a rate"])
    paced = round(options.clock_hz / arguments.step_rate) if arguments.step_rate else 1
    return options._replace(cycles_per_step=max(paced, PIN_CYCLES if arguments.console else 1))


def stored_pins(arguments: Namespace, design: Compilation) -> "list[StoredPin]":
    """Those of the project file, and the lines of the file of pins."""
    from pixyhw.hardware.shell.pin_requests import ProjectPin

    stored: list[StoredPin] = [
        ProjectPin(f"{port}={pins}", f"{arguments.project}: `{port}`") for port, pins in arguments.project_pins.items()
    ]
    if arguments.pin_file and (board := design.options.board):
        text = read_text(arguments.pin_file).replace("\xa0", " ")
        stored += family_of(board.chip).read_pins(Source(str(arguments.pin_file), text))
    return stored


def compile_source(arguments: Namespace, *written: Path | None) -> Compilation:
    """Compiles the command's program, once it is clear that no file to be written would replace one that is read."""
    taken = {Path(path).resolve() for name in _READ if (path := getattr(arguments, name, None))}
    taken |= {path.resolve() for path in getattr(arguments, "attached_files", ())}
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
