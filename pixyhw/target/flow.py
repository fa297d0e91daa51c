"""The part of a family's interface that runs its tools."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

from pixyhw.errors import PixyError
from pixyhw.ir.node import Slot
from pixyhw.ir.types import Shape
from pixyhw.target.board import Board, ClockPlan
from pixyhw.target.gates import Gates
from pixyhw.tools.workshop import Tool, Workshop

DESIGN_FILE = "design.il"


class PinPlan(NamedTuple):
    """The top module's port for each package pin."""

    ports: Mapping[str, str]
    pulled_up: Collection[str]
    clock_port: str


class Usage(NamedTuple):
    logic_cells: int
    block_rams: int
    dsps: int


class Routed(NamedTuple):
    seed: int
    used: Usage
    fmax_hz: float | None  # None if no path runs from one register to another
    headroom: float  # the least of each clock's limit over its fastest rate
    critical_nets: Sequence[str]


class PathWires(NamedTuple):
    """The names of the wires at the start of a path, along it, and of the registers at its end."""

    start: Collection[str]
    along: Collection[str]
    end: Collection[str]


class BlockContents(Protocol):
    @property
    def is_blank(self) -> bool: ...

    def bit(self, entry: int, pin: int) -> int | None:
        """What an output of the block shows for an entry of the array that was mapped to it."""


class DoesNotFit(PixyError):
    pass


class Flow(Protocol):
    """The tools' steps, in order. Each finds in the workshop what those before it have left."""

    TOOLS: Sequence[Tool]

    def synthesise(self, shop: Workshop, top: str) -> None:
        """From the RTLIL in `DESIGN_FILE`."""

    def gates(self, shop: Workshop, top: str, clock: str, inputs: Mapping[str, tuple[Slot, Shape]]) -> Gates:
        """The synthesised cells. `inputs` gives a slot to each port that is not just low."""

    def constraints(self, board: Board, pins: PinPlan) -> Mapping[str, str]:
        """The files that tie ports to pins, by name."""

    def place_and_route(self, shop: Workshop, board: Board, clock: ClockPlan, seeds: Sequence[int]) -> list[Routed]:
        """Once for each seed, side by side. May raise `DoesNotFit`."""

    def path_wires(self, shop: Workshop, top: str, nets: Sequence[str]) -> PathWires: ...

    def pack(self, shop: Workshop, seed: int, comment: str) -> Mapping[str, bytes]:
        """The build's files, by the family's `suffixes`. Each has the comment near its start."""

    def packed_blocks(self, shop: Workshop, seed: int) -> Mapping[str, BlockContents]:
        """What the packed bitstream holds for each block RAM, by the names that `Gates.block_bits` has."""
