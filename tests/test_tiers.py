"""The rules that keep each test to its tier, tried on a small suite of their own."""

import signal
import subprocess
import sys

import pytest

from tests.support.command import ROOT

SUITE = """
import signal, subprocess, sys, time
import pytest
from pixyhw.core.external.work_folder import YOSYS, work_folder
from pixyhw.core.files import cache_folder
from tests.support.running import needs

@pytest.fixture(scope="module")
def synthesised():
    with work_folder() as work:
        work.run(YOSYS, ["--version"])

def test_in_a_fixture(synthesised):
    pass

def test_in_a_command_that_should_fail(installed):
    installed.write("a.px", "main() = led0 where { led0 = true }")
    installed.run("synth", "a.px", "--board", "icestick", status=1)

@needs("no-such-program")
def test_a_missing_program():
    pass

@pytest.mark.parametrize("turn", [1, 2])
def test_an_empty_cache(turn):
    (cache_folder() / "left behind").touch(exist_ok=False)

def test_ctrl_c():
    child = "import signal; assert signal.getsignal(signal.SIGINT) is signal.default_int_handler"
    subprocess.run([sys.executable, "-c", child], check=True)

@pytest.mark.timeout(0.01, func_only=True)
def test_a_hang():
    time.sleep(600)
"""


@pytest.fixture(scope="module")
def verdicts(tmp_path_factory):
    """Each test's line of the summary, from a run that ignores Ctrl-C as a script's background job does."""
    folder = tmp_path_factory.mktemp("suite")
    (folder / "test_small.py").write_text(SUITE)
    (folder / "conftest.py").write_text((ROOT / "conftest.py").read_text())
    options = ["-c", ROOT / "pyproject.toml", "--rootdir", folder, "--confcutdir", folder, "--basetemp", folder / "tmp"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options, "--no-skips", "-rA", "-vv", "--tb=no", "test_small.py"],
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
    )
    lines = [line for line in done.stdout.splitlines() if line.startswith(("PASSED", "FAILED", "ERROR"))]
    assert len(lines) == 7, done.stdout + done.stderr
    return {line.split()[1].partition("::")[2]: line for line in lines}


@pytest.mark.parametrize("name", ["test_in_a_fixture", "test_in_a_command_that_should_fail"])
def test_a_tool_is_stopped_and_the_mark_is_named(verdicts, name):
    assert "this test starts yosys, so it needs @pytest.mark.toolchain" in verdicts[name]


def test_a_skip_can_be_made_a_failure(verdicts):
    assert "may not be skipped: needs no-such-program on PATH" in verdicts["test_a_missing_program"]


@pytest.mark.parametrize("name", ["test_an_empty_cache[2]", "test_ctrl_c"])
def test_a_test_inherits_no_cache_and_no_ignored_signal(verdicts, name):
    assert verdicts[name].startswith("PASSED")


def test_a_test_has_a_time_limit(verdicts, pytestconfig):
    assert "Timeout" in verdicts["test_a_hang"] and float(pytestconfig.getini("timeout")) > 0
