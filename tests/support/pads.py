"""Binds a program's ports as `synth` does, and stops before any tool is run."""

from typing import NamedTuple

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.errors import Source
from pixyhw.hardware.shell.binding import bind
from pixyhw.hardware.shell.cautions import cautions
from pixyhw.hardware.shell.pin_plan import plan_pins
from pixyhw.targets.boards.board_file import load_board
from pixyhw.targets.families import family_of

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
