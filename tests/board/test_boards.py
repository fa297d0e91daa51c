import json
import re
from pathlib import Path

import pytest

from pixyhw.hardware.build.preparation import Request, prepare
from pixyhw.hardware.shell.binding import bind
from pixyhw.targets.boards.board_file import board_files, load_board
from pixyhw.targets.boards.clocks import clock_warnings, plan_clock
from pixyhw.targets.interface.board import Pin
from tests.support.command import EXAMPLES
from tests.support.random_programs import compile_text

FORMAT_1 = Path(__file__).with_name("format_1.toml")


@pytest.mark.parametrize("name", [name for name in board_files() if name != "tang_primer_20k_lite"])
def test_every_board_has_an_led_for_the_blinker(name):
    board = load_board(name)
    prepared = prepare(compile_text((EXAMPLES / "blink.px").read_text(), board=board), Request(Path()))
    (pins,) = [text for file, text in prepared.files.items() if file.startswith("pins.")]
    assert re.search(rf'[ "]{board.resources["led0"].number}\b', pins)
    assert ("SB_HFOSC" in prepared.files["design.il"]) == name.startswith("upduino")
    # The count is compared a cycle early.
    assert re.search(rf"\d+'0*{round(board.clock_hz) // 2 - 2:b}\b", prepared.files["design.il"])


def test_a_board_file_of_format_1_opens_whole():
    board = load_board(str(FORMAT_1))
    assert board[1:7] == ("My board", load_board("icebreaker").chip, "SG48", 12e6, "35", "pad")
    assert board.resources == {
        "led0": Pin("11", "out", invert=True),
        "led1": Pin("37", "out"),
        "button0": Pin("10", "in", invert=True, pullup=True),
        "uart_tx": Pin("9", "out"),
        "sensor": Pin("6", "in"),
    }
    assert board.connectors == {"pmod0": load_board("icebreaker").connectors["pmod0"]}
    assert (board.programmer, board.openfpgaloader) == (["iceprog", "{bitstream}"], "ice40_generic")


@pytest.mark.toolchain
def test_a_custom_board_builds(installed):
    installed.write("my.toml", 'base = "icestick"\n[pins]\nkey = { pin = "78", pullup = true }\n'.encode("utf-16"))
    installed.run(
        "synth", installed.write("a.px", "main(key: bool) = led4 where { led4 = !key }"), "--board", "my.toml"
    )
    report = json.loads(installed.read("build/a/report.json"))
    assert (report["board"], report["pins"]) == ("my", {"key": "78", "led4": "95"})


@pytest.mark.parametrize(
    ("requests", "pins"),
    [
        (["y=led", "x=button"], {"y[0]": "11", "y[1]": "37", "x": "10"}),
        (["y=pmod1", "x=pmod_0:3"], {"y[0]": "43", "y[1]": "38", "x": "47"}),
        (
            ["y=led6,2", "x=uart_rx", "x_valid=button1", "y_valid=PMOD0.10"],
            {"y[0]": "21", "y[1]": "2", "x": "6", "x_valid": "20", "y_valid": "44"},
        ),
        (["y[1]=led_g0", "x=3:pullup"], {"y[1]": "37", "x": "3"}),
    ],
)
def test_pin_requests(requests, pins):
    ports = compile_text("main(x: bool?) = y where { y: u2 = x as u1 }").circuit().ports
    wires = bind(load_board("icebreaker"), ports, requests, console=False).wires
    assert {wire.label: wire.pin.number for wire in wires} == pins
    assert any(wire.pin.pullup for wire in wires) == any(word in "".join(requests) for word in ("pullup", "uart"))


@pytest.mark.parametrize(
    ("board", "mhz", "made", "uses_pll"),
    [
        ("icebreaker", 12, 12, False),
        ("icebreaker", 0.001, 0.001, False),
        ("icebreaker", 48, 48, True),
        ("icebreaker", 100, 100.5, True),  # as icepll gives
        ("icebreaker", 10, 10, True),
        ("blackice", 25, 25, False),
        ("nandland_go", 12, 12.5, False),
        ("tang_nano_9k", 25.175, 25.2, True),
        ("tang_nano_20k", 25.175, 25.2, True),
        ("icebreaker", 25.175, 25.125, True),
    ],
)
def test_clock_plans(board, mhz, made, uses_pll):
    plan = plan_clock(load_board(board), mhz * 1e6)
    assert (plan.hz, bool(plan.pll)) == (pytest.approx(made * 1e6), uses_pll)


@pytest.mark.parametrize("name", ["icestick", "fomu_pvt", "ulx3s", "tang_nano", "tang_nano_9k", "tang_primer_20k"])
def test_a_rate_is_within_one_percent_or_draws_a_warning(name):
    board, warned = load_board(name), []
    for hz in [1e6 * 1.09**step for step in range(50)]:
        is_far = abs(plan_clock(board, hz).hz / hz - 1) > 0.01
        assert bool(clock_warnings(board, hz)) == is_far
        warned += [hz] if is_far else []
    assert len(warned) <= 5


@pytest.mark.parametrize("command", [["check"], ["sim", "--steps", "1"], ["verilog"], ["show", "--form", "flat"]])
def test_each_command_warns_of_a_missed_rate(installed, command):
    source = installed.write("a.px", "main() = led0 where { led0 = false fby !led0 }")
    said = installed.run(*command, source, "--board", "nandland_go", "--freq", "12MHz").stderr
    assert said.count("the nearest clock to 12 MHz that nandland_go can make is 12.5 MHz, which is 4.2% faster") == 1


@pytest.mark.toolchain
@pytest.mark.parametrize(("board", "mhz", "made"), [("tang_nano_9k", 25.175, 25.2), ("icebreaker", 17.45, 17.5)])
def test_a_divided_pll_builds(installed, board, mhz, made):
    source = installed.write("a.px", "main() = led0 where { led0 = false fby !led0 }")
    assert "warning" not in installed.run("synth", source, "--board", board, "--freq", f"{mhz}MHz").stderr
    report = json.loads(installed.read("build/a/report.json"))
    assert report["clock_mhz"] == pytest.approx(made) and report["pll"] and report["clock_divider"] == 3
    assert report["fmax_mhz"] > made
