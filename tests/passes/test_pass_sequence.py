"""The passes keep the streams of programs that were not drawn for any one of them, and of a few rare graphs."""

from pixyhw.circuit.cost.delay import Carries
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.lower.lowering import lower
from pixyhw.circuit.passes.expose_inverters import expose_inverters
from pixyhw.circuit.passes.optimise import Resources
from pixyhw.circuit.passes.unroll import unroll
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.interval import between
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.operators import Less, Sub
from pixyhw.targets.families import all_chips
from pixyhw.targets.interface.chip import NO_BLOCK_RAMS, NO_DSPS
from tests.passes import listing
from tests.passes.forms import as_streams, run_graph, signals
from tests.passes.generators import GENERATORS
from tests.support.random_programs import (
    compile_text,
    draw_program,
    for_random_seeds,
    random_rows,
    reaching_its_subject,
)
from tests.support.running import simulate


@for_random_seeds(60)
def test_the_passes_one_after_another(rng):
    text = draw_program(rng)
    design = compile_text(text)
    rows = random_rows(design.program.inputs, rng, 80)
    graph, given = lower(design.program), signals(rows)
    expected = run_graph(graph, given, 24)
    assert as_streams(design.program, expected) == simulate(design, rows, steps=24), text
    chip = all_chips()["iCE40UP5K"]
    blocks, dsps = rng.choice([NO_BLOCK_RAMS, chip.block_rams]), rng.choice([NO_DSPS, chip.dsps])
    resources = Resources(CostModel.of(chip), blocks, dsps, rng.choice([None, Carries(6, 6, 24)]), rng.randint(1, 4))
    resources = resources._replace(negate_products=rng.random() < 0.5, invert_early=rng.random() < 0.5)
    resources = resources._replace(compare_early=rng.random() < 0.7, speculate=rng.random() < 0.5)
    for name, step in listing.graph_passes(resources).items():
        before, graph = graph, step(graph)
        assert graph == before or run_graph(graph, given, 24) == expected, f"wrong after {name}:\n{text}"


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


@reaching_its_subject(least=6, of=10)
def test_a_pipelined_chain_of_sums(rng):
    design = compile_text(text := GENERATORS["split_carries"](rng), freq=rng.choice([80e6, 110e6]))
    rows = random_rows(design.program.inputs, rng, 40)
    assert simulate(design, rows, "jit") == simulate(design, rows), text
    return design.latency > 0
