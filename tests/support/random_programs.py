"""Random Pixy programs, and inputs for them."""

import inspect
import os
import random
import re
import zlib
from functools import wraps

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.errors import PixyError, Source
from pixyhw.core.ir.types import DataType, shape_of
from tests.support.shrinking import smallest_failure

SOAK = int(os.environ.get("SOAK", 1))
THIN = int(os.environ.get("THIN", 1))
PRELUDE = """\
type Mode = Idle | Run(u2) | Pair(s3, bool)
lag(a) = 0 fby a
peek(a) = next a
pick(c, a, b) = if c then a else b
total(x) = t where { t: u6 = if ?x then x + (0 fby t) else nil }
count(t) = n where { n = 0 fby (if !?t then n else if n == 4 then 0 else n + 1) }
keep(x, y) = h where { h = if ?x then x else y fby h }
swap(t) = (b, a) where { (a, b) = t }
line(const n, x) = if n == 0 then x else 0 fby line(n - 1, x)
ones(x) = if x <= 0 then 0 else x % 2 + ones(x / 2)
node sum(x) = t where { t: u6 = x + (0 fby t) }
node ticks() = n where { n: u3 = 0 fby n + 1 }
node older(x, y?) = merge(y, x) fby x
node outer(x, c: bool) = restart(c, lag(x) + ticks()) + merge(sum(if x > 1 then x else nil), 9)
node store(x: u2, y?) = ram(4, x, y, 3 - x)
slow(x, y) = spread(3, older(x, y))
node paced(x) = merge(spread(2, slow(x, x + 1)), 7)
"""
TYPES = ["u1", "u2", "u3", "s3", "u4", "s5", "u8", "s8"]
WIDE_TYPES = ["u16", "s17", "int", "u33", "s64", "u64", "u70", "s130"]


def prelude_for(text):
    """The type, and only the operators that the text needs, so that a shrunk program is short."""
    type_, *operators = PRELUDE.splitlines(keepends=True)
    needed = ""
    for line in reversed(operators):  # each calls only earlier ones
        name = line.removeprefix("node ").partition("(")[0]
        if re.search(rf"\b{name}\(", needed + text):
            needed = line + needed
    return type_ + needed


