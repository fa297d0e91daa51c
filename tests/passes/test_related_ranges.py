"""Bounds that come from how terms are related: sound on every input, and tight for a square root."""

import pytest

from pixyhw.circuit.lower.lowering import lower
from pixyhw.circuit.passes.optimise import simplify
from pixyhw.circuit.passes.relate_ranges import relate_ranges
from tests.passes.forms import graph_has_changed, run_graph, signals
from tests.passes.generators import GENERATORS
from tests.support.random_programs import compile_text, reaching_its_subject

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


@reaching_its_subject(least=15, of=40)
def test_every_input_stays_within_the_bounds(rng):
    graph = simplified(text := GENERATORS["relate_ranges"](rng))
    lowest = -4 if "s3" in text else 0
    rows = signals([(x, y) for x in range(16) for y in range(lowest, lowest + 8)])
    narrowed = relate_ranges(graph)
    assert run_graph(narrowed, rows, len(rows)) == run_graph(graph, rows, len(rows)), text
    return graph_has_changed(graph, narrowed)
