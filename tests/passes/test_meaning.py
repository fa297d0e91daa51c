"""Each pass by itself keeps the streams of a graph."""

from functools import cache, partial

from pixyhw.ir.builder import Builder
from pixyhw.ir.graph import RUNNING_INPUT
from pixyhw.ir.interval import between
from pixyhw.ir.ops import value_of
from pixyhw.ir.types import shape_of
from pixyhw.limits import deep_recursion
from pixyhw.lower.lowering import lower
from pixyhw.passes.cancel_lookahead import cancel_lookahead
from pixyhw.passes.expose_inverters import expose_inverters
from pixyhw.passes.narrow_ranges import narrow_ranges
from pixyhw.passes.optimise import Resources, hardware_passes
from pixyhw.passes.simplify_control import simplify_control
from pixyhw.passes.unroll import unroll
from tests.support.random_programs import compile_text, draw_program, for_random_seeds, random_rows
from tests.support.running import simulate


def run_graph(graph, rows, steps):
    """Straight from the definition in ir/graph.py. Every value is checked against its node's range on the way."""

    @cache
    def value(index, step):
        op, args, attr, _ = graph.nodes[index]
        if op == "input" and attr == RUNNING_INPUT:
            return 1
        if op in ("const", "input"):
            return attr if op == "const" else rows[step][attr]
        if op == "delay":
            found = value(args[0], step - 1) if step else attr or 0
        elif op in ("ahead", "stage"):
            found = value(args[0], step + (op == "ahead"))
        elif op in ("ram", "memory"):
            found = (
                cells(index, step).get(value(args[0], step), 0)
                if len(args) > 1
                else attr.contents[value(args[0], step)]
            )
        else:
            found = value_of("mul" if op == "product" else op, attr, [value(arg, step) for arg in args])
        assert graph.ranges[index].low <= found <= graph.ranges[index].high and not found & ~graph.ranges[index].mask
        return found

    @cache
    def cells(index, step):
        args = graph.nodes[index].args
        ports = zip(args[1::3], args[2::3], args[3::3]) if step else ()
        writes = {value(at, step - 1): value(data, step - 1) for at, data, enable in ports if value(enable, step - 1)}
        return cells(index, step - 1) | writes if step else {}

    with deep_recursion():
        return [[value(output, step) for output in graph.outputs] for step in range(steps)]


def signals(rows):
    return [[part for value in row for part in (value or 0, int(value is not None))] for row in rows]


@for_random_seeds(60)
def test_each_pass(rng):
    text = draw_program(rng)
    design = compile_text(text)
    rows = random_rows(design.program.inputs, rng, 80)
    graph, given = lower(design.program), signals(rows)
    expected = run_graph(graph, given, 24)
    shapes = [shape_of(port.type) for port in design.program.outputs]
    lowered = [
        [shape.wrap(data) if there else None for shape, data, there in zip(shapes, row[::2], row[1::2])]
        for row in expected
    ]
    assert lowered == simulate(design, rows, steps=24), text
    resources = Resources(rng.choice([0, 30]), rng.choice([0, 8]), rng.choice([None, (6, 6)]), rng.randint(1, 4))
    resources = resources._replace(negate_products=rng.random() < 0.5, invert_early=rng.random() < 0.5)
    for step in [cancel_lookahead, simplify_control, narrow_ranges, *hardware_passes(resources)]:
        graph = step(graph)
        assert run_graph(graph, given, 24) == expected, f"{step.func if isinstance(step, partial) else step}\n{text}"


def test_an_inverse_is_right_where_the_mask_rules_out_the_lower_bound():
    build = Builder()
    a, b = build.raw("input", (), 0, between(0, 15)), build.raw("input", (), 1, between(-4, 3, mask=3))
    graph = expose_inverters(build.finish([build.op("sub", a, b), build.op("lt", b, a)], {}))
    rows = [(x, y) for x in range(16) for y in range(4)]
    assert run_graph(graph, rows, len(rows)) == [[x - y, int(y < x)] for x, y in rows]


@for_random_seeds(40)
def test_unrolling(rng):
    design, lanes = compile_text(draw_program(rng)), rng.randint(2, 4)
    given, graph = signals(random_rows(design.program.inputs, rng, 120)), lower(design.program)

    def grouped(rows):
        return [[part for row in rows[at : at + lanes] for part in row] for at in range(0, len(rows), lanes)]

    assert run_graph(unroll(graph, lanes, len(design.program.inputs)), grouped(given), 6) == grouped(
        run_graph(graph, given, 6 * lanes)
    )
