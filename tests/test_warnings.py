"""Warnings are rare: ordinary programs draw none, each trap draws one, and a comment silences it."""

import re

import pytest

import pixyhw
from tests.support.command import EXAMPLES, ROOT

IMPORTS = "import std.lucid\nimport std.math\nimport std.timing\n"
PROGRAMS = sorted([*EXAMPLES.rglob("*.px"), *ROOT.glob("bench/*.px")])


def warnings(text):
    return pixyhw.compile_source(IMPORTS + text).warnings


@pytest.mark.shared_cache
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


@pytest.mark.parametrize(
    "text",
    [
        "main(x: u8?) = nil fby x",
        "main(x: u8?) = 0 fby nil fby x",
        "main(x: u8) = (nil, 0) fby (x, x)",
        "main(x: u8) = nil fby (x, x)",
        "main(x: u8) = none + 1 fby x where { none = nil }",
        "main() = n where { n: u4 = nil fby n + 1 }",
        "main(x: u8) = (a, a fby x) where { a = nil fby x }",
        "late(start, x) = start fby x\nmain(x: u8) = (late(0, x), late(nil, x))",
        "main(x: u8?, y: u8) = if ?x then 0 else (x fby y)",
        "main(c: bool, x: u8) = if c then 0 else (whenever(x, c) fby x)",
        "main(c: bool, x: u8) = if c then 0 else (start fby x) where { start = whenever(x, c) }",
    ],
)
def test_a_fby_that_never_starts(text):
    (warning,) = warnings(text)
    assert warning.endswith("`-- allow never-starts`")
    assert warnings(text + "  -- allow never-starts") == []


@pytest.mark.parametrize(
    "text",
    [
        "main(x: u8?) = (x fby x, 0 fby nil, first(x), lag(2, x))",
        "main(x: u8) = merge(hold(nil), x)",
        "main(c: bool, x: u8?) = if c then (x fby 0) else 0",
    ],
)
def test_one_that_can_start_or_loses_nothing(text):
    assert warnings(text) == []


HELD = "main(x: {type}, c: bool) = held where {{ held{declared} = {body} }}"


@pytest.mark.parametrize(
    ("type_", "body"),
    [
        ("u32", "0 fby (if c then x else held)"),
        ("s33", "0 fby (if c then x else held)"),
        ("u32", "x fby held"),
        ("u32", "merge(whenever(x, c), 0 fby held)"),
        ("u32", "0 fby 0 fby (held, x)[c as u1]"),
        ("u32", "0 fby max(held, x)"),
        ("u32", "0 fby held or x"),
        ("u32", "0 fby (if c then x else held - 1)"),
        ("u16", "0 fby (if c then x * x else held)"),
        ("u8", "0xFFFF_FFFF fby (if c then held else x)"),
        ("u32", "ram(2, 0, if c then x else held, 0)"),
        ("u32", "previous(0, if c then x else last) where { last = 0 fby held }"),
    ],
)
def test_a_held_value_that_wraps_to_int(type_, body):
    text = HELD.format(type=type_, declared="", body=body)
    inputs = {"x": 2 ** min(int(type_[1:]), 32) - 1, "c": [True, True, True, False]}
    (warning,) = warnings(text)
    assert warning.endswith("`-- allow wrap`") and warnings(text + "  -- allow wrap") == []
    mended = HELD.format(type=type_, declared=re.search(r"as in `\w+(: \w+) =", warning)[1], body=body)
    assert warnings(mended) == []
    wrapped, kept = (pixyhw.compile_source(IMPORTS + one).simulate(inputs, steps=4)["held"] for one in (text, mended))
    assert wrapped[-1] < 0 < kept[-1]


@pytest.mark.parametrize(
    ("type_", "body"),
    [
        ("u32", "0 fby held + 1"),
        ("u32", "0 fby held + x"),
        ("u32", "1 fby (held * 31) xor x"),
        ("u32", "0 fby (if c then 0 else held + 1)"),
        ("u31", "0 fby (if c then x else held + 1)"),
        ("int", "0 fby (if c then x else held)"),
        ("u32", "0 fby (if x < 100 then x else held + 1)"),
        ("u32", "0 fby (if c then min(x, 99) else held + 1)"),
        ("u32", "0 fby exact(if c then x else held)"),
        ("u32", "0 fby (if c then n + 1 else held) where { n = 0 fby n + 1 }"),
        ("u32", "latch(0, whenever(x, c))"),
    ],
)
def test_counters_and_values_that_fit_draw_none(type_, body):
    assert warnings(HELD.format(type=type_, declared="", body=body)) == []
