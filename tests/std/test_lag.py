"""`lag` delays a stream with its gaps."""

import random

import pytest

import pixyhw


def run(text, engine="jit", **inputs):
    design = pixyhw.compile_source("import std.timing\n" + text)
    assert (design.latency, design.warnings) == (0, [])
    return [values.tolist() for values in design.simulate(inputs, engine=engine).values()]


def sparse(values, seed):
    rng = random.Random(seed)
    return [rng.choice([None, rng.choice(values)]) for _ in range(150)]


@pytest.mark.parametrize("engine", ["reference", "jit"])
@pytest.mark.parametrize("n", [0, 1, 2, 3, 100])
def test_each_part_of_any_type_keeps_its_own_gaps(n, engine):
    x, b, f = sparse([1, 2**39], 1), sparse([True, False], 2), sparse([-1.25, 0.5], 3)
    text = f"type T = A | B(bool)\nmain(x: u40?, b: bool?, f: s2.2?) = lag({n}, (x, b, f, B(b)))"
    made = [None if value is None else f"B({str(value).lower()})" for value in b]
    assert run(text, engine, x=x, b=b, f=f) == [([None] * n + stream)[:150] for stream in (x, b, f, made)]


def test_it_closes_a_loop():
    text = "main(x: u8?) = y where { y: u8 = merge(x, lag(2, y) + 1) }"
    assert run(text, x=[5, None, None, None, None, 9, None, None]) == [[5, None, 6, None, 7, 9, 8, 10]]


def test_it_builds_no_memory():
    assert "initial for" not in pixyhw.compile_source("import std.timing\nmain(x: u8?) = lag(1, x)").verilog()


def test_a_name_of_the_program_or_of_its_own_module_hides_it(cli):
    assert run("lag(x) = x + 1\nmain(x: u8) = lag(x)", x=[1]) == [[2]]
    assert run("main(x: u8) = lag where { lag = delay(1, x) }", x=[1, 2]) == [[0, 1]]
    cli.write("mine.px", "lag(x) = x + 1")
    cli.write("a.px", "import std.timing\nimport mine\nmain() = lag(41)")
    assert "42" in cli.run("sim", "a.px", "--steps", 1).stdout
