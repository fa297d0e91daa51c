"""What imported Verilog asks for and does not get draws a warning or a refusal, at its own line."""

import threading

import pytest

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.errors import PixyError
from pixyhw.core.external.work_folder import YOSYS, ToolFailed, WorkFolder
from pixyhw.frontend.imported import elaboration

pytestmark = pytest.mark.toolchain

LEAF = "module leaf(input [3:0] i, output [3:0] o); reg [3:0] inner = 1; assign o = i + 1; endmodule\n"
ROM = "reg [3:0] m [0:3]; assign y = m[a[1:0]];\n"
FILES = {
    "short.hex": "1 2",
    "long.hex": "1 2\n3 4\n5",
    "wide.hex": "1\n2f 3 4",
    "c.hex": "0x1 0x2",
    "commas.hex": "1, 2",
    "commas.bin": "1, 0",
}
WARNED = {  # the body, which begins on line 2; the warning's code; and its place
    "undriven": ("wire [3:0] w;\nassign y = a ^ w;", "undriven", "top.v:2"),
    "partly driven": ("\nassign y[2:0] = a;", "undriven", "top.v:1"),
    "only z": ("wire [3:0] w = 4'bz;\nassign y = a ^ w;", "undriven", "top.v:2"),
    "open input": ("leaf u(.o(y));", "undriven", "top.v:4"),
    "implicit": ("\nassign w = a; assign y = w;", "implicit-wire", "top.v:3"),
    "narrow port": ("\nleaf u(a[1:0], y);", "port-width", "top.v:3"),
    "past the end": ("\nassign y = a[5:2];", "out-of-range", "top.v:3"),
    "write past the end": (
        "reg [3:0] r; assign y = r;\nalways @* begin r = 0; r[6] = a; end",
        "out-of-range",
        "top.v:3",
    ),
    "x": ("\nassign y = a == 4'b1x00;", "unknown-bit", "top.v:3"),
    "parallel_case": (
        "reg r; assign y = r; always @*\n(* parallel_case *) casez (a) 4'b1???: r = 0; "
        "4'b?1??: r = 1; default: r = 0; endcase",
        "parallel-case",
        "top.v:3",
    ),
    "full_case": (
        "reg r; assign y = r; always @*\n(* full_case *) case (a) 0: r = 0; 1: r = 1; endcase",
        "full-case",
        "top.v:3",
    ),
    "unique": ("reg r; assign y = r; always_comb\nunique case (a) 0: r = 0; 1: r = 1; endcase", "full-case", "top.v:3"),
    "full_case in a task": (
        "reg r; task pick;\n(* full_case *) case (a) 0: r = 0; 1: r = 1; endcase endtask assign y = r; always @* pick;",
        "full-case",
        "top.v:3",
    ),
    "sensitivity": (
        "reg r, q; assign y = r; always @(posedge clk) q <= a;\nalways @(a) r = a & q;",
        "sensitivity",
        "top.v:3",
    ),
    "translate_off": (
        "reg r; assign y = r; "
        "always @(posedge clk) r <= r ^ a;\n// synthesis translate_off\ninitial r = 1;\n// synthesis translate_on",
        "simulation-only",
        "top.v:3",
    ),
    "ifdef": (
        "`ifdef SYNTHESIS\nlocalparam K = 1;\n`else\nlocalparam K = 2;\n`endif\nassign y = a + K;",
        "simulation-only",
        "top.v:4",
    ),
    "delay": ("reg r; assign y = a ^ r; initial begin r = 1;\n#100 r = 0; end", "initial-delay", "top.v:3"),
    "negedge": ("reg r; assign y = r;\nalways @(negedge clk) r <= a;", "falling-edge", "top.v:3"),
    "short file": (f'{ROM}initial $readmemh("short.hex", m);', "short-file", "top.v:3"),
    "long file": (f'{ROM}initial $readmemh("long.hex", m);', "long-file", "long.hex:3"),
    "wide word": (f'{ROM}initial $readmemh("wide.hex", m);', "long-file", "wide.hex:2"),
    "long literal": ("\nassign y = a + 2'd7;", "yosys", "top.v:3"),
}
QUIET = {
    "an idle wire": "wire [3:0] w, v = ~w; assign y = a;",
    "a wire behind a parameter": "parameter ON = 0; wire [3:0] w; assign y = ON ? w : a;",
    "printing": (
        'leaf u(a, y);\n`ifndef SYNTHESIS\ninteger n = 0;\n`endif\nalways @(posedge clk) $display("%d", u.inner);'
    ),
    "hints that are true": (
        "reg r; assign y = r; always @* (* parallel_case, full_case *) case (a[0]) 0: r = 1; 1: r = 0; endcase"
    ),
    "an interface": (
        "bus b(); assign b.d = a; user u(.p(b), .o(y)); endmodule\n"
        "interface bus; logic [3:0] d; modport reads(input d); endinterface\n"
        "module user(bus.reads p, output [3:0] o); assign o = p.d;"
    ),
    "a full list": "reg [3:0] r, t; assign y = r; always @(a) begin t = a + 1; r = t; end",
    "a delay after the clock": "reg r = 0; assign y = r; always @(posedge clk) r <= #1 a;",
    "a short file after a fill": (
        f'{ROM}integer i; initial begin for (i = 0; i < 4; i = i + 1) m[i] = 0; $readmemh("short.hex", m); end'
    ),
    "a fault in another module": "assign y = a; endmodule\nmodule idle(output y);\nassign y = 2'd7;",
}
REFUSED = {
    "too many ports": ("\nleaf u(a, y, a);", "has only 2 ports", "top.v:3"),
    "unknown output": ("\nleaf u(.i(a), .out(y));", "has no port `out`", "top.v:3"),
    "unknown parameter": ("\nleaf #(.K(1)) u(a, y);", "Yosys cannot read", "top.v"),
    "undeclared in a port": ("\nleaf u(b, y);", "`b` is not declared", "top.v:3"),
    "undeclared in a block": (
        "reg r = 0; assign y = r;\nalways @(posedge clk) rr <= a;",
        "`rr` is not declared",
        "top.v:3",
    ),
    "dotted write": ("leaf u(a, y);\nalways @(posedge clk) u.inner <= a;", "`u.inner` is not a name", "top.v:3"),
    "a constant and a wire": ("assign y = a; assign y = 0;", "`y` has several drivers", "top.v:1"),
    "two constants": ("assign y = 1; assign y = 2;", "`y` has several drivers", "top.v:1"),
    "an idle wire that joins two": ("wire w = a[0]; assign w = a[1], y = a;", "`w` has several drivers", "top.v:2"),
    "a loop variable that is read": (
        "integer i; assign y = i; always @(posedge clk) i <= a; always @(posedge clk) i <= 1;",
        "`i` has several drivers",
        "top.v:2",
    ),
    "a bus of tristates": (
        "wire w; assign y = w;\nassign w = a[0] ? a[1] : 1'bz; assign w = a[2] ? a[3] : 1'bz;",
        "a wire that is driven with `z`, `w`",
        "top.v:2",
    ),
    "a latch in always_comb": ("reg r; assign y = r;\nalways_comb if (a[0]) r = a[1];", "a latch", "top.v:3"),
    "missing file": (f'{ROM}initial $readmemh("gone.hex", m);', "gone.hex`", "top.v:3"),
    "0x": (f'{ROM}initial $readmemh("c.hex", m);', "leave out the `0x`", "c.hex:1"),
    "commas": (f'{ROM}initial $readmemh("commas.hex", m);', "not a hexadecimal word", "commas.hex:1"),
    "not binary": (f'{ROM}initial $readmemb("commas.bin", m);', "not a binary word", "commas.bin:1"),
    "a fill in a task": (
        f'{ROM}task clear; m[0] = 0; endtask initial begin $readmemh("short.hex", m); clear; end',
        "in which order",
        "top.v:3",
    ),
    "registers with a file and a fill": (
        f'(* mem2reg *) {ROM}initial begin m[0] = 9; $readmemh("short.hex", m); '
        "end always @(posedge clk) m[a[3:2]] <= a;",
        "m[0]",
        "top.v",
    ),
}


