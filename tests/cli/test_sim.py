import io
import json
import signal
from xml.etree import ElementTree

import pytest
from vcd.reader import TokenKind, tokenize

from tests.support.command import EXAMPLES

PROGRAM = """\
type Mode = Low | High(u2)
smooth(v) = total where { total = v + (0 fby v) + (0 fby 0 fby v) }
main() = (y, mode) where {
    n: s3 = 0 fby n + 1
    even = if n % 2 == 0 then n else nil
    y = smooth(next n) + merge(even, 0)
    mode = if n < 0 then Low else High(n)
}
"""
ENGINES = ["amaranth", "reference", "jit"]


def read_vcd(text):
    """Each variable's changes, by its full name."""
    scopes, names, changes, time = [], {}, {}, 0
    for token in tokenize(io.BytesIO(text.encode())):
        if token.kind is TokenKind.SCOPE:
            scopes.append(token.data.ident)
        elif token.kind is TokenKind.UPSCOPE:
            scopes.pop()
        elif token.kind is TokenKind.VAR:
            names[token.data.id_code] = ".".join([*scopes, token.data.reference])
        elif token.kind is TokenKind.CHANGE_TIME:
            time = token.data
        elif token.kind.name.startswith("CHANGE"):
            changes.setdefault(names[token.data.id_code], {})[time] = token.data.value
    return changes


def test_formats(cli):
    cli.write("a.px", PROGRAM)
    assert cli.run("sim", "a.px", "--steps", 2).stdout.split() == [
        "step",
        "y",
        "mode",
        "0",
        "1",
        "High(0)",
        "1",
        "3",
        "High(1)",
    ]
    assert json.loads(cli.run("sim", "a.px", "--steps", 5, "--last", 1, "--format", "json").stdout) == [
        {"step": 4, "y": -8, "mode": "Low"}
    ]
    assert json.loads(cli.run("sim", "a.px", "--steps", 0, "--format", "json").stdout) == []


@pytest.mark.parametrize("engine", ENGINES)
def test_cycles_show_the_latency_and_the_lanes(cli, engine):
    words = ["sim", EXAMPLES / "report/timing.px", "--top", "z", "--format", "csv", "--cycles", "--engine", engine]
    assert (
        cli.run(*words, "--steps", 4, "--schedule", "registered").stdout
        == "cycle,z\n0,nil\n1,nil\n2,1\n3,1\n4,2\n5,3\n"
    )
    assert cli.run(*words, "--steps", 3, "--unroll", 2).stdout == "cycle,z_0,z_1\n0,1,1\n1,2,nil\n"


@pytest.mark.parametrize("engine", ENGINES)
def test_the_waveform_has_every_stream_under_its_name(cli, engine):
    cli.run("sim", cli.write("a.px", PROGRAM), "--steps", 5, "--vcd", "a.vcd", "--engine", engine)
    changes = read_vcd(cli.read("a.vcd"))
    assert set(changes) == {"main.n", "main.even", "main.y", "main.mode", "main.smooth.v", "main.smooth.total"}
    assert changes["main.even"] == {0: 0, 1: "x", 2: 2, 3: "x", 4: 0b100}
    assert changes["main.smooth.v"] == {0: 1, 1: 2, 2: 3, 3: 0b100, 4: 0b101}
    assert changes["main.mode"][4] == "Low"
    assert "main.smooth.total" in cli.read("a.gtkw")


def test_a_window_of_a_long_run(installed):
    installed.write("a.gtkw", "my own layout")
    words = [
        "--steps",
        "6_000_010",
        "--last",
        2,
        "--format",
        "csv",
        "--vcd",
        "a.vcd",
        "--window",
        "5999998:6000002",
        "--streams",
        "c*",
    ]
    done = installed.run("sim", EXAMPLES / "blink.px", *words)
    assert "--engine jit" in done.stderr
    assert done.stdout == "step,led0\n6000008,true\n6000009,true\n"
    assert read_vcd(installed.read("a.vcd")) == {
        "main.count": {5999998: 5999998, 5999999: 5999999, 6000000: 0, 6000001: 1}
    }
    assert installed.read("a.gtkw") == "my own layout"


@pytest.mark.parametrize("engine", [*ENGINES, pytest.param("netlist", marks=pytest.mark.toolchain)])
def test_a_failed_assertion_stops_the_run_and_keeps_the_waveform(cli, engine):
    cli.write("a.px", "main() = n where {\n  n: u8 = 0 fby n + 1\n  assert next n < 40\n}")
    done = cli.run("sim", "a.px", "--steps", 100, "--format", "json", "--engine", engine, "--vcd", "a.vcd", status=1)
    assert all(part in done.stderr for part in ("at step 39", "a.px:3:3", "n = 39"))
    assert json.loads(done.stdout)[-1] == {"step": 39, "n": 39}
    assert max(read_vcd(cli.read("a.vcd"))["main.n"]) == 39


def test_expect(installed):
    fibonacci = EXAMPLES / "fibonacci.px"
    installed.run("sim", fibonacci, "--expect", installed.write("good.csv", "step,x\n0,1\n5,8\n30,1346269\n"))
    done = installed.run("sim", fibonacci, "--expect", installed.write("bad.csv", "x\n1\n1\n2\n4\n6\n"), status=1)
    assert "step 3 differs from bad.csv:5" in done.stderr


def test_pictures(installed):
    installed.write("a.px", "n: u2 = 0 fby n + 1\nodd = n[0]\nm = if odd then nil else n * 10")
    assert installed.run("sim", "a.px", "--steps", 4, "--wave", "--svg", "a.svg", "--plot", "n").stdout == (
        "step  0  1  2  3\nn     │0 │1 │2 │3\nodd   ▁▁▁███▁▁▁███\nm     │0 ···│20···\n"
    )
    picture = ElementTree.fromstring(installed.read("a.svg"))
    assert {"n", "odd", "m", "20", "nil"} <= {element.text for element in picture}
    (curve,) = [element for element in picture if element.tag.endswith("polyline")]
    heights = [float(point.split(",")[1]) for point in curve.get("points").split()]
    assert heights == sorted(set(heights), reverse=True) and len(heights) == 4


@pytest.mark.parametrize("engine", ENGINES)
def test_a_closed_pipe_ends_an_endless_run_quietly(installed, engine):
    with installed.start(
        "sim", installed.write("a.px", "n: u8 = 0 fby n + 1"), "--steps", 10**15, "--engine", engine
    ) as process:
        assert [process.stdout.readline().split() for _ in range(2)] == [["step", "n"], ["0", "0"]]
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)


def test_ctrl_c_stops_a_long_run_and_leaves_no_half_file(installed):
    installed.write("a.vcd", "earlier")
    with installed.start(
        "sim", EXAMPLES / "blink.px", "--steps", 10**15, "--last", 1, "--vcd", "a.vcd", "--window", ":9"
    ) as process:
        assert "--engine jit" in process.stderr.readline()
        assert process.stderr.readline().startswith("step ")
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert "Traceback" not in process.stderr.read()
    assert {path.name: path.read_text() for path in installed.path.iterdir()} == {"a.vcd": "earlier"}
