"""What a build is asked for, and the files that its tools start from."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pixyhw.circuit.compilation import Compilation
from pixyhw.core.errors import Code
from pixyhw.core.rates import DEFAULT_BAUD, spell_rate
from pixyhw.hardware.shell.binding import bind
from pixyhw.hardware.shell.cautions import BAUD_TOLERANCE
from pixyhw.hardware.shell.pin_requests import StoredPin
from pixyhw.hardware.shell.top import Pacing, Shell
from pixyhw.running.reports.costs import Estimates
from pixyhw.running.reports.usage import block_rams_used, hard_blocks
from pixyhw.targets.boards.clocks import plan_clock
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.flow import DESIGN_FILE, DoesNotFit

if TYPE_CHECKING:
    from pixyhw.hardware.selfcheck.power_up import Trial

_HOPELESS = 8


class Request(NamedTuple):
    folder: Path
    pins: Sequence[str] = ()
    step_hz: float | None = None
    console: bool = False
    baud: int = DEFAULT_BAUD
    checks: bool = True
    stored_pins: Sequence[StoredPin] = ()
    in_pads: bool = True  # whether the pins' flip-flops are those of the pads
    keep: Path | None = None  # where the tools' working files go
    trials: "Callable[[], Sequence[Trial]]" = tuple  # the user's own inputs, for the check
    has_stimulus: bool = False  # then it is built and checked afresh

    @property
    def stalls(self) -> bool:
        return self.console or self.step_hz is not None


class Prepared(NamedTuple):
    """The tools' input files, and what went into them."""

    design: Compilation
    shell: Shell
    files: dict[str, str]


def prepare(design: Compilation, request: Request) -> Prepared:
    board, freq = design.options.board, design.options.freq
    assert board
    family, clock = family_of(board.chip), plan_clock(board, freq)
    if clock is None:
        limit = (
            "has no PLL, so it can only divide"
            if board.pll == "none"
            else f"reaches {spell_rate(family.clock_limits.fastest_pll_hz)} at most through the PLL, from"
        )
        notes = [f"it {limit} its {spell_rate(board.clock_hz)} clock"]
        raise Code.CLOCK.error(f"{board.name} cannot make a clock of {spell_rate(freq or 0)}", notes=notes)
    clock = clock._replace(divider=clock.divider * design.options.divider)
    circuit = design.circuit(request.stalls)
    binding = bind(board, circuit.ports, request.pins, request.console, request.stored_pins)
    # Synthesis drops the bits that reach no pin, but not so many, and it would take minutes to find that out.
    blocks, available = block_rams_used(design), board.chip.block_rams.available
    if blocks > _HOPELESS * max(1, available):
        message = f"the design does not fit the {board.chip.name}: it needs {blocks:,} block RAMs of {available}"
        raise too_large(design, DoesNotFit(message, ["block_rams"]))
    shell = Shell(design, board, clock, binding, _pacing(request, clock.hz), request.in_pads)
    return Prepared(design, shell, {DESIGN_FILE: shell.rtlil(), **family.flow.constraints(board, shell.pin_plan())})


def _pacing(request: Request, hz: float) -> Pacing:
    if request.step_hz and request.step_hz > hz:
        message = f"`--step-rate` {spell_rate(request.step_hz)} is faster than the clock, {spell_rate(hz)}"
        raise Code.CLOCK.error(message, notes=["lower it, or raise the clock with `--freq`"])
    bit = round(hz / request.baud) if request.console else 0
    if request.console and (bit < 2 or abs(hz / bit / request.baud - 1) > BAUD_TOLERANCE):
        raise Code.CLOCK.error(
            f"a clock of {spell_rate(hz)} cannot make {request.baud} baud", notes=["try `--baud 9600`"]
        )
    return Pacing(round(hz / request.step_hz) if request.step_hz else 0, bit)


def too_large(design: Compilation, error: DoesNotFit) -> DoesNotFit:
    resources, notes = hard_blocks(design), []
    for kind in error.lacking:
        if kind in resources:
            notes.append(f"the {resources[kind].noun} go to {resources[kind].users}")
        elif costs := Estimates(design.scheduled).costliest_streams():
            listed = ", ".join(f"`{one['stream']}` ({one['estimated_cells']:,})" for one in costs)
            notes.append(f"the streams with the most logic cells, by estimate, are {listed}")
    advice = "narrow their types" if "logic_cells" in error.lacking else "make them smaller"
    error.diagnostic = error.diagnostic._replace(notes=[*notes, f"{advice}, or use a larger chip"])
    return error
