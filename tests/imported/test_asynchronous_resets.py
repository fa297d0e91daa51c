"""An asynchronous reset shows at once wherever that can be seen, and costs no mask elsewhere."""

import pytest

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.ir.netlist import Register
from pixyhw.frontend.imported.minimum_cut import minimum_cut
from tests.imported.test_against_icarus import assert_agrees
from tests.support.random_programs import for_random_seeds
from tests.support.random_verilog import Module, Wire
from tests.support.running import needs

pytestmark = [pytest.mark.toolchain, needs("iverilog")]
FORMS = [
    *[f"({{}} {symbol} {{}})" for symbol in ("+", "-", "*", "&", "|", "^", "==", "!=", "<", ">=", "&&", "||", ">>")],
    *[f"({symbol}{{}})" for symbol in "~!&|^-"],
    "({} == 0 ? {} : {})",
    "(rst ? {} : {})",
    "(a[0] ? {} : {})",
    "($signed({}) < $signed({}))",
]


def drawn(rng):
    """Two resets, one of them active low and from a register, beside a memory and registers with none."""
    names = ["a", "b", *[f"r{at}" for at in range(5)] * 2, "m[r0[1:0]]"]

    def value(depth=2):
        return rng.choice(FORMS).format(*[value(depth - 1) for _ in range(3)]) if depth else rng.choice(names)

    lines = [
        "module core(input clk, rst, input [3:0] a, b, output [3:0] y0, y1, y2, y3, y4, y5);",
        "reg [3:0] r0 = 1, r1 = 2, r2 = 3, r3 = 4, r4 = 5, r5 = 0, m [0:3]; reg runs = 1;",
        "initial begin m[0] = 0; m[1] = 0; m[2] = 0; m[3] = 0; end",
        "always @(posedge clk or posedge rst) if (rst) runs <= 0; else runs <= b != 3;",
    ]
    for at in range(5):
        lines.append(f"wire [3:0] w{at} = {value(rng.randint(1, 2))};")
        names += [f"w{at}"] * 2
    lines.append(
        f"reg [3:0] c; always @* case (r1[1:0]) 0: c = w0; 1: c = w1; 2: c = 6; default: c = {value(1)}; endcase"
    )
    names += ["c"] * 3
    for at, (edge, acts) in enumerate([("posedge rst", "rst")] * 3 + [("negedge runs", "!runs")]):
        reset = f"if ({acts}) r{at} <= {rng.choice([0, 0, 15, 6])};"
        lines.append(f"always @(posedge clk or {edge}) {reset} else if ({value(1)}) r{at} <= a ^ {value()};")
    lines.append(f"always @(posedge clk) begin r4 <= {value()}; if ({value(1)}) r5 <= {value(1)}; end")
    lines.append(f"always @(posedge clk) if ({value(1)}) m[r2[1:0]] <= {value(1)};")
    lines += [f"assign y{at} = {value(rng.randint(0, 2))};" for at in range(4)]
    text = "\n".join([*lines, "assign y4 = r5, y5 = r4;", "endmodule\n"])
    return Module("core", text, [Wire("rst", 1), Wire("a", 4), Wire("b", 4)], [Wire(f"y{at}", 4) for at in range(6)])


@for_random_seeds(8)
def test_random_modules_with_few_outputs(rng):
    module = drawn(rng)
    rows = [[rng.random() < 0.2, rng.randrange(16), rng.randrange(16)] for _ in range(200)]
    assert_agrees(module, rows)


def test_a_register_keeps_its_enable_and_only_the_output_is_masked(tmp_path):
    (tmp_path / "core.v").write_text(
        "module core(input clk, rst, up, output full); reg [15:0] n; assign full = &n;\n"
        "always @(posedge clk or posedge rst) if (rst) n <= 0; else if (up) n <= n + 1; endmodule"
    )
    (tmp_path / "main.px").write_text(
        'import verilog "core.v"\nmain(clear: bool, up: bool) = core(rst = clear, up = up)'
    )
    netlist = Compilation.of_file(tmp_path / "main.px", Options()).circuit().netlist
    (count,) = [cell.op for cell in netlist.cells if isinstance(cell.op, Register) and cell.shape.width == 16]
    assert netlist.constant(count.enable) is None
    assert sum(cell.shape.width == 16 and cell.default_name.endswith("mux") for cell in netlist.cells) == 1


def test_the_cut_is_the_narrowest_place_and_else_the_first():
    following = {0: [3], 1: [3], 2: [3], 3: [4], 4: [], 5: [6], 6: [7], 7: []}
    costs = {0: 1, 1: 1, 2: 1, 3: 2, 4: 8, 6: 4, 7: 4}
    assert minimum_cut([0, 1, 2, 5], following, {4, 7}, costs) == {3, 6}
