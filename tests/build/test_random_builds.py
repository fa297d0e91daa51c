"""Tables and memories of odd sizes, and products, through the real tools. That is where bitstreams went wrong."""

import json
import re
import subprocess

import pytest
from amaranth.back import rtlil

import pixyhw
from pixyhw.circuit.backend.component import to_rtlil
from pixyhw.core.external.work_folder import work_folder
from pixyhw.core.ir.operators import Mul
from pixyhw.targets.boards.board_file import load_board
from tests.support.bitstreams import CELL_MODELS, needs_decoder, run_bitstream
from tests.support.command import EXAMPLES, Folder
from tests.support.random_parts import draw_parts, draw_table, sweep
from tests.support.random_programs import compile_text, draw_program, for_random_seeds, random_rows
from tests.support.running import icarus, needs, simulate

pytestmark = pytest.mark.toolchain


def drawn_on_leds(rng):
    """Every bit of each part reaches an LED."""
    return f"""main() = led where {{
        a: u12 = 0 fby a + 1
        b: u12 = 5 fby b * 5 + 3
        v: u42 = {" xor ".join(f"({part})" for part in draw_parts(rng))}
        led: u7 = {" xor ".join(f"v >> {shift}" for shift in range(0, 42, 7))}
    }}"""


@for_random_seeds(16)
def test_odd_shapes_as_netlists(rng):
    text = f"main(a: u12, b: u12) = ({', '.join(draw_parts(rng))})"
    design, rows = compile_text(text, board=load_board("icebreaker"), freq=20e6), sweep(rng, 2100)
    assert any(isinstance(cell.op, Mul) for cell in design.circuit().netlist.cells)
    assert simulate(design, rows, "netlist") == simulate(design, rows), text


@for_random_seeds(20)
def test_random_programs_as_netlists(rng):
    text = draw_program(rng, features=("next", "ram", "long"), size=3)
    design = compile_text(text, board=load_board("icebreaker"), freq=rng.choice([None, 30e6]))
    rows = random_rows(design.program.inputs, rng, 200)
    assert simulate(design, rows, "netlist") == simulate(design, rows), text


@needs_decoder
@for_random_seeds(4)
def test_odd_shapes_as_decoded_bitstreams(tmp_path_factory, rng):
    """The decoder knows no DSP blocks, so this is for a chip without them."""
    folder, text = Folder(tmp_path_factory.mktemp("build")), drawn_on_leds(rng)
    folder.run("synth", folder.write("a.px", text), "--board", "ice40_hx8k_b_evn", "-o", "out", "--freq", "12MHz")
    pins = run_bitstream(folder.path / "out/a.bin", 2400, package="ct256", clock_pin="J3")
    shown = bytes(sum(pins[f"led[{bit}]"][cycle] << bit for bit in range(7)) for cycle in range(2400))
    assert bytes(value for (value,) in simulate(compile_text(text), [[]] * 2100)) in shown, text


@for_random_seeds(10)
def test_a_right_build_passes_its_own_check(tmp_path_factory, rng):
    folder = Folder(tmp_path_factory.mktemp("build"))
    while True:
        text = draw_program(rng, features=("next", "ram", "long"), size=3)
        design = compile_text(text, unroll=rng.choice([1, 1, 2]))
        ports = [port for side in design.circuit().ports for port in side]
        if sum(port.shape.width for port in ports) <= 90:
            break
    board = load_board("ice40_hx8k_b_evn")
    free = iter({pin: None for name in ("j2", "j3", "j4") for pin in board.connectors[name].values() if pin != "J3"})
    words = ["--unroll", design.options.unroll, "--freq", "1MHz", *rng.choice([[], [], ["--step-rate", "300kHz"]])]
    for port in ports:
        pins = [next(free, None) for _ in range(port.shape.width)]
        if None not in pins:
            words += ["--pin", f"{port.name}={','.join(pins)}{rng.choice(['', ':invert'])}"]
    folder.run("synth", folder.write("a.px", text), "--board", board.name, "-o", "out", *words)
    assert json.loads(folder.read("out/report.json"))["checked"]["from_power_up"]["steps"] > 1000


@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.px")), ids=lambda path: path.stem)
@for_random_seeds(1)
def test_every_example_as_a_netlist(path, rng):
    design = compile_text(path.read_text(), board=load_board("icebreaker"), include=[path.parent])
    rows = [row for row in random_rows(design.program.inputs, rng, 300) for _ in range(rng.choice([1, 104, 300]))]
    assert simulate(design, rows, "netlist") == simulate(design, rows, "jit")


