"""What the passes on a netlist's control logic make, and that it survives resets, synthesis and proof."""

import itertools

import pytest

from pixyhw.core.ir.netlist import Register
from pixyhw.core.ir.operators import Add, Less
from tests.passes.generators import GENERATORS
from tests.support.random_programs import compile_text, for_random_seeds, random_rows
from tests.support.running import needs, run_verilog, simulate

PASSES = ["encode_states", "compare_sums", "load_in_adders", "spare_pins", "shorten_chains"]
MACHINE = """main(go: bool, stop: bool) = (s == 64, s[4]) where {
    s: u8 = 1 fby if stop then 1
        else if s == 1 then (if go then 16 else 1) else if s == 16 then 130 else if s == 130 then 64
        else if s == 64 then (if go then 130 else 17) else 1
}"""
COUNTER = "main(load: bool, x: u8, y: u8) = (n, SLOW) where { n: u8 = 0 fby if load then x else n - 1 }"
SAMPLES = {
    "encode_states": MACHINE,
    "compare_sums": """main(limit: u12) = last where {
        last = n == (limit - 1) as u12
        n: u12 = 0 fby if last then 0 else n + 1
    }""",
    "load_in_adders": COUNTER.replace("SLOW", "x / y"),
    "spare_pins": "main(p: bool, x: u2) = n where { n: u2 = 0 fby if p then x else n }",
    "shorten_chains": "main(x: u4) = (n, n < x) where { n: u4 = 0 fby n + 1 }",
}


def cells(text, kind, **options):
    return [cell for cell in compile_text(text, **options).circuit().netlist.cells if isinstance(cell.op, kind)]


def fires(name, text):
    return compile_text(text).verilog() != compile_text(text, no_pass=[name]).verilog()


@needs("iverilog", "vvp")
@pytest.mark.parametrize("name", PASSES)
@for_random_seeds(6)
def test_the_verilog_under_stalls_and_resets(name, rng):
    text = GENERATORS[name](rng)
    design = compile_text(text)
    runs = [random_rows(design.program.inputs, rng, 40) for _ in range(2)]
    assert run_verilog(design, runs, rng.choice([rng, None])) == [simulate(design, rows) for rows in runs], text


@pytest.mark.toolchain
@pytest.mark.parametrize("name", PASSES)
@for_random_seeds(1)
def test_after_synthesis(name, rng):
    assert fires(name, SAMPLES[name])
    design = compile_text(SAMPLES[name])
    rows = random_rows(design.program.inputs, rng, 300)
    assert simulate(design, rows, "netlist") == simulate(design, rows)


@pytest.mark.toolchain
@pytest.mark.parametrize("name", PASSES)
def test_it_is_proven(cli, name):
    assert "proven" in cli.run("verify", cli.write("a.px", SAMPLES[name]), "--compiled", "--timeout", 300).stdout


def test_a_machine_has_a_flip_flop_for_each_state():
    assert [cell.shape.width for cell in cells(MACHINE, Register)] == [1] * 5


def test_a_state_that_is_shown_stays_a_number():
    assert not fires("encode_states", MACHINE.replace("s[4]", "s"))


def test_a_limit_less_one_takes_no_adder():
    assert len(cells(SAMPLES["compare_sums"], Add)) == 1


@pytest.mark.parametrize(
    ("step", "cut", "other"), [(1, "u4", "u4"), (-1, "u4", "s5"), (5, "s4", "u4"), (-6, "s5", "s3")]
)
def test_every_comparison_with_a_sum(step, cut, other):
    text = f"main(a: u4, b: {other}) = ((a + {step}) as {cut}) == b"
    design = compile_text(text)
    shape = design.program.inputs[1].type
    rows = [list(row) for row in itertools.product(range(16), range(shape.low, shape.high + 1))]
    assert not cells(text, Add) and fires("compare_sums", text)
    assert simulate(design, rows, "jit") == simulate(design, rows)


def test_a_load_goes_into_the_adder_only_where_there_is_time():
    assert fires("load_in_adders", COUNTER.replace("SLOW", "x / y"))
    assert not fires("load_in_adders", COUNTER.replace("SLOW", "y"))


@pytest.mark.parametrize(("width", "has_enable"), [(2, False), (16, True)])
def test_an_enable_is_for_a_wide_register(width, has_enable):
    netlist = compile_text(SAMPLES["spare_pins"].replace("u2", f"u{width}")).circuit().netlist
    (register,) = [cell.op for cell in netlist.cells if isinstance(cell.op, Register)]
    assert (netlist.constant(register.enable) is None) == has_enable


def test_a_narrow_register_keeps_its_enable_if_its_data_comes_last():
    assert not fires("spare_pins", "main(p: bool, x: u16, y: u16) = n where { n = false fby if p then x < y else n }")


@pytest.mark.parametrize(("width", "chains"), [(4, 0), (8, 2)])
def test_a_carry_chain_is_for_a_wide_sum(width, chains):
    assert len(cells(SAMPLES["shorten_chains"].replace("u4", f"u{width}"), Add | Less)) == chains
