"""Fixed-point programs against exact arithmetic that knows nothing of raw bits."""

import math
import operator
import re
from fractions import Fraction
from typing import NamedTuple

import pytest
from apytypes import APyFixed, OverflowMode, QuantizationMode

import pixyhw
from tests.support.random_programs import compile_text, draw_program, for_random_seeds, random_rows
from tests.support.running import simulate

STEPS = 12


class Fix(NamedTuple):
    signed: bool
    whole: int
    fraction: int

    def __str__(self):
        return f"{'s' if self.signed else 'u'}{self.whole}.{self.fraction}"

    def of(self, value):
        span, low = 2**self.whole, -(2**self.whole) // 2 if self.signed else 0
        return (down(value, self.fraction) - low) % span + low


class Term(NamedTuple):
    """`values` needs the streams' values so far, and gives those of so many steps."""

    text: str
    fraction: int
    values: object


def down(value, fraction):
    return Fraction(math.floor(value * 2**fraction), 2**fraction)


def draw_type(rng):
    return Fix(rng.random() < 0.6, rng.randint(1, 5), rng.choice([0, 0, 1, 2, 3, 6]))


def pointwise(text, fraction, function, *terms):
    def values(known, steps):
        columns = [term.values(known, steps) for term in terms]
        return [function(*[column[step] for column in columns]) for step in range(steps)]

    return Term(f"({text})", fraction, values)


def name_of(name, type_):
    return Term(name, type_.fraction, lambda known, steps: known[name][:steps])


def draw_constant(rng):
    if rng.random() < 0.5:
        value = Fraction(rng.randint(-40, 40), rng.choice([1, 2, 8]))
        return pointwise(f"{float(value)}", value.denominator.bit_length() - 1, lambda: value)
    value, fraction = Fraction(rng.randint(-300, 300), 100), rng.randint(0, 7)
    nearest = down(value + Fraction(1, 2 ** (fraction + 1)), fraction)
    return pointwise(f"{float(value)} as sfix(3, {fraction})", fraction, lambda: nearest)