class Generator:
    """`slack` is the number of `fby`s less the number of `next`s around an expression: loops need it above zero."""

    def __init__(self, rng, features=("next", "ram", "wide", "untyped", "long"), size=4):
        self.rng, self.features, self.size = rng, set(features), size
        self.wide = "wide" in self.features and rng.random() < 0.2
        self.earlier = {"number": [], "bool": [], "mode": []}
        self.later = {"number": [], "bool": [], "mode": []}
        self.fresh = 0

    def type(self):
        return self.rng.choice(TYPES + WIDE_TYPES * self.wide)

    def program(self):
        rng, parameters = self.rng, []
        for at in range(rng.randint(0, 3) if self.size > 2 else 1):
            kind = rng.choice(["number", "number", "number", "bool", "bool", "mode"])
            type_ = {"number": self.type() if self.size > 2 else "u2", "bool": "bool", "mode": "Mode"}[kind]
            parameters.append(f"i{at}: {type_}{'?' * (rng.random() < 0.35)}")
            self.earlier[kind].append(f"i{at}")
        streams = [
            (f"s{at}", rng.choice(["number"] * 5 + ["bool", "bool", "mode"])) for at in range(rng.randint(1, self.size))
        ]
        for name, kind in streams:
            self.later[kind].append(name)
        lines = []
        for name, kind in streams:
            untyped = kind != "number" or ("untyped" in self.features and rng.random() < 0.3)
            declared = "" if untyped else f": {self.type() if self.size > 2 else rng.choice(TYPES[:4])}"
            depth = rng.randint(1, min(4, self.size))
            body = self.delayed(kind, depth, 0) if rng.random() < 0.5 else self.any(kind, depth, 0)
            lines.append(f"  {name}{declared} = {body}\n")
            self.earlier[kind].append(name)
        rng.shuffle(lines)
        results = [name for name, _ in streams[-2:]] + [self.any("number", 2, 0)]
        main = f"main({', '.join(parameters)}) = ({', '.join(results)}) where {{\n{''.join(lines)}}}\n"
        return prelude_for(main) + main

    def literal(self, kind):
        rng = self.rng
        if kind == "number":
            big = rng.getrandbits(rng.choice([8, 12, 70 if self.wide else 9]))
            return (
                str(rng.choice([0, 0, 1, 1, 2, 3, 4, 5, 7, 10, big]))
                if rng.random() < 0.85
                else f"(-{rng.randint(1, 9)})"
            )
        return rng.choice(["true", "false"] if kind == "bool" else ["Idle", "Run(2)", "Pair(-1, true)"])

    def leaf(self, kind, slack):
        names = self.earlier[kind] + self.later[kind] * (2 * (slack > 0))
        if self.rng.random() < 0.02:
            return f"(if {self.leaf('bool', slack)} then {self.literal(kind)} else nil)"
        return self.rng.choice(names) if names and self.rng.random() < 0.8 else self.literal(kind)

    def delayed(self, kind, depth, slack):
        first = self.literal(kind) if self.rng.random() < 0.7 else self.any(kind, depth - 2, slack)
        return f"({first} fby {self.any(kind, depth, slack + 1)})"

    def any(self, kind, depth, slack):
        rng = self.rng
        if depth <= 0 or rng.random() < 0.08:
            return self.leaf(kind, slack)

        def sub(kind=kind, slack=slack):
            return self.any(kind, depth - 1, slack)

        def bound(template):
            self.fresh += 1
            name, value = f"w{self.fresh}", sub("number")
            self.earlier["number"].append(name)
            text = template(name, value)
            self.earlier["number"].remove(name)
            return text

        common = [
            lambda: self.delayed(kind, depth - 1, slack),
            lambda: self.delayed(kind, depth - 1, slack),
            lambda: f"(if {sub('bool')} then {sub()} else {sub()})",
            lambda: f"(if {sub('bool')} then {sub()} else {sub()})",
            lambda: f"(if {sub('bool')} then {sub()} else {rng.choice(['nil', sub()])})",
            lambda: f"(next {sub(slack=slack - 1)})" if "next" in self.features else sub(),
            lambda: f"peek({sub(slack=slack - 1)})" if "next" in self.features else sub(),
            lambda: rng.choice([f"pick({sub('bool')}, {sub()}, {sub()})", f"keep({sub()}, {self.literal(kind)})"]),
            lambda: f"merge({sub()}, {sub()})",
            lambda: bound(lambda name, value: f"({sub()} where {{ {name} = {value} }})"),
            lambda: f"({sub()}, {sub()}, {self.leaf(kind, slack)})[{self.index(depth, slack)}]",
            lambda: (
                f"swap(if {sub('bool')} then ({sub()}, {sub()}) else ({sub()}, "
                f"{sub()}) fby ({sub()}, nil))[{rng.randint(0, 1)}]"
            ),
            lambda: bound(lambda name, _: self.case(name, kind, depth, slack)),
            lambda: f"restart({self.any('bool', 1, slack)}, {sub()})",
            lambda: f"older({sub()}, {sub()})",
            lambda: self.guards_alone(kind, depth, slack),
            lambda: self.comprehension(kind, depth, slack),
        ]
        own = {"number": self.numbers, "bool": self.booleans, "mode": self.modes}[kind](sub, depth, slack)
        return rng.choice(own if rng.random() < 0.55 else common)()

    def index(self, depth, slack):
        names = self.earlier["number"]
        return f"{self.rng.choice(names)} - {self.any('number', depth - 2, slack)} % 2" if names else "(0 fby 1 fby 3)"

    def case(self, name, kind, depth, slack):
        self.earlier["number"].remove(name)
        mode, flag, other = (
            self.any("mode", depth - 1, slack),
            self.any("bool", depth - 1, slack),
            self.leaf(kind, slack),
        )
        self.earlier["number"].append(name)
        a, b, c = (self.any(kind, depth - 1, slack) for _ in range(3))
        guard = self.any("bool", depth - 2, slack)
        if self.rng.random() < 0.5:
            return f"case {mode} of {{ Run({name}) if {guard} -> {a}; Pair({name}, true) -> {b}; _ -> {other} }}"
        return f"case ({mode}, {flag}) of {{ (Run(1), _) -> {other}; (Pair({name}, _), false) -> {c}; _ -> {other} }}"

    def guards_alone(self, kind, depth, slack):
        """The arms are complete only while the guard has a value."""
        self.fresh += 1
        guard, flag, test = f"g{self.fresh}", self.any("bool", depth - 1, slack), self.any("bool", depth - 2, slack)
        a, b, c = (self.any(kind, depth - 2, slack) for _ in range(3))
        arms = f"true if {guard} -> {a}; true if !{guard} -> {b}; false -> {c}"
        return f"(case {flag} of {{ {arms} }} where {{ {guard} = if {self.leaf('bool', slack)} then {test} else nil }})"

    def comprehension(self, kind, depth, slack):
        """Its variable is looked at from a `where`, a `fby` or a `next`, at steps where the `if` chokes it."""
        rng = self.rng
        self.fresh += 1
        v, looks_ahead = f"v{self.fresh}", "next" in self.features and rng.random() < 0.4
        parts = [
            self.any(kind, depth - 1, slack - looks_ahead),
            self.leaf(kind, slack - looks_ahead),
            self.literal(kind),
        ]
        held = f"{self.literal(kind)} fby {v}"
        item = f"next {v}" if looks_ahead else rng.choice([v, held, f"(seen where {{ seen = {held} }})"])
        chosen = f"({item} for {v} in ({', '.join(parts)}))[{rng.randrange(3)}]"
        return f"(if {self.any('bool', 1, slack - looks_ahead)} then {chosen} else {self.leaf(kind, slack)})"

    def numbers(self, sub, depth, slack):
        rng = self.rng

        def filter_():
            self.fresh += 1
            x, taps = f"f{self.fresh}", rng.randint(2, 5)
            line = "; ".join(f"{x}_{at + 1} = {rng.choice('0001')} fby {x}_{at}" for at in range(taps))
            terms = " + ".join(f"{rng.randint(-45, 45)} * {x}_{at}" for at in range(taps + 1))
            return f"({terms} where {{ {x}_0 = {sub()}; {line} }})"

        def counter():
            self.fresh += 1
            n, limit, step = f"c{self.fresh}", rng.randint(1, 9), rng.randint(1, 3)
            test = f"{n} {rng.choice(['==', '>=', '>', '+ 1 =='])} {limit * rng.choice([1, step])}"
            declared = "" if "untyped" in self.features else ": u3"
            return (
                f"({n} where {{ {n}{declared} = 0 fby (if {test} then 0 "
                f"else if {sub('bool')} then {n} + {step} else {n}) }})"
            )

        def table():
            length = rng.choice([3, 8, 300]) if "long" in self.features else 3
            return f"((k * k + {rng.randint(0, 99)}) % 251 - 9 for k in range({length}))[{self.index(depth, slack)}]"

        def memory():
            if "ram" not in self.features:
                return sub()
            cells = rng.choice([1, 3, 4, 16, 20])
            return (
                f"ram({cells}, {sub(slack=slack + 1)} % 5, {sub(slack=slack + 1)}, "
                f"{sub()}{rng.choice([' % 4', ' % 5', ''])})"
            )

        def long_line():
            chain = "3 fby " * (18 if "long" in self.features else 2)
            return f"({chain}({sub()} * 4099 as u16))" if "long" in self.features else f"({chain}{sub()})"

        def choice_of_sums():
            term, type_ = self.leaf("number", slack), self.type()

            def arm(levels):
                if levels and rng.random() < 0.7:
                    return f"(if {self.any('bool', 1, slack)} then {arm(levels - 1)} else {arm(levels - 1)})"
                total = f"({term} {rng.choice('+-')} {self.leaf('number', slack)})"
                return rng.choice([total, total, f"({total} as {type_})", term, self.literal("number")])

            return arm(3)

        def rotation():
            """Some of these are near misses."""
            width = rng.choice([1, 3, 4, 5, 8])
            x = f"({self.leaf('number', slack)} as {rng.choice('uuus')}{width})"
            n = f"({self.leaf('number', slack)} as {rng.choice(['u1', 'u2', 'u2', 'u3', 's2'])})"
            up, down = rng.sample([n, f"({width + rng.choice([0, 0, 0, 1, -1])} - {n})"], 2)
            cut, join = f"as {rng.choice('uuus')}{width + (rng.random() < 0.2)}", rng.choice(["or", "xor", "+"])
            halves = f"({x} << {up})", f"({x} >> {down})"
            return rng.choice(["(({0} {2} {1}) {3})", "(({0} {3}) {2} {1})"]).format(*halves, join, cut)

        def sum_of_bits():
            terms = [f"({self.any('bool', 1, slack)} as u1) * {rng.choice([1, 1, 1, 2, -1])}" for _ in range(8)]
            terms = rng.sample([*terms, "1", *[self.leaf("number", slack) for _ in range(4)]], rng.randint(3, 10))
            return f"({' + '.join(terms)})"

        def guarded():
            x, k = f"({self.leaf('number', slack)} as {rng.choice(['u2', 'u3', 's3'])})", rng.choice([0, 0, 1, 3, 7])
            general = f"{x} {rng.choice(['+ 1', '/ 2', '% 2', '- 1', '* 3'])}"
            test = f"{x} {rng.choice(['', '/ 2'])} {rng.choice(['==', '<', '>='])} {k}"
            return f"(if {test} then {rng.choice([0, 0, 1, -1])} else {general})"

        def masked_sum():
            arms = rng.sample([self.leaf("number", slack), "0"], 2)
            return f"({sub()} + (if {self.any('bool', 1, slack)} then {arms[0]} else {arms[1]}))"

        def binary():
            return f"({sub()} {rng.choice(['+', '+', '+', '-', '-', '*', 'and', 'or', 'xor', '/', '%'])} {sub()})"

        return [
            *[binary] * 5,
            lambda: f"({sub()} {rng.choice('*/%')} {self.literal('number')})",
            lambda: f"({sub()} {rng.choice(['<<', '>>'])} ({sub()} as {rng.choice(['u2', 's3', 'u5'])}))",
            lambda: f"({rng.choice('-~')} {sub()})",
            lambda: f"({sub(rng.choice(['number', 'bool']))} as {self.type()})",
            lambda: f"{sub()}[{rng.randint(0, 3)}:{rng.randint(3, 7)}]",
            lambda: f"{rng.choice(['lag', 'total', 'count'])}({sub()})",
            lambda: rng.choice([f"line({rng.randint(0, 3)}, {sub()})", f"ones({sub()} as u3)"]),
            lambda: (lambda a, b: f"(if {a} > {b} then {a} - {b} else {b} - {a})")(
                self.leaf("number", slack), self.leaf("number", slack)
            ),
            lambda: rng.choice([f"sum({sub()})", "ticks()", f"outer({sub()}, {sub('bool')})"]),
            lambda: f"store({sub()} as u2, {sub()})" if "ram" in self.features else sub(),
            lambda: rng.choice([f"slow({sub()}, {sub()})", f"paced({sub()})"]),
            *[filter_, counter, table, memory, memory, long_line],
            *[choice_of_sums, rotation, sum_of_bits, guarded, masked_sum],
        ]

    def booleans(self, sub, depth, slack):
        rng = self.rng
        return [
            *[lambda: f"({sub('number')} {rng.choice(['<', '<=', '>', '>=', '==', '!='])} {sub('number')})"] * 3,
            lambda: f"({sub('number')} {rng.choice(['<', '>', '=='])} {self.literal('number')})",
            *[lambda: f"({sub()} {rng.choice(['&&', '||', 'and', 'or', 'xor', '=='])} {sub()})"] * 2,
            lambda: f"(!{sub()})",
            lambda: f"(?{sub(rng.choice(['number', 'bool']))})",
            lambda: f"{sub('number')}[{sub('number')} as s4]",
            lambda: f"({sub('mode')} == {sub('mode')})",
        ]

    def modes(self, sub, depth, slack):
        return [lambda: f"Run({sub('number')})", lambda: f"Pair({sub('number')}, {sub('bool')})"]


