"""What the machines of real programs share, and what the commands say of them."""

import json
import runpy

import pytest

import pixyhw
from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.ir.netlist import Register
from pixyhw.core.ir.operators import Invert, Neg
from pixyhw.targets.boards.board_file import load_board
from tests.support.command import ROOT
from tests.support.random_programs import compile_text, for_random_seeds, random_rows
from tests.support.running import simulate

ICEBREAKER = load_board("icebreaker")
HASH = """
turned(const n, x) = (x >> n or x << 32 - n) as u32
rounds(const i, s) = if i == 12 then s else rounds(i + 1, ((t + u) as u32, a, b, (c + t) as u32, d, e)) where {
    (a, b, c, d, e, f) = s
    t = f + (turned(6, d) xor turned(11, d)) + (d and e) + (i + 1) * 0x1234567
    u = (turned(2, a) xor turned(13, a)) + (a or b)
}
main(s: (u32, u32, u32, u32, u32, u32)) = spread(20, rounds(0, s))
"""


def benchmark(name, **defines):
    options = Options(board=ICEBREAKER, defines={key: str(value) for key, value in defines.items()})
    return Compilation.of_file(ROOT / f"bench/spread/{name}.px", options)


def shared(design):
    return {one.noun: (one.operations, one.units) for one in design.scheduled.regions[0].spreads[0].shared}


def register_bits(design):
    return sum(cell.shape.width for cell in design.circuit().netlist.cells if isinstance(cell.op, Register))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fir", "biquads", "voices", "cordic", "divide"])
@for_random_seeds(1)
def test_each_benchmark_is_right(name, rng):
    design = benchmark(name)
    rows = random_rows(design.program.inputs, rng, 4 * design.scheduled.regions[0].spreads[0].steps + 100)
    assert shared(design) and design.latency == 0
    assert simulate(design, rows, "jit") == simulate(design, rows)


@pytest.mark.slow
def test_fewer_steps_take_more_multipliers_and_more_taps_hardly_any_registers():
    assert [shared(benchmark("fir", STEPS=steps))["product"][1] for steps in (12, 20, 40)] == [4, 2, 1]
    assert register_bits(benchmark("fir", TAPS=96, STEPS=110)) < register_bits(benchmark("fir")) + 16


@pytest.mark.slow
def test_the_rounds_of_a_hash_roll_up_with_one_register_for_each_word():
    design = compile_text(HASH)
    assert shared(design)["sum"] == (72, 6) and register_bits(design) < 12 * 32


def test_what_would_not_gain_stays_plain():
    for call in ("a + b + c", "if a < b then c else a"):
        design = compile_text(f"f(a, b, c) = {call}\nmain(a: u8?, b: u8, c: u8) = spread(100, f(a, b, c))")
        assert not shared(design) and register_bits(design) <= 10 + 7 + 2


def test_a_square_root_whose_stages_are_narrow_stays_plain():
    text = """
    root(const i, r, rest) = if i < 0 then r else root(i - 1, r2, rest2) where {
        trial = (r << i + 1) + (1 << 2 * i)
        (r2, rest2) = if rest >= trial then (r + (1 << i), rest - trial) else (r, rest)
    }
    main(x: u32?) = spread(100, root(15, 0, x))"""
    assert not shared(compile_text(text))  # 228 cells after synthesis, and 376 as a machine


def test_a_shift_and_a_product_go_a_bit_at_a_time():
    assert "choice" in shared(compile_text("f(a, n) = a >> n\nmain(a: u32?, n: u5) = spread(40, f(a, n))"))
    assert shared(compile_text("f(a, b) = a * b\nmain(a: s16?, b: s16) = spread(20, f(a, b))"))["sum"][1] == 1


def test_a_factor_that_is_negated_on_a_condition_needs_no_register_of_its_own():
    text = "f(x, c) = (if {} then -x else x) * 318375 >> 13\nmain(x: s16?, c: bool) = spread(12, f(x, c))"
    signed, plain = [compile_text(text.format(condition)) for condition in ("c", "false")]
    assert shared(signed)["sum"] == (8, 1) and register_bits(signed) <= register_bits(plain) + 2
    assert not any(
        isinstance(cell.op, Invert | Neg) and cell.shape.width > 1 for cell in signed.circuit().netlist.cells
    )


