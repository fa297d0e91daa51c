"""Prints the cells and the clock rate that `check` estimates, beside those that are measured.

    python bench/estimates.py cores.toml bench/programs/figures.toml
    python bench/estimates.py examples/*.px --board ulx3s --freq 150
    python bench/estimates.py bench/programs/figures.toml --board ulx3s --fit

The lists and the method are those of any_verilog.py, on an iCE40 HX8K. With a board, the figures are those of
`synth --core`. `--fit` rewrites the series' `mapped` delays in its family's delay_models.json, and prints the factors
for its `LogicCell`.
"""

import argparse
import json
import statistics
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from any_verilog import chosen_jobs, explained
from calibrate import SERIES, models_file
from jobs import Core, Elaborated, Program, exported
from measurements import Cache, measure
from scipy.optimize import least_squares

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.cost.mapping.mapped import Mapped
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.options import Options
from pixyhw.core.errors import PixyError
from pixyhw.core.files import cache_folder, write_text
from pixyhw.core.ir.netlist import Netlist, Register, Reset
from pixyhw.core.ir.node import Const
from pixyhw.targets.boards.board_file import load_board
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.delay_model import MappedDelays

TOLERANCE = 0.2
COLUMNS = ("name", "cells", "estimate", "ratio", "MHz", "estimate", "ratio")
PULL = 0.2  # of a fit's start, so that a few designs cannot take a figure far


class Row(NamedTuple):
    mapped: Mapped
    cells: int
    mhz: float | None

    def ratios(self) -> tuple[float, float | None]:
        return self.mapped.cells / max(1, self.cells), self.mhz and self.mapped.slowest_path()[0] / 1e6 / self.mhz


def with_reset_low(netlist: Netlist) -> Netlist:
    """As an imported core is measured."""
    cells = [cell._replace(op=Const(0)) if isinstance(cell.op, Reset) else cell for cell in netlist.cells]
    return netlist._replace(
        cells=[one._replace(op=replace(one.op, resets=False)) if isinstance(one.op, Register) else one for one in cells]
    )


def compared(job: Program | Core, board: Board, flags: argparse.Namespace) -> Row:
    cache, costs = Cache(flags.cache), CostModel.of(board.chip)
    export = exported(job) if isinstance(job, Program) else Elaborated(job, cache).imported()
    design = export.compiled
    if not flags.board and not flags.freq:
        figures, netlist = measure(export.design, flags.placements, cache), design.circuit().netlist
        mapped = Mapped(with_reset_low(netlist) if isinstance(job, Core) else netlist, costs)
        return Row(mapped, figures.cells, figures.mhz)
    options = Options(board=board, freq=flags.freq and flags.freq * 1e6, include=design.options.include)
    design = Compilation(design.source, design.path, options)
    report = cache.answer(["core", board.name, flags.freq, design.verilog()], lambda: core_report(design))
    return Row(Mapped(design.circuit().netlist, costs), report["logic_cells"], report["fmax_mhz"])


def core_report(design: Compilation) -> dict:
    from pixyhw.hardware.build.core import measure_core

    with tempfile.TemporaryDirectory() as folder:
        return measure_core(design, Path(folder) / "build", None, lambda _: None)


def line(name: str, row: Row) -> str:
    cells, rate = row.ratios()
    rates = f"{row.mhz:.1f} | {rate * row.mhz:.1f} | {rate:.2f}" if row.mhz and rate else " | | "
    return f"| {name} | {row.cells} | {row.mapped.cells} | {cells:.2f} | {rates} |"


def summary(what: str, ratios: Sequence[float]) -> str:
    close = sum(abs(ratio - 1) <= TOLERANCE for ratio in ratios)
    spread = f"geometric mean {statistics.geometric_mean(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}"
    return f"{what}: {close} of {len(ratios)} within {TOLERANCE:.0%}; {spread}"


def fitted_delays(rows: Sequence[Row], start: MappedDelays) -> MappedDelays:
    """Least squares on the logarithms of the rates. Small designs say too little of crowding, so that stays."""
    figures, before = rows[0].mapped.costs.delay.figures, np.array(start[:-1])

    def residuals(x: np.ndarray) -> np.ndarray:
        tried = figures._replace(mapped=MappedDelays(*x.tolist(), start.crowding))
        misses = [row.mapped.slowest_path(tried)[0] / 1e6 / row.mhz for row in rows if row.mhz]
        return np.concatenate([np.log(misses), PULL * np.log(x / before)])

    found = least_squares(residuals, before, bounds=(0.005, 20), diff_step=0.03, max_nfev=8).x
    return MappedDelays(*np.round(found, 3).tolist(), start.crowding)


def fitted_factors(rows: Sequence[Row]) -> list[float]:
    """`gates` and `chains` of a `LogicCell`."""
    cell = rows[0].mapped.costs.area.figures.cell

    def residuals(x: np.ndarray) -> np.ndarray:
        tried = cell._replace(gates=x[0], chains=x[1])
        return np.log([max(1, row.mapped.count(tried)) / max(1, row.cells) for row in rows])

    return np.round(least_squares(residuals, [1.0, 1.0], bounds=(0, 3), diff_step=0.05).x, 2).tolist()


def fit(rows: Sequence[Row], board: Board) -> None:
    path = models_file(board.chip)
    models = json.loads(path.read_text())
    series = next(name for name, one in SERIES.items() if load_board(one.board).chip.delays == board.chip.delays)
    models[series]["mapped"] = fitted_delays(rows, board.chip.delays.mapped)._asdict()
    write_text(path, json.dumps(models, indent=2) + "\n")
    print("gates={}, chains={}".format(*fitted_factors(rows)))


def parse_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("files", nargs="+", type=Path, help="lists (.toml) and Pixy programs (.px)")
    add("--only", nargs="+", default=[], metavar="NAME", help="measure only these")
    add("--board", help="measure with `synth --core` for this board")
    add("--freq", type=float, metavar="MHZ", help="pipeline for this rate, and measure with `synth --core`")
    add("--placements", type=int, default=3, metavar="N", help="how many, with no board; 3 by default")
    add("--cache", type=Path, default=cache_folder() / "bench", metavar="DIR", help="where measurements are kept")
    add("--fit", action="store_true", help="fit the chip's figures to these designs")
    parser.set_defaults(top=None, parameters=[], include=[])
    return parser.parse_args()


def main() -> None:
    flags = parse_flags()
    jobs, board, rows = chosen_jobs(flags), load_board(flags.board or SERIES["hx"].board), []
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for job in jobs:
        try:
            rows.append(compared(job, board, flags))
        except PixyError as error:
            print(f"| {job.name} | **failed**: {explained(error)} |", flush=True)
        else:
            print(line(job.name, rows[-1]), flush=True)
    ratios = [row.ratios() for row in rows]
    for what, column in zip(("\ncells", "rate"), zip(*ratios)):
        if known := list(filter(None, column)):
            print(summary(what, known))
    close = sum(all(abs(ratio - 1) <= TOLERANCE for ratio in pair if ratio is not None) for pair in ratios)
    print(f"both: {close} of {len(rows)} within {TOLERANCE:.0%}")
    if len(rows) < len(jobs):
        sys.exit(f"{len(jobs) - len(rows)} of {len(jobs)} failed, and are in no count")
    if flags.fit:
        fit(rows, board)


if __name__ == "__main__":
    try:
        main()
    except PixyError as error:
        sys.exit(explained(error))
