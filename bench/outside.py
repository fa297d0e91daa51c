"""Compares each program in outside/ with the recorded figures of Verilog that people wrote for the same job.

    python bench/outside.py [NAME...]

Cells are those of the exported module alone on an HX8K. The rate is the median of three placements with a register on
every port. As the Verilog has them, ports have no `_valid` unless the job needs one, and one job has no reset.
"""

import statistics
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flow

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.external.work_folder import work_folder
from pixyhw.targets.boards.board_file import load_board

FOLDER = Path(__file__).resolve().with_name("outside")
FIGURES = tomllib.loads((FOLDER / "figures.toml").read_text())
BOARD = "ice40_hx8k_b_evn"


def check_trace(program: Path, flags: list[str]) -> None:
    stimulus = program.with_suffix(".in.csv")
    given = ["--input", str(stimulus)] if stimulus.exists() else []
    command = [sys.executable, "-m", "pixyhw", "sim", program, *given, "--expect", program.with_suffix(".out.csv")]
    subprocess.run([*command, *flags], check=True, capture_output=True)


def compare(name: str) -> tuple[float, float, str]:
    theirs, program = FIGURES[name], FOLDER / f"{name}.px"
    mhz = round(theirs["mhz"]) if theirs.get("pipelined") else None
    check_trace(program, ["--board", BOARD, "--freq", f"{mhz}MHz"] if mhz else [])
    design = Compilation.of_file(program, Options(freq=mhz * 1e6, board=load_board(BOARD)) if mhz else Options())
    ports = [
        port
        for port in flow.ports_of(design)
        if port.is_input or not port.name.endswith("_valid") or port.name in theirs.get("valid_ports", ())
    ]
    text = design.verilog(name="pixy")
    if not theirs.get("has_reset", True):
        text = text.replace("if (rst)", "if (1'b0)")
        ports = ports[1:]
    with work_folder() as work:
        cells, rams, rate = flow.size_and_rate(work, flow.verilog(text), "pixy", ports, range(1, 4))
    if rams > theirs["block_rams"]:
        sys.exit(f"{name} takes {rams} block RAMs, and its Verilog {theirs['block_rams']}")
    area, speed = cells / theirs["cells"], rate / theirs["mhz"]
    figures = f"{theirs['cells']} | {cells} | {area:.2f} | {theirs['mhz']:.0f} | {rate:.0f} | {speed:.2f}"
    return area, speed, f"| {name} | {theirs['source'].split()[0]} | {figures} |"


def main() -> None:
    print("| job | Verilog from | Verilog cells | Pixy cells | ratio | Verilog MHz | Pixy MHz | ratio |")
    with ThreadPoolExecutor(2) as pool:
        areas, speeds, rows = zip(*pool.map(compare, sys.argv[1:] or FIGURES))
    area, speed = statistics.geometric_mean(areas), statistics.geometric_mean(speeds)
    print("|---" * 8 + "|", *rows, f"| geometric mean | | | | **{area:.2f}** | | | **{speed:.2f}** |", sep="\n")


if __name__ == "__main__":
    main()
