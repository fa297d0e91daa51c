"""Closed pipes, closed streams and odd locales."""

import os
import subprocess

import pytest

from tests.support.command import COMMAND, environment

LED = "main() = led0 where { led0 = false fby !led0 }"


def with_dead_pipe(folder, *words, stream="stdout"):
    reader, writer = os.pipe()
    os.close(reader)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, stream: writer}
    done = subprocess.run([COMMAND, *map(str, words)], cwd=folder.path, env=environment(), text=True, **pipes)
    os.close(writer)
    assert "Traceback" not in (done.stderr or "")
    return done.returncode


@pytest.mark.toolchain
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
