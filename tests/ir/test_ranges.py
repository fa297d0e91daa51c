import itertools
from typing import get_args

import pytest

from pixyhw.core.ir.interval import between, exactly, hull, meet
from pixyhw.core.ir.operators import BinaryOperator, Invert, Neg, Table, Wrap
from pixyhw.core.ir.types import Shape
from pixyhw.running.reference.interpreter import Interpreter
from tests.support.random_programs import compile_text, draw_program, for_random_seeds, random_rows


def contains(values, number):
    return (
        values.low <= number <= values.high
        and (number - values.low) % (values.step or 1) == 0
        and not number & ~values.mask
    )


def random_set(rng):
    start, step = rng.randint(-40, 40), rng.choice([1, 1, 2, 3, 4, 8])
    members = [start + step * rng.randint(0, 9) for _ in range(rng.randint(1, 4))]
    values = exactly(members[0])
    for member in members:
        values = hull(values, exactly(member))
    return [number for number in range(values.low, values.high + 1) if contains(values, number)], values, members


@for_random_seeds(400)
def test_every_operator_stays_in_its_range(rng):
    (xs, a, members), (ys, b, _) = random_set(rng), random_set(rng)
    assert set(members) <= set(xs)
    assert all(contains(meet(a, b), number) for number in set(xs) & set(ys))
    wrap, table = Wrap(0, Shape(rng.randint(1, 6), rng.random() < 0.5)), Table(0, (5, -3, 8, 8, 0))
    for op in [*[kind(0, 1) for kind in get_args(BinaryOperator)], Neg(0), Invert(0), wrap, table]:
        unary = len(op.args) == 1
        result = op.range([a] if unary else [a, b])
        for operands in itertools.product(xs) if unary else itertools.product(xs[:: len(xs) // 8 + 1] + xs[-1:], ys):
            assert contains(result, op.value(operands)), (op, a, b, operands)


@for_random_seeds(60)
def test_a_running_program_stays_in_its_ranges(rng):
    program = compile_text(draw_program(rng)).program
    interpreter = Interpreter(program, iter(random_rows(program.inputs, rng, 100)))
    for _ in range(40):
        for node, value in interpreter.step().items():
            if value is not None and node in program.ranges:
                assert contains(program.ranges[node], value)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("n = 0 fby (if n == 5_999_999 then 0 else n + 1)", between(0, 5_999_999)),
        ("n = 0 fby (if done then 0 else up); done = n == 99; up = n + 1", between(0, 99)),
        ("n = 0 fby (if !c then n else if n + 1 == 10 then 0 else n + 1)", between(0, 9)),
        ("n = 0 fby (if c && n < 100 then n + 7 else n)", between(0, 105, 7)),
        ("n = 0 fby (if n == 30 then 0 else n + 3)", between(0, 30, 3)),
        ("n = 9 fby (if n == 0 then 9 else n - 1)", between(0, 9)),
        ("n = 0 fby (if c then (n + x) % 1000 else n)", between(0, 999)),
        ("n = 0 fby (if n >= x then 0 else n + 1)", between(0, 255)),
        ("n = 0 fby (if c then n else ((n + 1) as u4) * 3)", between(0, 45, 3)),
        ("n = 0 fby (if c then (if n < 5 then n + 1 else n) else if n > -5 then n - 1 else n)", between(-5, 5)),
        ("n = 0 fby (if busy then n - 1 else if c then 10 else n); busy = n != 0", between(0, 10)),
        ("n = 0 fby n + 1", between(-(2**31), 2**31 - 1)),
    ],
)
def test_counters_get_exact_ranges(body, expected):
    program = compile_text(f"main(c: bool, x: u8) = n where {{ {body} }}").program
    assert program.ranges[program.results[0]][:3] == expected[:3]
