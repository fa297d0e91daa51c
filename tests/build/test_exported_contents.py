"""A `ram`'s first contents are whole when a user puts the exported Verilog through stock `synth_ice40`."""

import pytest

from pixyhw.core.external.work_folder import work_folder
from tests.support.bitstreams import CELL_MODELS
from tests.support.random_programs import compile_text
from tests.support.running import icarus, needs, simulate

pytestmark = [pytest.mark.toolchain, needs("iverilog", "vvp")]

# Depth, what is written, and how the user's own module ties the ports `w` and `x`.
CASES = {
    "bits that are never set": (512, "x[0:7]", "w", "x"),
    "data that the user ties off": (512, "x", "w", "{1'b0, x[6:0]}"),
    "a write that the user ties off": (512, "x", "1'b0", "x"),
    "rows to spare": (300, "x", "1'b0", "x"),
}


@pytest.mark.parametrize("case", CASES)
def test_columns_that_start_the_same_in_every_row(case):
    depth, data, enable, tied = CASES[case]
    contents = f"(k * 37 % 128 for k in range({depth}))"
    memory = f"ram({depth}, if w then a else nil, {data} as u8, a, initial = {contents})"
    design = compile_text(f"main(a: u9, x: u8, w: bool): u8 = {memory}")
    with work_folder() as work:
        work.write("m.v", design.verilog(name="m"))
        work.write(
            "top.v",
            f"""module top(input clk, input [8:0] a, input [7:0] x, input w, output [7:0] out);
            m m(.clk(clk), .rst(1'b0), .a(a), .x({tied}), .w({enable}), .out(out)); endmodule""",
        )
        work.yosys("read_verilog m.v top.v", "synth_ice40 -top top", "write_verilog -noattr cells.v")
        cells = work.read("cells.v")
    assert "SB_RAM40_4K" in cells
    rows = [[k % depth, k * 11 % 128, int(k % 3 == 0 and enable == "w")] for k in range(2 * depth)]
    lines = ["module bench; reg clk = 0, w; reg [8:0] a; reg [7:0] x; wire [7:0] out; top top(clk, a, x, w, out);"]
    lines += ["initial begin"]
    lines += [f'a = {a}; x = {x}; w = {w}; #1 clk = 1; #1 clk = 0; $display("%0d", out);' for a, x, w in rows]
    files = {"models.v": CELL_MODELS.read_text(), "cells.v": cells, "bench.v": "\n".join([*lines, "end endmodule"])}
    printed = icarus(files, "-g2012", "-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-s", "bench").split()
    assert printed == [str(value) for (value,) in simulate(design, rows)]
