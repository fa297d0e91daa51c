"""Runs nextpnr, and reads its answers."""

import json
import re
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

from pixyhw.errors import PixyError
from pixyhw.families.ice40.devices import PAD_PREFIX
from pixyhw.families.ice40.dsp_timing import slowest_path_from_dsps
from pixyhw.families.ice40.tools import NEXTPNR
from pixyhw.target.board import Board, ClockPlan
from pixyhw.target.flow import ClockTiming, DoesNotFit, PinPlan, Routed, Usage
from pixyhw.tools.workshop import ToolFailed, Workshop

_SLOWEST_CONSTRAINT_MHZ = 0.5
_PARTS = {
    "ICESTORM_LC": "logic cells",
    "ICESTORM_RAM": "block RAMs",
    "ICESTORM_DSP": "DSP blocks",
    "ICESTORM_SPRAM": "SPRAMs",
    "ICESTORM_PLL": "PLLs",
}
_USAGE = dict(zip(_PARTS, Usage._fields))


def constraints(board: Board, pins: PinPlan) -> Mapping[str, str]:
    lines = [
        f"set_io {'-pullup yes ' if pin in pins.pulled_up else ''}{port} {pin}" for pin, port in pins.ports.items()
    ]
    lines += [f"set_frequency {net} {hz / 1e6}" for net, hz in pins.clocks.items()]
    return {"pins.pcf": "\n".join(lines) + "\n"}


def place_and_route(
    shop: Workshop, board: Board, clock: ClockPlan | None, seeds: Sequence[int], harder: bool = False
) -> list[Routed]:
    mhz = max((clock.fastest_hz if clock else board.clock_hz) / 1e6, _SLOWEST_CONSTRAINT_MHZ)
    common = [f"--{board.chip.flag}", "--package", board.package.lower(), "--json", "net.json", "--pcf", "pins.pcf"]
    common += ["--freq", f"{mhz:.6f}", "--timing-allow-fail"]
    if harder:
        common += ["--placer-heap-timingweight", "30"]
    try:
        shop.run(NEXTPNR, *[[*common, f"--seed={seed}", *_results(f"seed{seed}")] for seed in seeds])
        return [_read(shop, seed, board, clock) for seed in seeds]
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


def _read(shop: Workshop, seed: int, board: Board, clock: ClockPlan | None) -> Routed:
    report = json.loads(shop.read(f"seed{seed}.json"))
    counts = {name: part["used"] for name, part in report["utilization"].items()}
    used = Usage(*[counts.get(part, 0) for part in _USAGE])
    if any("PACKER" in name for name in report["fmax"]):
        raise PixyError(
            "a path through a DSP block was not timed, so the clock rate is unknown", notes=["this is a bug in pixyhw"]
        )
    clocks, dsp_nets = _clocks(shop, seed, board, report, used)
    if clock is None:
        headroom = min([one.reached_hz / one.wanted_hz for one in clocks], default=inf)
        return Routed(seed, used, min([one.reached_hz for one in clocks], default=None), headroom, [], clocks=clocks)
    dividers = [one for one in clocks if clock.divider > 1 and abs(one.wanted_hz / clock.source_hz - 1) < 0.02]
    headroom = min([one.reached_hz / (clock.fastest_hz * clock.divider) for one in dividers], default=inf)
    slowest = min([one for one in clocks if one not in dividers], key=lambda one: one.reached_hz, default=None)
    if slowest is None:
        return Routed(seed, used, None, headroom, [])
    edge = f"posedge {slowest.net}"
    path: list[Any] = next(
        (one["path"] for one in report.get("critical_paths", ()) if one["from"] == one["to"] == edge), []
    )
    nets = dsp_nets or [step["net"] for step in path if step.get("net")]
    is_limited_by_a_pad = any(step["to"]["cell"].startswith(PAD_PREFIX) for step in path[:1] + path[-1:])
    headroom = min(headroom, slowest.reached_hz / clock.fastest_hz)
    return Routed(seed, used, slowest.reached_hz, headroom, nets, is_limited_by_a_pad)


def _clocks(
    shop: Workshop, seed: int, board: Board, report: Mapping[str, Any], used: Usage
) -> tuple[list[ClockTiming], list[str]]:
    """With the limits of hard blocks, which nextpnr lacks. Also the nets of a DSP path, if that is the slowest."""
    reached = {net: timing["achieved"] * 1e6 for net, timing in report["fmax"].items()}
    nets: list[str] = []
    if used.dsps or used.sprams:
        (module,) = json.loads(shop.read(f"seed{seed}.routed.json"))["modules"].values()
        limits = {"ICESTORM_DSP": board.chip.dsps.max_hz, "ICESTORM_SPRAM": board.chip.sprams.max_hz}
        if used.dsps and (slowest := slowest_path_from_dsps(shop.read(f"seed{seed}.sdf"), module)):
            limits["ICESTORM_DSP"] = min(limits["ICESTORM_DSP"], slowest.hz)
            nets = slowest.nets if slowest.hz < min(reached.values(), default=inf) else []
        names = {wire["bits"][0]: name for name, wire in module["netnames"].items() if wire["bits"]}
        for cell in module["cells"].values():
            wires = cell["connections"].get("CLK") or cell["connections"].get("CLOCK")
            if cell["type"] in limits and wires:
                reached[names[wires[0]]] = min(reached.get(names[wires[0]], inf), limits[cell["type"]])
    wanted = {net: timing["constraint"] * 1e6 for net, timing in report["fmax"].items()}
    return [ClockTiming(net, hz, wanted.get(net, 1.0)) for net, hz in reached.items()], nets


def _explained(failure: ToolFailed, board: Board) -> PixyError:
    counts = [(name, int(used), int(most)) for name, used, most in re.findall(r"(\w+):\s+(\d+)/\s*(\d+)", failure.log)]
    over = [f"{used:,} {_PARTS.get(name, name)} of {most:,}" for name, used, most in counts if used > most]
    if over:
        lacking = [_USAGE[name] for name, used, most in counts if used > most and name in _USAGE]
        return DoesNotFit(f"the design does not fit the {board.chip.name}: it needs " + " and ".join(over), lacking)
    for name, used, most in counts:
        if name == "ICESTORM_LC" and used > 0.85 * most:
            return DoesNotFit(
                f"the design does not fit the {board.chip.name}: its {used:,} logic cells of {most:,} cannot be placed",
                [_USAGE[name]],
            )
    if missing := re.search(r"does not have a pin named '(\w+)'", failure.log):
        advice = f"`pixyhw boards {board.name}` lists its pins"
        return PixyError(f"the {board.package} package has no I/O pin {missing[1]}", notes=[advice])
    if "PLL" in str(failure):
        advice = 'move any input off the PLL\'s own pin; in a board file, check `pll`: "pad", "core" or "none"'
        return PixyError("the PLL cannot be placed", notes=[*failure.diagnostic.notes, advice])
    return failure
