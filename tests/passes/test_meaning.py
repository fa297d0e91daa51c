"""Each pass by itself keeps the streams of a graph."""

from functools import cache, partial

from pixyhw.families import all_chips
from pixyhw.ir.builder import Builder
from pixyhw.ir.graph import Delay, Input, Memory, Product, Ram, Running
from pixyhw.ir.interval import between
from pixyhw.ir.node import Ahead, Const, Signal, Slot, Stage
from pixyhw.ir.operators import Less, Sub
from pixyhw.ir.types import shape_of
from pixyhw.limits import deep_recursion
from pixyhw.lower.lowering import lower
from pixyhw.passes.cancel_lookahead import cancel_lookahead
from pixyhw.passes.expose_inverters import expose_inverters
from pixyhw.passes.narrow_ranges import narrow_ranges
from pixyhw.passes.optimise import Resources, hardware_passes, simplify
from pixyhw.passes.simplify_control import simplify_control
from pixyhw.passes.split_carries import Carries, split_carries
from pixyhw.passes.unroll import unroll
from pixyhw.target.chip import NO_BLOCK_RAMS, NO_DSPS
from tests.support.random_programs import compile_text, draw_program, for_random_seeds, random_rows
from tests.support.running import simulate


def run_graph(graph, rows, steps):
    """Straight from the definition in ir/graph.py. Every value is checked against its node's range on the way."""

    @cache
    def value(index, step):
        match node := graph.nodes[index]:
            case Running():
                return 1
            case Const():
                return node.value
            case Input():
                return node.slot.of(rows[step])
            case Delay():
                found = value(node.a, step - 1) if step else node.initial or 0
            case Ahead():
                found = value(node.a, step + 1)
            case Stage():
                found = value(node.a, step)
            case Ram() | Memory() if node.writes:
                found = cells(index, step).get(value(node.read, step), 0)
            case Memory():
                found = node.storage.contents[value(node.read, step)]
            case Product():
                found = value(node.a, step) * value(node.b, step)
            case _:
                found = node.value([value(arg, step) for arg in node.args])
        assert graph.ranges[index].low <= found <= graph.ranges[index].high and not found & ~graph.ranges[index].mask
        return found

    @cache
    def cells(index, step):
        ports = graph.nodes[index].writes if step else ()
        writes = {value(at, step - 1): value(data, step - 1) for at, data, enable in ports if value(enable, step - 1)}
        return cells(index, step - 1) | writes if step else {}

    with deep_recursion():
        return [[value(output, step) for output in graph.outputs] for step in range(steps)]


def signals(rows):
    return [[Signal(value or 0, int(value is not None)) for value in row] for row in rows]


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
    chip = all_chips()["iCE40UP5K"]
    blocks, dsps = rng.choice([NO_BLOCK_RAMS, chip.block_rams]), rng.choice([NO_DSPS, chip.dsps])
    resources = Resources(chip.lut_inputs, blocks, dsps, rng.choice([None, Carries(6, 6)]), rng.randint(1, 4))
    resources = resources._replace(negate_products=rng.random() < 0.5, invert_early=rng.random() < 0.5)
    resources = resources._replace(compare_early=rng.random() < 0.7, both_outcomes=rng.random() < 0.5)
    for step in [cancel_lookahead, simplify_control, narrow_ranges, *hardware_passes(resources)]:
        graph = step(graph)
        assert run_graph(graph, given, 24) == expected, f"{step.func if isinstance(step, partial) else step}\n{text}"


def test_an_inverse_is_right_where_the_mask_rules_out_the_lower_bound():
    build = Builder()
    a, b = build.input(Slot(0), between(0, 15)), build.input(Slot(1), between(-4, 3, mask=3))
    graph = expose_inverters(build.finish([build.make(Sub(a, b)), build.make(Less(b, a))]), lut_inputs=4)
    rows = [(x, y) for x in range(16) for y in range(4)]
    assert run_graph(graph, signals(rows), len(rows)) == [[x - y, int(y < x)] for x, y in rows]


@for_random_seeds(40)
def test_unrolling(rng):
    design, lanes = compile_text(draw_program(rng)), rng.randint(2, 4)
    given, graph = signals(random_rows(design.program.inputs, rng, 120)), lower(design.program)

    def grouped(rows):
        return [[part for row in rows[at : at + lanes] for part in row] for at in range(0, len(rows), lanes)]

    assert run_graph(unroll(graph, lanes, len(design.program.inputs)), grouped(given), 6) == grouped(
        run_graph(graph, given, 6 * lanes)
    )


def chain_of_sums(rng):
    """Sums with delays between them. Some have types that wrap, and some are also read from outside the chain."""
    lines, shown = ["s0 = x * 3"], []
    for at in range(1, rng.randint(3, 6)):
        before = f"({rng.choice([0, 0, -5, 1000])} fby s{at - 1})"
        term = rng.choice(["x", "y", "x * 37", "(y << 5)", f"s{rng.randrange(at)}"])
        total = rng.choice([f"{before} + {term}", f"{before} - {term}", f"{term} - {before}", f"~{before} + {term}"])
        total = rng.choice([total, total, f"-{before}", f"(if y > 9 then {before} else x) + {term}"])
        lines.append(f"s{at}{rng.choice(['', '', ': s9', ': u12', ': s17'])} = {total}")
        shown += [f"s{at} < y", f"s{at}"] if rng.random() < 0.2 else []
    return f"""
    node chain(x, y) = ({", ".join([*shown, f"s{at}"])}) where {{ {"; ".join(lines)} }}
    main(x: {rng.choice(["s11", "u14", "s11?", "u7?"])}, y: s13) = chain(x, y)
    """


@for_random_seeds(40)
def test_a_chain_of_sums_in_pieces(rng):
    design = compile_text(text := chain_of_sums(rng))
    graph, given = simplify(lower(design.program)), signals(random_rows(design.program.inputs, rng, 24))
    pieces = split_carries(graph, Carries(rng.randint(6, 12), rng.randint(6, 10)))
    assert run_graph(pieces, given, 24) == run_graph(graph, given, 24), text


@for_random_seeds(10)
def test_a_pipelined_chain_of_sums(rng):
    design = compile_text(text := chain_of_sums(rng), freq=rng.choice([80e6, 110e6]))
    rows = random_rows(design.program.inputs, rng, 40)
    assert simulate(design, rows, "jit") == simulate(design, rows), text
