"""Fits the delay model to nextpnr, or counts how often a `--freq` that the model accepts is met.

    python bench/calibrate.py fit hx ecp5-6     rewrites their part of each family's delay_models.json
    python bench/calibrate.py check hx gw1n   uses other programs than the fit does

Programs are drawn at random from the kinds below, each at a random clock rate.
"""

import argparse
import json
import random
import statistics
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

import flow
import numpy as np
from scipy.optimize import least_squares

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.cost.estimates import slowest_path
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.timing import Timing
from pixyhw.circuit.options import Options
from pixyhw.core.errors import Source
from pixyhw.core.external.work_folder import work_folder
from pixyhw.hardware.build.routing import SEEDS
from pixyhw.targets import families
from pixyhw.targets.boards.board_file import load_board
from pixyhw.targets.interface.board import ClockPlan
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.delay_model import NOMINAL, DelayModel
from pixyhw.targets.interface.flow import DESIGN_FILE
from pixyhw.targets.interface.pins import PinPlan


class Series(NamedTuple):
    board: str
    rates_mhz: tuple[int, int]
    slowness: float  # over the HX, for a fit to start from
    block: float | None = None  # the nanoseconds that a block RAM takes, if they are out of proportion


SERIES = {
    "hx": Series("ice40_hx8k_b_evn", (60, 210), 1.0),
    "lp": Series("tinyfpga_bx", (40, 140), 1.47),
    "up": Series("icebreaker", (24, 85), 2.5),
    "ecp5-6": Series("ulx3s", (60, 240), 1.0, 5.8),
    "ecp5-8": Series("orangecrab_r0_2", (75, 300), 0.8, 4.3),
    "gw1n": Series("tang_nano_9k", (35, 150), 1.5, 3.5),
    "gw2a": Series("tang_nano_20k", (65, 280), 0.8, 2.3),
}
SHARE_COVERED = 0.9  # of the designs, whose routed rate the margin makes the model no better than


def expression(rng: random.Random, depth: int, width: int) -> str:
    if not depth:
        return rng.choice("abcd")
    a, b, c, d = (expression(rng, rng.randint(max(0, depth - 2), depth - 1), width) for _ in range(4))
    return rng.choice(
        [
            f"({a} + {b})",
            f"({a} + {b})",
            f"({a} - {b})",
            f"({a} xor {b})",
            f"({a} and ({b} >> 1))",
            f"({a} * {rng.randint(3, 99)} >> 3)",
            f"(if {a} < {b} then {c} else {d})",
            f"(if {a} == {b} then {c} else {d})",
            f"(if {a}[{rng.randrange(width)}] then {c} else {d})",
            f"({a} >> {b}[0:3])",
        ]
    )


def programs(rng: random.Random) -> list[str]:
    w, small, taps = rng.choice([6, 8, 12, 16, 20, 24, 32]), rng.randint(6, 16), rng.randint(3, 9)
    four = f"main(a: u{w}, b: u{w}, c: u{w}, d: u{w})"
    line = "; ".join(f"x{at + 1} = 0 fby x{at}" for at in range(taps))
    products = " + ".join(f"{rng.randint(-40, 99)} * x{at}" for at in range(taps + 1))
    limit = rng.getrandbits(min(w, 24)) | 3
    return [
        f"{four} = ({expression(rng, 2, w)} + d) as u{w}",
        f"{four} = ({expression(rng, 3, w)} xor d) as u{w}",
        f"{four} = s where {{ s: u{w} = 0 fby (if a[0] then s + {expression(rng, 1, w)} else s) }}",
        (
            f"{four} = s where {{ s: u{w} = 0 fby (if {rng.choice(['s > b', 's == b', 'a[0]'])} "
            f"then {rng.choice(['s - c', 'c', 's xor d'])} else s + a) }}"
        ),
        f"main(a: u{small}, b: {rng.choice('us')}{rng.randint(6, 16)}) = a * b",
        f"main(a: u{small}, b: u{rng.randint(4, small)}) = a {rng.choice('//%')} b",
        f"main(a: u{small}) = a {rng.choice('/%')} {rng.choice([3, 7, 10, 24, 100])}",
        f"main(x0: s{small}) = {products} where {{ {line} }}",
        (
            "main(go: bool) = (n, t) where { n = 0 fby (if !go then n else "
            f"if n == {limit} then 0 else n + 1); t = n < {limit // 3} }}"
        ),
        f"main(at: u8?, v: u{small}, b: u8) = ram(256, at, v, b) + v",
        f"main(at: u9, v: u{small}) = (k * k * {limit} % 4093 for k in range(512))[at] xor v",
        f"main(a: u{w + 16}, b: u{w + 16}) = a {rng.choice('+-<')} b",
        f"main(a: u{w}, b: u{w}) = (a + b) as u{w}",
    ]


def accepted_designs(family: str, seed: int) -> Iterator[Compilation]:
    rng, board = random.Random(f"{family} {seed}"), load_board(SERIES[family].board)
    for number in count():
        kinds, low, high = programs(rng), *SERIES[family].rates_mhz
        options = Options(freq=round(low * (high / low) ** rng.random()) * 1e6, board=board)
        design = Compilation(Source("random.px", kinds[number % len(kinds)]), None, options)
        if not design.scheduled.warnings and len(design.circuit().netlist.cells) > 6:
            yield design


