"""The quick mapping counts and times logic as the chip's cells will hold it."""

import json

import pytest

from pixyhw.circuit.cost.mapping.bits import gates_of
from pixyhw.circuit.cost.mapping.gates import Kind
from pixyhw.circuit.cost.mapping.mapped import Mapped, is_quick_to_map
from pixyhw.circuit.cost.model import CostModel
from pixyhw.targets.boards.board_file import load_board
from tests.support.random_programs import compile_text, draw_program, reaching_its_subject

HX8K, ECP5 = load_board("ice40_hx8k_b_evn"), load_board("ulx3s")


def mapped(text, board=HX8K):
    return Mapped(compile_text(text, board=board).circuit().netlist, CostModel.of(board.chip))


@pytest.mark.parametrize(
    ("body", "luts"),
    [
        ("a xor b xor c xor d", 8),
        ("(a and b) or (c xor d)", 8),
        ("a xor b xor c xor d xor e", 16),
        ("if a[0] then b else c", 8),
        ("a == b", 5),
        ("cat(a, b) >> 3", 0),
    ],
)
def test_gates_share_luts(body, luts):
    assert mapped(f"main(a: u8, b: u8, c: u8, d: u8, e: u8) = {body}").parts.luts == luts


def test_a_flip_flop_is_free_only_behind_a_lut_of_its_own():
    alone = mapped("main(a: u8, b: u8) = 0 fby (a xor b)").parts
    shared = mapped("main(a: u8, b: u8) = (x, 0 fby x) where { x = a xor b }").parts
    assert (alone.flip_flops, alone.unpacked, shared.flip_flops, shared.unpacked) == (8, 0, 8, 8)


def test_clearing_and_holding_a_register_take_no_lut_for_each_bit():
    loaded = "0 fby (if clear then 0 else if load then a else r)"
    parts = mapped(f"main(a: u32, load: bool, clear: bool) = r where {{ r = {loaded} }}").parts
    assert parts.flip_flops == 32 and parts.luts == 2


def test_a_subtraction_needs_inverters_only_on_a_chip_whose_chains_cannot_subtract():
    text = "main(a: u16, b: u16) = (a - b) as u16"
    assert [mapped(text, board).parts.arithmetic for board in (HX8K, ECP5)] == [16 + 15, 16]  # the top bit has no carry


def test_luts_and_flip_flops_are_counted_apart_where_the_tools_do():
    text = "main(a: u16, b: u16, c: u32) = (a xor b, 0 fby c)"
    assert mapped(text, ECP5).cells == 32 < mapped(text).cells


def test_longer_chains_and_deeper_logic_are_slower():
    sums = [mapped(f"main(a: u{n}, b: u{n}) = a + b").slowest_path()[0] for n in (8, 16, 64)]
    tests = [mapped(f"main(a: u{n}, b: u{n}) = a == b").slowest_path()[0] for n in (2, 8, 128)]
    assert sums[0] > sums[1] > sums[2] and tests[0] > tests[1] > tests[2]


@reaching_its_subject(least=5, of=20)
def test_any_circuit_can_be_mapped(rng):
    netlist = compile_text(draw_program(rng), board=HX8K).circuit().netlist
    gates, found = gates_of(netlist, 4), Mapped(netlist, CostModel.of(HX8K.chip))
    assert all(literal >> 1 < gate for gate, inputs in enumerate(gates.inputs) for literal in inputs)
    assert found.parts.unpacked <= found.cells and found.slowest_path()[0] > 0
    return Kind.CARRY in gates.kinds and found.parts.luts > 0


def test_check_gives_a_total_and_warns_of_a_design_that_will_not_fit(cli):
    cli.write("a.px", "main(a: uint(N), b: uint(N)) = a * b\nconst N = 8")
    small, large = [
        json.loads(cli.run("check", "a.px", "--board", "icestick", "-D", f"N={n}", "--format", "json").stdout)
        for n in (8, 48)
    ]
    assert 0 < small["estimated_cells"] < 1280 < large["estimated_cells"]
    assert (small["warnings"], [one["code"] for one in large["warnings"]]) == ([], ["too-large"])
    assert (
        f"estimated logic cells: {small['estimated_cells']} on "
        in cli.run("check", "a.px", "--board", "icestick").stdout
    )


def test_a_design_too_large_to_map_quickly_still_gets_a_total(cli):
    text = "main(a: u200, b: u200) = a * b"
    assert not is_quick_to_map(compile_text(text).circuit().netlist)
    assert json.loads(cli.run("check", cli.write("a.px", text), "--format", "json").stdout)["estimated_cells"] > 40_000
