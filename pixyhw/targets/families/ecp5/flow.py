"""The steps from a design to an ECP5 bitstream."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from pixyhw.core.external.work_folder import YOSYS, Tool, WorkFolder
from pixyhw.targets.families._common.nextpnr import (
    Resource,
    Router,
    before_the_buffer,
    counts_of,
    critical_path,
    judged,
    packed_counts,
    routed_module,
)
from pixyhw.targets.families._common.synthesis import CellNames, run_script, wires_of_path
from pixyhw.targets.families.ecp5.bitstream import pack, packed_blocks
from pixyhw.targets.families.ecp5.cell_models import Ecp5Cells
from pixyhw.targets.families.ecp5.devices import PAD_PREFIX
from pixyhw.targets.families.ecp5.pins import constraints, package_in_tools, pad_attributes
from pixyhw.targets.families.ecp5.routed import routed_design
from pixyhw.targets.families.ecp5.tools import ECPPACK, NEXTPNR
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

TOOLS: Sequence[Tool] = (YOSYS, NEXTPNR, ECPPACK)
gates = Ecp5Cells.of_work_folder
_NAMES = CellNames("TRELLIS_FF", "LUT4", "Z")
_RESOURCES = {
    "TRELLIS_COMB": Resource("LUTs", "logic_cells"),
    "TRELLIS_FF": Resource("flip-flops", "logic_cells"),
    "DP16KD": Resource("block RAMs", "block_rams"),
    "MULT18X18D": Resource("DSP blocks", "dsps"),
    "EHXPLLL": Resource("PLLs"),
}


def synthesise(work: WorkFolder, chip: Chip, top: str, sources: Sequence[str] = (), harder: bool = False) -> None:
    work.progress("synthesising")
    run_script(work, "synth_ecp5 -nowidelut", top, sources, _NAMES, harder)


def path_wires(work: WorkFolder, top: str, nets: Sequence[str]) -> PathWires:
    return wires_of_path(work, top, nets, _NAMES)


def place_and_route(
    work: WorkFolder, board: Board, clock: ClockPlan | None, seeds: Sequence[int], harder: bool = False
) -> list[Routed]:
    router = Router(NEXTPNR, _RESOURCES, lambda stem: ["--textcfg", f"{stem}.config"], _read)
    return router.run(work, board, clock, seeds, [*_device(board), "--lpf", "pins.lpf"], harder)


def count_cells(work: WorkFolder, top: str, board: Board) -> Usage:
    return _usage(packed_counts(work, NEXTPNR, [*_device(board), "--out-of-context"]))


def _device(board: Board) -> list[str]:
    return [f"--{board.chip.flag}", "--package", package_in_tools(board), "--speed", board.chip.speed]


def _usage(counts: Mapping[str, int]) -> Usage:
    return Usage(max(counts["TRELLIS_COMB"], counts["TRELLIS_FF"]), counts["DP16KD"], counts["MULT18X18D"])


def _read(work: WorkFolder, seed: int, board: Board, clock: ClockPlan | None) -> Routed:
    report = json.loads(work.read(f"seed{seed}.json"))
    used, dividing = _usage(counts_of(report)), []
    clocks = [ClockTiming(net, one["achieved"] * 1e6, one["constraint"] * 1e6) for net, one in report["fmax"].items()]
    if clock and clock.divider > 1:
        module = routed_module(work, seed)
        dividing = before_the_buffer(clocks, module, [("buffer", "CLKO")])
    routed, slowest = judged(seed, used, clocks, clock, dividing)
    path = critical_path(report, slowest)
    return routed._replace(
        critical_nets=[step["net"] for step in path if step.get("net")],
        is_limited_by_a_pad=any(step["to"]["cell"].startswith(PAD_PREFIX) for step in path[:1] + path[-1:]),
    )


def amaranth_platform(board: Board, clock: str) -> Any:
    from amaranth.vendor import LatticeECP5Platform

    class Ecp5Platform(LatticeECP5Platform):  # type: ignore[misc]
        device, package, speed, default_clk = board.chip.name, board.package, board.chip.speed, clock

    return Ecp5Platform
