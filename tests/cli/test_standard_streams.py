"""Closed pipes, odd locales, killed processes, and the programs that open what we write."""

import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
import shtab

from tests.support.command import COMMAND, EXAMPLES, environment
from tests.support.running import needs

LED = "main() = led0 where { led0 = false fby !led0 }"


def with_dead_pipe(folder, *words, stream="stdout"):
    reader, writer = os.pipe()
    os.close(reader)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, stream: writer}
    done = subprocess.run([COMMAND, *map(str, words)], cwd=folder.path, env=environment(), text=True, **pipes)
    os.close(writer)
    assert "Traceback" not in (done.stderr or "")
    return done.returncode


def test_only_rows_end_quietly_on_a_closed_pipe(installed):
    installed.write("a.px", LED)
    installed.write("false.px", "main(x: u8) = x where { assert x != 7 }")
    assert [with_dead_pipe(installed, "sim", "a.px", *more) for more in ([], ["--last", 1], ["--wave"])] == [0, 0, 1]
    assert with_dead_pipe(installed, "verilog", "a.px") == 1
    assert [with_dead_pipe(installed, "verify", "false.px", stream=name) for name in ("stdout", "stderr")] == [1, 1]
    assert with_dead_pipe(installed, "synth", "a.px", "--board", "icestick", stream="stderr") == 0
    assert (installed.path / "build/a/a.bin").exists()


def test_closed_standard_streams(installed):
    installed.write("a.px", "main(x: bool?) = x")
    assert "cannot write" in installed.run("sim", "a.px", status=1, preexec_fn=lambda: os.close(1)).stderr
    assert (
        "it is closed" in installed.run("sim", "a.px", "--input", "-", status=1, preexec_fn=lambda: os.close(0)).stderr
    )
    installed.run("verilog", "a.px", "-o", "a.v", preexec_fn=lambda: (os.close(1), os.close(2)))
    assert installed.read("a.v").startswith("// Made by")


def test_a_locale_without_unicode(installed):
    env = {"LC_ALL": "C", "PYTHONUTF8": 0, "PIXYHW_CACHE_DIR": installed.path / "caché", "PYTHONIOENCODING": "cp1252"}
    assert (
        "led0  ___###___"
        in installed.run("sim", installed.write("é.px", LED), "--wave", "--vcd", "é.vcd", env=env).stdout
    )


def test_a_shell_that_shtab_lacks(cli, monkeypatch):
    monkeypatch.setattr(shtab, "SUPPORTED_SHELLS", ["bash"])
    assert "upgrade" in cli.run("completion", "fish", status=1).stderr


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="needs /proc")
def test_no_tool_outlives_a_killed_build(installed):
    # Any process may end between being listed and being looked at.
    def running(pid):
        with suppress(OSError):
            return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"

    def is_our_tool(folder):
        with suppress(OSError):
            is_a_tool = b"wasm_runner" in (folder / "cmdline").read_bytes()
            return is_a_tool and str(installed.path) in os.readlink(folder / "cwd")

    def tools():
        return [name for name in os.listdir("/proc") if name.isdigit() and is_our_tool(Path("/proc", name))]

    installed.write("a.px", "main() = led0 where { a: u200 = 3 fby a * (a + 2) + 1; led0 = a[199] }")
    with installed.start("synth", "a.px", "--board", "icestick", env={"TMPDIR": installed.path}) as process:
        while process.poll() is None and not (children := tools()):
            time.sleep(0.05)
        process.kill()
    while any(map(running, children)):
        time.sleep(0.05)
    assert not list(installed.path.glob("pixyhw-*/net.json")), "Yosys ran to its end"


@needs("gtkwave", "xvfb-run")
def test_gtkwave_shows_every_stream_of_the_layout(cli):
    text = """type T = Aus | Größer(u2)
    main() = (größe, odd, t) where { größe: s4 = 0 fby größe - 1; odd = größe[0]; t = Größer(größe) }"""
    cli.run("sim", cli.write("a.px", text), "--vcd", "a.vcd")
    script = """foreach name [gtkwave::getDisplayedSignals] {
        puts "shown $name [gtkwave::getTraceValueAtMarkerFromName $name]"
    }"""
    cli.write("show.tcl", f"gtkwave::setMarker 3\n{script}\ngtkwave::/File/Quit\n")
    words = ["xvfb-run", "-a", "gtkwave", "-S", "show.tcl", "a.vcd", "a.gtkw"]
    printed = subprocess.run(words, capture_output=True, text=True, timeout=120).stdout
    assert [line.split()[1:] for line in printed.splitlines() if line.startswith("shown")] == [
        ["main.grou00dfe[3:0]", "-3"],
        ["main.odd", "1"],
        ["main.t", "Grou00dfer(1)"],
    ]


@pytest.mark.parametrize("name", ["fibonacci", "uart_echo", "primes"])
def test_a_strict_solver_takes_the_logic_form(cli, name):
    import cvc5

    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("strict-parsing", "true")
    parser = cvc5.InputParser(solver)
    text = cli.run("show", EXAMPLES / f"{name}.px", "--form", "logic").stdout + "(assert init)"
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, name)
    while not (command := parser.nextCommand()).isNull():
        assert "error" not in command.invoke(solver, parser.getSymbolManager())
    assert solver.checkSat().isSat()


@needs("verilator")
@pytest.mark.parametrize(
    ("stem", "text", "is_clean"),
    [
        ("count", "main() = count where { count: u8 = 0 fby count + 1 }", False),
        ("count", "main() = count + 1 where { count: u8 = 0 fby count + 1 }", True),
        ("a", "main(process: u4) = 0 fby process", False),
        ("a", "main(x: u4) = process + 1 where { process = 0 fby x }", True),
    ],
)
def test_verilog_is_clean_or_draws_a_warning(cli, stem, text, is_clean):
    warned = "Verilator" in cli.run("verilog", cli.write(f"{stem}.px", text), "-o", "a.v").stderr
    linted = subprocess.run(["verilator", "--lint-only", "-Wall", "a.v"], capture_output=True)
    assert warned != is_clean
    assert linted.returncode == 0 or warned
