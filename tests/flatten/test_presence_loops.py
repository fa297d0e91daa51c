"""Loops on which only a stream's presence hangs on itself."""

import pytest

import pixyhw
from pixyhw.core.errors import PixyError
from tests.support.random_programs import compile_text, for_random_seeds
from tests.support.running import simulate


@for_random_seeds(12)
def test_older_taps_of_a_history_may_be_fed_back(rng):
    first, second = rng.randint(1, 4), rng.randint(1, 4)
    older = rng.choice(["past[{}]", "delayed", "same(past[{}])", "waits(past[{}])"])
    text = f"""import std.timing
        same(v) = v
        node waits(v) = v
        {rng.choice(["node", ""])} recur(x: u8?, seed: bool, gain: u2?) = w where {{
            past = history(5, 0, w)
            delayed = delay({second}, w)
            w: u8 = if seed then x else past[{first}] + gain * {older.format(second)}
        }}
        main(x: u8?, seed: bool, gain: u2?) = recur(x, seed, gain)"""
    rows, expected, past = [], [], [0] * 4
    for _ in range(60):
        x, seed, gain = rng.choice([None, rng.randrange(256)]), rng.random() < 0.3, rng.choice([None, 1, 1, 2, 3])
        w = x if seed else None if gain is None else (past[-first] + gain * past[-second]) % 256
        rows.append([x, int(seed), gain])
        expected.append([w])
        past += [] if w is None else [w]
    design = compile_text(text, freq=rng.choice([None, 100e6]))
    assert simulate(design, rows) == expected, text
    assert simulate(design, rows, "jit") == expected, text


@pytest.mark.parametrize(
    ("w", "expected"),
    [
        ("x + 0.5 * old", [2, None, 5, 3.5, None, 4.75]),
        ("max(x, old)", [2, None, 4, 4, None, 4]),
        ("x + (if old > 3 then 0 else if old > 1 then old else 1)", [3, None, 7, 1, None, 4]),
    ],
)
def test_older_taps_may_be_scaled_and_compared(w, expected):
    text = f"import std.timing\nimport std.math\nmain(x: u3?) = w where {{ w: u4.2 = {w}; old = delay(1, w) }}"
    design = pixyhw.compile_source(text)
    for engine in ("reference", "jit"):
        assert design.simulate({"x": [2, None, 4, 1, None, 3]}, engine=engine)["w"].tolist() == expected


def test_such_a_loop_in_a_spread_call():
    text = """import std.timing
        recur(x?, seed: bool) = w where {
            past = history(4, 0, w); w: u8 = if seed then x else past[1] * past[2] + past[3] * past[1] + 1
        }
        main(x: u8?, seed: bool?) = spread(8, recur(x, seed))"""
    calls = [[3, 1], [None, 1], [5, 1], [None, 0], [9, 0]]
    rows = [row for call in calls for row in [call, *[[None, None]] * 7]] + [[None, None]]
    for engine in ("reference", "jit"):
        assert simulate(compile_text(text), rows, engine)[8::8] == [[3], [None], [5], [16], [129]]


def test_streams_that_wait_for_each_other_are_nil_together():
    text = """import std.timing
        main(x: u4?, y: u4?) = (a, b, c) where {
            a: u8 = x + delay(1, b); b: u8 = 1 + delay(1, c); c: u8 = y + delay(1, a)
        }"""
    rows = [[1, 2], [None, 2], [1, None], [3, 4]]
    for engine in ("reference", "jit"):
        assert simulate(compile_text(text), rows, engine) == [[1, 1, 2], [None] * 3, [None] * 3, [4, 3, 5]]


@pytest.mark.parametrize(
    "w",
    [
        "x + history(2, 0, w)[0]",
        "if ?w then nil else x",
        "if ?w then x else nil",
        "x + (if ?w then nil else 0 fby w)",
        "x + (if !?w then 0 fby w else nil)",
        "if !?w then x else nil",
        "if delay(1, w) > 3 then x else nil",
        "x + (if ?w then w else nil)",
    ],
)
def test_a_loop_of_values_or_one_with_no_answer_is_refused(w):
    with pytest.raises(PixyError, match="needs its own value from the same step"):
        compile_text(f"import std.timing\nmain(x: u8?) = w where {{ w: u8 = {w} }}")
