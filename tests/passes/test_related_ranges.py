"""Bounds that come from how terms are related: sound on every input, and tight for a square root."""

import pytest

from pixyhw.lower.lowering import lower
from pixyhw.passes.optimise import simplify
from pixyhw.passes.relate_ranges import relate_ranges
from tests.passes.test_meaning import run_graph, signals
from tests.support.random_programs import compile_text, for_random_seeds

SHIFTING_THE_REMAINDER = """
root(const i, x, rest, r) = if i < 0 then rest else root(i - 1, x, if fits then t - trial else t, 2 * r + (fits as u1))
where { t = 4 * rest + (x >> 2 * i) % 4; trial = 4 * r + 1; fits = t >= trial }
main(x: u32) = root(15, x, 0, 0)
"""
SHIFTING_THE_TRIAL = """
root(const i, rest, r) = if i < 0 then rest else
    root(i - 1, if fits then rest - trial else rest, if fits then r + (1 << i) else r)
where { trial = (r << i + 1) + (1 << 2 * i); fits = rest >= trial }
main(x: u32) = root(15, x, 0)
"""


def simplified(text):
    return simplify(lower(compile_text(text).program))


@pytest.mark.parametrize("text", [SHIFTING_THE_REMAINDER, SHIFTING_THE_TRIAL])
def test_the_remainder_of_a_square_root_is_at_most_twice_the_root(text):
    graph = relate_ranges(simplified(text))
    assert graph.ranges[graph.outputs[0]][:2] == (0, 2 * 65535)


def draw_recurrence(rng):
    def mix(*names):
        return " + ".join(
            [f"{rng.choice([-2, -1, 0, 1, 1, 1, 2, 4])} * {name}" for name in names] + [rng.choice("013")]
        )

    lines = ["p0 = x", "q0 = y"]
    for at in range(1, 5):
        p, q, a, b, less = f"p{at - 1}", f"q{at - 1}", f"a{at}", f"b{at}", f"c{at}"
        arms = [a, b, f"{a} - {b}", f"{b} - {a}", mix(a, b), mix(p, q)]
        lines += [
            f"{a} = {mix(p, rng.choice('xy'))}; {b} = {mix(q, rng.choice([p, 'y']))}",
            f"{less} = {a} {rng.choice(['<', '<=', '>', '>='])} {rng.choice([b, b, b, '3'])}",
            f"p{at} = if {less} then {rng.choice(arms)} else {rng.choice(arms)}",
            f"q{at} = " + rng.choice([mix(q, f"({less} as u1)"), f"if {less} then {mix(q)} else {rng.choice(arms)}"]),
        ]
    return f"main(x: u4, y: {rng.choice('us')}3) = (p4, q4) where {{ {'; '.join(lines)} }}"


@for_random_seeds(60)
def test_every_input_stays_within_the_bounds(rng):
    graph = simplified(text := draw_recurrence(rng))
    lowest = -4 if "s3" in text else 0
    rows = signals([(x, y) for x in range(16) for y in range(lowest, lowest + 8)])
    assert run_graph(relate_ranges(graph), rows, len(rows)) == run_graph(graph, rows, len(rows)), text
