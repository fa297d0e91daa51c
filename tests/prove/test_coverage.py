import itertools

import pytest
import z3

from pixyhw.circuit.solvers.solver import Solver
from tests.support.random_programs import compile_text, reaching_its_subject


def dead_arms(text):
    """By their places among the arms, which start on line 2."""
    warnings = compile_text(text).program_warnings
    return {warning.labels[0][0].line - 2 for warning in warnings if warning.code == "dead-arm"}


@reaching_its_subject(8, of=12)
def test_dead_arms_are_those_that_no_value_takes(rng):
    def part():
        return None if rng.random() < 0.15 else rng.randrange(8)

    arms = [(part(), part(), rng.choice([None, rng.randrange(12)])) for _ in range(rng.choice([6, 20, 40]))]
    arms = [arm for arm in arms if arm != (None, None, None)] + [(None, None, None)]
    lines = [
        f"({'_' if a is None else a}, {'_' if b is None else b}){'' if n is None else f' if x + y > {n}'} -> {at}"
        for at, (a, b, n) in enumerate(arms)
    ]
    taken = {
        next(at for at, (a, b, n) in enumerate(arms) if a in (None, x) and b in (None, y) and (n is None or x + y > n))
        for x, y in itertools.product(range(8), repeat=2)
    }
    dead = set(range(len(arms))) - taken
    assert dead_arms("\n".join(["main(x: u3, y: u3) = case (x, y) of {", *lines, "}"])) == dead
    return dead


@pytest.mark.parametrize("arm", ["({k}, _)", "({k}, true)", "({k}, _) if c", "_ if x == {k}", "({k}..{end}, _)"])
def test_four_times_the_arms_ask_four_times_as_much(arm, monkeypatch):
    """The work of a question is all that its solver has been asked so far, counted in terms."""
    possible, held, work = Solver.possible, {}, []

    def counted(solver, fact, deadline):
        seen, terms = held.setdefault(solver, {}), [fact]
        for term in terms:
            if term.get_id() not in seen:
                seen[term.get_id()] = term
                terms += term.children() if z3.is_app(term) else []
        work[-1] += len(seen)
        return possible(solver, fact, deadline)

    monkeypatch.setattr(Solver, "possible", counted)
    for count in (32, 128):
        work.append(0)
        arms = "".join(f"{arm.format(k=7 * k, end=7 * k + 4)} -> {k * k % 31}\n" for k in range(count))
        assert not dead_arms(f"main(x: u16, c: bool) = case (x, c) of {{\n{arms}_ -> 0 }}")
    assert 0 < work[1] <= 6 * work[0]
