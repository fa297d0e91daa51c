"""The whole `sim` command against Verilator, on a processor that runs a loop of 300 random RV32I instructions.

    python bench/processor.py [PROG.px...]

A program takes its code from a constant FIRMWARE, has RAM at 0x1000_0000, and has the ports of the RISC-V example,
which is the default. Verilator's build is not counted, and everything that `sim` does is.
"""

import os
import random
import shutil
import sys
import tempfile
from pathlib import Path

from speed import COMMAND, HERE, fastest, run, verilate

sys.path.append(str(HERE.parent))
from tests.support.riscv import random_program

STEPS = 50_000_000
MAIN = f"""
#include <cstdio>
#include "Vtop.h"
int main() {{
    Vtop top; top.rst = 0; top.uart_rx = 1;
    for (long step = 1; step < {STEPS} + LATENCY; step++) {{ top.clk = 0; top.eval(); top.clk = 1; top.eval(); }}
    printf("%d", top.led);
}}"""


def with_firmware(program: Path) -> Path:
    """A copy of the program's folder, in which each file that defines FIRMWARE has the random instructions."""
    words = random_program(random.Random(1), 300, shown_at=(0x2000_0000, 0x8000_0000))
    folder = Path(shutil.copytree(program.parent, program.stem))
    for path in folder.glob("*.px"):
        lines = path.read_text().splitlines()
        ours = [f"const FIRMWARE = {tuple(words)}" if line.startswith("const FIRMWARE") else line for line in lines]
        path.write_text("\n".join(ours))
    return folder / program.name


def compare(program: Path) -> None:
    copy = with_firmware(program)
    run(COMMAND, "verilog", copy, "--name", "top", "-o", "top.v")
    simulate = [COMMAND, "sim", copy, "--set", "uart_rx=true", "--last", 1, "--format", "csv"]
    latency = int(run(*simulate, "--steps", 1, "--cycles").splitlines()[-1].split(",")[0])
    verilate(MAIN.replace("LATENCY", str(latency)))
    if run(*simulate, "--steps", STEPS).split(",")[-1].strip() != run("obj_dir/Vtop"):
        sys.exit(f"{program.name}: the two simulators disagree")
    turns = [
        (fastest(lambda: run("obj_dir/Vtop"), 1), fastest(lambda: run(*simulate, "--steps", STEPS), 1))
        for _ in range(3)
    ]
    theirs, ours = map(min, zip(*turns))
    print(
        f"| {program.name} | {STEPS / theirs / 1e6:.1f} | {STEPS / ours / 1e6:.1f} | {theirs / ours:.2f} |", flush=True
    )


def main() -> None:
    programs = [Path(word).resolve() for word in sys.argv[1:]] or [HERE.parent / "examples/riscv/computer.px"]
    print("| program | Verilator, million steps/s | `sim` | ratio |\n" + "|---" * 4 + "|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for program in programs:
            compare(program)


if __name__ == "__main__":
    main()