def all_values(type_):
    if isinstance(type_, DataType):  # only `Mode` is ever an input
        return [0, *[1 | n << 2 for n in range(4)], *[2 | n << 2 for n in range(16)]]
    return list(range(shape_of(type_).low, shape_of(type_).high + 1))


def random_rows(ports, rng, count):
    def value(port):
        shape = shape_of(port.type)
        if port.optional and rng.random() < 0.3:
            return None
        if isinstance(port.type, DataType):
            return rng.choice(all_values(port.type))
        return shape.wrap(rng.choice([0, 1, 2, 3, shape.low, shape.high, *[rng.getrandbits(shape.width)] * 6]))

    return [[value(port) for port in ports] for _ in range(count)]


def compile_text(text, **options):
    return Compilation(Source("test.px", text), None, Options(**options))


def draw_program(rng, **settings):
    """A program that compiles. Only loops and widths may be reasons to draw again."""
    while True:
        text = Generator(rng, **settings).program()
        try:
            compile_text(text)
        except PixyError as error:
            assert any(reason in str(error) for reason in ("needs its own value", "limit of 16,384 bits")), (
                f"{error}\n{text}"
            )
        else:
            return text


def _is_wanted(seed):
    return not any(seed) or zlib.crc32(seed) % THIN == 0  # the first seed is all zeros


