"""Binds a program's ports as `synth` does, and stops before any tool is run."""

from typing import NamedTuple

from pixyhw.board.board_file import load_board
from pixyhw.compilation import Compilation
from pixyhw.errors import Source
from pixyhw.families import family_of
from pixyhw.options import Options
from pixyhw.shell.binding import bind
from pixyhw.shell.cautions import cautions
from pixyhw.shell.pin_plan import plan_pins

PROGRAM = "main(key: bool) = (y, bus) where { y = key; bus: u2 = if key then 1 else 2 }"


class Bound(NamedTuple):
    wires: dict
    constraints: str
    warnings: list
    notes: list


def bound(board, *flags, file="", program=PROGRAM, console=False):
    board = load_board(str(board))
    family = family_of(board.chip)
    ports = Compilation(Source("a.px", program), None, Options(board=board)).circuit(console).ports
    binding = bind(board, ports, flags, console, list(family.read_pins(Source("pins", file))))
    text = "".join(family.flow.constraints(board, plan_pins(board, binding)).values())
    warnings = [warning.message for warning in cautions(board, binding)]
    return Bound({wire.label: wire for wire in binding.wires}, text, warnings, binding.notes)
