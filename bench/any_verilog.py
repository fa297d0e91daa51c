"""Compares any Verilog module, from Yosys alone, with the circuit that pixyhw makes of it by `import verilog`.

    python bench/any_verilog.py uart.v baud.v --top uart -D DIVISOR=104
    python bench/any_verilog.py cores.toml bench/programs/figures.toml --only uart crossbar --cells-only

Cells are those of the module alone on an iCE40 HX8K. The rate is the median of some placements with a register on every
port. There is no `--freq`. A list has a table for each module, with paths that start from the list's folder:

    [uart]
    files = ["uart.v", "baud.v"]
    top = "uart"                    # or else the table's name
    parameters = { DIVISOR = 104 }
    include = ["headers"]
    source = "where it came from"

A table with `program = "crossbar.px"` is a Pixy program. It is compared with the table's `cells`, `block_rams` and
`mhz`, which `--record` writes.
"""

import argparse
import json
import os
import statistics
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from agreement import check_agreement
from jobs import Core, Elaborated, Program, exported, read_list
from measurements import Cache, Figures, measure

from pixyhw.core.errors import PixyError
from pixyhw.core.files import cache_folder, write_text

TOLERANCE = 0.03
COLUMNS = ("name", "cells before", "cells", "ratio", "MHz before", "MHz", "ratio", "block RAMs", "CPU s", "notes")


class Result(NamedTuple):
    job: Program | Core
    before: Figures | None
    after: Figures | None
    notes: Sequence[str] = ()
    latency: int = 0

    @property
    def area(self) -> float | None:
        return self.after.cells / self.before.cells if self.before and self.after else None

    @property
    def speed(self) -> float | None:
        before, after = (figures and figures.mhz for figures in (self.before, self.after))
        return after / before if before and after else None


def compare(job: Program | Core, flags: argparse.Namespace) -> Result:
    cache, notes = Cache(flags.cache), []
    if isinstance(job, Program):
        before = job.stored
        if flags.baseline_only:
            return Result(job, before, None)
        export = exported(job)
    else:
        core = Elaborated(job, cache)
        before = measure(core.baseline(), flags.placements, cache)
        if flags.baseline_only:
            return Result(job, before, None)
        export = core.imported()
        if flags.check:
            distinct = check_agreement(core.baseline(), export.design, export.latency, cache)
            notes.append(f"agrees ({distinct} distinct rows)")
    after = measure(export.design, flags.placements, cache)
    if export.latency:
        notes.append(f"**latency {export.latency}**")
    if before and after.block_rams > before.block_rams:
        notes.append("**more block RAMs**")
    if flags.keep:
        kept = {"program.px": export.source, "after.txt": after.details, "before.txt": before.details if before else ""}
        for name, text in {**export.design.files, **kept}.items():
            write_text(flags.keep / job.name / name, text)
    return Result(job, before, after, notes, export.latency)


def _number(value: float | None, places: int = 0) -> str:
    return "" if value is None else f"{value:.{places}f}"


def row(result: Result) -> str:
    sides = (result.before, result.after)
    measured = [side for side in sides if side]
    columns = [result.job.name, *(_number(side and side.cells) for side in sides), _number(result.area, 2)]
    columns += [*(_number(side and side.mhz, 1) for side in sides), _number(result.speed, 2)]
    columns += [" → ".join(str(side.block_rams) for side in measured)]
    notes = [*result.notes, *(f"**{side.unrouted} not routed**" for side in measured if side.unrouted)]
    columns += [" + ".join(_number(side.seconds) for side in measured if side.seconds), ", ".join(notes)]
    return f"| {' | '.join(columns)} |"


def summary(what: str, ratios: dict[str, float], larger_is_worse: bool) -> str:
    loss = {name: ratio - 1 if larger_is_worse else 1 - ratio for name, ratio in ratios.items()}
    worst = ", ".join(f"{name} {ratios[name]:.2f}" for name in sorted(loss, key=loss.__getitem__, reverse=True)[:3])
    worse = sum(one > TOLERANCE for one in loss.values())
    mean = statistics.geometric_mean(ratios.values())
    return f"{what}: geometric mean {mean:.3f}; {worse} of {len(ratios)} over {TOLERANCE:.0%} worse; worst {worst}"


