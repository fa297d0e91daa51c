"""Verilog that Yosys by itself reads otherwise than a simulator. Icarus Verilog is the judge."""

import random

import pytest

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from tests.support.random_verilog import Module, Wire
from tests.support.running import needs, simulate

pytestmark = [pytest.mark.toolchain, needs("iverilog")]
ROM = "reg [7:0] m [0:7]; integer i; assign y = m[a[2:0]];"
FILL = "for (i = 0; i < 8; i = i + 1) m[i] = 8'hEE;"
FILES = {
    "three.hex": "11 22 33",
    "back.hex": "@6 66 77 @0 0 1 2 3 4 5",
    "patched.hex": "0 1 2 3 4 5 6 7 @2 AA @7 BB @2 CC",
    "comments.hex": "11// one /* \n22/* two */33 // */\n4_4",
    "down.hex": "@2 22 11 00 @5 55 44 33",
    "bits.bin": "@7 1111_0000 @0 1 10",
}
CASES = {
    "fill, then a file": f'{ROM} initial begin {FILL} $readmemh("three.hex", m); end',
    "a file, then a cell": f'{ROM} initial begin {FILL} $readmemh("three.hex", m); m[1] = 5; m[2][3:0] = 6; end',
    "two files": (
        f'{ROM} initial begin {FILL} $readmemh("back.hex", m); m[4] = 9; m[1] = 9; $readmemh("three.hex", m); end'
    ),
    "two blocks": f'{ROM} initial {FILL} initial $readmemh("three.hex", m, 4, 6);',
    "a file by a parameter": f'{ROM} parameter F = "back.hex"; initial if (F) $readmemh(F, m); else m[0] = 1;',
    "a file that patches itself": f'{ROM} initial $readmemh("patched.hex", m);',
    "comments in a file": f'{ROM} initial begin {FILL} $readmemh("comments.hex", m); end',
    "a file read downwards": f'{ROM} initial begin {FILL} $readmemh("down.hex", m, 5, 0); end',
    "a binary file": f'{ROM} initial begin {FILL} $readmemb("bits.bin", m); end',
    "a file and two write ports": f"""{ROM} initial begin {FILL} $readmemh("three.hex", m); end
        always @(posedge clk) begin if (b == 0) m[a[2:0]] <= 1; if (b == 1) m[s[2:0]] <= 2; end""",
    "a part below zero": "reg [7:0] v; always @* begin v = 0; v[a -: 4] = b; end assign y = v;",
    "a signed part": "reg [7:0] v; always @* begin v = 0; v[s -: 3] = b; v[s +: 2] = a; end assign y = v;",
    "a part of a register": (
        "parameter [2:0] W = 4; reg [7:0] v = 0; always @(posedge clk) v[a -: W] <= b; assign y = v;"
    ),
    "a part with an offset": "reg [10:3] v; always @* begin v = 0; v[a -: 4] = b; v[b +: 2] = a; end assign y = v;",
    "a part of a rising range": "reg [0:7] v; always @* begin v = 0; v[a -: 4] = b; v[b +: 3] = a; end assign y = v;",
    "a part of a cell": f"{ROM} initial {FILL} always @(posedge clk) m[b[2:0]][a[2:0] -: 4] <= s;",
    "a write past the end": f"{ROM} initial {FILL} always @(posedge clk) m[b] <= s;",
    "parallel_case": """reg [7:0] v; assign y = v; always @* begin v = 0;
        (* parallel_case *) case (1'b1) a[0]: v = 1; a[1]: v = 2; a[2]: v = 4; endcase end""",
    "full_case with a default before": """reg [7:0] v; assign y = v; always @* begin v = 9;
        case (a[1:0]) // synopsys full_case parallel_case
        0: v = 1; 1: v = b; endcase end""",
    "full_case in a register": """reg [7:0] v = 3; assign y = v;
        always @(posedge clk) (* full_case *) case (a[1:0]) 0: v <= 1; 1: v <= b; endcase""",
    "unique": """reg [7:0] v = 3; assign y = v;
        always @(posedge clk) unique casez (a[1:0]) 2'b1?: v <= 1; 2'b?1: v <= b; endcase""",
    "labels with x": """reg [7:0] v; assign y = v;
        always @* case (a[1:0]) 2'b1x: v = 1; 2'b0z, 2'b01: v = 2; 2'b10: v = 3; default: v = 4; endcase""",
    "tests for x": "assign y = {a === 4'bx, a[0] !== 1'bx, b === 4'b000z, a === b};",
    "powers": "assign y = a ** 3 + a ** b + 3 ** b + a ** 0;",
    "signed powers": "wire signed [7:0] p = s ** b, q = s ** $signed(b | 1'b1), r = s ** 2; assign y = p ^ q ^ r;",
    "negative powers": (
        "wire signed [7:0] p = $signed(a | 4'd1) ** s; wire [7:0] q = (b | 4'd1) ** s; assign y = p + q;"
    ),
    "long powers": "wire [2:0] p = a[2:0] ** {b, s}; assign y = p;",
    "a shared loop variable": """integer i; reg [3:0] p, q, r; assign y = {p ^ r, q};
        initial for (i = 0; i < 4; i = i + 1) p[i] = 1;
        initial for (i = 3; i >= 0; i = i - 1) r[i] = 0;
        always @(posedge clk) if (b[0]) for (i = 0; i < 4; i = i + 1) p[i] <= a[3 - i];
        always @(posedge clk) for (i = 0; i < 3; i = i + 1) r[i] <= b[i];
        always @(a) begin q = 0; if (a[3]) for (i = 0; i < 2; i = i + 1) q[i] = !a[i]; end""",
    "registers that only start": "reg [3:0] k = 5, h = 9; always @(posedge clk) h[1:0] <= a; assign y = {k, h};",
    "wired logic": "wor [3:0] p; wand [3:0] q; assign p = a, p = b, q = a, q = b, y = {p, q};",
}


@pytest.mark.parametrize("name", CASES)
def test_as_icarus_has_it(tmp_path, name):
    text = f"module top(input clk, input [3:0] a, b, input signed [3:0] s, output [7:0] y);\n{CASES[name]}\nendmodule\n"
    module = Module("top", text, [Wire("a", 4), Wire("b", 4), Wire("s", 4, True)], [Wire("y", 8)])
    for file, content in {**FILES, "top.v": text, "main.px": module.caller("top.v")}.items():
        (tmp_path / file).write_text(content)
    rows = module.random_rows(random.Random(1), 150)
    expected = module.under_icarus(rows, FILES)
    found = simulate(Compilation.of_file(tmp_path / "main.px", Options()), rows, "reference")
    compared = [(row, one[0], wanted) for row, one, (wanted,) in zip(rows, found, expected) if wanted is not None]
    assert len(compared) > 100 and len({wanted for *_, wanted in compared}) > 1
    assert [case for case in compared if case[1] != case[2]] == []
