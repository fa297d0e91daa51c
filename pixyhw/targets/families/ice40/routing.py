"""Runs nextpnr, and reads its answers."""

import json
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

from pixyhw.core.errors import Code
from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.targets.families._common.nextpnr import (
    Resource,
    Router,
    counts_of,
    critical_path,
    judged,
    net_names,
    packed_counts,
    routed_module,
)
from pixyhw.targets.families.ice40.devices import PAD_PREFIX
from pixyhw.targets.families.ice40.dsp_timing import slowest_path_from_dsps
from pixyhw.targets.families.ice40.tools import NEXTPNR
from pixyhw.targets.interface.board import Board, ClockPlan
from pixyhw.targets.interface.flow import ClockTiming, Routed, Usage

_RESOURCES = {
    "ICESTORM_LC": Resource("logic cells", "logic_cells"),
    "ICESTORM_RAM": Resource("block RAMs", "block_rams"),
    "ICESTORM_DSP": Resource("DSP blocks", "dsps"),
    "ICESTORM_SPRAM": Resource("SPRAMs", "sprams"),
    "ICESTORM_PLL": Resource("PLLs"),
}


def place_and_route(
    work: WorkFolder, board: Board, clock: ClockPlan | None, seeds: Sequence[int], harder: bool = False
) -> list[Routed]:
    flags = [*_device(board), "--pcf", "pins.pcf"]
    router = Router(NEXTPNR, _RESOURCES, lambda stem: ["--asc", f"{stem}.asc", "--sdf", f"{stem}.sdf"], _read)
    return router.run(work, board, clock, seeds, flags, harder)


def count_cells(work: WorkFolder, top: str, board: Board) -> Usage:
    return _usage(packed_counts(work, NEXTPNR, _device(board)))


def _device(board: Board) -> list[str]:
    return [f"--{board.chip.flag}", "--package", board.package.lower()]


def _usage(counts: Mapping[str, int]) -> Usage:
    return Usage(**{part.usage: counts.get(name, 0) for name, part in _RESOURCES.items() if part.usage})


def _read(work: WorkFolder, seed: int, board: Board, clock: ClockPlan | None) -> Routed:
    report = json.loads(work.read(f"seed{seed}.json"))
    used = _usage(counts_of(report))
    if any("PACKER" in name for name in report["fmax"]):
        raise Code.TOOL_FAILED.error(
            "a path through a DSP block was not timed, so the clock rate is unknown", notes=["this is a bug in pixyhw"]
        )
    clocks, dsp_nets = _clocks(work, seed, board, report, used)
    dividing = [
        one for one in clocks if clock and clock.divider > 1 and abs(one.wanted_hz / clock.source_hz - 1) < 0.02
    ]
    routed, slowest = judged(seed, used, clocks, clock, dividing)
    if slowest is None:
        return routed
    path = critical_path(report, slowest)
    return routed._replace(
        critical_nets=dsp_nets or [step["net"] for step in path if step.get("net")],
        is_limited_by_a_pad=any(step["to"]["cell"].startswith(PAD_PREFIX) for step in path[:1] + path[-1:]),
    )


def _clocks(
    work: WorkFolder, seed: int, board: Board, report: Mapping[str, Any], used: Usage
) -> tuple[list[ClockTiming], list[str]]:
    """With the limits of hard blocks, which nextpnr lacks. Also the nets of a DSP path, if that is the slowest."""
    reached = {net: timing["achieved"] * 1e6 for net, timing in report["fmax"].items()}
    nets: list[str] = []
    if used.dsps or used.sprams:
        module = routed_module(work, seed)
        limits = {"ICESTORM_DSP": board.chip.dsps.max_hz, "ICESTORM_SPRAM": board.chip.sprams.max_hz}
        if used.dsps and (slowest := slowest_path_from_dsps(work.read(f"seed{seed}.sdf"), module)):
            limits["ICESTORM_DSP"] = min(limits["ICESTORM_DSP"], slowest.hz)
            nets = slowest.nets if slowest.hz < min(reached.values(), default=inf) else []
        names = net_names(module)
        for cell in module["cells"].values():
            wires = cell["connections"].get("CLK") or cell["connections"].get("CLOCK")
            if cell["type"] in limits and wires:
                reached[names[wires[0]]] = min(reached.get(names[wires[0]], inf), limits[cell["type"]])
    wanted = {net: timing["constraint"] * 1e6 for net, timing in report["fmax"].items()}
    return [ClockTiming(net, hz, wanted.get(net, 1.0)) for net, hz in reached.items()], nets
