"""A plugin for pytest that keeps each test to its tier, and makes it start from the same state everywhere."""

import os
import signal
import tempfile
import time
from pathlib import Path

import pytest

from pixyhw.circuit.solvers import z3_engine
from pixyhw.circuit.solvers.question import UNDECIDED
from pixyhw.running.prove import verify

_PATIENCE = 20  # seconds
_GUARD = Path(__file__).with_name("no_fpga_tools")
_STOPPED_TOOLS = pytest.StashKey[Path]()


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped for a missing program")


def pytest_configure():
    """A script's background job ignores Ctrl-C, and so would every process that a test starts and interrupts."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A fixture would come too late for those of a whole module."""
    if item.get_closest_marker("toolchain"):
        return (yield)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        item.stash[_STOPPED_TOOLS] = Path(folder, "stopped")
        patch.setenv("STOPPED_TOOLS", str(item.stash[_STOPPED_TOOLS]))
        patch.setenv("PYTHONPATH", str(_GUARD), prepend=os.pathsep)
        return (yield)


@pytest.fixture(autouse=True)
def patience_with_z3(request):
    """`verify` soon passes a claim from Z3 to Yosys's ABC, so a loaded machine would change a test's tier."""
    deep_check = verify._deep_check

    def z3_again_first(posed, deadline, progress, most_cycles):
        answer = z3_engine.check(posed.netlist, min(deadline, time.monotonic() + _PATIENCE), most_cycles)
        return deep_check(posed, deadline, progress, most_cycles) if answer.verdict == UNDECIDED else answer

    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("toolchain"):
            patch.setattr(verify, "_deep_check", z3_again_first)
        yield


def _fail_if_a_tool_was_started(item):
    if (log := item.stash.get(_STOPPED_TOOLS, None)) and log.exists():
        tools = " and ".join(sorted(set(log.read_text().split())))
        raise pytest.fail.Exception(f"this test starts {tools}, so it needs @pytest.mark.toolchain", False) from None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    try:
        return (yield)
    except pytest.skip.Exception as skipped:
        if item.config.getoption("no_skips"):
            pytest.fail(f"may not be skipped: {skipped.msg}", pytrace=False)
        raise
    finally:
        _fail_if_a_tool_was_started(item)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    finally:
        _fail_if_a_tool_was_started(item)
