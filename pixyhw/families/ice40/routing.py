"""Runs nextpnr, and reads its answers."""

import json
import re
from collections.abc import Mapping, Sequence

from pixyhw.errors import PixyError
from pixyhw.families.ice40.devices import PAD_PREFIX
from pixyhw.families.ice40.dsp_timing import slowest_path_from_dsps
from pixyhw.families.ice40.tools import NEXTPNR
from pixyhw.target.board import Board, ClockPlan
from pixyhw.target.flow import DoesNotFit, PinPlan, Routed, Usage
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


def place_and_route(shop: Workshop, board: Board, clock: ClockPlan, seeds: Sequence[int]) -> list[Routed]:
    mhz = max(clock.fastest_hz / 1e6, _SLOWEST_CONSTRAINT_MHZ)
    common = [f"--{board.chip.flag}", "--package", board.package.lower(), "--json", "net.json", "--pcf", "pins.pcf"]
    common += ["--freq", f"{mhz:.6f}", "--timing-allow-fail"]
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


def _read(shop: Workshop, seed: int, board: Board, clock: ClockPlan) -> Routed:
    report = json.loads(shop.read(f"seed{seed}.json"))
    counts = {name: part["used"] for name, part in report["utilization"].items()}
    used = Usage(*[counts.get(part, 0) for part in _USAGE])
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
    ends = [paths[0][0]["to"]["cell"], paths[0][-1]["to"]["cell"]] if paths else []
    is_limited_by_a_pad = any(cell.startswith(PAD_PREFIX) for cell in ends)
    if used.sprams:
        fmax = min(fmax or board.chip.sprams.max_hz, board.chip.sprams.max_hz)
    if used.dsps:
        (module,) = json.loads(shop.read(f"seed{seed}.routed.json"))["modules"].values()
        slowest = slowest_path_from_dsps(shop.read(f"seed{seed}.sdf"), module)
        if slowest and (fmax is None or slowest.hz < fmax):
            fmax, nets = slowest
        fmax = min(fmax or board.chip.dsps.max_hz, board.chip.dsps.max_hz)
    return Routed(
        seed, used, fmax, min(headroom, fmax / clock.fastest_hz) if fmax else headroom, nets, is_limited_by_a_pad
    )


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
