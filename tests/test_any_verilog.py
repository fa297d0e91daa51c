"""bench/any_verilog.py, as a user runs it."""

import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.support.command import ROOT

COUNTER = """
`include "step.vh"
module counter #(parameter WIDTH = 2) (input tick, input reset_n, input next, output reg signed [WIDTH-1:0] n);
  always @(posedge tick) if (!reset_n) n <= 0; else if (next) n <= n + `STEP;
endmodule
"""
needs_icarus = pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")


def bench(folder, *arguments):
    command = [sys.executable, ROOT / "bench/any_verilog.py", *arguments, "--cache", "cache"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def first_row(done):
    return [column.strip() for column in done.stdout.splitlines()[2].split("|")[1:-1]]


@pytest.mark.toolchain
@needs_icarus
def test_a_module_is_measured_once_until_a_file_of_its_changes(tmp_path):
    (tmp_path / "counter.v").write_text(COUNTER)
    (tmp_path / "step.vh").write_text("`define STEP 1\n")
    flags = ("counter.v", "-D", "WIDTH=12", "--cells-only")
    first = bench(tmp_path, *flags, "--check")
    name, before, after, *_, notes = first_row(first)
    assert name == "counter" and 12 <= int(before) < 24 and 12 <= int(after) < 24 and notes.startswith("agrees")
    kept = {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").iterdir()}
    assert bench(tmp_path, *flags, "--check").stdout == first.stdout
    assert {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").iterdir()} == kept
    (tmp_path / "step.vh").write_text("`define STEP 256\n")
    assert int(first_row(bench(tmp_path, *flags, "--baseline-only"))[1]) < 12


@pytest.mark.toolchain
@needs_icarus
def test_the_check_tells_two_circuits_apart(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    from agreement import check_agreement
    from flow import Port
    from measurements import Cache, Design

    from pixyhw import PixyError

    def design(result):
        text = f"module measured(input clk, input [7:0] x, output [7:0] y); assign y = {result}; endmodule"
        return Design({"a.v": text}, ["read_verilog a.v"], [Port(True, 8, "x"), Port(False, 8, "y")])

    with pytest.raises(PixyError, match="y is 0x00 and should be 0xc8"):
        check_agreement(design("x"), design("x == 200 ? 0 : x"), 0, Cache(tmp_path))


@pytest.mark.toolchain
def test_a_program_is_compared_with_its_recorded_figures(tmp_path):
    program = tmp_path / "count.px"
    program.write_text("main() = n where { n: u8 = 0 fby n + 1 }")
    assert bench(tmp_path, "count.px", "--cells-only", "--record", "figures.toml").returncode == 0
    stored = tomllib.loads((tmp_path / "figures.toml").read_text())["count"]["cells"]
    program.write_text(program.read_text().replace("u8", "u24"))
    done = bench(tmp_path, "figures.toml", "--cells-only")
    assert int(first_row(done)[1]) == stored and float(first_row(done)[3]) > 2 and "1 of 1 over 3% worse" in done.stdout


def test_a_wrong_key_in_a_list_is_named(tmp_path):
    (tmp_path / "cores.toml").write_text('[uart]\nfiles = ["uart.v"]\nparameter = { N = 1 }\n')
    done = bench(tmp_path, "cores.toml")
    assert done.returncode == 1 and "`uart` has the key `parameter`" in done.stderr
