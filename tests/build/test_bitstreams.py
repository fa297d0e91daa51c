"""Real builds, decoded and simulated. None of this has run on a physical board."""

import json
import random
from itertools import groupby, pairwise

import pytest

import pixyhw
from tests.support.bitstreams import needs_decoder, run_bitstream
from tests.support.command import EXAMPLES
from tests.support.serial_line import decode_line, encode_line

pytestmark = pytest.mark.toolchain


def synth(folder, source, *words, board="icebreaker", **options):
    path = source if not isinstance(source, str) else folder.write("a.px", source)
    done = folder.run("synth", path, "--board", board, "-o", "out", *words, **options)
    return done if options.get("status") else json.loads(folder.read("out/report.json"))


def stretches(levels):
    return [(level, len(list(run))) for level, run in groupby(levels)]


@needs_decoder
def test_pins_follow_the_program(installed):
    text = """main(button0: bool, key: bool) = (led0, led2, probe) where {
        n = 0 fby (if n == 4 then 0 else n + 1)
        led0 = n < 2
        led2 = if key then button0 else nil
        probe = button0
    }"""
    report = synth(installed, text, "--pin", "key=pmod0.1:pullup:invert", "--pin", "probe=2")
    assert report["pins"] == {"key": "4", "probe": "2", "button0": "10", "led0": "11", "led2": "26"}
    assert report["fmax_mhz"] > report["clock_mhz"] == 12
    button, key = [1] * 20 + [0] * 20 + [1] * 40, [0] * 30 + [1] * 30 + [0] * 20
    pins = run_bitstream(installed.path / "out/a.bin", 80, {"button0": button, "key": key})
    assert set(stretches(pins["led0"])[2:-1]) == {(0, 2), (1, 3)}, "this LED is lit when its pin is low"
    assert stretches(pins["probe"]) == [(0, 23), (1, 20), (0, 37)], "two cycles to synchronise and one at the pin"
    assert stretches(pins["led2"]) == [(0, 23), (1, 40), (0, 17)], "a pin keeps its level while its output is nil"


@needs_decoder
def test_the_echo_example_echoes_through_block_ram(installed):
    report = synth(installed, EXAMPLES / "uart_echo.px", "-D", "BAUD=1_000_000")
    assert report["block_rams"] == 1
    inputs = {"uart_rx": [1] * 400 + encode_line(b"Pixy!", 12), "button0": [0] * 800 + [1]}
    assert decode_line(run_bitstream(installed.path / "out/uart_echo.bin", 1600, inputs)["uart_tx"], 12) == b"Pixy!"


@needs_decoder
def test_the_console_prints_what_sim_prints(installed):
    text = """type T = Off | At(s3, bool)
    main() = (x, -next x, if x % 2 == 0 then nil else x > 2, if x == 1 then Off else At(x, true)) where {
        x = 1 fby 1 fby (x + next x) * 37
    }"""
    synth(installed, text, "--console", "--baud", 3_000_000)
    line = run_bitstream(installed.path / "out/a.bin", 6000)["uart_tx"]
    expected = installed.run("sim", "a.px", "--steps", 4, "--format", "csv").stdout
    assert decode_line(line, 4).decode().replace("\r\n", "\n").startswith(expected)


@needs_decoder
def test_the_console_prints_fractions(installed):
    synth(installed, "main() = (x, x * 0.375) where { x: s2.3 = -2 fby x + 0.875 }", "--console", "--baud", 3_000_000)
    line = run_bitstream(installed.path / "out/a.bin", 5000)["uart_tx"]
    expected = installed.run("sim", "a.px", "--steps", 4, "--format", "csv").stdout
    assert decode_line(line, 4).decode().replace("\r\n", "\n").startswith(expected)


@needs_decoder
@pytest.mark.parametrize(("depth", "width", "step"), [(600, 7, 1), (200, 6, 2)])
def test_first_contents_arrive_whole_and_follow_their_file(installed, depth, width, step):
    """Each cell is shown and then overwritten. With a step of 2, one bit is 0 in all that a cell ever holds."""
    text = f"""main() = (y, shows) where {{
        a: u10 = 0 fby (if a == {depth - 1} then 0 else a + 1)
        y: u{width} = ram({depth}, a, ({step} * a) as u{width}, a, initial = read_bytes("cells.bin"))
        shows = true
    }}"""
    pins = ["--pin", "y=" + ",".join(["4", "2", "47", "45", "3", "48", "46"][:width]), "--pin", "shows=44"]
    for seed in range(2):
        cells = random.Random(seed).choices(range(0, 1 << width, step), k=depth - 9)
        installed.write("cells.bin", bytes(cells))
        assert synth(installed, text, *pins)["block_rams"] > 0
    levels = run_bitstream(installed.path / "out/a.bin", 2 * depth + 600)
    shown = [sum(levels[f"y[{bit}]"][at] << bit for bit in range(width)) for at, on in enumerate(levels["shows"]) if on]
    assert shown[: 2 * depth] == cells + [0] * 9 + [step * a % (1 << width) for a in range(depth)]


