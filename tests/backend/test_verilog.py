import subprocess

import pytest

from pixyhw.targets.boards.board_file import load_board
from tests.support.command import EXAMPLES, ROOT
from tests.support.examples import each_example
from tests.support.random_programs import compile_text, draw_program, for_random_seeds
from tests.support.running import needs, run_verilog, simulate

AWKWARD = (
    "main(wire: u4, clk: s4, en: bool, é': u2?, new: u1, signature: "
    "u1) = (reg, rst, int, reg) where { reg = wire + clk; rst = en; int = é' }"
)


def lint(path):
    done = subprocess.run(["verilator", "--lint-only", "-Wall", path], capture_output=True, text=True)
    return done.returncode, done.stderr


@needs("verilator")
@each_example("*.px")
def test_examples_pass_lint(cli, path):
    cli.run("verilog", path, "-o", "a.v", "--enable", "--freq", "30MHz", "--board", "icebreaker")
    assert lint("a.v") == (0, "")


@needs("verilator")
@for_random_seeds(12)
def test_random_programs_pass_lint(tmp_path_factory, rng):
    path = tmp_path_factory.mktemp("lint") / "a.v"
    path.write_text(
        compile_text(rng.choice([AWKWARD, *[draw_program(rng)] * 9]), freq=rng.choice([None, 60e6])).verilog()
    )
    assert lint(path) == (0, "")


def test_the_same_bytes_on_every_run(installed):
    words = ["verilog", EXAMPLES / "voice.px", "--freq", "40MHz", "--board", "icebreaker"]
    assert len({installed.run(*words, env={"PYTHONHASHSEED": seed}).stdout for seed in (1, 2, 3)}) == 1


def test_header_and_names(installed):
    text = installed.run("verilog", ROOT / "bench/uart_tx.px", "--name", "serial").stdout
    assert all(
        part in text for part in ("// Latency 0", "input  data: u8?", "module serial (", "reg [6:0] phase", "wire tick")
    )


def test_a_file_name_stays_a_comment(cli):
    text = cli.run("verilog", cli.write("9 * x\nendmodule `y.px", "1")).stdout
    assert [line for line in text.splitlines() if "endmodule" in line and not line.startswith("//")] == [
        "module n9___x_endmodule__y (",
        "endmodule",
    ]


@needs("iverilog", "vvp")
def test_awkward_names():
    design, rows = compile_text(AWKWARD), [[1, -2, 1, None, 0, 0], [3, 4, 0, 2, 1, 1]]
    assert [port.name for port in design.circuit(stalls=True).ports.inputs] == [
        *["en", "wire", "clk_1", "en_1", "e_prime", "e_prime_valid", "new", "signature_1"]
    ]
    assert run_verilog(design, [rows]) == [simulate(design, rows)]


@needs("iverilog", "vvp")
@pytest.mark.parametrize("freq", [None, 150e6])
def test_a_reset_keeps_a_ram_and_clears_a_delay_line(freq):
    text = "import std.timing\nmain(at: u6?, x: u16, look: u6) = (ram(64, at, x, look), delay(20, x))"
    design = compile_text(text, freq=freq, board=load_board("icestick"))
    first, second = [[k, 100 + k, 0] for k in range(40)], [[None, 7, k] for k in range(40)]
    assert run_verilog(design, [first, second])[1] == [[100 + k, 7 * (k >= 20)] for k in range(40)]


@needs("iverilog")
@pytest.mark.parametrize(
    "value",
    [
        "(5, 9, 2, 7)[(x + 3) as u2]",
        "(k * k for k in range(256))[(x + 253) as u8]",
        "ram(4, (x + 3) as u2, x, (x + 2) as u2)",
        "ram(256, (x + 254) as u8, x, (x + 253) as u8)",
    ],
)
def test_a_sum_wraps_before_it_addresses_a_memory(value):
    design, rows = compile_text(f"main(x: u8) = {value}"), [[step % 6] for step in range(14)]
    assert run_verilog(design, [rows]) == [simulate(design, rows)]
