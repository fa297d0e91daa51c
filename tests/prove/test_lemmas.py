"""The proof that goes signal by signal: it decides arithmetic, and never proves what is false."""

import math
from functools import cache

import pytest

from pixyhw.circuit.solvers import candidates, delay_lines, signal_by_signal, z3_engine
from pixyhw.circuit.solvers.algebra import Algebra, constant
from pixyhw.circuit.solvers.question import Splice
from pixyhw.core.ir.interval import whole
from pixyhw.core.ir.netlist import Array, Resize, Shift
from pixyhw.core.ir.node import Const, Slot, paired
from pixyhw.core.ir.operators import Add, And, Invert, Less, Mul, Mux, Neg, Or, Sub, Xor
from pixyhw.core.ir.types import BIT, Shape
from pixyhw.running.prove import claims
from pixyhw.targets.boards.board_file import load_board
from tests.support.random_programs import compile_text, for_random_seeds

PIPELINES = [
    "main(a: s16, b: s16) = a * b",
    "main(a: u8, b: u8, c: u8) = a * b * c",
    "main(x: s12) = 7 * x + 41 * (0 fby x) - 83 * (0 fby 0 fby x)",
    "main(w: u8?, d: u16, r: u8, k: u16) = ram(256, w, d, r) * 5 + k",
    "main(a: u8, d: u8) = v where { v: u16 = ram(256, 0 fby a, 0 fby v + d, a) }",
    "main(a: u8, k: u8) = (i * i for i in range(256))[a] + k",
    "import std.timing\nmain(x: s16?) = t where { t: s22 = if ?x then (0 fby t) + x - delay(63, x) else nil }",
    "import std.timing\nmain(x: u12, k: u4) = history(33, 7, x)[32] * k",
]


@cache
def sides_of(text):
    return claims.compiled(compile_text(text, freq=60e6, board=load_board("ice40_hx8k_b_evn"))).pose(math.inf).sides


@cache
def depth_of_proof(text):
    answer = signal_by_signal.check(sides_of(text), math.inf)
    assert answer.verdict == "proven"
    return answer.depth


def outputs(netlist, frames):
    values = candidates._run(netlist, frames).values
    return [
        [data if is_there else None for data, is_there in zip(values[stream], values[present])]
        for stream, present in netlist.output_streams
    ]


def counterexample(sides):
    """From the bounded search, which has no lemmas."""
    splice = Splice()
    ours, theirs = [paired(splice.include(netlist)) for netlist in sides]
    answer = z3_engine.check(splice.question(splice.streams_differ(ours, theirs), [], 0), math.inf)
    assert answer.verdict == "false"
    return answer.frames


def assert_is_refused(wrong, right, frames=None):
    """The sides differ on some inputs, and every induction fails, as far as the depth that proves the `right` program.

    No time is set, so "undecided" says that each was tried to its end.
    """
    frames = frames or counterexample(wrong)
    assert outputs(wrong.circuit, frames) != outputs(wrong.plain, frames)
    assert signal_by_signal.check(wrong, math.inf, deepest=depth_of_proof(right)).verdict == "undecided"


@pytest.mark.slow
@pytest.mark.parametrize("text", PIPELINES)
def test_pipelines_with_products_and_memories_are_proven(text):
    assert depth_of_proof(text) > 0


def evaluated(algebra, polynomial, numbers):
    """`numbers` has the value of each unknown that is not a floor."""

    def unknown(number):
        if number not in numbers:
            low, bits = algebra._floor_of[number]
            numbers[number] = evaluated(algebra, low, numbers) >> bits
        return numbers[number]

    return sum(k * math.prod(map(unknown, monomial)) for monomial, k in polynomial)


@for_random_seeds(150)
def test_each_polynomial_has_the_value_of_its_operation(rng):
    algebra, known, numbers = Algebra(), [], {}

    def shape():
        return Shape(rng.choice([1, 1, 2, 3, 5, 8, 9]), rng.random() < 0.4)

    def add(value, number):
        for monomial, _ in value.polynomial:
            for unknown in set(monomial) - set(numbers) - set(algebra._floor_of):
                numbers[unknown] = number
        assert evaluated(algebra, value.polynomial, numbers) == number
        assert value.range.low <= number <= value.range.high
        known.append((value, number))

    for name, size in [("select", BIT), ("a", shape()), ("b", shape())]:
        add(algebra.unknown(name, whole(size)), rng.randint(size.low, size.high))
    for number in (rng.choice([1, 3, 4, 7, 16, 128, -1, -4]), 1 << rng.randrange(9)):
        add(constant(number), number)
    for _ in range(25):
        op = rng.choice(
            [kind(0, 1) for kind in (Add, Add, Sub, Mul, And, Or, Xor, Less)]
            + [Neg(0), Invert(0), Resize(0), Shift(0, rng.choice([-3, -2, -1, 1, 2])), Mux(0, 1, 2)]
        )
        operands, size = [rng.choice(known) for _ in op.args], BIT if isinstance(op, Less) else shape()
        if isinstance(op, Mux):
            operands[0] = rng.choice([one for one in known if one[0].range.is_bit])
        values, given = zip(*operands)
        if isinstance(op, Shift | Resize):
            exact = math.floor(given[0] * 2 ** getattr(op, "left", 0))
        else:
            exact = op.value(given)
        add(algebra.result(op, values, size), size.wrap(exact))


