"""The steps that flattening takes, as programs grow."""

import pytest

import pixyhw
from pixyhw.frontend.flatten.budget import Budget
from tests.support.random_programs import compile_text


@pytest.fixture
def steps_of(monkeypatch):
    budgets, start = [], Budget.__init__

    def noting(budget, *given):
        start(budget, *given)
        budgets.append(budget)

    def steps(text):
        budgets.clear()
        compile_text(text)
        return sum(budget.steps for budget in budgets)

    monkeypatch.setattr(Budget, "__init__", noting)
    return steps


def nest(depth, body, procedure=""):
    loops = "".join(f"for i{level} in range(2) {{ " for level in range(depth))
    total = " + ".join(f"i{level}" for level in range(depth))
    return f"main() = y where {{ process {{ {procedure}\n{loops}{body.format(total=total)}{' }' * depth} }} }}"


@pytest.mark.parametrize(
    ("body", "procedure"),
    [
        ("emit y = 1; pause", ""),
        ("emit y = 1; pause; if {total} == 3 {{ break }}", ""),
        ("send({total})", "proc send(v: u8) { emit y = v; pause }"),
    ],
)
def test_a_nest_of_loops_takes_steps_in_proportion_to_its_depth(steps_of, body, procedure):
    assert steps_of(nest(24, body, procedure)) <= 6 * steps_of(nest(6, body, procedure))


def test_a_deep_nest_counts_through_every_turn():
    design = pixyhw.compile_source(nest(12, "emit y = {total}; pause"))
    found = design.simulate({}, steps=4097, engine="jit")["y"].tolist()
    assert found == [*[turn.bit_count() for turn in range(4096)], None]


def test_an_inner_loop_that_can_be_left_at_once_makes_the_outer_one_take_no_time():
    inner = "for j in range(2) { if i == 1 { break }; emit y = 10 * i + j; pause }"
    design = pixyhw.compile_source(f"main() = y where {{ process {{ for i in range(3) {{ {inner} }} }} }}")
    assert design.simulate({}, steps=5, engine="reference")["y"].tolist() == [0, 1, 20, 21, None]


def test_a_fold_of_constants_works_out_equal_parts_once(steps_of):
    def steps(value):
        return steps_of(f"import std.tuples\nconst S = sum({value} for k in range(256))\nmain() = S")

    assert 4 * steps("1") < steps("k")


def many_ifs(number):
    body = "\n".join(f"if x[{at % 8}] {{ a := {'x' if at == 20 else 'a'} * 3 + {at} }}" for at in range(number))
    return f"main(x: u8) = y where {{ process {{ var a: u8 = 0\nloop {{ {body}\nemit y = a; pause }} }} }}"


def test_the_reads_of_a_variable_share_the_choice_among_its_assignments():
    assert len(compile_text(many_ifs(128)).program.nodes) <= 6 * len(compile_text(many_ifs(32)).program.nodes)


def test_a_read_after_many_assignments_sees_the_last_that_ran():
    inputs, expected, a = [0, 1, 2, 128, 16, 0, 255, 37, 200, 8], [], 0
    for x in inputs:
        for at in range(45):
            a = ((x if at == 20 else a) * 3 + at) % 256 if x >> at % 8 & 1 else a
        expected.append(a)
    assert pixyhw.compile_source(many_ifs(45)).simulate({"x": inputs}, engine="reference")["y"].tolist() == expected
