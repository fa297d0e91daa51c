"""How block RAMs and DSP blocks are shared out among calls, delay lines and products."""

import pytest

from pixyhw.circuit.passes.place_memories import blocks_used
from pixyhw.core.errors import Code
from pixyhw.core.ir.graph import Product
from pixyhw.targets.boards.board_file import load_board
from tests.support.random_programs import compile_text, for_random_seeds, random_rows
from tests.support.running import simulate

ICEBREAKER = load_board("icebreaker")
SKIPPING = """import std.timing
node inner(p: s16) = history({length} + 1, {initial}, p)[{length}]
node job(x: s8, g: s8, go: bool): s16 = y where {{
    p: s16 = x * g + x * x + g * g
    y: s16 = inner(if go then p else nil) * g + p
}}
main(x: s8?, g: s8, go: bool, again: u6) = {call}"""
CALLS = [
    "spread(12, job(x, g, go))",
    "restart(again == 0 && g == 0 || again == 1 && g > 100, spread(12, job(x, g, go)))",
]


def graph_of(design):
    return design.scheduled.regions[0].graph


@pytest.mark.parametrize("call", CALLS, ids=["plain", "restarted"])
@for_random_seeds(1)
def test_a_line_that_skips_steps_takes_one_block(call, rng):
    design = compile_text(SKIPPING.format(length=20, initial=rng.choice([0, 7]), call=call))
    assert design.scheduled.regions[0].spreads[0].shared
    assert blocks_used(graph_of(design), design.options.chip.block_rams) == 1
    rows = random_rows(design.program.inputs, rng, 2500)
    assert simulate(design, rows, "jit") == simulate(design, rows)


LOOP = """import std.timing
main(x: s16, second: bool) = d where { d = delay(20, f); f: s16 = if second then (d - x) >> 1 else x }"""


@for_random_seeds(1)
def test_a_delay_line_leaves_a_slow_loop_some_registers(cli, rng):
    design = compile_text(LOOP, board=ICEBREAKER, freq=60e6)
    assert not design.scheduled.warnings and blocks_used(graph_of(design), design.options.chip.block_rams) == 1
    rows = random_rows(design.program.inputs, rng, 200)
    assert simulate(design, rows, "jit") == simulate(design, rows)
    verify = ["verify", cli.write("a.px", LOOP), "--compiled", "--board", "icebreaker", "--freq", "60MHz"]
    assert "proven" in cli.run(*verify).stdout


@for_random_seeds(1)
def test_dsp_blocks_go_where_they_multiply_the_most_bits(rng):
    """The wide products have corners of 5 by 5 bits, which must not take blocks from whole products of 16 by 16."""
    text = "main(a: u21, b: u21, c: u21, x: u16, y: u16, z: u16) = (a * b, a * c, x * y, x * z, y * z)"
    design = compile_text(text, board=ICEBREAKER)
    graph = graph_of(design)
    widths = [graph.ranges[index].shape.width for index, node in enumerate(graph.nodes) if isinstance(node, Product)]
    assert sorted(widths) == [21] * 3 + [32] * 5
    rows = random_rows(design.program.inputs, rng, 50)
    assert simulate(design, rows, "jit") == simulate(design, rows)


def test_a_large_call_that_shares_nothing_is_warned_of():
    rounds = "".join(f"v{at + 1}: u64 = v{at} + (v{at} >> {at + 1} xor b); " for at in range(12))
    text = f"f(v0, b) = ({', '.join(f'v{at + 1}' for at in range(12))}) where {{ {rounds[:-2]} }}\n"
    design = compile_text(text + "main(a: u64?, b: u64) = spread(4, f(a, b))")
    assert [warning.code for warning in design.scheduled.warnings] == [Code.NOT_SHARED]
