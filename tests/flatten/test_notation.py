"""Patterns, `cat`, arguments by name and named fields."""

import re

import pytest

import pixyhw
from tests.support.random_programs import for_random_seeds


def run(text, steps=None, **inputs):
    design = pixyhw.compile_source(text)
    found, again = (
        [values.tolist() for values in design.simulate(inputs, steps=steps, engine=engine).values()]
        for engine in ("reference", "jit")
    )
    assert found == again
    return found


def draw_pattern(rng):
    """Its text, and the numbers of five bits that it matches."""
    kind = rng.randrange(4)
    if kind == 0:
        low = rng.randrange(-3, 32)
        high = low + rng.randrange(20)
        return f"{low}..{high}", set(range(low, high + 1))
    if kind == 1:
        bits = "".join(rng.choice("01??") for _ in range(rng.randint(1, 5)))
        return f"0b{bits}", {n for n in range(32) if re.fullmatch(bits.zfill(5).replace("?", "."), f"{n:05b}")}
    if kind == 2:
        (a, first), (b, second) = draw_pattern(rng), draw_pattern(rng)
        return f"{a} or {b}", first | second
    number = rng.randrange(32)
    return str(number), {number}


@for_random_seeds(40)
def test_patterns_and_their_coverage_follow_sets_of_numbers(rng):
    arms = [draw_pattern(rng) for _ in range(rng.randint(1, 6))]
    text = "main(x: u5) = case x of {\n" + "".join(f"{pattern} -> {at}\n" for at, (pattern, _) in enumerate(arms))
    taken = [next((at for at, (_, numbers) in enumerate(arms) if x in numbers), 9) for x in range(32)]
    assert run(text + "_ -> 9 }", x=range(32)) == [taken]
    if 9 in taken:
        with pytest.raises(pixyhw.PixyError) as refusal:
            pixyhw.compile_source(text + "}")
        assert taken[int(re.search(r"`(\d+)`", str(refusal.value))[1])] == 9
    else:
        assert len(pixyhw.compile_source(text + "}").warnings) == len(arms) - len(set(taken))


def test_alternatives_bind_names_and_nest():
    text = """type T = A(u4) | B(u2, u4) | C
    const TOP = 9
    main(t: T, x: s4.1) = (
        case t of { A(n) or B(0 or 3, n) -> n; _ -> 0 },
        case x of {-1.5..-0.5 or 7 -> 0; _ -> 1 },
        case t of { A(5..TOP) -> true; _ -> false },
    )"""
    found = run(text, t=["A(5)", "B(3, 7)", "B(1, 7)", "C"], x=[-1.5, 0, 7, -2])
    assert found == [[5, 7, 0, 0], [0, 1, 0, 1], [True, False, False, False]]


def test_a_subtraction_on_a_new_line_is_still_one():
    assert run("main(x: u4) = x\n - 1 or 8\n{-1 or more -}", x=[2]) == [[9]]


def test_cat_takes_every_stated_width():
    text = """type R = R(high: u3, low: s2)
    half(v): u4 = v >> 4
    main(x: u8, r: R, t: (u2, u2), f: s1.2) = (
        cat(r.low, r.high), cat(t), cat(t[1], true), cat(f, 1 as u2), cat(half(x), cat(x[0], x[7])),
        cat(x[i] for i in range(4)), case r of { R(low = l) -> cat(l, l) },
    )"""
    found = run(text, x=[0xA1], r=["R(low = -1, high = 2)"], t_0=[1], t_1=[2], f=[-0.25])
    assert found == [[0b11010], [0b0110], [0b101], [0b11101], [0b101011], [0b1000], [0b1111]]


def test_defaults_see_other_constants_and_serve_nodes_procedures_and_the_entry():
    text = """node count(const top = 3, const width = bits(top), by = 1) = n where { n: uint(width) = 0 fby n + by }
    main(go: u2, const wide = 7) = (count(), count(wide, by = go), said) where {
        process { proc say(v: u4 = 5, const wait = 1) { emit said = v; pause(wait) }; say(wait = 2); say(6); say() }
    }"""
    assert run(text, go=[3] * 5) == [[0, 1, 2, 3, 0], [0, 3, 6, 1, 4], [5, None, 6, 5, None]]


def test_fields_of_values_whose_type_shows_late():
    text = """type A = A(v: u4, w: bool)
    type B = B(u: u2, v: u4) | D(v: u2)
    main(x: u4) = (ram(2, 0, B(1, x), 0).v, ram(2, 0, A(x, true), 0).w, later.v) where {
        later = B(0, 0) fby (if later.v > 3 then D(v = 1) else B(v = later.v + 2, u = 0))
    }"""
    assert run(text, x=[7, 8, 9, 1]) == [[0, 7, 8, 9], [False, True, True, True], [0, 2, 4, 1]]


def test_own_names_hide_new_ones(cli):
    cli.write("mine.px", "lowpass(x) = x + 1\nconst PI = 3")
    text = """import std.filter
    import mine
    type sfix = One
    round(x) = 2 * x
    main(cat: u4, raw: sfix) = round(lowpass(cat)) + PI"""
    assert run(text, cat=[1], raw="One") == [[7]]
