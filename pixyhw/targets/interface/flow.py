"""The part of a family's interface that runs its tools."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from pixyhw.core.errors import Code, PixyError
from pixyhw.core.external.work_folder import Tool, WorkFolder
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.types import Shape
from pixyhw.targets.interface.board import Board, ClockPlan
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.gates import Gates
from pixyhw.targets.interface.pins import PinPlan
from pixyhw.targets.interface.routed import RoutedDesign

DESIGN_FILE = "design.il"


class Wiring(NamedTuple):
    """How a synthesised module is to be run. `inputs` gives a slot to each port that is not just low."""

    clock: str
    inputs: Mapping[str, tuple[Slot, Shape]]
    sprams_start_clear: bool  # for a circuit that is run with no shell to clear them


class Usage(NamedTuple):
    logic_cells: int
    block_rams: int
    dsps: int
    sprams: int = 0


class ClockTiming(NamedTuple):
    net: str
    reached_hz: float
    wanted_hz: float


class Routed(NamedTuple):
    seed: int
    used: Usage
    fmax_hz: float | None  # None if no path runs from one register to another
    headroom: float  # the least of each clock's limit over its fastest rate
    critical_nets: Sequence[str]
    is_limited_by_a_pad: bool = False  # whether the slowest path starts or ends at a pad's register
    clocks: Sequence[ClockTiming] = ()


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
    """`lacking` has the fields of `Usage` that are too large."""

    code = Code.TOO_LARGE

    def __init__(self, message: str, lacking: Sequence[str]) -> None:
        super().__init__(message)
        self.lacking = lacking


class Flow(Protocol):
    """The tools' steps, in order. Each finds in the work folder what those before it have left."""

    TOOLS: Sequence[Tool]

    def synthesise(
        self, work: WorkFolder, chip: Chip, top: str, sources: Sequence[str] = (), harder: bool = False
    ) -> None:
        """From the RTLIL in `DESIGN_FILE`, and any more files of Verilog or RTLIL. `harder` trades time for speed."""

    def amaranth_platform(self, board: Board, clock: str) -> Any:
        """Amaranth's class for the board's chip, with no resources. `clock` is to be that of the clock's pin."""

    def gates(self, work: WorkFolder, top: str, wiring: Wiring) -> Gates:
        """The synthesised cells."""

    def constraints(self, board: Board, pins: PinPlan) -> Mapping[str, str]:
        """The files that tie ports to pins, by name."""

    def pad_attributes(self, board: Board, pins: PinPlan) -> Mapping[str, Mapping[str, str]]:
        """What those files ask of each package pin, in the tools' words."""

    def place_and_route(
        self, work: WorkFolder, board: Board, clock: ClockPlan | None, seeds: Sequence[int], harder: bool = False
    ) -> list[Routed]:
        """Once for each seed, side by side. May raise `DoesNotFit`. With no plan, each clock has its own constraint."""

    def count_cells(self, work: WorkFolder, top: str, board: Board) -> Usage:
        """What the synthesised module needs once it is packed, whether or not it or its ports would fit."""

    def path_wires(self, work: WorkFolder, top: str, nets: Sequence[str]) -> PathWires: ...

    def routed_design(self, work: WorkFolder, top: str, board: Board, seed: int) -> RoutedDesign:
        """What goes to the packer, beside the synthesised netlist."""

    def pack(self, work: WorkFolder, seed: int, comment: str) -> Mapping[str, bytes]:
        """The build's files, by the family's `suffixes`. Each has the comment near its start."""

    def packed_blocks(self, work: WorkFolder, seed: int) -> Mapping[str, BlockContents]:
        """What the packed bitstream holds for each block RAM, by the names that `Gates.block_bits` has."""
