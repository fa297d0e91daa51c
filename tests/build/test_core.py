"""`synth --core`."""

import json

import pytest

from pixyhw.hardware.build.core import _any_pins
from pixyhw.targets.boards.board_file import board_files, load_board
from pixyhw.targets.families import family_of

WIDE = "main(a: u300, b: u8, at: u8?) = (0 fby a, b * b, ram(256, at, b, b))"
ADDER = "main(a: u32, b: u32) = a + b"


@pytest.mark.toolchain
@pytest.mark.parametrize("board", ["icebreaker", "ulx3s", "tang_nano_9k"])
def test_a_module_with_more_ports_than_the_chip_has_pins(cli, board):
    cli.write("a.px", WIDE.replace("0 fby a", "a xor b"))
    cli.run("synth", "a.px", "--core", "--board", board, "-o", "out")
    report = json.loads(cli.read("out/report.json"))
    assert (report["block_rams"], report["dsps"], report["files"]) == (1, 1, {})
    assert report["logic_cells"] >= 8 and 20 < report["fmax_mhz"] < 500


@pytest.mark.toolchain
def test_the_registers_on_the_ports_are_timed_but_not_counted_and_a_build_is_left_alone(cli):
    cli.write("a.px", "main() = (true fby false)")
    cli.run("synth", "a.px", "--board", "icestick", "--no-check")
    built = cli.read("build/a/report.json")
    cli.write("a.px", ADDER)
    done = cli.run("synth", "a.px", "--core", "--board", "icestick", "--pin", "a=led0")
    report = json.loads(cli.read("build/a/core/report.json"))
    assert 32 <= report["logic_cells"] <= 38 and 100 < report["fmax_mhz"] < 200
    assert cli.read("build/a/report.json") == built
    assert "no use for `--pin`" in done.stderr


@pytest.mark.toolchain
def test_a_missed_clock_and_a_full_chip_are_only_reported(cli):
    cli.write("a.px", "main(a: u64) = s where { s: u64 = 0 fby (if s > a then s - a else s + a) }")
    cli.run("synth", "a.px", "--core", "--board", "icestick", "--freq", "200MHz")
    assert json.loads(cli.read("build/a/report.json"))["fmax_mhz"] < 200
    cli.write("a.px", "main(a: u700) = ~a")
    done = cli.run("synth", "a.px", "--core", "--board", "icestick")
    report = json.loads(cli.read("build/a/report.json"))
    assert report["fmax_mhz"] is None and report["logic_cells"] >= 700
    assert "does not fit" in done.stderr


@pytest.mark.toolchain
def test_a_gowin_build_counts_the_luts_that_its_adders_take(cli):
    cli.write("a.px", "main() = (n + (n >> 1))[31] where { n: u32 = 0 fby n + 12345 }")
    cli.run("synth", "a.px", "--board", "tang_nano_9k", "--no-check")
    assert json.loads(cli.read("build/a/report.json"))["logic_cells"] >= 2 * 31


def test_there_is_nothing_to_program(cli):
    cli.write("a.px", ADDER)
    done = cli.run("synth", "a.px", "--core", "--board", "icestick", "--program", status=2)
    assert "cannot go with `--program`" in done.stderr


@pytest.mark.toolchain
def test_every_board_has_pins_to_time_a_module_through():
    for board in map(load_board, board_files()):
        files = family_of(board.chip).flow.constraints(board, _any_pins(board))
        assert "result" in "".join(files.values()), board.name