@for_random_seeds(12)
def test_a_circuit_with_one_cell_changed_is_not_proven(rng):
    sides = sides_of(text := rng.choice(PIPELINES[1:]))
    frames = candidates._stimulus(sides.circuit.input_shapes() | sides.plain.input_shapes(), 0, 400)
    while True:
        cells = list(sides.circuit.cells)
        at = rng.choice([at for at, cell in enumerate(cells) if isinstance(cell.op, Add | Const)])
        op, size, _ = cells[at]
        wrong = Const(size.wrap(op.value ^ 1)) if isinstance(op, Const) else rng.choice([Sub, Xor, Or])(*op.args)
        cells[at] = cells[at]._replace(op=wrong)
        changed = sides.circuit._replace(cells=cells)
        if outputs(changed, frames) != outputs(sides.circuit, frames):
            break
    assert_is_refused(sides._replace(circuit=changed), text, frames)


def test_a_fault_that_no_short_run_shows_is_not_proven():
    right, wrong = [f"main(a: u16, b: u4) = a * b + (a == {rare} && b == 9) as u1" for rare in (40_000, 40_001)]
    mixed = sides_of(right)._replace(circuit=sides_of(wrong).circuit)
    assert_is_refused(mixed, right, [{Slot(0): 40_000, Slot(1): 9}] * (mixed.circuit.latency + 1))


def test_a_fault_in_the_first_step_alone_is_not_proven():
    right, wrong = [f"main(x: u8) = x + ({first} fby x)" for first in (3, 4)]
    assert_is_refused(sides_of(right)._replace(circuit=sides_of(wrong).circuit), right)


@for_random_seeds(15)
def test_a_ring_gives_what_its_line_does(rng):
    length, initial, optional = rng.randint(2, 9), rng.choice([0, -3]), rng.choice(["", "?"])
    taps = f"history({length + 1}, {initial}, x)"
    plain = sides_of(f"import std.timing\nmain(x: s5{optional}) = {taps}[{length}]").plain
    rings = delay_lines.with_rings(plain, {length})
    assert sum(isinstance(cell.op, Array) for cell in rings.cells) == 1
    frames = candidates._stimulus(plain.input_shapes(), rng.randrange(4), 100)
    seen = [[candidates._run(one, frames).values[output] for output in one.outputs] for one in (plain, rings)]
    assert seen[0] == seen[1]


def test_a_line_that_is_read_in_its_middle_is_no_ring():
    plain = sides_of("import std.timing\nmain(x: s5) = delay(8, x) xor delay(3, x)").plain
    assert not any(isinstance(cell.op, Array) for cell in delay_lines.with_rings(plain, {8}).cells)


@pytest.mark.parametrize("wrong", ["history(41, 1, x)[40]", "history(40, 0, x)[39]"])
def test_a_ring_with_another_start_or_length_is_not_proven(wrong):
    right, other = [f"import std.timing\nmain(x: u8?) = {line}" for line in ("delay(40, x)", wrong)]
    mixed = sides_of(right)._replace(circuit=sides_of(other).circuit)
    assert any(isinstance(cell.op, Array) for cell in mixed.circuit.cells)
    assert_is_refused(mixed, right, candidates._stimulus(mixed.plain.input_shapes(), 1, 100))


FILTER = "import std.filter\nmain(x: s12{}): s12 = fir(windowed_sinc(12, 5000, 48_000), x)"


@pytest.mark.slow
@pytest.mark.parametrize("optional", ["", "?"])
def test_a_transposed_filter_is_proven_with_gaps_in_its_input_too(optional):
    sides = claims.compiled(compile_text(FILTER.format(optional))).pose(math.inf).sides
    assert signal_by_signal.check(sides, math.inf).verdict == "proven"


@pytest.mark.parametrize("in_a_gap", ["if ?x then x + (0 fby x) else nil", "merge(x + (0 fby merge(x, 0)), 1)"])
def test_circuits_that_differ_only_through_a_gap_are_not_proven(in_a_gap):
    forgets = "main(x: u8?) = x + (0 fby merge(x, 0))"
    mixed = sides_of(forgets)._replace(plain=sides_of(f"main(x: u8?) = {in_a_gap}").plain)
    for sides in (mixed, signal_by_signal.Sides(mixed.plain, mixed.circuit)):
        assert_is_refused(sides, forgets)
