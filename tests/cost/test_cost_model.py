"""One model prices an operator for everyone, from the figures of the chip that it is made of."""

import pickle
import random

import pytest

from pixyhw.circuit.cost.estimates import estimated_cells, slowest_path
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.sized import sized, sized_node
from pixyhw.circuit.cost.timing import Timing
from pixyhw.circuit.passes.share_arms import share_arms
from pixyhw.circuit.spread.operations import Dataflow
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.interval import EITHER, between, exactly
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.offsets import earliest
from pixyhw.core.ir.operators import Add, And, Div, Equal, Invert, Less, Mod, Mul, Shl, Shr, Sub, Xor
from pixyhw.targets.boards.board_file import load_board

CHIP = load_board("ice40_hx8k_b_evn").chip
COSTS, SIX_INPUTS = CostModel.of(CHIP), CostModel.of(CHIP._replace(lut_inputs=6))
WORD, AMOUNT = between(0, 0xFFFF), between(0, 15)


def graph_of(make, *ranges):
    build = Builder()
    return build.finish([make(build, *[build.input(Slot(at), values) for at, values in enumerate(ranges)])])


def cells_of(graph, costs=COSTS):
    return sum(estimated_cells(Timing(graph, costs), earliest(graph)))


@pytest.mark.parametrize("kind", [Add, Sub, Mul, Div, Mod, Shl, Shr, And, Xor, Less, Equal])
def test_an_operator_has_one_price_for_the_passes_the_scheduler_and_spread(kind):
    graph = graph_of(lambda build, a, b: build.make(kind(a, b)), WORD, AMOUNT)
    dataflow = Dataflow()
    operands = [dataflow.add(Input(Slot(at)), [], values) for at, values in enumerate((WORD, AMOUNT))]
    operation, node = dataflow.apply(kind(0, 0), operands).source.sized, sized_node(graph, graph.outputs[0])
    assert COSTS.area.cells(operation) == COSTS.area.cells(node) == cells_of(graph) > 0
    hz, _ = slowest_path(Timing(graph, COSTS), earliest(graph).offsets)
    assert COSTS.delay.longest(operation) == pytest.approx(COSTS.delay.budget(hz))


@pytest.mark.parametrize("kind", [Xor, Equal])
def test_larger_luts_make_logic_smaller(kind):
    operator = sized(kind(0, 0), kind(0, 0).range([WORD, WORD]), [WORD, WORD])
    assert 0 < SIX_INPUTS.area.cells(operator) < COSTS.area.cells(operator)


def test_larger_luts_make_trees_shallower_and_leave_carry_chains_alone():
    equal, add = sized(Equal(0, 0), EITHER, [WORD, WORD]), sized(Add(0, 0), between(0, 0x1FFFE), [WORD, WORD])
    assert SIX_INPUTS.delay.longest(equal) < COSTS.delay.longest(equal)
    assert SIX_INPUTS.delay.longest(add) == COSTS.delay.longest(add)
    assert SIX_INPUTS.area.cells(add) == COSTS.area.cells(add) == 17


def test_a_table_that_fits_in_one_lut_takes_one_for_each_column():
    parity = [row.bit_count() % 2 for row in range(64)]
    assert SIX_INPUTS.area.table(parity, 1) == 1 < COSTS.area.table(parity, 1)
    assert COSTS.area.table([5] * 64, 3) == COSTS.area.table([], 3) == 0


def test_a_deep_table_of_noise_is_priced_in_proportion():
    rows = list(random.Random(1).randbytes(1 << 15))
    assert COSTS.area.table(rows, 8) == pytest.approx(32 * COSTS.area.table(rows[:1024], 8), rel=0.1)


def test_bits_that_go_round_an_adder_are_free():
    high_byte = between(0, 0xFF00, 0x100)
    assert COSTS.area.cells(sized(Add(0, 0), between(0, 0x1FEFF), [WORD, high_byte])) == 9
    assert COSTS.area.cells(sized(Shl(0, 0), between(0, 0xFFFF00, 0x100), [WORD, exactly(8)])) == 0


def test_a_choice_of_a_value_or_its_inverse_takes_no_luts_of_its_own():
    assert cells_of(graph_of(lambda build, c, a: build.mux(c, build.make(Invert(a)), a), EITHER, WORD)) == 0
    assert cells_of(graph_of(lambda build, c, a, b: build.mux(c, a, b), EITHER, WORD, WORD)) == 16


def test_a_pass_decides_by_the_chips_figures():
    def products(build, c, a, b, x, y):
        return build.mux(c, build.make(Mul(a, b)), build.make(Mul(x, y)))

    graph = graph_of(products, EITHER, *[WORD] * 4)
    free_products = CostModel.of(CHIP._replace(areas=CHIP.areas._replace(product=0.01)))
    left = [sum(isinstance(node, Mul) for node in share_arms(graph, costs).nodes) for costs in (COSTS, free_products)]
    assert left == [1, 2]


def test_a_model_can_be_stored_and_be_a_key():
    assert {COSTS: "typical", COSTS.with_margin(): "safe"}[pickle.loads(pickle.dumps(COSTS))] == "typical"
