"""We warn of a name exactly where Verilator's lint would."""

import subprocess

import pytest

from tests.support.running import needs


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
    assert (linted.returncode == 0) == is_clean, linted.stderr
