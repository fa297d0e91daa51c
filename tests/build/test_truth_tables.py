"""Equal literals are what proves a routed design, so they must mean equal functions."""

import random
from collections import Counter

from pixyhw.hardware.selfcheck.routed import _can_differ
from pixyhw.targets.interface.truth_tables import HIGH, LOW, Functions, Variable

VARIABLES, ROWS = 4, 16
EVERY_ROW = (1 << ROWS) - 1


def looked_up(rows, inputs):
    """Each input, and the result, has a bit for each assignment of the variables."""
    chosen = [sum((levels >> at & 1) << place for place, levels in enumerate(inputs)) for at in range(ROWS)]
    return sum((rows >> row & 1) << at for at, row in enumerate(chosen))


def column(variable):
    return sum((at >> variable & 1) << at for at in range(ROWS))


def value(functions, literal):
    node = functions.nodes[literal >> 1]
    if isinstance(node, Variable):
        levels = column(node.key)
    else:
        levels = looked_up(node.rows, [value(functions, 2 * number) for number in node.inputs])
    return levels ^ (EVERY_ROW if literal & 1 else 0)


def network(rng):
    functions = Functions()
    known = {LOW: 0, HIGH: EVERY_ROW} | {functions.variable(at): column(at) for at in range(VARIABLES)}
    for _ in range(10):
        inputs = rng.choices(list(known), k=rng.randint(1, 4))
        rows = rng.getrandbits(1 << len(inputs))
        literal, levels = functions.table(rows, inputs), looked_up(rows, [known[one] for one in inputs])
        assert known.setdefault(literal, levels) == levels == value(functions, literal)
        known[literal ^ 1] = levels ^ EVERY_ROW
    return functions, known


def test_a_table_keeps_its_function_and_the_solver_tells_the_rest_apart():
    rng, verdicts = random.Random(1), Counter()
    for _ in range(60):
        functions, known = network(rng)
        twins = [(a, b) for a in known for b in known if a < b and known[a] == known[b]]
        for a, b in [*twins[:1], rng.sample(list(known), 2)]:
            assert _can_differ(functions, a, b) is (known[a] != known[b])
            verdicts[known[a] != known[b]] += 1
    assert verdicts[False] >= 5 and verdicts[True] >= 40


def test_the_order_and_polarity_of_inputs_do_not_matter():
    functions = Functions()
    a, b, c = (functions.variable(name) for name in "abc")
    assert functions.mux(a, b, c) == functions.mux(a ^ 1, c, b) == functions.mux(a, b ^ 1, c ^ 1) ^ 1
    assert functions.majority(a, b, HIGH) == functions.either(b, a) != functions.both(a, b)
    assert functions.majority(a, a, b) == a