def compiled(folder, body, comment="", before=""):
    text = f"{before}module top(input wire clk, input wire [3:0] a, output wire [3:0] y);\n{body}\nendmodule\n{LEAF}"
    main = f'import verilog "top.v" {comment}\nmain(a: u4) = top(a = a)'
    for name, content in {**FILES, "top.v": text, "main.px": main}.items():
        (folder / name).write_text(content)
    return Compilation.of_file(folder / "main.px", Options())


def place(diagnostic, folder):
    return str(diagnostic.labels[0][0]).removeprefix(f"{folder}/")


@pytest.mark.parametrize("name", WARNED)
def test_a_warning(tmp_path, name):
    body, code, where = WARNED[name]
    for _ in ("from Yosys", "from the cache"):
        (warning,) = compiled(tmp_path, body).program_warnings
        assert warning.code == code and place(warning, tmp_path).startswith(f"{where}:")
    assert not compiled(tmp_path, body, f"-- allow {code}").program_warnings


@pytest.mark.parametrize("name", QUIET)
def test_no_warning(tmp_path, name):
    assert [str(warning) for warning in compiled(tmp_path, QUIET[name]).program_warnings] == []


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal(tmp_path, name):
    body, words, where = REFUSED[name]
    with pytest.raises(PixyError) as raised:
        compiled(tmp_path, body)
    assert words in str(raised.value) and place(raised.value.diagnostic, tmp_path).startswith(f"{where}:")


