"""A build that is killed takes its tools with it."""

import os
import time
from contextlib import suppress
from pathlib import Path

import pytest

pytestmark = pytest.mark.toolchain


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
