"""Project files and files of pins."""

import json

import pytest

PROGRAM = """const N = 1
main(key: bool) = (lamp, bus) where { lamp = key; bus: u2 = if key then N else CLOCK_HZ / 1_000_000 }"""
FORMAT_1 = """format = 1
source = "a.px"
board = "icebreaker"
freq = "6MHz"
latency = 2

[pins]
key = "pmod0.1:pullup"
lamp = "led2"
bus = [2, 47]

[defines]
N = 3
"""


def pins_of(cli, *words):
    cli.run("synth", *words, "--no-check", "-o", "out")
    return json.loads(cli.read("out/report.json"))["pins"]


@pytest.mark.toolchain
def test_a_project_of_format_1_builds_alone_and_flags_override_it(cli):
    cli.write("a.px", PROGRAM)
    cli.write("pixyhw.toml", FORMAT_1)
    assert pins_of(cli, "--pin", "bus[1]=3", "--pin", "bus[0]=45") == {
        "bus[1]": "3",
        "bus[0]": "45",
        "key": "4",
        "lamp": "26",
    }

    def bus(*words):
        return cli.run("sim", *words, "--steps", 1, "--format", "csv").stdout.split(",")[-1].strip()

    assert [bus("--set=key=1"), bus("a.px", "--set=key=1", "-DN=2"), bus("--set=key=0")] == ["3", "2", "2"]
    assert [bus("--set=key=0", "--freq=3MHz"), bus("a.px", "--set=key=1", "--no-project")] == ["3", "1"]
    assert bus(cli.write("b.px", PROGRAM), "--set=key=1") == "1", "the project is another program's"


@pytest.mark.toolchain
def test_saved_flags_give_the_same_build(cli, monkeypatch):
    flags = ["--board=icebreaker", "--freq=25.175MHz", "--step-rate=4Hz", "-DN=1 + 1", "-I", "lib", "--pcf", "my.pcf"]
    cli.write("lib/x.px", "")
    cli.write("my.pcf", "set_io key 4")
    pins_of(cli, cli.write("src/a.px", PROGRAM), *flags, "--pin=lamp=led2", "--pin", "bus[1]=3:tristate", "--save")
    monkeypatch.chdir(cli.path / "src")
    cli.run("synth", "--no-check")
    assert (cli.path / "src/build/a/a.bin").read_bytes() == (cli.path / "out/a.bin").read_bytes()
    saved = cli.read("src/pixyhw.toml")
    cli.write("src/pixyhw.toml", saved + "# mine\n")
    assert "would lose the comments" in cli.run("synth", "--save", status=1).stderr


PCF = """# a whole board's pins, as they are handed around
set_io -nowarn CLK 35
set_frequency CLK 12
set_io -nowarn\t-pullup yes KEY   4   # the button
set_io --warn-no-port bus[0] 2
  set_io bus[1] 47 -pullup no
set_io lamp 11
set_io -nowarn P1B10 28
"""


@pytest.mark.toolchain
@pytest.mark.parametrize("encoded", [PCF.encode(), PCF.replace("\n", "\r\n").encode("utf-16")])
def test_a_file_of_pins(cli, encoded):
    words = [cli.write("a.px", PROGRAM), "--board=icebreaker", "--pcf", cli.write("a.pcf", encoded), "--pin=lamp=37"]
    assert pins_of(cli, *words) == {"lamp": "37", "key": "4", "bus[0]": "2", "bus[1]": "47"}
