"""A `for` or a `proc` that has one body must give what its copies would."""

import pytest

import pixyhw
from pixyhw.core.ir.netlist import Register
from tests.support.random_programs import compile_text
from tests.support.running import simulate

HEAD = """shifted(const k, x) = x << k
factorial(n) = if n <= 1 then 1 else n * factorial(n - 1)
third(v) = round(v / 3.0)
main(x: u8, f: u4.4) = y where"""
INPUTS = {"x": [201] * 6, "f": [2.5] * 6}


def emitted(statements):
    design = pixyhw.compile_source(f"{HEAD} {{ process {{ {statements} }} }}")
    found = [design.simulate(INPUTS, engine=engine)["y"].tolist() for engine in ("reference", "jit")]
    assert found[0] == found[1]
    return [value for value in found[0] if value is not None]


@pytest.mark.parametrize(
    ("over", "value", "expected"),
    [
        ("(440.0, 880.0)", "round(v / 48000 * 65536)", [601, 1201]),
        ("(0.75, 1.25)", "v as u2.1", [1, 1.5]),
        ("(0.1, 0.7)", "round(v * 10)", [1, 7]),
        ("((1, 0.75), (2, 1.25))", "v[0] + (v[1] as u2)", [2, 3]),
        ("(1.5 as u1.1, 1.5 as u1.3)", "raw(v)", [3, 12]),
        ("(x, f)", "raw(v)", [201, 40]),
        ("(x, 0 as u1.1)", "v / 2", [100, 0]),
        ("(5, true)", "v as u3", [5, 1]),
        ('((1, "ab"), (2, "c"))', "len(v[1])", [2, 1]),
        ("range(3)", "round(v / 3.0)", [0, 0, 1]),
        ("(1, 2, 5)", "(v * 0.75) as u3", [1, 2, 4]),
        ("range(3)", "round(100 * sin(v))", [0, 84, 91]),
        ("range(2)", "(0.75, 1.25)[v] as u2.1", [1, 1.5]),
        ("range(2)", 'len(("abc", "d")[v])', [3, 1]),
        ("range(2)", "(if v == 0 then 0.75 else 1.25) as u2.1", [1, 1.5]),
        ("range(2)", "(case v of { 0 -> 0.75; _ -> 1.25 }) as u2.1", [1, 1.5]),
        ("range(3)", "case v of { 0 -> 7; 1 -> 8; 2 -> 9 }", [7, 8, 9]),
        ("(2, 7, 30)", "case v of { 2 -> 7; 7 -> 8; 30 -> 9 }", [7, 8, 9]),
        ("range(4)", "shifted(v, x)", [201, 402, 804, 1608]),
        ("(3, 1)", "shifted(1 << v, 1)", [256, 4]),
        ("range(4)", "shifted(factorial(v), 1)", [2, 2, 4, 64]),
        ("range(2)", "shifted(if v == 0 then 3 else 1, 1)", [8, 2]),
        ("range(2)", "x[4 * v:4 * v + 4]", [9, 12]),
        ("(1, 4, 7)", "x as uint(v)", [1, 9, 73]),
        ("(2, 3)", "len(range(v)) + bits(v)", [4, 5]),
        ("(2, 3)", "n where { const n = v + 1 }", [3, 4]),
        ("range(len((x, f)))", "shifted(v, x)", [201, 402]),
    ],
)
def test_a_loop_gives_what_its_copies_do(over, value, expected):
    # A turn that might not pause is always copied.
    for pause in ("if x > 0 { pause }", "pause"):
        assert emitted(f"for v in {over} {{ emit y = ({value}); {pause} }}") == expected, pause


@pytest.mark.parametrize(
    ("value", "expected"), [("round(a / 3.0)", [0, 1]), ("(a * 0.75) as u2", [1, 2]), ("shifted(a, x)", [402, 804])]
)
def test_a_second_call_does_not_change_what_a_procedure_gives(value, expected):
    procedure = f"proc p(a: u2) {{ emit y = {value}; pause }}"
    assert emitted(f"{procedure}; p(1)") + emitted(f"{procedure}; p(2)") == expected
    assert emitted(f"{procedure}; p(1); p(2)") == expected
    assert emitted(f"{procedure}; for k in (1, 2) {{ p(k) }}; p(1)") == [*expected, expected[0]]


def register_bits(statements):
    cells = compile_text(f"{HEAD} {{ process {{ {statements} }} }}").circuit().netlist.cells
    return sum(cell.shape.width for cell in cells if isinstance(cell.op, Register))


@pytest.mark.parametrize(
    ("over", "value"),
    [
        ("range(64)", "v * (0.75 as u0.2) + x * 0.5"),
        ("(sin(k) as s2.7 for k in range(64))", "v * f"),
        ("range(64)", "shifted(2, v) + (if v[0] then x else 3)"),
    ],
)
def test_a_loop_that_needs_no_copies_has_none(over, value):
    assert register_bits(f"loop {{ for v in {over} {{ emit y = {value}; pause }} }}") == 6


def test_only_the_loop_that_needs_copies_has_them():
    inner = "for k in range(256) { emit y = shifted(v, k); pause }"
    assert register_bits(f"loop {{ for v in range(2) {{ {inner} }} }}") <= 8 + 2


def test_a_range_may_be_longer_than_a_tuple():
    assert register_bits("loop { for k in range(1 << 40) { emit y = k; pause } }") == 40
    length = 300_001
    design = pixyhw.compile_source(
        f"main() = y where {{ process {{ for k in range({length}) {{ emit y = k; pause }} }} }}"
    )
    assert design.simulate({}, steps=length + 2, engine="jit")["y"].tolist() == [*range(length), None, None]


def test_a_long_range_can_be_left():
    loop = "for k in range(1 << 24) { if k == 2 { break }; emit y = k; pause }"
    text = f"main() = y where {{ process {{ {loop}; emit y = 9 }} }}"
    assert simulate(compile_text(text), [], "jit", steps=4) == [[0], [1], [9], [None]]