def for_random_seeds(examples):
    """Runs a test that takes `rng` on the same seeds every time, and shrinks the program of one that fails.

    SOAK=N makes it N times as many. THIN=N runs the first, and about one in N of the rest, so a test that
    counts its own rounds needs the mark `slow`.
    """
    fixed = settings(
        max_examples=examples * SOAK,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    # Bits, because Hypothesis mixes the constants of whatever modules are loaded into the integers that it draws.
    seeds = st.tuples(*[st.booleans()] * 32).map(bytes)

    def decorate(test):
        failures = {}  # Hypothesis runs a failing seed a second time

        @wraps(test)
        def seeded(rng, **arguments):
            seed = rng  # under the name by which Hypothesis finds it in the test's signature
            if seed in failures:
                raise failures.pop(seed)
            try:
                return test(rng=random.Random(seed), **arguments) if _is_wanted(seed) else None
            except Exception as error:
                failures[seed] = smallest_failure(lambda edited: test(rng=edited, **arguments), seed) or error
            raise failures[seed]

        return fixed(given(rng=seeds)(seeded))

    return decorate


def reaching_its_subject(least, of):
    """As `for_random_seeds(of)`, for a test that returns whether it reached what it tests. `least` rounds must.

    A run with THIN has too few rounds to judge that by.
    """

    def decorate(test):
        @wraps(test)
        def counted(**arguments):
            rounds = []

            @for_random_seeds(of)
            def one_round(rng):
                rounds.append(bool(test(rng=rng, **arguments)))

            one_round()
            if THIN == 1:
                assert sum(rounds) >= least * SOAK, f"only {sum(rounds)} of {len(rounds)} rounds reached the subject"

        from_pytest = [one for one in inspect.signature(test).parameters.values() if one.name != "rng"]
        counted.__signature__ = inspect.Signature(from_pytest)
        return pytest.mark.hypothesis(counted)

    return decorate