def test_places_are_the_users_though_yosys_reads_a_changed_copy(tmp_path):
    body = "wire [3:0] w = a[a[1:0] -: 2]; assign y = w == 4'bx;"
    (warning,) = compiled(tmp_path, body, before="`resetall\n`timescale 1ns/1ps\n").program_warnings
    assert (warning.labels[0][0].line, warning.labels[0][0].text) == (4, "w == 4'bx")


def test_a_long_wait_is_explained_and_a_killed_yosys_is_not_run_again(tmp_path, monkeypatch):
    notes, runs, noted = [], [], threading.Event()

    def killed(work, *commands):
        runs.append(noted.wait(60))
        raise ToolFailed(YOSYS, -9, "")

    monkeypatch.setattr(elaboration, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(elaboration, "_PATIENCE", 0)
    monkeypatch.setattr(elaboration, "print", lambda note, file: (notes.append(note), noted.set()), raising=False)
    monkeypatch.setattr(WorkFolder, "yosys", killed)
    with pytest.raises(PixyError, match="Yosys stopped"):
        compiled(tmp_path, "assign y = a;")
    assert runs == [True] and "still elaborating `top`" in notes[0]


@pytest.mark.parametrize(
    ("main", "ports", "words"),
    [
        (
            "main(x: u4) = y where { y = x != 0 }",
            "input [3:0] x, output [3:0] y",
            "`y` has 1 bit in the program, but 4",
        ),
        ("main(x: u4) = y where { y = x }", "input [3:0] x, output [3:0] y, output z", "has no output `z`"),
        ("main(x: u2) = y where { y = x }", "input [3:0] x, output [3:0] y", "`x` has 2 bits in the program, but 4"),
        (
            "main(x: u4) = y where { y = x }",
            "input [3:0] x, output [3:0] y, output [1:0] y_valid",
            "`y_valid` has 1 bit",
        ),
    ],
)
def test_a_twin_must_have_the_same_ports(cli, main, ports, words):
    cli.write("m.v", f"module m({ports}); assign y = x; endmodule")
    assert words in cli.run("verify", cli.write("a.px", main), "--equivalent", "m.v", status=1).stderr


def test_a_twins_warnings_are_shown(cli):
    cli.write("a.px", "main(x: u4) = y where { y = x }")
    for comment in ("", "// -- allow undriven"):
        cli.write("m.v", f"module m(input [3:0] x, output [3:0] y);\nwire w; {comment}\nassign y = x | w; endmodule")
        assert ("nothing drives" in cli.run("verify", "a.px", "--equivalent", "m.v").stderr) == (not comment)
