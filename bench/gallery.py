"""The sizes of the examples on an iCEBreaker, and of the three circuits that examples/filter.px can be.

An example's figures are those of its build, pins and all. The filter's are those of the module alone, and its rate is
the median of three placements with a register on every port.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flow

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.external.work_folder import work_folder
from pixyhw.targets.boards.board_file import load_board

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
FLAGS = {
    **dict.fromkeys(
        ["blink", "fade", "button_counter", "sample_hold", "fibonacci", "primes", "uart_echo", "shell"], ""
    ),
    **dict.fromkeys(["sensor/sensor", "adsr", "arma", "thermostat", "audio_filter", "frame_buffer/frame_buffer"], ""),
    "ws2812": "--pin dout=pmod0.1",
    "voice": "--pin audio=pmod0.1",
    "equaliser": "--pin sck=pmod0.1 --pin ws=pmod0.2 --pin sd_out=pmod0.3 --pin sd_in=pmod0.4",
    "riscv/computer": "--freq 30MHz",
}
FILTERS = {"as it is": Options(), "`--freq 45MHz`": Options(freq=45e6), "`spread(40, …)`": Options(top="small")}


def example(name: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        words = ["synth", EXAMPLES / f"{name}.px", "--board", "icebreaker", "-o", folder, *FLAGS[name].split()]
        subprocess.run([sys.executable, "-m", "pixyhw", *words], check=True, capture_output=True)
        report = json.loads(Path(folder, "report.json").read_text())
    counts = [f"{report[key]:,}" for key in ("logic_cells", "block_rams", "sprams", "dsps")]
    return f"| {name} | {' | '.join(counts)} | {report['fmax_mhz']:.0f} |"


def filter_row(title: str) -> str:
    design = Compilation.of_file(EXAMPLES / "filter.px", FILTERS[title]._replace(board=load_board("icebreaker")))
    module, ports = flow.component(design, "pixy"), flow.ports_of(design)
    with work_folder() as work:
        flow.synthesise(work, module, flow.on_pins("pixy", ports, registered=False))
        used = flow.report(work, "up", "--pack-only")["utilization"]
        flow.synthesise(work, module, flow.on_one_pin("pixy", ports))
        mhz = statistics.median(flow.routed_mhz(work, "up", seed) for seed in (1, 2, 3))
    counts = [f"{used[kind]['used']:,}" for kind in ("ICESTORM_LC", "ICESTORM_RAM", "ICESTORM_DSP")]
    return f"| {title} | {' | '.join(counts)} | {mhz:.0f} | {design.latency} |"


def main() -> None:
    with ThreadPoolExecutor(2) as pool:
        print("| filter | cells | block RAMs | DSP blocks | MHz | latency |\n" + "|---" * 6 + "|")
        print("\n".join(pool.map(filter_row, FILTERS)))
        print("\n| example | cells | block RAMs | SPRAMs | DSP blocks | MHz |\n" + "|---" * 6 + "|")
        print("\n".join(pool.map(example, FLAGS)))


if __name__ == "__main__":
    main()