@needs_decoder
def test_a_step_rate_and_a_divided_clock(installed):
    report = synth(
        installed, "main() = led where { led: u2 = 0 fby led + 1 }", "--freq", "4MHz", "--step-rate", "400kHz"
    )
    assert (report["clock_mhz"], report["step_hz"], report["pll"]) == (4, 400e3, None)
    assert {length for _, length in stretches(run_bitstream(installed.path / "out/a.bin", 300)["led[0]"])[1:-1]} == {30}


SLOW = "main() = {0} where {{ n: u14 = 1 fby n * 3 + 1; {0} = (16383 / (n >> 4) + n)[0] }}"


def test_a_slow_program_with_no_port_gets_a_slower_clock(installed):
    report = synth(installed, SLOW.format("y"))
    assert report["clock_mhz"] < report["fmax_mhz"] < 12
    assert "its clock is divided" in report["notes"][-1]


def test_a_slow_program_on_a_pin_fails_and_the_advice_works(installed):
    message = synth(installed, SLOW.format("led0"), status=1).stderr
    assert "a.px:1:" in message and "`--freq 12MHz` would pipeline it" in message
    assert not (installed.path / "out").exists()
    report = synth(installed, SLOW.format("led0"), "--freq", "12MHz")
    assert report["latency"] > 0 and report["fmax_mhz"] >= 12


def test_the_pll_and_dsp_blocks(installed):
    text = "main() = led where { a: s16 = 1 fby a + 77; b: u16 = 5 fby b + 3; led: u5 = a * b >> 20 }"
    report = synth(installed, text, "--freq", "25.175MHz")
    assert (report["clock_mhz"], report["dsps"]) == (25.125, 1)
    assert 12 * (report["pll"]["divf"] + 1) / (report["pll"]["divr"] + 1) / 2 ** report["pll"]["divq"] == 25.125


def test_a_design_that_does_not_fit(installed):
    text = "main() = led0 where { n: u32 = 0 fby n + 1; led0 = ram(2304, n[0:12], n, n[1:13]) == 77 }"
    assert "block RAMs of 16" in synth(installed, text, board="icestick", status=1).stderr


@pytest.mark.parametrize(
    ("board", "example"),
    [
        ("icestick", "fibonacci"),
        ("ice40_hx8k_b_evn", "blink"),
        ("blackice", "blink"),
        ("icesugar_nano", "blink"),
        ("tinyfpga_bx", "blink"),
        ("upduino_v3", "fibonacci"),
    ],
)
def test_one_board_of_each_chip(installed, board, example):
    report = synth(installed, EXAMPLES / f"{example}.px", board=board)
    assert report["fmax_mhz"] >= report["clock_mhz"]
    assert b"\x7e\xaa\x99\x7e" in (installed.path / f"out/{example}.bin").read_bytes()[:100]


def test_the_netlist_engine_with_dsp_blocks_and_block_ram():
    text = (
        "import std.timing\nmain(a: s20, b: u12, c: s8, at: u6?) = (a * b, "
        "c * (b as s12), ram(64, at, c, b % 64), delay(30, b))"
    )
    design = pixyhw.compile_source(text, board="icebreaker", freq="30MHz")
    assert (design.verilog().count(" * "), design.verilog().count('ram_style = "block"')) == (2, 2)
    numbers = [(k * k * 7919 + 12345) % 2**20 for k in range(200)]
    inputs = {"a": [n - 2**19 for n in numbers], "b": [(a + b) % 4096 for a, b in pairwise([0, *numbers])]}
    inputs |= {"c": [n % 256 - 128 for n in numbers], "at": [n % 64 if n % 3 else None for n in numbers]}
    found, expected = (
        [one.tolist() for one in design.simulate(inputs, engine=engine).values()] for engine in ("netlist", "reference")
    )
    assert found == expected
