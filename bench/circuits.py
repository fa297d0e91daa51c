"""Compares each NAME.px here with the model-written Verilog NAME.v that does the same job.

    python bench/circuits.py [NAME...]

Both go through stock `synth_ice40` and nextpnr for an iCE40 HX8K. Area is the logic cells of the module alone. The
clock rate is the median of five placements with a register on every port. Where the Verilog is pipelined, which its
header says with "Latency N", pixyhw is asked for the rate that the Verilog reached. With Icarus Verilog installed,
the two are first shown to agree on random inputs.

Pixy's figures are those of the Amaranth component, which is what `synth` builds. The last two columns are those of the
module that `pixyhw verilog` writes.
"""

import random
import re
import shutil
import statistics
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flow

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.external.work_folder import WorkFolder, work_folder
from pixyhw.targets.boards.board_file import load_board

HERE = Path(__file__).resolve().parent
SEEDS = range(1, 6)
CYCLES = 2000


def baseline_ports(verilog: str) -> list[flow.Port]:
    header = verilog[verilog.index("module top(") :].split(");")[0]
    found = re.findall(r"(input|output)[a-z ]*?(?:\[(\d+):0\])? (\w+)(?: = \d+)?(?:,|$)", header)
    return [flow.Port(way == "input", int(top or 0) + 1, name) for way, top, name in found if name != "clk"]


def outputs(work: WorkFolder, verilog: str, module: str, ports: list[flow.Port], latency: int) -> list[str]:
    rng, shown = random.Random(1), ", ".join(port.name for port in ports if not port.is_input)
    lines = [
        "module bench; reg clk = 0;",
        *[f"{'reg' if p.is_input else 'wire'} [{p.width - 1}:0] {p.name};" for p in ports],
    ]
    lines += [flow.instance(module, ports), "initial begin rst = 0;"]
    for _ in range(CYCLES + latency):
        lines += [
            f"{p.name} = {rng.getrandbits(p.width) >> rng.randrange(p.width + 2)};" for p in ports[1:] if p.is_input
        ]
        lines.append(f"#1 $displayh({shown}); clk = 1; #1 clk = 0;")
    work.write("bench.v", "\n".join([*lines, "end endmodule", verilog]))
    subprocess.run(["iverilog", "-o", "bench", "bench.v"], cwd=work.path, check=True)
    return subprocess.run(
        ["vvp", "-n", "bench"], cwd=work.path, check=True, capture_output=True, text=True
    ).stdout.splitlines()[latency:]


def compare(name: str) -> tuple[float, float, str]:
    baseline = (HERE / f"{name}.v").read_text()
    ports, stated = baseline_ports(baseline), re.search(r"Latency (\d+)", baseline)
    with work_folder() as work:
        cells, _, mhz = flow.size_and_rate(work, flow.verilog(baseline), "top", ports, SEEDS)
        options = Options(freq=round(mhz) * 1e6, board=load_board("ice40_hx8k_b_evn")) if stated else Options()
        design = Compilation.of_file(HERE / f"{name}.px", options)
        ours = design.verilog(name="pixy")
        if shutil.which("iverilog"):
            expected = outputs(work, baseline, "top", ports, int(stated[1]) if stated else 0)
            if outputs(work, ours, "pixy", ports, design.latency) != expected:
                sys.exit(f"{name}: the two circuits give different outputs")
        our_cells, _, our_mhz = flow.size_and_rate(work, flow.component(design, "pixy"), "pixy", ports, SEEDS)
        text_cells, _, text_mhz = flow.size_and_rate(work, flow.verilog(ours), "pixy", ports, SEEDS)
    area, rate = our_cells / cells, our_mhz / mhz
    row = f"| {name} | {cells} | {our_cells} | {area:.2f} | {mhz:.0f} | {our_mhz:.0f} | {rate:.2f} | {design.latency} |"
    return area, rate, f"{row} {text_cells} | {text_mhz:.0f} |"


def main() -> None:
    names = sys.argv[1:] or sorted(path.stem for path in HERE.glob("*.px"))
    print("| program | Verilog cells | Pixy cells | ratio | Verilog MHz | Pixy MHz | ratio | latency |", end="")
    print(" exported: cells | MHz |\n" + "|---" * 10 + "|")
    with ThreadPoolExecutor(2) as pool:
        areas, rates, rows = zip(*pool.map(compare, names))
    print("\n".join(rows))
    print(
        f"| geometric mean | | | **{statistics.geometric_mean(areas):.2f}** "
        f"| | | **{statistics.geometric_mean(rates):.2f}** | | | |"
    )


if __name__ == "__main__":
    main()
