"""`pixyhw new`."""

import re

import pytest

from pixyhw.targets.boards.board_file import board_files


@pytest.mark.toolchain
def test_a_new_project_does_all_that_it_says(cli, monkeypatch):
    said = cli.run("new", "my blinky", "--board", "icestick").stdout
    monkeypatch.chdir("my blinky")
    printed = [cli.run(*line.split()).stdout for line in re.findall(r"(?m)^  pixyhw (.*)", said)]
    assert "███" in printed[0] and "1 passed" in printed[1] and "build/main/main.bin" in printed[2]
    cli.run("check", "--deny-warnings")
    cli.run("fmt", "--check", ".")
    cli.run("verify", "--test", "blinks_evenly")


def test_a_new_project_for_any_board(cli):
    cli.write("mine.toml", 'base = "icestick"')
    for name in [*board_files(), "mine.toml"]:
        cli.run("new", f"made/{name}", "--board", name)
    cli.run("check", "made/mine.toml/main.px")
    assert 'led0 = "' in cli.read("made/tang_primer_20k_lite/pixyhw.toml")


def test_new_harms_nothing(cli):
    cli.write("here/main.px", "mine")
    cli.run("new", "here", "--board", "icestick", status=1)
    assert "nothing" in cli.run("new", "there", "--board", "nothing", status=2).stderr
    assert [path.name for path in cli.path.rglob("*")] == ["here", "main.px"] and cli.read("here/main.px") == "mine"
