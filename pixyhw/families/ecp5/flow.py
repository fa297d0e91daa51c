"""The steps from a design to an ECP5 bitstream."""

import json
from collections.abc import Sequence
from typing import Any

from pixyhw.families._common.nextpnr import (
    Resource,
    Router,
    before_the_buffer,
    counts_of,
    critical_path,
    judged,
    routed_module,
)
from pixyhw.families._common.synthesis import CellNames, run_script, wires_of_path
from pixyhw.families.ecp5.bitstream import pack, packed_blocks
from pixyhw.families.ecp5.cell_models import Ecp5Cells
from pixyhw.families.ecp5.devices import PAD_PREFIX
from pixyhw.families.ecp5.pins import constraints, package_in_tools, pad_attributes
from pixyhw.families.ecp5.routed import routed_design
from pixyhw.families.ecp5.tools import ECPPACK, NEXTPNR
from pixyhw.target.board import Board, ClockPlan
from pixyhw.target.chip import Chip
from pixyhw.target.flow import ClockTiming, PathWires, Routed, Usage
from pixyhw.tools.workshop import YOSYS, Tool, Workshop

__all__ = [
    "TOOLS",
    "amaranth_platform",
    "constraints",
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
gates = Ecp5Cells.of_workshop
_NAMES = CellNames("TRELLIS_FF", "LUT4", "Z")
_RESOURCES = {
    "TRELLIS_COMB": Resource("LUTs", "logic_cells"),
    "TRELLIS_FF": Resource("flip-flops", "logic_cells"),
    "DP16KD": Resource("block RAMs", "block_rams"),
    "MULT18X18D": Resource("DSP blocks", "dsps"),
    "EHXPLLL": Resource("PLLs"),
}


def synthesise(shop: Workshop, chip: Chip, top: str, sources: Sequence[str] = (), harder: bool = False) -> None:
    shop.progress("synthesising")
    run_script(shop, "synth_ecp5 -nowidelut", top, sources, _NAMES, harder)


def path_wires(shop: Workshop, top: str, nets: Sequence[str]) -> PathWires:
    return wires_of_path(shop, top, nets, _NAMES)


def place_and_route(
    shop: Workshop, board: Board, clock: ClockPlan | None, seeds: Sequence[int], harder: bool = False
) -> list[Routed]:
    flags = [f"--{board.chip.flag}", "--package", package_in_tools(board), "--speed", board.chip.speed]
    router = Router(NEXTPNR, _RESOURCES, lambda stem: ["--textcfg", f"{stem}.config"], _read)
    return router.run(shop, board, clock, seeds, [*flags, "--lpf", "pins.lpf"], harder)


def _read(shop: Workshop, seed: int, board: Board, clock: ClockPlan | None) -> Routed:
    report = json.loads(shop.read(f"seed{seed}.json"))
    counts, dividing = counts_of(report), []
    used = Usage(max(counts["TRELLIS_COMB"], counts["TRELLIS_FF"]), counts["DP16KD"], counts["MULT18X18D"])
    clocks = [ClockTiming(net, one["achieved"] * 1e6, one["constraint"] * 1e6) for net, one in report["fmax"].items()]
    if clock and clock.divider > 1:
        module = routed_module(shop, seed)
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
