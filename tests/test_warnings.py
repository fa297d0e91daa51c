"""Warnings are rare: ordinary programs draw none, each trap draws one, and a comment silences it."""

import pytest

import pixyhw
from tests.support.command import EXAMPLES, ROOT

IMPORTS = "import std.lucid\nimport std.math\nimport std.timing\n"
PROGRAMS = sorted([*EXAMPLES.rglob("*.px"), *ROOT.glob("bench/*.px")])


def warnings(text):
    return pixyhw.compile_source(IMPORTS + text).warnings


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_our_own_programs_draw_none(path):
    assert pixyhw.compile_file(path).warnings == []


@pytest.mark.parametrize(
    "text",
    [
        "main(x: s16?) = latch(0, x >> 4)",
        "main(x: s8?, gain: u4) = x * gain + counter(4, true)",
        "main(x: s8?) = x + (if x > 0 then x else nil)",
        "main(x: s8?) = (if x < 0 then -1 else 1, abs(x), clamp(x, -3, 3), 0 fby x)",
        "main(c: bool, x: u8) = t where { t: u16 = if c then (0 fby t) + x else nil }",
        "main(x: u8?) = t where { t: u16 = if ?x then (0 fby t) + x else 0 }",
        "main(clear: bool, x: u8) = t where { t: u16 = if clear then 0 else last + x; last = 0 fby t }",
        "main(go: bool, a: u2, x: u8) = if go then ram(4, a, x, a) else 0",
        "node diff(x) = x - (0 fby x)\nmain(c: bool, x: u8?) = if c then diff(x) else nil",
        "main(i: u2) = case (0x13, 0x37, 0x13, 0x37)[i] of { 0x37 -> 1; 0x17 -> 2; 0xEF -> 3; _ -> 0 }",
        "main(a: u2, x: u2) = pc where { pc: u2 = 0 fby (5, 6, 7)[ram(4, a, x, pc)] }",
    ],
)
def test_ordinary_programs_draw_none(text):
    assert warnings(text) == []


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("choked-fby", "main(clear: bool, x: u8) = t where { t: u16 = if clear then 0 else (0 fby t) + x }"),
        (
            "choked-fby",
            "main(a: bool, b: bool) = n where { n: u4 = if a then 9 else if b then (0 fby n) + 1 else nil }",
        ),
        ("choked-fby", "main(a: bool, b: bool) = if a && !b then (true fby b) else false"),
        ("choked-ram", "main(read: bool, a: u2?, x: u8) = if read then ram(4, a, x, 1) else 0"),
        ("needs-node", "diff(x) = x - (0 fby x)\nmain(c: bool, x: u8) = if c then diff(x) else nil"),
        (
            "needs-node",
            "pi(e) = 3 * e + sum + (e - (0 fby e)) where { sum = clamp((0 fby sum) + e, -99, 99) }\n"
            "main(e: s8, tick: bool) = u where { u = 0 fby (if tick then pi(e) else u) }",
        ),
        ("nil-loop", "main() = pc where { pc: u2 = 0 fby pc + (1, 2, 0)[pc] }"),
        ("out-of-step", "main(a: u4?, b: u4?) = a + b"),
        ("nil-condition", "main(c: bool?, x: u8) = if c then x else 0"),
        ("dead-arm", "main(x: u2) = case x of { 4 -> 1; _ -> 0 }"),
        ("dead-arm", "main(x: u8) = case x + 1 of { n if n < 5 -> 1; 3 -> 2; _ -> 0 }"),
        ("dead-arm", "main(x: u8) = case x[0:2] of { 0 -> 1; 1 -> 2; 2 -> 0; 3 -> 7; _ -> 0 }"),
    ],
)
def test_a_trap_draws_one_warning_which_a_comment_silences(code, text):
    (warning,) = warnings(text)
    assert warning.endswith(f"`-- allow {code}`")
    assert warnings(f"{text}  -- allow wrap, {code}") == []
    assert len(warnings(f"{text}  -- allow wrap")) == 1
    assert len(warnings(f"{text}\n-- allow {code}")) == 1


def test_a_warning_of_simulation_can_be_allowed():
    text = "main(x: u4) = 8 / x"
    assert len(pixyhw.compile_source(text).simulate({"x": [0]}).warnings) == 1
    assert pixyhw.compile_source(f"{text} -- allow division").simulate({"x": [0]}).warnings == []
