"""Corners of the language that the conformance cases leave out."""

import pytest

import pixyhw


def streams(text, steps=4, **inputs):
    found = [
        pixyhw.compile_source(text).simulate(inputs, steps=steps, engine=engine) for engine in ("reference", "jit")
    ]
    reference, circuit = ([values.tolist() for values in trace.values()] for trace in found)
    assert reference == circuit
    return reference if len(reference) > 1 else reference[0]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1 + 2 * 3", 7),
        ("7 - 2 - 1", 4),
        ("1 + 7 % 4", 4),
        ("1 << 2 + 1", 8),
        ("6 and 3 xor 1 or 8", 11),
        ("-3 as u2", 1),
        ("2 * 5 as u2", 2),
        ("!true || true", True),
        ("true || false && false", True),
        ("1 + if false then 1 else 2 + 3", 6),
        ("if true then a else b where { a = 1; b = 2 }", 1),
        ("if true then 1 else 2 fby 3", 1),
        ("(-7)[100]", True),
        ("5[-1]", True),
        ("5 << -2", 5),
        ("0b1_01 + 0x_f", 20),
        ('len("é\\n\\x41")', 4),
        ("bits(0) + bits(8)", 4),
        ("(1, (2, 3)) == (1, (2, 3))", True),
        ("?(1, nil)", False),
        ("false && nil", False),
        ("case 3 of {-1 -> 0\n 3 -> 5\n -2 -> 1; _ -> 9 }", 5),
        ("case (1, 2, 3) of { () -> 0; (h | r) -> h + len(r) }", 3),
        ("in + type where { in = 1\n type = 2 }", 3),
        ("größe' where { größe' = 4 }", 4),
        ("(a * b for (a, b) in ((1, 2), (3, 4)))[1]", 12),
    ],
)
def test_expressions(expression, value):
    assert streams(expression, steps=2) == [value, value]


def test_a_line_that_starts_with_a_bracket_is_a_declaration():
    assert streams("a = c\n(b, c) = (1, 2)", 1) == [[2], [1], [2]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("main() = s[0] where { s = (0 fby s[1], s[0] + 1) }", [0, 1, 2, 3]),
        ("f(p, q) = (p + 1, q)\nmain() = a where { (a, b) = f(b, 0 fby a) }", [1, 2, 3, 4]),
        ("main() = t[2] where { t = (if i == 0 then 1 else 0 fby t[i - 1] for i in range(3)) }", [0, 0, 1, 1]),
        ("main() = x where { x = nil fby x }", [None] * 4),
        ("main() = a where { (a, b) = ram(4, 0, (a + b, b + 1), 0) }", [0, 0, 1, 3]),
        ("main() = t[0] where { t = ram(2, 1, if t[0] == 0 then (5, true) else t, 1) }", [0, 5, 5, 5]),
        ("main() = n where { n = 2147483647 fby (n + 1)[0:40] }", [2147483647, -2147483648, 1 - 2**31, 2 - 2**31]),
        (
            "main() = n where { n = 2147483647 fby exact(if n < 2147483649 then n + 1 else n) }",
            [2**31 - 1, 2**31, 2**31 + 1, 2**31 + 1],
        ),
        ("main() = n where { n = ram(1, 0, n + 2147483647, 0) }", [0, 2147483647, -2, 2147483645]),
        ("main() = n where { n = 1 fby (if n < 2 then 5_000_000_000 else 1) }", [1, 5_000_000_000] * 2),
        ("get(t, i) = t[i]\nmain() = get((1, 2), 7)", [None] * 4),
    ],
)
def test_loops_and_shapes(text, expected):
    assert streams(text) == expected


def test_recursion_ends_by_the_range_of_a_loop():
    factorial = "f(n) = if n == 0 then 1 else n * f(n - 1)\n"
    assert streams(factorial + "main() = f(c) where { c = 0 fby (if c == 5 then 0 else c + 1) }", 7) == [
        1,
        1,
        2,
        6,
        24,
        120,
        1,
    ]
    by_case = "f(n) = case n of { 0 -> 1; _ -> n * f(n - 1) }\n"
    assert streams(by_case + "main(x: u2) = f(x)", x=[0, 1, 2, 3]) == [1, 1, 2, 6]
    inside_its_loop = (
        "ones(x) = if x == 0 then 0 else x % 2 + ones(x / 2)\nmain() = s where { s = 1 fby s + ones(s % 8) }"
    )
    assert streams(inside_its_loop, 5) == [1, 2, 3, 5, 7]


def test_a_dead_branch_is_not_typed_and_an_unused_definition_is_not_unrolled():
    assert streams("f(x) = f(x)\nmain(x: u8) = (if x > 300 then true else 1) where { y = f(x) }", x=7) == [1] * 4


