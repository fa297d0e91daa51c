"""The steps from a design to a Gowin bitstream."""

import json
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

from pixyhw.core.external.work_folder import YOSYS, Tool, WorkFolder
from pixyhw.targets.families._common.nextpnr import (
    Resource,
    Router,
    before_the_buffer,
    counts_of,
    judged,
    packed_counts,
    routed_module,
)
from pixyhw.targets.families._common.synthesis import CellNames, run_script, wires_of_path
from pixyhw.targets.families.gowin.bitstream import pack, packed_blocks
from pixyhw.targets.families.gowin.cell_models import GowinCells
from pixyhw.targets.families.gowin.devices import part_number, series
from pixyhw.targets.families.gowin.nextpnr_faults import isolate_clock_buffers, mend_carry_heads
from pixyhw.targets.families.gowin.pins import FREED_FILE, constraints, pad_attributes
from pixyhw.targets.families.gowin.routed import routed_design
from pixyhw.targets.families.gowin.timing import slowest_paths
from pixyhw.targets.families.gowin.tools import GOWIN_PACK, NEXTPNR
from pixyhw.targets.interface.board import Board, ClockPlan
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.flow import ClockTiming, PathWires, Routed, Usage

__all__ = [
    "TOOLS",
    "amaranth_platform",
    "constraints",
    "count_cells",
    "gates",
    "pack",
    "packed_blocks",
    "pad_attributes",
    "path_wires",
    "place_and_route",
    "routed_design",
    "synthesise",
]

TOOLS: Sequence[Tool] = (YOSYS, NEXTPNR, GOWIN_PACK)
gates = GowinCells.of_work_folder
_NAMES = CellNames("DFF", "LUT", "F")
_DIVIDED_CLOCK = [("buffer", "I"), ("buffer", "O"), ("buffer_source", "F")]
_RESOURCES = {
    "LUT4": Resource("LUTs", "logic_cells"),
    "ALU": Resource("bits of adders", "logic_cells"),
    "DFF": Resource("flip-flops", "logic_cells"),
    "BSRAM": Resource("block RAMs", "block_rams"),
    "MULT18X18": Resource("DSP blocks", "dsps"),
    "rPLL": Resource("PLLs"),
}


def synthesise(work: WorkFolder, chip: Chip, top: str, sources: Sequence[str] = (), harder: bool = False) -> None:
    work.progress("synthesising")
    script = f"synth_gowin -family {series(chip)} -nowidelut -setundef"
    if not chip.dsps.available:
        script += " -nodsp"
    if not chip.block_rams.deepest_in_luts:
        script += " -nolutram"
    run_script(work, script, top, sources, _NAMES, harder)
    isolate_clock_buffers(work, top)


def path_wires(work: WorkFolder, top: str, nets: Sequence[str]) -> PathWires:
    return wires_of_path(work, top, nets, _NAMES)


def place_and_route(
    work: WorkFolder, board: Board, clock: ClockPlan | None, seeds: Sequence[int], harder: bool = False
) -> list[Routed]:
    flags = [*_device(board), "--vopt", "cst=pins.cst"]
    if "sspi_as_gpio" in work.read(FREED_FILE):
        flags += ["--vopt", "sspi_as_gpio"]
    if clock is None:
        flags += ["--sdc", "clocks.sdc"]
    router = Router(NEXTPNR, _RESOURCES, lambda stem: ["--sdf", f"{stem}.sdf"], _read, knows_hold_times=False)
    return router.run(work, board, clock, seeds, flags, harder)


def count_cells(work: WorkFolder, top: str, board: Board) -> Usage:
    """The packer refuses a pad that has no pin, so the pads are taken out."""
    synthesised = json.loads(work.read("net.json"))
    module = synthesised["modules"][top]
    module["ports"] = {}
    module["cells"] = {name: cell for name, cell in module["cells"].items() if cell["type"] not in ("IBUF", "OBUF")}
    work.write("net.json", json.dumps(synthesised))
    return _usage(packed_counts(work, NEXTPNR, _device(board)))


def _device(board: Board) -> list[str]:
    return ["--device", part_number(board), "--vopt", f"family={board.chip.flag}"]


def _usage(counts: Mapping[str, int]) -> Usage:
    return Usage(max(counts["LUT4"], counts["DFF"]), counts.get("BSRAM", 0), counts.get("MULT18X18", 0))


def _read(work: WorkFolder, seed: int, board: Board, clock: ClockPlan | None) -> Routed:
    report = json.loads(work.read(f"seed{seed}.json"))
    mend_carry_heads(work, f"seed{seed}.routed.json")
    module = routed_module(work, seed)
    counts = counts_of(report)
    counts["LUT4"] += counts["ALU"]  # an adder's bit takes a LUT's place, but counts as one only until it is routed
    used, paths = _usage(counts), slowest_paths(work.read(f"seed{seed}.sdf"), module, board.chip)
    clocks = []
    for net, path in paths.items():
        theirs = report["fmax"].get(net, {"achieved": inf, "constraint": board.clock_hz / 1e6})
        clocks.append(ClockTiming(net, min(path.hz, theirs["achieved"] * 1e6), theirs["constraint"] * 1e6))
    dividing = before_the_buffer(clocks, module, _DIVIDED_CLOCK) if clock and clock.divider > 1 else []
    routed, slowest = judged(seed, used, clocks, clock, dividing)
    return routed._replace(critical_nets=paths[slowest].nets) if slowest else routed


def amaranth_platform(board: Board, clock: str) -> Any:
    from amaranth.vendor import GowinPlatform

    class Platform(GowinPlatform):  # type: ignore[misc]
        device = family = board.chip.name
        part, default_clk = part_number(board), clock

    return Platform
