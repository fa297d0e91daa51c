"""What the optimised circuit is made of."""

import numpy as np
import pytest

import pixyhw
from pixyhw.circuit.passes.constant_products import weight
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Register
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Add, Equal, Less, Mul, Mux, Neg, Sub
from pixyhw.targets.boards.board_file import load_board
from tests.support.command import ROOT
from tests.support.random_programs import compile_text

ONES = "ones(x) = if x == 0 then 0 else x % 2 + ones(x / 2)\n"


def cells(text, **options):
    return compile_text(text, **options).circuit().netlist.cells


def register_bits(text, **options):
    return sum(cell.shape.width for cell in cells(text, **options) if isinstance(cell.op, Register))


def adders(text, **options):
    """The carry chains: sums and comparisons of more bits than a LUT takes."""
    found = cells(text, **options)

    def bits(cell):
        if isinstance(cell.op, Less):
            return sum(found[arg].shape.width for arg in cell.args if not isinstance(found[arg].op, Const))
        return cell.shape.width

    return sum(isinstance(cell.op, Add | Sub | Neg | Less) and bits(cell) > 4 for cell in found)


def bench(name):
    return (ROOT / "bench" / f"{name}.px").read_text()


@pytest.mark.parametrize(("name", "bits"), [("blink", 25), ("fib", 64), ("uart_tx", 22), ("crc32", 32), ("gcd", 32)])
def test_feedback_designs_have_the_registers_of_their_verilog(name, bits):
    """And one more for each comparison that is made a cycle early: one in `blink`, and two in `uart_tx`."""
    assert register_bits(bench(name)) == bits


@pytest.mark.parametrize(
    "text",
    [
        "main(x: u8?) = t where { t: u8 = if ?x then x + (0 fby t) else nil }",
        "main(x: u8?) = h where { h = merge(x, 0 fby h) }",
        "f(x) = t where { t: u8 = 0 fby (if ?x then t + x else t) }\nmain(c: bool, x: u8) = if c then f(x) else 0",
        "f(start, x) = start fby x\nmain(x: u8) = f(-3 + 4, x)",
        "main(x: u8) = (0 fby x * x) as u8",
    ],
)
def test_presence_start_up_and_unread_bits_cost_nothing(text):
    assert register_bits(text) == 8


def test_choking_is_a_clock_enable():
    found = cells("main(c: bool, x: u8) = if c then 0 fby x else nil")
    (register,) = [cell for cell in found if isinstance(cell.op, Register)]
    assert [type(found[arg].op) for arg in register.args] == [Input, Input]


def test_a_stream_has_one_tapped_buffer():
    assert register_bits("main(x: u8) = (x xor next x xor next next x) as u8") == 2 * 8 + 2


def test_state_needs_no_warm_up_if_it_starts_at_rest():
    text = "main(a: u16, b: u16) = s where { s: u32 = START fby s + a * b }"
    for start, counts in (("0", 1), ("0 fby 1", 2)):
        design = compile_text(text.replace("START", start), freq=100e6, board=load_board("icestick"))
        assert design.latency > 0
        assert (
            design.verilog().count("started ? ") + sum(f"started_{n} ? " in design.verilog() for n in range(9)) > 0
        ) == (counts == 2)


def test_equal_sums_are_one_adder():
    assert adders("main(x: u8, y: u8) = (x + y, y + x + 0)") == 1


@pytest.mark.parametrize(
    ("text", "most", "saved_by"),
    [
        ("main(x: u8) = (5 * x, 10 * x, 41 * x)", 2, "restructure_sums"),
        ("main(x: u8, y: u8) = 13 * x + 13 * y", 3, "restructure_sums"),
        ("main(a: u8, b: u8) = if a < b then 0 else a - b", 1, "cheapen_comparisons"),
        ("main(c: bool, a: u8, b: u8) = if c then a + b else a - b", 1, "share_adders"),
        (
            "main(a: bool, b: bool) = n where { n: u8 = 0 fby (if a then n + 1 else if b then n - 1 else n) }",
            1,
            "share_adders",
        ),
        ("main(a: u8, b: u8, c: bool) = a + b + (c as u1)", 1, "restructure_sums"),
        ("main(a: u8, b: u8) = (a + b + 1) / 2", 1, "restructure_sums"),
        (f"{ONES}main(x: u32) = ones(x)", 1, "restructure_sums"),
        ("main(x: u8) = s where { s: u8 = 0 fby (if s >= x then s - x else 2 * s + 1) }", 1, "cheapen_comparisons"),
        ("main(x: u32) = x / 10", 6, "divide_by_constants"),
        ("main(x: s16) = (x / 8, x % 8)", 0, "divide_by_constants"),
        ("main(x: u16) = x < 12345", 0, "cheapen_comparisons"),
    ],
)
def test_a_pass_saves_adders(text, most, saved_by):
    assert adders(text) <= most
    assert adders(text, no_pass=[saved_by]) > most


