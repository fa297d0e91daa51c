"""A machine gives the streams that the interpreter does, whatever its strategy."""

from unittest.mock import patch

import pytest

from pixyhw.circuit.spread import search
from pixyhw.circuit.spread.decompose import prepared
from pixyhw.circuit.spread.plan import plan_within
from pixyhw.circuit.spread.strategy import WHOLE, Matching, Strategy
from pixyhw.targets.boards.board_file import load_board
from tests.spread.random_calls import draw_spread
from tests.support.random_programs import compile_text, for_random_seeds, random_rows, reaching_its_subject
from tests.support.running import needs, run_verilog, simulate


def random_strategy(rng):
    flags = ("state_in_memory", "preloads", "starts_early", "serial_division", "serial_shifts")
    flags += ("lowest_digit_first", "takes_signs", "makes_chains")
    return Strategy(
        digit_bits=rng.choice([WHOLE, WHOLE, 15, 8, 4, 3, 2, 1, 1, None]),
        matching=rng.choice(list(Matching)),
        time_share=rng.choice([0.1, 0.4, 0.85, 5]),
        **{flag: rng.random() < 0.7 for flag in flags},
    )


def with_any_machine(text, rng):
    """Most random calls are too small to gain by a machine, so here each gets one regardless."""

    def any_plan(body, steps, resources, budget, passes):
        graph = prepared(body.graph)
        plans = (plan_within(graph, body.sites, random_strategy(rng), budget, steps) for _ in range(3))
        return search.Choice(next(filter(None, plans), None), search.Size(0, 0, 0, 0))

    board = rng.choice([None, "icebreaker", "icebreaker", "icestick"])
    design = compile_text(text, board=board and load_board(board), freq=rng.choice([None, None, 24e6, 48e6]))
    with (
        patch("pixyhw.circuit.spread.fold.smallest", any_plan),
        patch("pixyhw.circuit.spread.repeats._gain", lambda *_: rng.random() - 0.15),
    ):
        assert design.scheduled
    return design


def has_a_machine(design):
    return any(spread.steps_used > 1 for spread in design.scheduled.regions[0].spreads)


def draw_machine(rng, **settings):
    """For the tests that are too slow to spend a round on a call that keeps its plain circuit."""
    for _ in range(30):
        text, steps = draw_spread(rng, **settings)
        if has_a_machine(design := with_any_machine(text, rng)):
            return text, steps, design
    raise AssertionError("no call was given a machine")


def rows_for(design, steps, rng):
    return random_rows(design.program.inputs, rng, min(14 * steps + 20, 700))


@reaching_its_subject(least=24, of=60)
def test_any_machine_agrees_with_the_interpreter(rng):
    text, steps = draw_spread(rng)
    design = with_any_machine(text, rng)
    rows = rows_for(design, steps, rng)
    assert simulate(design, rows, "jit") == simulate(design, rows), text
    return has_a_machine(design)


@reaching_its_subject(least=1, of=8)
def test_the_chosen_machine_agrees(rng):
    text, steps = draw_spread(rng)
    design = compile_text(text, board=load_board("icebreaker"), freq=rng.choice([None, None, 36e6]))
    rows = rows_for(design, steps, rng)
    assert simulate(design, rows, "jit") == simulate(design, rows), text
    return has_a_machine(design)


@needs("iverilog", "vvp")
@for_random_seeds(10)
def test_its_verilog_agrees_from_power_up_and_after_a_reset(rng):
    text, steps, design = draw_machine(rng, features=("untyped",))
    runs = [rows_for(design, steps, rng)[: rng.randint(40, 400)] for _ in range(2)]
    assert run_verilog(design, runs, rng if rng.random() < 0.5 else None) == [
        simulate(design, rows) for rows in runs
    ], text


@pytest.mark.toolchain
@for_random_seeds(3)
def test_its_synthesised_netlist_agrees(rng):
    text, steps, design = draw_machine(rng)
    rows = rows_for(design, steps, rng)
    assert simulate(design, rows, "netlist") == simulate(design, rows), text
