"""What `import verilog` reads, what it makes of Verilog's loose ends, and `verify --equivalent` on it."""

import json

import pytest

import pixyhw
from pixyhw.frontend.imported import elaboration
from tests.support.command import ROOT

pytestmark = pytest.mark.toolchain

COUNTER = """module counter #(parameter WIDTH = 4) (input clk, input rst_n, input up, output reg [WIDTH-1:0] n = 1);
  always @(posedge clk or negedge rst_n) if (!rst_n) n <= 2; else if (up) n <= n + 1;
endmodule
"""


def outputs(cli, verilog, main, inputs, name="core.v", **options):
    cli.write(name, verilog)
    design = pixyhw.compile_file(cli.write("a.px", f'import verilog "{name}"\n{main}'), **options)
    trace = design.simulate(inputs)
    return [trace[port.name].tolist() for port in design.outputs]


def test_an_asynchronous_reset_shows_at_once_and_holds_through_the_edge(cli):
    main = "main(run: bool) = counter(rst_n = run, up = true)"
    assert outputs(cli, COUNTER, main, {"run": [1, 1, 1, 0, 1, 1]}) == [[1, 2, 3, 2, 2, 3]]


def test_a_module_is_a_node_and_each_call_has_its_own_parameters(cli):
    main = "main(up: bool?) = (counter(rst_n = true, up = up, WIDTH = 2), counter(rst_n = true, up = true))"
    found = outputs(cli, COUNTER, main, {"up": [1, None, 1, 1, 1]})
    assert found == [[1, None, 2, 3, 0], [1, 2, 3, 4, 5]]


def test_a_module_can_be_restarted_and_spread(cli):
    main = "main(c: bool) = restart(c, counter(rst_n = true, up = true))"
    assert outputs(cli, COUNTER, main, {"c": [0, 0, 1, 0]}) == [[1, 2, 1, 2]]
    product = "module product(input [7:0] a, b, output [15:0] p); assign p = a * b; endmodule"
    main = "main(a: u8?) = spread(10, product(a = a, b = a))"
    assert outputs(cli, product, main, {"a": [200, *[None] * 10]}) == [[*[None] * 10, 40_000]]


def test_undefined_values_are_zero(cli):
    verilog = """module m(input clk, input [1:0] a, output reg [3:0] unset, output [3:0] x, loose, past, quotient);
      reg [3:0] cells [0:2]; initial begin cells[0] = 7; cells[2] = 9; end
      always @(posedge clk) unset <= unset + 1;
      assign x = 4'b1x0x, past = cells[a], quotient = 4'd9 / a;
    endmodule"""
    found = outputs(cli, verilog, "main(a: u2) = m(a = a)", {"a": [0, 1, 2, 3]})
    assert found == [[0, 1, 2, 3], [8] * 4, [0] * 4, [7, 0, 9, 0], [0, 9, 4, 3]]


def test_the_right_side_is_as_wide_as_the_part_of_a_cell_that_it_sets(cli):
    """Yosys by itself gives 0x00 for the first two."""
    verilog = """module m(input clk, input a, input signed [1:0] s, output [7:0] y, z, output less);
      reg [7:0] cells [0:1], more [0:1];
      always @(posedge clk) begin cells[a][7:4] <= ~a; if (a) more[a][3:0] <= #1 s; end
      assign y = cells[1], z = more[1], less = a ? 1'b1 : cells[0][3:0] <= 4'd0 && s != 0;
    endmodule"""
    found = outputs(cli, verilog, "main(a: bool, s: s2) = m(a = a, s = s)", {"a": [1, 0], "s": [-2, 0]})
    assert found == [[0, 0xE0], [0, 0x0E], [True, False]]


def test_includes_submodules_contents_and_systemverilog(cli):
    cli.write("lib/sizes.svh", "`define BITS 8\ntypedef enum logic [1:0] {IDLE, RUN} phase_t;")
    cli.write("lib/twice.v", "module twice(input [7:0] bit, output [7:0] y); assign y = bit + bit; endmodule")
    cli.write("font one.hex", "11 22 33 44")
    verilog = """`include "sizes.svh"
    module m #(parameter FILE = "") (input logic clk, input logic [1:0] next, output logic [`BITS-1:0] y, output on);
      logic [7:0] rom [4]; initial $readmemh(FILE, rom);
      phase_t phase; always_ff @(posedge clk) begin phase <= RUN; $display("%d", next); end
      twice t(rom[next], y); assign on = phase == RUN;
    endmodule"""
    main = 'main(a: u2) = m(FILE = "font one.hex", next_ = a)'
    found = outputs(cli, verilog, main, {"a": [3, 0]}, name="m.sv", include=["lib"])
    assert found == [[0x88, 0x22], [False, True]]


