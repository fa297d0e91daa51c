"""Runs Yosys and nextpnr on a prepared design, and reads their answers."""

import json
import os
import re
from collections.abc import Mapping
from typing import NamedTuple

from pixyhw.board.board import Board
from pixyhw.board.clocks import ClockPlan
from pixyhw.build.tools import ToolFailed, Workshop
from pixyhw.chips import DSP_MAX_HZ
from pixyhw.errors import PixyError
from pixyhw.families.ice40.dsp_timing import slowest_path_from_dsps
from pixyhw.options import spell_rate

SEEDS = 8
_WORTH_RETRYING = 0.8  # of the clock rate; another placement moves it by about 5%
_SLOWEST_CONSTRAINT_MHZ = 0.5
_PARTS = {
    "ICESTORM_LC": "logic cells",
    "ICESTORM_RAM": "block RAMs",
    "ICESTORM_DSP": "DSP blocks",
    "ICESTORM_PLL": "PLLs",
}


class Routed(NamedTuple):
    seed: int
    used: Mapping[str, int]
    fmax_hz: float | None  # None if no path runs from one register to another
    headroom: float  # the least of each clock's limit over its rate
    critical_nets: list[str]

    @property
    def stem(self) -> str:
        return f"seed{self.seed}"


class DoesNotFit(PixyError):
    pass


def route(shop: Workshop, board: Board, clock: ClockPlan, retry: bool) -> Routed:
    """The first seed that meets the clock, else the best. Which that is does not depend on the number of cores."""
    shop.progress("placing and routing")
    tried = _place(shop, board, clock, [1])
    if retry and _WORTH_RETRYING <= tried[0].headroom < 1:
        shop.progress(f"reached {spell_rate(tried[0].fmax_hz or 0)}; trying other placements")
        at_once = min(os.cpu_count() or 1, 4)
        while len(tried) < SEEDS and all(routed.headroom < 1 for routed in tried):
            tried += _place(shop, board, clock, list(range(1, SEEDS + 1))[len(tried) :][:at_once])
    return max(tried, key=lambda routed: min(routed.headroom, 1))


def _place(shop: Workshop, board: Board, clock: ClockPlan, seeds: list[int]) -> list[Routed]:
    mhz = max(clock.fastest_hz / 1e6, _SLOWEST_CONSTRAINT_MHZ)
    common = [f"--{board.chip.flag}", "--package", board.package.lower(), "--json", "net.json", "--pcf", "pins.pcf"]
    common += ["--freq", f"{mhz:.6f}", "--timing-allow-fail"]
    try:
        shop.run("nextpnr-ice40", *[[*common, f"--seed={seed}", *_results(f"seed{seed}")] for seed in seeds])
        return [_read(shop, seed, clock) for seed in seeds]
    except ToolFailed as failure:
        raise _explained(failure, board) from None
    except (ValueError, KeyError):
        raise PixyError("nextpnr left no report that can be read", notes=["the disk may be full"]) from None


def _results(stem: str) -> list[str]:
    return [
        "--asc",
        f"{stem}.asc",
        "--report",
        f"{stem}.json",
        "--write",
        f"{stem}.routed.json",
        "--sdf",
        f"{stem}.sdf",
    ]


def _read(shop: Workshop, seed: int, clock: ClockPlan) -> Routed:
    report = json.loads(shop.read(f"seed{seed}.json"))
    used = {name: part["used"] for name, part in report["utilization"].items()}
    if any("PACKER" in name for name in report["fmax"]):
        raise PixyError(
            "a path through a DSP block was not timed, so the clock rate is unknown", notes=["this is a bug in pixyhw"]
        )
    fmax, name, headroom = None, None, float("inf")
    for net, timing in report["fmax"].items():
        reached = timing["achieved"] * 1e6
        if clock.divider > 1 and abs(timing["constraint"] * 1e6 / clock.source_hz - 1) < 0.02:
            headroom = min(headroom, reached / (clock.fastest_hz * clock.divider))
        elif fmax is None or reached < fmax:
            fmax, name = reached, net
    paths = [
        path["path"] for path in report.get("critical_paths", ()) if path["from"] == path["to"] == f"posedge {name}"
    ]
    nets = [step["net"] for step in paths[0] if step.get("net")] if paths else []
    if used.get("ICESTORM_DSP"):
        (module,) = json.loads(shop.read(f"seed{seed}.routed.json"))["modules"].values()
        slowest = slowest_path_from_dsps(shop.read(f"seed{seed}.sdf"), module)
        if slowest and (fmax is None or slowest.hz < fmax):
            fmax, nets = slowest
        fmax = min(fmax or DSP_MAX_HZ, DSP_MAX_HZ)
    return Routed(seed, used, fmax, min(headroom, fmax / clock.fastest_hz) if fmax else headroom, nets)


def _explained(failure: ToolFailed, board: Board) -> PixyError:
    counts = [(name, int(used), int(most)) for name, used, most in re.findall(r"(\w+):\s+(\d+)/\s*(\d+)", failure.log)]
    over = [f"{used:,} {_PARTS.get(name, name)} of {most:,}" for name, used, most in counts if used > most]
    if over:
        return DoesNotFit(f"the design does not fit the {board.chip.name}: it needs " + " and ".join(over))
    for name, used, most in counts:
        if name == "ICESTORM_LC" and used > 0.85 * most:
            return DoesNotFit(
                f"the design does not fit the {board.chip.name}: its {used:,} logic cells of {most:,} cannot be placed"
            )
    if missing := re.search(r"does not have a pin named '(\w+)'", failure.log):
        advice = f"`pixyhw boards {board.name}` lists its pins"
        return PixyError(f"the {board.package} package has no I/O pin {missing[1]}", notes=[advice])
    if "PLL" in str(failure):
        advice = 'move any input off the PLL\'s own pin; in a board file, check `pll`: "pad", "core" or "none"'
        return PixyError("the PLL cannot be placed", notes=[*failure.diagnostic.notes, advice])
    return failure
