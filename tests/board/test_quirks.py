"""What the makers' own examples do for each board. None of this has been tried on one."""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pixyhw.hardware.build.preparation import Request, prepare
from pixyhw.hardware.build.programmer import program
from pixyhw.targets.boards.board_file import board_files, load_board
from tests.support.boards import boards_with_an_led
from tests.support.command import EXAMPLES
from tests.support.random_programs import compile_text
from tests.support.running import needs

BLINK = (EXAMPLES / "blink.px").read_text()


def held(board, text=BLINK, pins=()):
    return prepare(compile_text(text, board=load_board(board)), Request(Path(), pins)).shell.binding.held


@pytest.mark.toolchain
@needs("icebox_explain")
def test_a_fomu_bitstream_starts_and_spares_its_led(installed):
    installed.run("synth", EXAMPLES / "blink.px", "--board", "fomu_pvt", "-o", "out")
    assert (installed.path / "out/blink.bin").read_bytes().index(b"\x7e\xaa\x99\x7e") in range(0, 128, 4)
    assert json.loads(installed.read("out/report.json"))["held_pins"] == {"A4": "low", "A1": "low", "A2": "low"}
    explained = subprocess.run(["icebox_explain", installed.path / "out/blink.asc"], capture_output=True, text=True)
    tiles = {tile.split("\n")[0]: tile for tile in explained.stdout.split("\n\n")}
    set_bits = {y: re.findall(r"IpConfig CBIT_(\d)", tiles.get(f".ipcon_tile 0 {y}", "")) for y in (28, 29, 30)}
    # By IceStorm's database: the driver is on, in half steps, with two steps for RGB0 and none for the others.
    assert set_bits == {28: ["4", "5", "6", "7"], 29: [], 30: []}


@pytest.mark.parametrize(
    ("board", "pins"),
    [
        ("fomu_hacker", {"D5": False, "A4": False, "A2": False}),
        ("tinyfpga_bx", {"A3": False}),
        ("icebreaker_bitsy", {"37": False}),
        ("icesugar", {"11": False}),
        ("upduino_v3", {"16": True}),
        ("blackice_ii", {"23": True, "29": True, "120": True}),
        ("icebreaker", {}),
    ],
)
def test_idle_pins(board, pins):
    assert held(board) == pins


def test_a_program_may_use_an_idle_pin():
    assert held("upduino_v3", "main() = spi_flash_cs where { spi_flash_cs = false fby true }") == {}


def test_the_icesugars_switches_are_active_low():
    assert [load_board("icesugar").resources[f"switch{at}"].invert for at in range(4)] == [True] * 4


@pytest.mark.parametrize("name", [name for name in board_files() if load_board(name).chip.family == "ice40"])
def test_a_board_file_of_format_1_gets_the_quirks_of_its_platform(tmp_path, name):
    plain = ("title", "platform", "platform_extras", "pll", "programmer", "openfpgaloader")
    text, heading, connectors = board_files()[name].read_text().partition("[connectors]")
    lines = [*[line for line in text.splitlines() if line.split(" = ")[0] in plain], heading + connectors]
    (tmp_path / f"{name}.toml").write_text("\n".join(["format = 1", *lines]))
    assert load_board(str(tmp_path / f"{name}.toml")) == load_board(name)


@pytest.mark.toolchain
def test_an_inexact_clock_is_timed_at_its_fastest(installed):
    text = "main() = led0 where { n: u42 = 0 fby n + 3; led0 = n[41] }"
    words = ["synth", installed.write("a.px", text), "--board"]
    installed.write("exact.toml", 'base = "upduino_v3"\nclock = { oscillator = true, mhz = 48, percent = 0 }')
    installed.write("loose.toml", 'base = "upduino_v3"\nclock = { oscillator = true, mhz = 48, percent = 50 }')
    installed.run(*words, "exact.toml")
    assert "may run 50% fast, so the design must reach 72 MHz" in installed.run(*words, "loose.toml", status=1).stderr
    assert load_board("upduino_v3").clock_tolerance == 0.1


@needs("cp")
def test_a_serial_port_gets_the_bitstream_byte_for_byte(tmp_path, capfd):
    (tmp_path / "a.bin").write_bytes(data := bytes(range(256)) * 40)
    ours, theirs = os.openpty()
    board = load_board("blackice")._replace(programmer=["cp", "{bitstream}", os.ttyname(theirs)])
    with open(ours, "rb") as port, ThreadPoolExecutor(1) as pool:
        received = pool.submit(port.read, len(data))
        try:
            program(board, tmp_path / "a.bin")
            assert received.result(60) == data
        finally:
            os.close(theirs)


@pytest.mark.parametrize("name", ["upduino_v2", "upduino_v3"])
def test_the_upduinos_cable(tmp_path, monkeypatch, capfd, name):
    script = tmp_path / "openFPGALoader"
    script.write_text(f"#!{sys.executable}\nimport sys\nprint(*sys.argv[1:5])")
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    program(load_board(name), tmp_path / "a.bin")
    assert capfd.readouterr().err == "-b ice40_generic -c ft232\n"


@pytest.mark.toolchain
@pytest.mark.parametrize("name", boards_with_an_led())
def test_every_board_builds_a_checked_blinker(installed, name):
    installed.run("synth", EXAMPLES / "blink.px", "--board", name, "-o", "out", "-D", "HALF=1000")
    assert json.loads(installed.read("out/report.json"))["checked"]["from_power_up"]["pins_that_changed"] == 1
