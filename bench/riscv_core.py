"""The RISC-V core alone on an HX8K: its cells, its clock rate, and how many instructions that is a second.

The cycles for an instruction are those of the firmware's `w` command: a sieve, a sort and a CRC. The computer counts
the cycles, and Unicorn the instructions.
"""

import re
import sys
from pathlib import Path

import flow

import pixyhw
from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.external.work_folder import work_folder
from pixyhw.devices import UartTerminal

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.support.command import EXAMPLES
from tests.support.riscv import unicorn_monitor

FOLDER = EXAMPLES / "riscv"


def cycles_for_an_instruction() -> float:
    terminal = UartTerminal(115_200)
    bench = pixyhw.compile_file(FOLDER / "computer.px", board="icebreaker").testbench(terminal)
    bench.run_until(lambda: terminal.received.endswith(b"> "), limit=100_000)
    terminal.send("w")
    bench.run_until(lambda: b"cycles" in terminal.received, limit=5_000_000)
    counted = [terminal.received, unicorn_monitor((FOLDER / "firmware/monitor.bin").read_bytes(), b"w")]
    cycles, instructions = [int(re.search(rb"in (\d+) cycles", text)[1]) for text in counted]
    return cycles / instructions


def main() -> None:
    design = Compilation.of_file(FOLDER / "core.px", Options(top="core"))
    ports = [port for port in flow.ports_of(design) if not port.name.endswith("_valid")]
    with work_folder() as work:
        cells, rams, mhz = flow.size_and_rate(work, flow.component(design, "core"), "core", ports, range(1, 4))
    cycles = cycles_for_an_instruction()
    print(
        "| cells | block RAMs | MHz | cycles for an instruction | million instructions a second |\n" + "|---" * 5 + "|"
    )
    print(f"| {cells:,} | {rams} | {mhz:.1f} | {cycles:.2f} | {mhz / cycles:.1f} |")


if __name__ == "__main__":
    main()
