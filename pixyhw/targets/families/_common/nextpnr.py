"""Runs nextpnr, judges its clocks against a plan, and explains its failures."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

from pixyhw.core.errors import Code, PixyError
from pixyhw.core.external.work_folder import Tool, ToolFailed, WorkFolder
from pixyhw.targets.interface.board import Board, ClockPlan
from pixyhw.targets.interface.flow import ClockTiming, DoesNotFit, Routed, Usage

_SLOWEST_CONSTRAINT_MHZ = 0.5
_CROWDED = 0.85


class Resource(NamedTuple):
    noun: str
    usage: str = ""  # the field of `Usage` that counts it


class Router(NamedTuple):
    tool: Tool
    resources: Mapping[str, Resource]  # by the names that nextpnr gives them
    results: Callable[[str], list[str]]  # the flags that write a placement's files, from their stem
    read: Callable[[WorkFolder, int, Board, ClockPlan | None], Routed]
    knows_hold_times: bool = True

    def run(
        self,
        work: WorkFolder,
        board: Board,
        clock: ClockPlan | None,
        seeds: Sequence[int],
        flags: Sequence[str],
        harder: bool,
    ) -> list[Routed]:
        mhz = max((clock.fastest_hz if clock else board.clock_hz) / 1e6, _SLOWEST_CONSTRAINT_MHZ)
        common = [*flags, "--json", "net.json", "--freq", f"{mhz:.6f}", "--timing-allow-fail"]
        if harder:
            common += ["--placer-heap-timingweight", "30"]

        def own(seed: int) -> list[str]:
            stem = f"seed{seed}"
            files = ["--report", f"{stem}.json", "--write", f"{stem}.routed.json", "--log", f"{stem}.log"]
            return [f"--seed={seed}", *files, *self.results(stem)]

        try:
            work.run(self.tool, *[[*common, *own(seed)] for seed in seeds])
            for seed in seeds if self.knows_hold_times else ():
                check_hold_times(work.read(f"seed{seed}.log"))
            return [self.read(work, seed, board, clock) for seed in seeds]
        except ToolFailed as failure:
            raise self._explained(failure, board) from None
        except (ValueError, KeyError):
            raise Code.TOOL_FAILED.error(
                "nextpnr left no report that can be read", notes=["the disk may be full"]
            ) from None

    def _explained(self, failure: ToolFailed, board: Board) -> PixyError:
        chip = board.chip.name
        counts = [
            (self.resources.get(name, Resource(name)), int(used), int(most))
            for name, used, most in re.findall(r"(\w+):\s+(\d+)/\s*([1-9]\d*|0 )", failure.log)
            if int(most) or name in self.resources
        ]
        if over := [(part, used, most) for part, used, most in counts if used > most]:
            needs = " and ".join(f"{used:,} {part.noun} of {most:,}" for part, used, most in over)
            lacking = list(dict.fromkeys(part.usage for part, _, _ in over if part.usage))
            return DoesNotFit(f"the design does not fit the {chip}: it needs {needs}", lacking)
        for part, used, most in counts:
            if part.usage == "logic_cells" and used > _CROWDED * most:
                message = f"the design does not fit the {chip}: its {used:,} {part.noun} of {most:,} cannot be placed"
                return DoesNotFit(message, [part.usage])
        if missing := re.search(r"does not have a pin named '(\w+)'", failure.log):
            return no_such_pin(board, missing[1])
        if any("PLL" in line for line in failure.errors):
            advice = 'move any input off the PLL\'s own pin; in a board file, check `pll`: "pad", "core" or "none"'
            return Code.CLOCK.error("the PLL cannot be placed", notes=[*failure.errors, advice])
        return failure


def packed_counts(work: WorkFolder, tool: Tool, flags: Sequence[str]) -> dict[str, int]:
    work.run(tool, [*flags, "--json", "net.json", "--pack-only", "--report", "packed.json"])
    return counts_of(json.loads(work.read("packed.json")))


def check_hold_times(log: str) -> None:
    """The flag that lets nextpnr miss a clock rate also makes these mere warnings, and no slower clock cures them."""
    if broken := re.search(r"Hold/min time violation for clock '(?:\w+edge )?(.*)'", log):
        message = f"the clock `{broken[1]}` reaches its flip-flops so far apart that a hold time is broken"
        raise Code.CLOCK.error(message, notes=["take it from a clock pin or a PLL, or put it through a global buffer"])


def no_such_pin(board: Board, pin: str) -> PixyError:
    advice = f"`pixyhw boards {board.name}` lists its pins"
    return Code.BAD_PIN.error(f"the {board.package} package has no I/O pin {pin}", notes=[advice])


def counts_of(report: Mapping[str, Any]) -> dict[str, int]:
    return {name: part["used"] for name, part in report["utilization"].items()}


def judged(
    seed: int, used: Usage, clocks: Sequence[ClockTiming], plan: ClockPlan | None, dividing: Collection[ClockTiming]
) -> tuple[Routed, str | None]:
    """With no path yet. Also the slowest of the design's own clocks; `dividing` are those of a divider's counter."""
    if plan is None:
        headroom = min([one.reached_hz / one.wanted_hz for one in clocks], default=inf)
        fastest = min([one.reached_hz for one in clocks], default=None)
        return Routed(seed, used, fastest, headroom, [], clocks=clocks), None
    headroom = min([one.reached_hz / (plan.fastest_hz * plan.divider) for one in dividing], default=inf)
    slowest = min([one for one in clocks if one not in dividing], key=lambda one: one.reached_hz, default=None)
    if slowest is None:
        return Routed(seed, used, None, headroom, []), None
    return Routed(seed, used, slowest.reached_hz, min(headroom, slowest.reached_hz / plan.fastest_hz), []), slowest.net


def critical_path(report: Mapping[str, Any], clock: str | None) -> list[Any]:
    paths = report.get("critical_paths", ())
    return next((one["path"] for one in paths if one["from"] == one["to"] == f"posedge {clock}"), [])


def net_names(routed: Mapping[str, Any]) -> dict[int, str]:
    return {wire["bits"][0]: name for name, wire in routed["netnames"].items() if wire["bits"]}


def before_the_buffer(
    clocks: Sequence[ClockTiming], routed: Mapping[str, Any], pins: Sequence[tuple[str, str]]
) -> list[ClockTiming]:
    """The clocks other than the divided one, which is on one of these cells' ports. nextpnr may join their nets."""
    names, cells = net_names(routed), routed["cells"]
    divided = [names[net] for cell, port in pins if cell in cells for net in cells[cell]["connections"].get(port, ())]
    return [one for one in clocks if divided and one.net not in divided]


def routed_module(work: WorkFolder, seed: int) -> Any:
    (module,) = json.loads(work.read(f"seed{seed}.routed.json"))["modules"].values()
    return module
