"""The passes that shorten paths or share logic, by what they leave in the circuit."""

import pytest

from pixyhw.core.ir.netlist import Register
from pixyhw.core.ir.operators import Add, Less, Mux, Neg, Sub, Xor
from pixyhw.targets.boards.board_file import load_board
from tests.support.command import ROOT
from tests.support.random_programs import compile_text

JOBS = sorted(path.stem for path in ROOT.glob("bench/outside/*.px"))


def cells(text, **options):
    return compile_text(text, **options).circuit().netlist.cells


def job(name):
    return (ROOT / f"bench/outside/{name}.px").read_text()


def chains_in_a_row(found):
    depth = []
    for cell in found:
        before = 0 if cell.is_clocked else max([depth[arg] for arg in cell.args], default=0)
        depth.append(before + isinstance(cell.op, Add | Sub | Neg | Less))
    return max(depth)


@pytest.mark.parametrize("name", JOBS)
def test_each_job_gives_the_trace_of_its_verilog(cli, name):
    program = ROOT / f"bench/outside/{name}.px"
    given = ["--input", program.with_suffix(".in.csv")] if name != "vga" else []
    cli.run("sim", program, *given, "--expect", program.with_suffix(".out.csv"), "--engine", "jit")


def test_a_register_and_its_complement_are_one_and_need_no_multiplexer():
    found = cells(job("crc32"))
    (register,) = [cell for cell in found if isinstance(cell.op, Register)]
    assert register.shape.width == 32 and isinstance(found[register.op.source].op, Xor)


def test_a_counter_is_compared_a_cycle_early():
    found = cells("main() = n == 999 where { n = 0 fby if n == 999 then 0 else n + 1 }")
    (choice,) = [cell for cell in found if isinstance(cell.op, Mux) and cell.shape.width == 10]
    assert isinstance(found[choice.args[0]].op, Register)


def test_a_magnitude_of_a_difference_has_its_chains_side_by_side():
    assert chains_in_a_row(cells("main(a: u16, b: u16) = if d < 0 then -d else d where { d = a - b }")) == 1


def test_exclusive_arms_share_an_operator():
    alu = "alu(op: u2, a, b): u32 = case op of { 0 -> a + b; 1 -> a << b[0:5]; 2 -> a >> b[0:5]; 3 -> a xor b }\n"
    head = alu + "main(kind: u2, op: u2, a: u32, b: u32, c: u32) = "
    twice = cells(head + "case kind of { 0 -> alu(op, a, b); 1 -> alu(op, a, c); _ -> 0 }")
    assert len(twice) < 1.3 * len(cells(head + "case kind of { 0 -> alu(op, a, b); _ -> 0 }"))


def test_freq_max_is_the_rate_that_a_loop_allows(cli):
    text = "main(a: u16, b: u16) = s where { s: u32 = 0 fby s + a * b }"
    cli.write("a.px", text)
    assert "warning" not in cli.run("check", "a.px", "--board", "ice40_hx8k_b_evn", "--freq", "max").stderr
    design = compile_text(text, freq=float("inf"), board=load_board("ice40_hx8k_b_evn"))
    faster = compile_text(text, freq=1.15 * design.options.freq, board=design.options.board)
    assert design.latency > 0 and [warning.code for warning in faster.warnings] == ["slow"]
