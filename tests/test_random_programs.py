"""Random programs must give the same streams everywhere."""

import sys

import pytest

from pixyhw.core.errors import PixyError
from pixyhw.core.ir.types import BOOL, Shape, spell
from pixyhw.targets.boards.board_file import load_board
from tests.support.oracle import Oracle
from tests.support.random_programs import (
    compile_text,
    draw_program,
    for_random_seeds,
    random_rows,
    reaching_its_subject,
)
from tests.support.running import needs, run_verilog, simulate

STEPS = 36  # a multiple of every number of lanes drawn


def random_options(rng):
    board = rng.choice([None, "icebreaker", "icestick"])
    return {
        "freq": rng.choice([None, 20e6, 45e6, 90e6, 200e6]),
        "unroll": rng.choice([1, 1, 2, 3]),
        "board": board and load_board(board),
    }


def as_python(value, type_):
    if value is None or isinstance(type_, Shape):
        return value
    return (
        bool(value)
        if type_ is BOOL
        else [("Idle",), ("Run", value >> 2), ("Pair", Shape(3, True).wrap(value >> 2), bool(value >> 5))][value & 3]
    )


def as_text(value):
    if isinstance(value, tuple):
        return value[0] + (f"({', '.join(map(as_text, value[1:]))})" if value[1:] else "")
    return "nil" if value is None else str(value).lower()


@reaching_its_subject(least=100, of=120)
def test_the_interpreter_follows_the_rules(rng):
    text = draw_program(rng, features=("next", "ram", "wide"))
    design = compile_text(text)
    inputs, outputs = design.program.inputs, design.program.outputs
    rows = random_rows(inputs, rng, 60)
    oracle = Oracle(
        text, [lambda k, at=at, port=port: as_python(rows[k][at], port.type) for at, port in enumerate(inputs)]
    )
    warnings = []
    found = simulate(design, rows, steps=16, warnings=warnings)
    if any(warning.code == "wrap" for warning in warnings):  # the oracle's numbers have no bounds
        return False
    try:
        expected = [list(map(as_text, oracle.result(step))) for step in range(16)]
    except RecursionError:  # the oracle works out whole tuples, even a component that is unused and circular
        return False
    assert [[spell(value, port.type) for value, port in zip(row, outputs)] for row in found] == expected, text
    return True


@pytest.mark.parametrize("engine", ["amaranth", "jit"])
@for_random_seeds(40)
def test_engines_agree_on_values_and_warnings(engine, rng):
    text = draw_program(rng, size=4 if engine == "jit" else 3)
    design = compile_text(text, **random_options(rng))
    rows, expected, found = random_rows(design.program.inputs, rng, STEPS), [], []
    assert simulate(design, rows, engine, warnings=found) == simulate(design, rows, warnings=expected), text
    assert sorted(map(str, found)) == sorted(map(str, expected))


@reaching_its_subject(least=3, of=25)
def test_the_registered_schedule_changes_only_the_latency(rng):
    text = draw_program(rng)
    try:
        design = compile_text(text, schedule="registered")
    except PixyError as error:
        assert "the `registered` schedule needs" in str(error)
        return False
    rows = random_rows(design.program.inputs, rng, STEPS)
    assert simulate(design, rows, "jit") == simulate(compile_text(text), rows), text
    return design.latency > compile_text(text).latency


@needs("iverilog", "vvp")
@for_random_seeds(45)
def test_verilog_agrees_from_power_up_and_after_a_reset(rng):
    with_memory = rng.random() < 0.3  # a reset does not clear a `ram`, so those programs run once
    text = draw_program(rng, features=("next", "wide", "untyped", "long", *["ram"] * with_memory))
    design = compile_text(text, **random_options(rng))
    runs = [random_rows(design.program.inputs, rng, STEPS) for _ in range(1 if with_memory else 2)]
    assert run_verilog(design, runs, rng if rng.random() < 0.5 else None) == [
        simulate(design, rows) for rows in runs
    ], text


@pytest.mark.toolchain
@for_random_seeds(3)
def test_the_synthesised_netlist_agrees(rng):
    text = draw_program(rng, features=("next", "ram", "long"), size=3)
    design = compile_text(text, **random_options(rng))
    rows = random_rows(design.program.inputs, rng, STEPS)
    assert simulate(design, rows, "netlist") == simulate(design, rows), text


def test_the_recursion_limit_is_put_back():
    before = sys.getrecursionlimit()
    compile_text("main() = 1").circuit()
    assert sys.getrecursionlimit() == before