def draw_term(rng, now, earlier, depth):
    """`now` are the names that may be read in the same step, and `earlier` those that may be read behind a `fby`."""
    if depth == 0:
        return rng.choice(now)
    a, b = draw_term(rng, now, earlier, depth - 1), draw_term(rng, now, earlier, rng.randrange(depth))
    kind = rng.choice(["+", "-", "*", "/", "if", "fby", "fby", "as", "shift", "raw", "round", "ram", "call", "index"])
    if kind in "+-*/" and rng.random() < 0.4:
        b = draw_constant(rng)
    most, shift = max(a.fraction, b.fraction), rng.randrange(4)
    if kind in "+-*":
        function = {"+": operator.add, "-": operator.sub, "*": operator.mul}[kind]
        return pointwise(f"{a.text} {kind} {b.text}", a.fraction + b.fraction if kind == "*" else most, function, a, b)
    if kind == "/":
        return pointwise(f"{a.text} / {b.text}", most, lambda x, y: down(Fraction(x) / y, most) if y else 0, a, b)
    if kind == "if":
        c, d = draw_term(rng, now, earlier, depth - 1), draw_constant(rng)
        symbol, test = rng.choice([("<", operator.lt), (">=", operator.ge), ("==", operator.eq)])
        text = f"if {c.text} {symbol} {d.text} then {a.text} else {b.text}"
        if re.search("fby|ram", a.text + b.text):  # which an `if` would choke
            text = f"pick({c.text} {symbol} {d.text}, {a.text}, {b.text})"
        return pointwise(text, most, lambda x, y, p, q: x if test(p, q) else y, a, b, c, d)
    if kind in ("fby", "ram"):
        first, rest = draw_constant(rng), draw_term(rng, earlier, earlier, depth - 1)
        text = (
            f"({first.text} fby {rest.text})"
            if kind == "fby"
            else f"ram(2, 0, {rest.text}, 0, initial = ({first.text},))"
        )
        return Term(
            text,
            max(first.fraction, rest.fraction),
            lambda known, steps: first.values(known, 1) + rest.values(known, steps - 1) if steps else [],
        )
    if kind == "as":
        type_ = draw_type(rng)
        return pointwise(f"{a.text} as {type_}", type_.fraction, type_.of, a)
    if kind == "shift" and rng.random() < 0.5:
        return pointwise(f"-{a.text} << {shift}", a.fraction, lambda x: -x * 2**shift, a)
    if kind == "shift":
        return pointwise(f"{a.text} >> {shift}", a.fraction, lambda x: down(Fraction(x) / 2**shift, a.fraction), a)
    if kind == "raw":
        return pointwise(f"raw({a.text})", 0, lambda x: x * 2**a.fraction, a)
    if kind == "round":
        name, function = rng.choice([("floor", math.floor), ("ceil", math.ceil), ("round", lambda x: (2 * x + 1) // 2)])
        return pointwise(f"{name}({a.text})", 0, function, a)
    if kind == "call":
        return pointwise(f"min({a.text}, {b.text})", most, min, a, b)
    text = f"({a.text}, {b.text})[floor({a.text}) % 2]"
    return pointwise(text, most, lambda x, y: y if math.floor(x) % 2 else x, a, b)


def draw_fixed_program(rng):
    """Its text, inputs, expected outputs and their fraction bits."""
    inputs, streams = ({f"{letter}{at}": draw_type(rng) for at in range(2)} for letter in "xy")
    now = [name_of(*pair) for pair in inputs.items()]
    everything, bodies = now + [name_of(*pair) for pair in streams.items()], {}
    for name, type_ in streams.items():
        bodies[name] = draw_term(rng, now, everything, 3)
        now = [*now, name_of(name, type_)]
    results = [draw_term(rng, everything, everything, 2) for _ in range(2)]
    known = {
        name: [type_.of(Fraction(rng.getrandbits(12), 64)) for _ in range(STEPS)] for name, type_ in inputs.items()
    }
    given = dict(known)
    known |= {name: [] for name in streams}
    for step in range(STEPS):
        for name, type_ in streams.items():
            known[name].append(type_.of(bodies[name].values(known, step + 1)[step]))
    text = (
        "import std.math\npick(c, a, b) = if c then a else b\n"
        f"main({', '.join(f'{name}: {type_}' for name, type_ in inputs.items())}) = "
        f"({', '.join(result.text for result in results)}) where {{\n"
        + "".join(f"    {name}: {type_} = {bodies[name].text}\n" for name, type_ in streams.items())
        + "}"
    )
    return text, given, [result.values(known, STEPS) for result in results], [result.fraction for result in results]


def exactly(text, engine="reference", steps=None, **inputs):
    trace = pixyhw.compile_source(text).simulate(inputs, engine=engine, steps=steps, exact=True)
    return [values.tolist() for values in trace.values()]


def check_random_program(rng, engine):
    text, inputs, expected, fractions = draw_fixed_program(rng)
    assert exactly(text, engine, **inputs) == expected, text
    assert [int(port.type.partition(".")[2] or 0) for port in pixyhw.compile_source(text).outputs] == fractions, text


@for_random_seeds(80)
def test_random_programs_are_exact(rng):
    check_random_program(rng, "reference")


@for_random_seeds(15)
def test_their_circuits_are_too(rng):
    check_random_program(rng, "jit")


@pytest.mark.toolchain
@for_random_seeds(3)
def test_and_after_synthesis(rng):
    check_random_program(rng, "netlist")


@for_random_seeds(40)
def test_whole_numbers_mean_the_same_beside_a_fraction(rng):
    text = draw_program(rng, features=("next", "ram", "wide"))
    plain = compile_text(text)
    rows = random_rows(plain.program.inputs, rng, 40)
    assert simulate(compile_text(text + "\nconst UNUSED = 0.5"), rows, steps=16) == simulate(plain, rows, steps=16), (
        text
    )


def test_a_product_at_a_type_is_what_apytypes_gives():
    pairs = [(a / 16, b / 4) for a in range(-128, 128, 7) for b in range(-16, 16, 3)]
    products = [APyFixed.from_float(a, 4, 4) * APyFixed.from_float(b, 3, 2) for a, b in pairs]
    wrapped = [float(one.cast(3, 3, QuantizationMode.TRN, OverflowMode.WRAP)) for one in products]
    limited = [float(one.cast(3, 3, QuantizationMode.RND, OverflowMode.SAT)) for one in products]
    text = "import std.math\nmain(a: s4.4, b: s3.2) = ((a * b) as s3.3, saturate(3, a * b, fraction = 3))"
    assert exactly(text, "jit", a=[a for a, _ in pairs], b=[b for _, b in pairs]) == [wrapped, limited]


@pytest.mark.parametrize(
    ("fractions", "by_hand"),
    [
        (
            "main(x: s1.7) = y where { y: s2.10 = (0 fby y) * 0.75 + x * (0.3 as u0.8) }",
            "main(x: s8) = y where { y: s12 = (((0 fby y) * 3 << 3) + x * 77) >> 5 }",
        ),
        (
            "main(a: u4.4, b: u2.2) = if a < b then a - b else 0.5 fby a",
            "main(a: u8, b: u4) = if a < b << 2 then a - (b << 2) else 8 fby a",
        ),
        ("main(a: s4.4, b: u2.2) = a / b", "main(a: s8, b: u4) = (a << 2) / b"),
    ],
)
def test_they_cost_what_scaling_by_hand_does(fractions, by_hand):
    def cells(text):
        return sorted((type(cell.op).__name__, cell.shape) for cell in compile_text(text).circuit().netlist.cells)

    assert cells(fractions) == cells(by_hand)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("round(sin(PI / 6))", 1),
        ("floor(log(8) / log(2))", 3),
        ("(ceil(sqrt(2) * sqrt(2)), floor(sqrt(2) * sqrt(2)))[0]", 2),
        ("sin(PI) == 0", True),
        ("floor(1e15 * atan(1) * 4)", 3141592653589793),
        ("round(1e6 * exp(1)) + round(1000 * tan(1)) + floor(10 * cos(2))", 2718282 + 1557 - 5),
        ("pow(2, -3) + pow(-3, 3) + pow(16, 0.25)", Fraction(1, 8) - 25),
        ("0.1 + 0.2 == 0.3", True),
        ("round(-2.5) * 10 + round(2.5)", -17),
        ("-0.375 as s2.2", Fraction(-1, 4)),
        ("(1.5 << 3) + (1.0 >> 2) + 7 / 2 + 7 / 2.0", Fraction(75, 4)),
        ("len(range(8.0 / 2))", 4),
    ],
)
def test_compile_time_mathematics(expression, value):
    assert exactly(f"main() = {expression}", steps=1) == [[value]]


def test_a_real_keeps_its_digits_through_a_choked_call():
    text = "gain(x, k: u0.4) = k * x\nnode same(k) = (2 * k) as u0.4\n"
    text += "main(x: u4) = if x > 1 then (gain(x, 0.1), same(0.1)) else nil"
    assert exactly(text, x=[0, 8]) == [[None, 1], [None, Fraction(3, 16)]]


def test_comparisons_inside_a_loop_are_not_taken_for_those_of_whole_numbers():
    text = (
        "main() = if last < 3 then (if last > 2 then 1 else 0) else 2 where { y: u3.1 = last + 0.5; last = 1.5 fby y }"
    )
    assert exactly(text, steps=5) == [[0, 0, 1, 2, 2]]


def test_a_recursion_ends_by_the_range_of_a_fraction():
    text = """halvings(v) = if v < 0.5 then 0 else 1 + halvings(v >> 1)
    main(x: u2.2) = halvings(0 fby x)"""
    assert exactly(text, x=[3.75, 0.25, 0.5, 0]) == [[0, 3, 0, 1]]


def test_fractions_in_fields_processes_and_held_values():
    text = """import std.lucid
    type Point = Point(x: s2.2, y: u0.3)
    main(a: s2.2?) = (Point(y = 0.3, x = a).x + Point(0, 0.3).y, latch(1, a), level, shown) where {
        process {
            var level: u2.2 = 0.3
            for v in (0.5, 1.25, 2) { level := level + v; emit shown = v; pause }
        }
    }"""
    assert exactly(text, "jit", a=[None, -1.25, None, 1]) == [
        [None, -1, None, 1.25],
        [1, -1.25, -1.25, 1],
        [0.25, 0.75, 2, 0],
        [0.5, 1.25, 2, None],
    ]


def test_a_branch_that_is_never_taken_closes_no_loop():
    text = "main(x: u2) = y where { y: u4.1 = if x > 9 then next (0 fby y) else x + 0.5 }"
    assert exactly(text, "jit", x=[1, 3]) == [[1.5, 3.5]]