@needs("iverilog", "vvp")
@pytest.mark.parametrize("route", ["verilog", "amaranth"])
@for_random_seeds(2)
def test_what_users_synthesise_themselves_has_whole_tables(route, rng):
    """Stock `synth_ice40`, and Yosys's own cell models, in which an undefined bit shows."""
    design = pixyhw.compile_source(f"main(a: u12): s24 = {draw_table(rng, 'a')}")
    with work_folder() as work:
        work.write("m.v", design.verilog(name="m"))
        work.write("m.il", rtlil.convert(design.component(), name="m"))
        reading = "read_verilog m.v" if route == "verilog" else "read_rtlil m.il"
        work.yosys(reading, "synth_ice40 -top m", "write_verilog -noattr cells.v")
        cells = work.read("cells.v")
    assert "SB_RAM40_4K" in cells
    bench = """module bench; reg clk = 0; reg [11:0] a; wire signed [23:0] out;
        m m(.clk(clk), .rst(1'b0), .a(a), .out(out));
        initial for (a = 0; a < 2100; a = a + 1) begin #1 clk = 1; #1 clk = 0; $display("%0d", out); end endmodule"""
    files = {"models.v": CELL_MODELS.read_text(), "cells.v": cells, "bench.v": bench}
    printed = icarus(files, "-g2012", "-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-s", "bench").split()
    assert printed == [str(value) for value in design.simulate({"a": range(2100)}, engine="reference")["out"]]


@needs("iverilog", "vvp")
@for_random_seeds(4)
def test_our_cell_models_agree_with_those_of_yosys(rng):
    text = f"main(a: u12, b: u12): (s42, s42, s42) = ({', '.join(draw_parts(rng))})"
    design, rows = compile_text(text, board=load_board("icebreaker"), freq=20e6), sweep(rng, 400)
    with work_folder() as work:
        work.write("m.il", to_rtlil(design.component(), "m", design.options.chip))
        work.yosys("read_rtlil m.il", "synth_ice40 -top m", "setundef -zero -params", "write_verilog -noattr cells.v")
        cells = work.read("cells.v")
    assert "SB_MAC16" in cells
    lines = ["module bench; reg clk = 0; reg [11:0] a, b; wire signed [41:0] x, y, z;"]
    lines += ["m m(.clk(clk), .rst(1'b0), .a(a), .b(b), .out0(x), .out1(y), .out2(z)); initial begin"]
    lines += [f'a = {a}; b = {b}; #1 $display("%0d %0d %0d", x, y, z); clk = 1; #1 clk = 0;' for a, b in rows]
    files = {"models.v": CELL_MODELS.read_text(), "cells.v": cells, "bench.v": "\n".join([*lines, "end endmodule"])}
    printed = icarus(files, "-g2012", "-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-s", "bench").splitlines()[design.latency :]
    assert [list(map(int, line.split())) for line in printed] == simulate(design, rows, "netlist")[: len(printed)], text


DSP_TIMING = """main() = led0 where {
    a: u16 = 1 fby (a >> 1 xor (if a[0] then 0xD008 else 0))
    b: u16 = 7 fby (b >> 1 xor (if b[0] then 0xB400 else 0))
    p = 0 fby 0 fby a * b
    acc: u38 = 0 fby (acc + (p xor p >> 9))
    led0 = acc[37]
}"""


@needs("icetime")
@pytest.mark.parametrize(
    ("text", "board", "device"),
    [
        pytest.param(DSP_TIMING, "icebreaker", "up5k", id="dsp"),
        *[
            pytest.param((EXAMPLES / f"{name}.px").read_text(), board, device, id=name)
            for name, board, device in [
                ("primes", "icebreaker", "up5k"),
                ("uart_echo", "icebreaker", "up5k"),
                ("fibonacci", "icestick", "hx1k"),
                ("arma", "ice40_hx8k_b_evn", "hx8k"),
                ("fade", "tinyfpga_bx", "lp8k"),
            ]
        ],
    ],
)
def test_the_reported_rate_is_what_icetime_finds(installed, text, board, device):
    installed.run("synth", installed.write("a.px", text), "--board", board, "-o", "out", "-I", EXAMPLES)
    words = ["icetime", "-i", "-d", device, installed.path / "out/a.asc"]
    timed = re.search(r"\(([\d.]+) MHz\)", subprocess.run(words, check=True, capture_output=True, text=True).stdout)
    # The two tools model the same routes a little differently, and by how much depends on the placement.
    assert 0.8 <= json.loads(installed.read("out/report.json"))["fmax_mhz"] / float(timed[1]) <= 1.06