def test_a_tree_of_comparisons_becomes_a_loop():
    text = """import std.timing
    import std.tuples
    node span(x) = maximum(taps) - minimum(taps) where { taps = history(16, 0, x) }
    main(x: s16?) = spread(40, span(x))"""
    design = compile_text(text, board=ICEBREAKER)
    assert shared(design)["comparison"][1] <= 2 and register_bits(design) < 8 * 16


@pytest.mark.slow
def test_a_recursive_filter_meets_a_clock_that_it_could_not():
    text = "import std.filter\nmain(x: s16?) = spread({}, iir(lowpass(2000, 48_000), 16, x))"
    plain, spread = (compile_text(text.format(steps), board=ICEBREAKER, freq=36e6) for steps in (1, 20))
    assert [warning.code for warning in plain.warnings] == ["slow"] and spread.warnings == []


def test_a_loop_through_it_wraps_as_one_through_fby_does():
    text = "twice(v) = 2 * v\nmain(go: u1?) = y where { y = spread(1, twice(merge(go, y))) }"
    for engine in ("reference", "jit"):
        trace = pixyhw.compile_source(text).simulate({"go": [1] + [None] * 32}, engine=engine)
        assert trace["y"][30:].tolist() == [2**30, -(2**31), 0]
        assert "wraps to `int` at step 31" in str(trace.warnings[0])


def test_fractions_and_tuples_come_through():
    text = "f(x) = (x * 0.5, x > 1)\nmain(x: s4.4?) = spread(2, f(x))"
    trace = pixyhw.compile_source(text).simulate({"x": [1.5, None, None]})
    assert (trace["out0"][2], trace["out1"][2]) == (0.75, True)


@pytest.mark.slow
def test_check_says_what_is_shared(cli):
    words = ["check", ROOT / "bench/spread/fir.px", "--board", "icebreaker"]
    assert (
        "36 of 40 steps used\n  32 products on 1 unit\n  32 sums on 1 unit\n  31 words of state"
        in cli.run(*words).stdout
    )
    (spread,) = json.loads(cli.run(*words, "--format", "json").stdout)["spreads"]
    assert spread["shared"][0] == {"operation": "product", "count": 32, "units": 1} and spread["steps_used"] == 36


def test_an_overrun_is_reported_once_and_can_be_ruled_out(cli):
    cli.write(
        "a.px",
        """import std.timing
const PERIOD = 250
f(x) = x + 1
main(x: u8) = spread(250, f(if every(PERIOD, true) then x else nil))""",
    )
    for engine in ("reference", "jit"):
        said = cli.run(
            "sim", "a.px", "--set", "x=1", "--steps", 2000, "--last", 1, "-D", "PERIOD=249", "--engine", engine
        ).stderr
        assert said.count("drops its arguments at step") == 1
    assert "1 proven" in cli.run("verify", "a.px", "--check", "overrun").stdout
    assert "1 false" in cli.run("verify", "a.px", "--check", "overrun", "-D", "PERIOD=249", status=1).stdout


@pytest.mark.toolchain
@pytest.mark.parametrize(
    ("name", "chip", "defines", "most"),
    [
        ("fir", "up", {}, (150, 1, 2)),
        ("fir", "up", {"TAPS": 160, "STEPS": 200}, (170, 1, 2)),
        ("biquads", "up", {}, (400, 2, 4)),
        ("cordic", "up", {}, (545, 0, 2)),
        ("divide", "hx", {}, (115, 0, 0)),
    ],
)
def test_sizes_after_synthesis(monkeypatch, name, chip, defines, most):
    monkeypatch.syspath_prepend(ROOT / "bench")
    size = runpy.run_path(ROOT / "bench/spread.py")["measure"](name, chip, defines)
    assert size.cells <= most[0] and size.dsps <= most[1] and size.block_rams <= most[2]


def test_a_program_may_have_a_spread_of_its_own():
    design = pixyhw.compile_source("spread(a, b) = a - b\nmain(x: u4) = spread(9, x)")
    assert design.simulate({"x": [2]})["out"].tolist() == [7]
