"""Fits the delay model to nextpnr, or counts how often a `--freq` that the model accepts is met.

    python bench/calibrate.py fit hx lp up      rewrites pixyhw/families/ice40/delay_models.json
    python bench/calibrate.py check hx up       uses other programs than the fit does

Programs are drawn at random from the kinds below, each at a random clock rate.
"""

import argparse
import json
import random
import statistics
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import flow
import numpy as np
from scipy.optimize import least_squares

from pixyhw.board.board_file import load_board
from pixyhw.build.routing import SEEDS
from pixyhw.compilation import Compilation
from pixyhw.errors import Source
from pixyhw.families.ice40.devices import DELAY_MODELS, MODELS_FILE
from pixyhw.families.ice40.synthesis import prepare_for_routing
from pixyhw.options import Options
from pixyhw.schedule.estimates import slowest_path
from pixyhw.schedule.timing import Timing
from pixyhw.target.delay_model import DelayModel
from pixyhw.tools.workshop import workshop

BOARDS = {"hx": "ice40_hx8k_b_evn", "lp": "tinyfpga_bx", "up": "icebreaker"}
RATES_MHZ = {"hx": (60, 210), "lp": (40, 140), "up": (24, 85)}
SHARE_COVERED = 0.9  # of the designs, whose routed rate the margin makes the model no better than
# Where each fit starts: the HX's delays as nextpnr reports them, and how much slower the other families are.
NOMINAL = DelayModel(0.65, 0.45, 0.75, 0.2, 1.0, 1.3, 0.15, 0.6, 0.9, 0.15, 2.4, 1.4, 0.08, 1.0)
SLOWNESS = {"hx": 1.0, "lp": 1.47, "up": 2.5}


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
    rng, board = random.Random(f"{family} {seed}"), load_board(BOARDS[family])
    for number in count():
        kinds, low, high = programs(rng), *RATES_MHZ[family]
        options = Options(freq=round(low * (high / low) ** rng.random()) * 1e6, board=board)
        design = Compilation(Source("random.px", kinds[number % len(kinds)]), None, options)
        if not design.scheduled.warnings and len(design.circuit().netlist.cells) > 6:
            yield design


def measure(design: Compilation, family: str, until_met: bool) -> list[float]:
    """The rate of each placement, in hertz: two of them, or as many as `synth` would try."""
    rates: list[float] = []
    with workshop() as shop:
        flow.synthesise(shop, flow.component(design, "design"), flow.on_one_pin("design", flow.ports_of(design)))
        prepare_for_routing(shop, "wrap")
        for seed in range(1, SEEDS + 1 if until_met else 3):
            rates.append(1e6 * flow.routed_mhz(shop, family, seed, "--freq", str(design.options.freq / 1e6)))
            if until_met and rates[-1] >= design.options.freq:
                break
    return rates


def estimate(design: Compilation, model: DelayModel) -> float:
    offsets = design.scheduled.schedule.offsets
    return slowest_path(Timing(design.scheduled.graph, model, offsets), offsets)[0]


def carry_per_bit(family: str) -> float:
    """The difference between a long adder and a short one, each in its best placement."""
    options = Options(freq=1e6, board=load_board(BOARDS[family]))
    adders = [
        Compilation(Source("adder.px", f"main(a: u{n}, b: u{n}) = (a + b) as u{n}"), None, options) for n in (16, 80)
    ]
    short, long = (1e9 / max(measure(adder, family, until_met=False)) for adder in adders)
    return round((long - short) / (80 - 16), 3)


def fit(designs: list[Compilation], rates: list[list[float]], family: str) -> DelayModel:
    """Least squares on the logarithms of the rates, with a pull to the nominal delays."""
    start = DelayModel(*np.array(NOMINAL) * SLOWNESS[family])._replace(
        carry=carry_per_bit(family), crowding=NOMINAL.crowding
    )
    free = [name for name in DelayModel._fields if name not in ("carry", "margin")]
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=("fit", "check"))
    parser.add_argument("families", nargs="+", choices=list(BOARDS))
    parser.add_argument("--programs", type=int, default=78)
    parser.add_argument("--verbose", action="store_true", help="print each program's figures")
    arguments = parser.parse_args()
    checking = arguments.action == "check"
    for family in arguments.families:
        designs = list(islice(accepted_designs(family, checking), arguments.programs))
        with ThreadPoolExecutor(2) as pool:
            rates = list(pool.map(measure, designs, [family] * len(designs), [checking] * len(designs)))
        met = [[rate >= design.options.freq for rate in found] for design, found in zip(designs, rates)]
        print(
            f"{family}: of {len(met)} programs, {sum(one[0] for one in met)} met at once, {sum(map(any, met))} in all"
        )
        model = DELAY_MODELS[family] if checking else fit(designs, rates, family)
        for design, found in zip(designs, rates) if arguments.verbose else ():
            estimated = estimate(design, model)
            print(
                f"  asked {design.options.freq / 1e6:4.0f}, model {estimated / 1e6:4.0f}, "
                f"routed {max(found) / 1e6:4.0f}  {design.source.text[:150]}"
            )
        if not checking:
            models = json.loads(MODELS_FILE.read_text()) | {family: model._asdict()}
            MODELS_FILE.write_text(json.dumps(models, indent=2) + "\n")


if __name__ == "__main__":
    main()
