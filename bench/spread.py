"""The sizes of the spread calls in bench/spread, beside those of their plain circuits.

    python bench/spread.py [--plot docs/spread.svg]

Cells are those of the module alone, after stock `synth_ice40` and nextpnr's packer. The plain circuit is the same
program with `STEPS` = 1. The plot needs matplotlib.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import flow

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.external.work_folder import work_folder
from pixyhw.targets.boards.board_file import load_board

FOLDER = Path(__file__).resolve().parent / "spread"
BOARDS = {"up": "icebreaker", "hx": "ice40_hx8k_b_evn"}
CASES = [
    ("fir", "up", {}),
    ("fir", "up", {"TAPS": 160, "STEPS": 200}),
    ("biquads", "up", {}),
    ("voices", "up", {}),
    ("cordic", "up", {}),
    ("divide", "hx", {}),
]
PLOTTED_STEPS = (1, 4, 8, 12, 16, 20, 32, 40, 64, 128, 256)


class Size(NamedTuple):
    cells: int
    dsps: int
    block_rams: int
    steps: int
    steps_used: int
    mhz: float | None


def measure(name: str, family: str, defines: dict[str, int], routed: bool = False) -> Size:
    options = Options(board=load_board(BOARDS[family]), defines={key: str(value) for key, value in defines.items()})
    design = Compilation.of_file(FOLDER / f"{name}.px", options)
    module, ports, (spread,), mhz = (
        flow.component(design, "pixy"),
        flow.ports_of(design),
        design.scheduled.regions[0].spreads,
        None,
    )
    with work_folder() as work:
        flow.synthesise(work, module, flow.on_pins("pixy", ports, registered=False))
        used = {kind: one["used"] for kind, one in flow.report(work, family, "--pack-only")["utilization"].items()}
        if routed:
            flow.synthesise(work, module, flow.on_one_pin("pixy", ports))
            mhz = sorted(flow.routed_mhz(work, family, seed) for seed in (1, 2, 3))[1]
    return Size(
        used["ICESTORM_LC"], used.get("ICESTORM_DSP", 0), used["ICESTORM_RAM"], spread.steps, spread.steps_used, mhz
    )


def row(case: tuple[str, str, dict[str, int]]) -> str:
    name, family, defines = case
    size, plain = measure(*case, routed=True), measure(name, family, defines | {"STEPS": 1})
    title = f"{name}, {defines['TAPS']} taps" if "TAPS" in defines else name
    figures = [f"{size.steps_used} of {size.steps}", size.cells, size.dsps, size.block_rams, f"{size.mhz:.0f}"]
    return "| " + " | ".join(map(str, [title, family.upper(), *figures, f"{plain.cells:,}", plain.dsps])) + " |"


def plot(path: Path, sizes: list[Size]) -> None:
    from matplotlib import pyplot

    pyplot.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "pixyhw"}
    figure, axes = pyplot.subplots(figsize=(7, 3.2), layout="constrained")
    axes.plot(PLOTTED_STEPS, [size.cells for size in sizes], marker="o", color="#1d4f91")
    for size in sizes:
        label = f"{size.cells}\n{size.dsps} DSP" if size.dsps else str(size.cells)
        axes.annotate(label, (size.steps, size.cells), xytext=(3, 6), textcoords="offset points", fontsize=7)
    axes.set_xscale("log")
    axes.set_xticks(PLOTTED_STEPS, map(str, PLOTTED_STEPS))
    axes.minorticks_off()
    axes.set(xlabel="n, in spread(n, fir(…))", ylabel="logic cells", ylim=(0, 1.15 * sizes[0].cells))
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path)
    path = parser.parse_args().plot
    with ThreadPoolExecutor(2) as pool:
        if path:
            plot(path, list(pool.map(lambda steps: measure("fir", "up", {"STEPS": steps}), PLOTTED_STEPS)))
            return
        print("| program | chip | steps used | cells | DSP blocks | block RAMs | MHz | plain: cells | DSP blocks |")
        print("|---" * 9 + "|")
        print("\n".join(pool.map(row, CASES)))


if __name__ == "__main__":
    main()