def record(results: Sequence[Result], path: Path) -> None:
    tables = []
    for job, _, after, *_ in results:
        if isinstance(job, Program) and after:
            values = {"program": os.path.relpath(job.path, path.resolve().parent), "cells": after.cells}
            values |= {"block_rams": after.block_rams} | ({"mhz": round(after.mhz, 1)} if after.mhz else {})
            lines = [f"{key} = {json.dumps(value)}\n" for key, value in values.items()]
            tables.append(f"[{json.dumps(job.name)}]\n" + "".join(lines))
    write_text(path, "\n".join(tables))


def parameter(text: str) -> tuple[str, int | str]:
    name, value = text.split("=", 1)
    try:
        return name, int(value, 0)
    except ValueError:
        return name, value


def parse_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("files", nargs="+", type=Path, help="lists (.toml), Pixy programs (.px), and the Verilog files of one module")
    add("--top", help="the module; by default the name of the first Verilog file")
    add("-D", dest="parameters", action="append", default=[], type=parameter, metavar="NAME=VALUE", help="a parameter")
    add("-I", dest="include", action="append", default=[], type=Path, metavar="DIR", help="a folder of included files")
    add("--only", nargs="+", default=[], metavar="NAME", help="measure only these")
    add("--placements", type=int, default=3, metavar="N", help="how many; 3 by default")
    add("--cells-only", dest="placements", action="store_const", const=0, help="do not place or route")
    add("--baseline-only", action="store_true", help="do not run pixyhw")
    add("--check", action="store_true", help="also compare each module's two circuits under Icarus Verilog")
    add("--cache", type=Path, default=cache_folder() / "bench", metavar="DIR", help="where measurements are kept")
    add("--keep", type=Path, metavar="DIR", help="write each export there, with its kinds of cell and slowest paths")
    add("--record", type=Path, metavar="FILE", help="write a new list of the Pixy programs, with these figures")
    return parser.parse_args()


def chosen_jobs(flags: argparse.Namespace) -> list[Program | Core]:
    jobs = [job for path in flags.files if path.suffix == ".toml" for job in read_list(path)]
    jobs += [Program(path.stem, path.resolve()) for path in flags.files if path.suffix in (".px", ".pxy")]
    if verilog := [path.resolve() for path in flags.files if path.suffix not in (".toml", ".px", ".pxy")]:
        top = flags.top or verilog[0].stem
        jobs.append(Core(top, verilog, top, dict(flags.parameters), flags.include))
    if unknown := set(flags.only) - {job.name for job in jobs}:
        raise PixyError(f"no list has {', '.join(sorted(unknown))}")
    return [job for job in jobs if not flags.only or job.name in flags.only]


def explained(error: PixyError) -> str:
    return "; ".join([error.diagnostic.message, *error.diagnostic.notes])


def main() -> None:
    flags = parse_flags()
    jobs, results = chosen_jobs(flags), []
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for job in jobs:
        try:
            results.append(compare(job, flags))
        except PixyError as error:
            print(row(Result(job, None, None, [f"**failed**: {explained(error)}"])), flush=True)
        else:
            print(row(results[-1]), flush=True)
    if areas := {result.job.name: result.area for result in results if result.area}:
        print("\n" + summary("cells", areas, larger_is_worse=True))
    if speeds := {result.job.name: result.speed for result in results if result.speed}:
        print(summary("rate", speeds, larger_is_worse=False))
    if late := [result.job.name for result in results if result.latency and isinstance(result.job, Core)]:
        print(f"pixyhw adds latency, so that its circuit cannot stand in for the module: {', '.join(late)}")
    if len(results) < len(jobs):
        sys.exit(f"{len(jobs) - len(results)} of {len(jobs)} failed, and are in no mean")
    if flags.record:
        record(results, flags.record)


if __name__ == "__main__":
    try:
        main()
    except PixyError as error:
        sys.exit(explained(error))
