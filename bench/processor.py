"""The whole `sim` command against Verilator by CPU time, on a processor and on SHA-256, which has wide ports.

    python bench/processor.py [PROG.px...]

The processor runs a loop of 300 random RV32I instructions. Named programs take the place of both: each takes its code
from a constant FIRMWARE, has RAM at 0x1000_0000, and has the ports of the RISC-V example. Verilator's build is not
counted, and everything that `sim` does is.
"""

import json
import os
import random
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from speed import COMMAND, HERE, cpu_time, fastest, run, verilate

sys.path.append(str(HERE.parent))
from tests.support.riscv import random_program

STEPS = 50_000_000
MAIN = """
#include <cstdio>
#include "Vtop.h"
int main() {{
    Vtop top; top.rst = 0; {inputs}
    for (long step = 1; step < {cycles}; step++) {{ top.clk = 0; top.eval(); top.clk = 1; top.eval(); }}
    printf("%u", {shown});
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


def assignments(name: str, value: int) -> str:
    """C++ that sets a port. Verilator keeps a wide one in parts of 32 bits, and only those get large values here."""
    if value < 2**64:
        return f"top.{name} = {value}ull;"
    return "".join(f"top.{name}[{bit // 32}] = {(value >> bit) % 2**32}u;" for bit in range(0, value.bit_length(), 32))


def compare(program: Path, inputs: dict[str, int], shown: str) -> None:
    """The two must agree on `shown` at the last step. That is an output, with `[0]` for a wide one's lowest part."""
    run(COMMAND, "verilog", program, "--name", "top", "-o", "top.v")
    simulate = [COMMAND, "sim", program, "--last", 1, "--format", "json"]
    simulate += [f"--set={name}={value}" for name, value in inputs.items()]
    latency = json.loads(run(*simulate, "--steps", 1, "--cycles"))[0]["cycle"]
    given = "".join(assignments(*pair) for pair in inputs.items())
    verilate(MAIN.format(inputs=given, cycles=STEPS + latency, shown=f"top.{shown}"))
    commands = [["obj_dir/Vtop"], [*simulate, "--steps", STEPS]]
    if int(run(*commands[0])) != json.loads(run(*commands[1]))[0][shown.removesuffix("[0]")] % 2**32:
        sys.exit(f"{program.name}: the two simulators disagree")
    turns = [[fastest(partial(run, *command), 1, cpu_time) for command in commands] for _ in range(3)]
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
            compare(with_firmware(program), {"uart_rx": 1}, "led")
        if not sys.argv[1:]:  # one block after another, for ever
            block = random.Random(1).getrandbits(512)
            compare(HERE / "simulation/sha256.px", {"init": 0, "more": 1, "mode": 1, "block": block}, "digest[0]")


if __name__ == "__main__":
    main()