def measure(design: Compilation, until_met: bool) -> list[float]:
    """The rate of each placement, in hertz: two of them, or as many as `synth` would try."""
    board, rates = design.options.board, []
    tools = families.family_of(board.chip).flow
    spare = [pin.number for name, pin in board.resources.items() if name.startswith("led")]
    spare += [pin for connector in board.connectors.values() for pin in connector.values()]
    pins = PinPlan({board.clock_pin: "clk", spare[0]: "result", spare[1]: "serial"}, (), {})
    with work_folder() as work:
        files = {DESIGN_FILE: flow.component(design, "design").text, **tools.constraints(board, pins)}
        for name, text in {**files, "wrap.v": flow.on_one_pin("design", flow.ports_of(design))}.items():
            work.write(name, text)
        tools.synthesise(work, board.chip, "wrap", ["wrap.v"])
        for seed in range(1, SEEDS + 1 if until_met else 3):
            rates.append(tools.place_and_route(work, board, ClockPlan(design.options.freq, None, 1), [seed])[0].fmax_hz)
            if until_met and rates[-1] >= design.options.freq:
                break
    return rates


def estimate(design: Compilation, model: DelayModel) -> float:
    offsets = design.scheduled.regions[0].schedule.offsets
    costs = CostModel.of(design.options.chip).with_delays(model)
    return slowest_path(Timing(design.scheduled.regions[0].graph, costs, offsets), offsets)[0]


def carry_per_bit(family: str) -> float:
    """The difference between a long adder and a short one, each in its best placement."""
    options = Options(freq=1e6, board=load_board(SERIES[family].board))
    adders = [
        Compilation(Source("adder.px", f"main(a: u{n}, b: u{n}) = (a + b) as u{n}"), None, options) for n in (16, 80)
    ]
    short, long = (1e9 / max(measure(adder, until_met=False)) for adder in adders)
    return round((long - short) / (80 - 16), 3)


def fit(designs: list[Compilation], rates: list[list[float]], family: str) -> DelayModel:
    """Least squares on the logarithms of the rates, with a pull to the nominal delays."""
    start = DelayModel(*np.array(NOMINAL[:-1]) * SERIES[family].slowness)._replace(
        carry=carry_per_bit(family), crowding=NOMINAL.crowding, mapped=designs[0].options.chip.delays.mapped
    )
    start = start._replace(block=SERIES[family].block or start.block)
    free = [name for name in DelayModel._fields if name not in ("carry", "margin", "mapped")]
    before, typical = np.array([getattr(start, name) for name in free]), [statistics.mean(one) for one in rates]

    def errors(model: DelayModel, measured: list[float]) -> np.ndarray:
        found = [estimate(one, model) for one in designs]
        return np.log(np.array(found) / measured)

    def residuals(x: np.ndarray) -> np.ndarray:
        # Synthesis sometimes finds a short cut that no model can see. That must not make the model hopeful.
        misses = np.maximum(errors(start._replace(**dict(zip(free, x))), typical), -0.15)
        return np.concatenate([misses, 0.25 * np.log(x / before)])

    fitted = least_squares(residuals, before, bounds=(0.005, 20), diff_step=0.02).x
    model = start._replace(**dict(zip(free, np.round(fitted, 3).tolist())))
    print(f"  half of the fit's estimates are within {100 * np.median(np.abs(errors(model, typical))):.1f}%")
    best = [max(one) for one in rates]
    margins = [round(1 + step / 100, 2) for step in range(60)]
    return model._replace(
        margin=next(
            (m for m in margins if (errors(model.stretched(m), best) <= 0).mean() >= SHARE_COVERED), margins[-1]
        )
    )


def models_file(chip: Chip) -> Path:
    return Path(families.__file__).with_name(chip.family) / "delay_models.json"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=("fit", "check"))
    parser.add_argument("families", nargs="+", choices=list(SERIES))
    parser.add_argument("--programs", type=int, default=78)
    parser.add_argument("--verbose", action="store_true", help="print each program's figures")
    arguments = parser.parse_args()
    checking = arguments.action == "check"
    for family in arguments.families:
        designs = list(islice(accepted_designs(family, checking), arguments.programs))
        with ThreadPoolExecutor(2) as pool:
            rates = list(pool.map(measure, designs, [checking] * len(designs)))
        met = [[rate >= design.options.freq for rate in found] for design, found in zip(designs, rates)]
        print(
            f"{family}: of {len(met)} programs, {sum(one[0] for one in met)} met at once, {sum(map(any, met))} in all"
        )
        chip = designs[0].options.chip
        model = chip.delays if checking else fit(designs, rates, family)
        for design, found in zip(designs, rates) if arguments.verbose else ():
            estimated = estimate(design, model)
            print(
                f"  asked {design.options.freq / 1e6:4.0f}, model {estimated / 1e6:4.0f}, "
                f"routed {max(found) / 1e6:4.0f}  {design.source.text[:150]}"
            )
        if not checking:
            path, figures = models_file(chip), model._asdict() | {"mapped": model.mapped._asdict()}
            path.write_text(json.dumps(json.loads(path.read_text()) | {family: figures}, indent=2) + "\n")


if __name__ == "__main__":
    main()