@pytest.mark.parametrize(
    ("text", "op", "count"),
    [
        (f"{ONES}main(x: u32) = ones(x)", Equal, 0),
        ("main() = n where { n = 0 fby (if n == 255 then 0 else n + 1) }", Equal, 0),
        ("main() = n where { n = 0 fby (if n == 254 then 0 else n + 1) }", Equal, 1),
        ("main(x: u16, n: u4) = ((x << n) or (x >> 16 - n)) as u16", Mux, 4),
        ("main(x: u16, n: u4) = (x >> n) or ((x << 16 - n) as u16)", Mux, 4),
    ],
)
def test_needless_guards_and_shifters_are_not_built(text, op, count):
    assert sum(isinstance(cell.op, op) for cell in cells(text)) == count


def test_a_difference_has_the_sign_that_its_comparison_gives_it():
    (output,) = pixyhw.compile_source("main(a: u8, b: u8) = (if a > b then a - b else b - a)").outputs
    assert str(output.type) == "u8"


def test_a_masked_term_of_an_accumulator_becomes_its_enable():
    found = cells("main(go: bool, x: u8) = s where { s: u16 = 0 fby s + (if go then x else 0) }")
    assert Mux not in {type(cell.op) for cell in found}


def test_a_long_sum_is_balanced():
    netlist = (
        compile_text(f"main({', '.join(f'x{i}: u4' for i in range(32))}) = {' + '.join(f'x{i}' for i in range(32))}")
        .circuit()
        .netlist
    )
    depths = []
    for cell in netlist.cells:
        depths.append((isinstance(cell.op, Add)) + max((depths[arg] for arg in cell.args), default=0))
    assert max(depths) == 5


def test_a_filter_is_transposed():
    found = cells(bench("fir"))
    assert all(not isinstance(found[cell.args[0]].op, Register) for cell in found if isinstance(cell.op, Register))


@pytest.mark.parametrize("type_", ["u9", "s9"])
def test_every_small_constant_factor_and_divisor(type_):
    constants, x = [*range(-20, 0), *range(1, 70), 255, 257, 341, 1000], np.arange(512) - 256 * (type_ == "s9")
    text = f"main(x: {type_}) = ({', '.join(f'x {op} {k}' for k in constants for op in '*/%')})"
    found = iter(pixyhw.compile_source(text).simulate({"x": x}, engine="jit").values())
    for k in constants:
        assert all((next(found) == wanted).all() for wanted in (x * k, x // k, x % k)), k


@pytest.mark.parametrize("types", [("u5", "u4"), ("s5", "u3"), ("u3", "s5"), ("s4", "s4"), ("s1", "s1")])
@pytest.mark.parametrize("freq", [None, "400MHz"])
def test_arrays_on_all_operands(types, freq):
    spans = [range(-(1 << int(t[1]) - 1), 1 << int(t[1]) - 1) if t[0] == "s" else range(1 << int(t[1])) for t in types]
    pairs = [(a, b) for a in spans[0] for b in spans[1]]
    design = pixyhw.compile_source(
        "main(a: {}, b: {}) = (a * b, a / b, a % b, a << b, a >> b)".format(*types), freq=freq
    )
    found = design.simulate(dict(zip("ab", zip(*pairs))), engine="jit")
    assert list(zip(*[values.tolist() for values in found.values()])) == [
        (a * b, b and a // b, b and a % b, a << max(b, 0), a >> max(b, 0)) for a, b in pairs
    ]


def test_signed_digit_weights():
    assert [weight(n) for n in (1, 3, 7, 11, 255, 0b10101)] == [1, 2, 2, 3, 2, 3]


def memories(text, **options):
    return [cell.op.storage.registered for cell in cells(text, **options) if isinstance(cell.op, Array)]


def test_where_memories_go():
    assert memories("main(i: u12) = (k * k % 251 for k in range(3000))[i]") == [True] * 6
    assert memories("main(i: u4) = (k * k for k in range(16))[i]") == [False]
    assert memories("main(x: u8) = p where { p: u8 = 0 fby ram(256, x, x + 1, p) }") == [True]
    chased_twice = "main(x: u8) = p where { p: u8 = 0 fby ram(256, x, x + 1, ram(16, x % 16, x, p % 16)) }"
    assert sorted(memories(chased_twice)) == [False, True]


def test_a_long_delay_line_is_block_ram_with_no_latency():
    text = "import std.timing\nmain(x: u16?) = delay(500, x)"
    assert (memories(text), compile_text(text).latency) == ([True], 0)
    assert register_bits(text) < 20


def test_dsp_blocks_run_out():
    text = f"main(a: s16, b: s16) = ({', '.join(f'(a xor {k}) * b' for k in range(10))})"
    options = {"board": load_board("icebreaker"), "freq": 24e6}
    assert sum(isinstance(cell.op, Mul) for cell in cells(text, **options)) == 8
    assert not any(isinstance(cell.op, Mul) for cell in cells(text, board=options["board"], latency=0))
    assert not any(isinstance(cell.op, Mul) for cell in cells(text, board=load_board("icestick"), freq=24e6))


def test_flags_that_are_always_equal_share_a_register():
    flags = "a = false fby (if a then !stop else go); b = false fby (go && !%s || b && !stop)"
    text = "main(go: bool, stop: bool) = (a, b) where { " + flags + " }"
    assert (register_bits(text % "a"), register_bits(text % "stop")) == (1, 2)