def test_a_word_may_depend_on_itself_if_no_bit_does(cli):
    verilog = "module m(input [3:0] g, output [3:0] b); assign b = g ^ {1'b0, b[3:1]}; endmodule"
    gray = [n ^ n >> 1 for n in range(16)]
    assert outputs(cli, verilog, "main(g: u4) = m(g = g)", {"g": gray}) == [list(range(16))]


def test_names_stay_text(cli):
    name = "a b; write_json taken.json #$x.v"
    verilog = 'module m #(parameter T = "") (input a, output [7:0] \\y;shell ); assign \\y;shell = T; endmodule'
    main = 'main(a: bool) = m(a = a, T = "\\"); write_json taken.json\\nZ")'
    assert outputs(cli, verilog, main, {"a": [0]}, name=name) == [[ord("Z")]]
    assert "module" in cli.run("verilog", "a.px").stdout and not list(cli.path.rglob("taken.json"))


def test_yosys_runs_again_only_when_a_file_has_changed(cli, monkeypatch):
    runs, run = [], elaboration._run
    monkeypatch.setattr(elaboration, "_run", lambda *arguments: runs.append(1) or run(*arguments))
    monkeypatch.setattr(elaboration, "cache_folder", lambda: cli.path / "cache")

    def value():
        verilog = '`include "k.vh"\nmodule m(input a, output [3:0] y); assign y = `K; endmodule'
        return outputs(cli, verilog, "main(a: bool) = m(a = a)", {"a": [0]})[0][0]

    cli.write("k.vh", "`define K 3")
    assert (value(), value(), len(runs)) == (3, 3, 2)
    cli.write("k.vh", "`define K 5")
    assert (value(), len(runs)) == (5, 4)
    for path in (cli.path / "cache/verilog").iterdir():
        path.write_text("{damaged")
    assert (value(), len(runs)) == (5, 6)


def test_a_build_is_redone_when_the_verilog_changes(cli):
    cli.write("a.px", 'import verilog "core.v"\nmain() = led where { led = counter(rst_n = true, up = true) }')
    built = []
    for verilog in (COUNTER, COUNTER.replace("n + 1", "n + 3")):
        cli.write("core.v", verilog)
        cli.run("synth", "a.px", "--board", "icestick")
        assert json.loads(cli.read("build/a/report.json"))["checked"]["from_power_up"]["pins_that_changed"] == 4
        built.append((cli.path / "build/a/a.bin").read_bytes())
    assert built[0] != built[1]


@pytest.mark.parametrize("name", ["blink", "crc32", "fib", "gcd", "uart_tx"])
def test_the_baselines_with_feedback_are_equal_to_their_twins(cli, name):
    assert "1 proven" in cli.run("verify", ROOT / f"bench/{name}.px", "--equivalent", ROOT / f"bench/{name}.v").stdout


def test_a_difference_from_the_verilog_is_found(cli):
    cli.write("core.v", COUNTER)
    cli.write("a.px", "const WIDTH = 4\nmain(up: bool) = n where { n: uint(WIDTH) = 1 fby n + up as u1 }")
    cli.run("verify", "a.px", "--equivalent", "core.v", "-D", "WIDTH=6")
    cli.write("a.px", "main(up: bool) = n where { n: u5 = 1 fby n + up as u1 }")
    assert "n is 16, but 0 in core.v" in cli.run("verify", "a.px", "--equivalent", "core.v", status=1).stderr


def test_ports_with_like_names_are_not_mixed_up(cli):
    cli.write("m.v", "module m(input a, input a_, output y); assign y = a && !a_; endmodule")
    cli.run("verify", cli.write("a.px", "main(a_: bool, a: bool) = y where { y = a && !a_ }"), "--equivalent", "m.v")


def test_an_export_is_equal_to_its_source(cli):
    cli.write("a.px", "main(x': s2.2?, p: (bool, u3)) = (y, p[0]) where { y = x' * 0.25 - (0 fby p[1]) }")
    cli.run("verilog", "a.px", "--latency", "2", "-o", "out.v")
    cli.run("verify", "a.px", "--equivalent", "out.v", "--latency", "2")
    cli.run("verify", "a.px", "--equivalent", "out.v", "--latency", "1", status=1)