def test_case_arms_run_side_by_side():
    text = "main(c: bool) = (case c of { true -> 0 fby 1 fby 2; false -> 9 }, if c then 0 fby 1 fby 2 else 9)"
    assert streams(text, c=[False, True, False, True]) == [[9, 1, 9, 2], [9, 0, 9, 1]]


def test_types_of_untyped_inputs_come_from_their_use():
    design = pixyhw.compile_source(
        "type T = A | B\nmain(c, x, t, p: (u2, bool)) = if c && t == A && p[1] then x else 0"
    )
    assert [port[:2] for port in design.inputs] == [
        ("c", "bool"),
        ("x", "s32"),
        ("t", "T"),
        ("p_0", "u2"),
        ("p_1", "bool"),
    ]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("main(x: u8) = x + 1", ["out"]),
        ("main(x: u8) = x", ["x_out"]),
        ("main() = (a, a, a + 1, (b, 2)) where { a = 1; b = 2 }", ["a", "a_out", "out2", "b", "out4"]),
        (
            "main() = (step, clk, y, y_valid) where { step = 1; clk = 1; y = 1; y_valid = 1 }",
            ["step_out", "clk_out", "y", "y_valid_out"],
        ),
        ("b = (1, 2)\nf(x) = x\na = 3", ["b_0", "b_1", "a"]),
    ],
)
def test_output_names(text, names):
    assert [port.name for port in pixyhw.compile_source(text).outputs] == names


def test_a_declared_type_is_the_width_of_its_port():
    design = pixyhw.compile_source("f(x): s20 = x\nmain(x: u2) = (a, b, x + 1, f(x)) where { a: u16 = x; b: u8 = 3 }")
    assert [port.type for port in design.outputs] == ["u16", "u8", "u3", "s20"]


def test_imports(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "far.pxy").write_text("type T = A | B\nconst K = 5\nf(x) = x + K\nlen(x) = 99\nnoise = 1")
    (tmp_path / "near.px").write_text("import far\ng(x) = f(x) * 2\nh(x) = 0")
    (tmp_path / "main.px").write_text(
        "import near\nimport far\nconst K = 1\nh(x) = x\nmain() = (g(K), h(3), B, len(0))"
    )
    design = pixyhw.compile_file(tmp_path / "main.px", include=[tmp_path / "lib"], defines={"K": "2 * 2"})
    assert [values[0] for values in design.simulate(steps=1).values()] == [18, 3, "B", 99]


def test_clock_rate_constant():
    def hertz(**options):
        return pixyhw.compile_source("CLOCK_HZ", **options).simulate(steps=1)["CLOCK_HZ"][0]

    assert [hertz(), hertz(board="tinyfpga_bx"), hertz(freq="1kHz"), hertz(board="icebreaker", freq="25.175MHz")] == [
        *(12_000_000, 16_000_000, 1000, 25_125_000)
    ]


def outputs(text, **inputs):
    design = pixyhw.compile_source(text)
    found = [[one.tolist() for one in design.simulate(inputs, engine=name).values()] for name in ("reference", "jit")]
    assert found[0] == found[1]
    return found[0]


def test_a_nil_guard_leaves_the_case_nil_and_says_so():
    text = "main(i: u3) = case i of { n if (1, 2, 3)[n] > 0 -> 1; 7 -> 2 }"
    assert outputs(text, i=[0, 4, 7]) == [[1, None, 2]]
    assert "is `nil` for" in pixyhw.compile_source(text).warnings[0]
    assert pixyhw.compile_source("main(i: u3, g: bool?) = case i of { 0 if g -> 1; _ -> 2 }").warnings == []


def test_a_choked_comprehensions_constants_are_nil_yet_still_constants():
    text = """shifted(const n, x) = x << n
    main(p: bool) = if p then (y where {
        j = if k == 0 then k + 1 else 3
        y = (?(0 fby k), shifted(j, 1), ((), (5,))[k / 2 + 1][0])
    } for k in range(2)) else nil"""
    assert outputs(text, p=[True, False, True]) == [
        *[[True, None, False], [2, None, 2], [5, None, 5]],
        *[[True, None, False], [8, None, 8], [5, None, 5]],
    ]


def test_a_shift_that_a_caller_keeps_small_is_checked_at_its_real_width():
    text = "f(n) = case (1 << n) % 3 of { 1 -> 10; 2 -> 20 }\nmain(n: u16) = if n < 8 then f(n) else 0"
    assert outputs(text, n=[2, 7, 60000]) == [[10, 20, 0]]
