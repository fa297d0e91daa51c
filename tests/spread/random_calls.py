"""Random programs that spread a call with repeats in it."""

from pixyhw.core.errors import PixyError
from tests.support.random_programs import TYPES, Generator, compile_text, prelude_for

NUMBERS = [*TYPES, "s12", "u16", "s16", "s18"]


def expression(rng, names, features, depth):
    generator = Generator(rng, features)
    generator.earlier["number"] += names
    return generator.any("number", depth, 0)


def plain_expression(rng, names, depth):
    """With no state and no nil, as the rounds of most loops are."""
    if not depth:
        return rng.choice(names)
    a, b, c = (plain_expression(rng, names, rng.randrange(depth)) for _ in range(3))
    return rng.choice(
        [
            *[f"({a} {symbol} {b})" for symbol in ("+", "+", "-", "*", "xor", "and", "or", "/", "%")],
            f"({a} * {rng.randint(-3000, 3000)})",
            f"({a} >> k)",
            f"({a} {rng.choice(['<<', '>>'])} {rng.choice(['1', '3', f'({b} as u3)'])})",
            f"(if {a} < {rng.choice(['0', b])} then {b} + {c} else {b} - {c})",
            f"({a} + k * 37)",
            f"({a} as {rng.choice(NUMBERS)})",
        ]
    )


def call_body(rng, features):
    """The body of `work(a, b, c?)`, and the operators that it needs."""

    def part(*names):
        if rng.random() < 0.5:
            return plain_expression(rng, names, rng.randint(1, 3))
        return expression(rng, list(names), features, rng.randint(1, 2))

    def taps():
        return (
            "("
            + ", ".join(
                str(rng.choice([0, 1, -1, 4, rng.randint(-99, 99), rng.randint(-70_000, 70_000)]))
                for _ in range(rng.randint(2, 9))
            )
            + ")"
        )

    def signed(name):
        first, second = rng.sample([name, f"-{name}"], 2)
        return f"(if {rng.choice(['b < 3', f'{name} > b'])} then {first} else {second})"

    count, first, second = rng.randint(2, 7), rng.choice(NUMBERS), rng.choice(NUMBERS)
    operators = f"""
rounds(const k, p: {first}, q: {second}) = if k == {count} then (p, q)
    else rounds(k + 1, {rng.choice(["q", part("p", "q")])}, {part("p", "q")})
voice(const k, p, q) = {part("p", "s")} where {{ s: {first} = {rng.choice("005")} fby {part("s", "p", "q")} }}
"""
    kinds = [
        "rounds(0, a, b)[0]",
        f"rounds(0, {rng.choice(['0', '7', 'b'])}, a)[1] + rounds(0, b, a + 1)[0]",
        f"fir({taps()}, {rng.choice(['a', 'a + b', 'merge(c, b)'])}) + {rng.randint(-9, 9)}",
        f"dot({(row := taps())}, history(len({row}), {rng.randint(-2, 2)}, a))",
        f"dot(history({count}, 0, a), history({count}, 1, b))",
        f"biquad((3, 9, -5), (-7, 2), 4, 9, biquad((11, 90, 3), (20, -9), {rng.choice('46')}, 8, "
        "biquad((1, 2, 1), (3, 5), 4, 9, a)))",
        " + ".join(f"voice({k}, a, b)" for k in range(count)),
        "".join(f"voice({k}, " for k in range(count)) + "a" + ", b)" * count,
        "a / b + a % b - b / (a + 3)",
        "a * b - (a >> 1) * b * 4",
        f"({signed('a')} * {rng.choice(['b', '-b', '1771', '-24'])} + {rng.randint(-99, 99)} >> {rng.randint(0, 9)})",
        f"dot({(weights := taps())}, ({signed('v')} for v in history(len({weights}), 0, a))) - {signed('b')}",
        f"dot({(1,) * (count + 2)}, ({signed('v')} for v in history({count + 2}, 0, a)))",
        f"dot({(1,) * (2 * count)}, ((a >> k) + b for k in range({2 * count})))",
        f"maximum(history({count + 4}, 0, a)) - minimum(v + b for v in history({count + 4}, 0, a))",
        f"{rng.choice(['any', 'all'])}(v < b for v in history({count + 5}, 1, a))",
        f" {rng.choice(['xor', 'or', 'and'])} ".join(f"line({k}, a + {k})" for k in range(count + 4)),
        expression(rng, ["a", "b", "c"], features, 3),
    ]
    return f"({rng.choice(kinds)}, {rng.choice([*kinds, *['b'] * 8])})", operators


def draw_spread(rng, features=("ram", "untyped")):
    """The program's text, and the steps of its spread."""
    while True:
        body, operators = call_body(rng, features)
        steps = rng.choice([2, 3, 5, 8, 13, 20, 32, 33, 60, 150])
        call = f"spread({steps}, work(x, y, z))"
        around = rng.choice(
            [call] * 5
            + [
                f"restart(merge(again, false) && y % 16 == 5, {call})",
                "sparse(again, x, y, z)",
                f"spread({rng.randint(1, 3)}, {call})",
            ]
        )
        text = f"""import std.filter
import std.timing
import std.tuples
{prelude_for(operators + body)}{operators}
work(a, b, c?) = {body}
node sparse(again: bool, x?, y, z?) = {call}
main(x: {rng.choice(NUMBERS)}{rng.choice(["", "?"])}, y: {rng.choice(NUMBERS)}, z: s5?, again: bool?) = {around}
"""
        try:
            compile_text(text)
        except PixyError as error:
            assert any(why in str(error) for why in ("needs its own value", "limit of 16,384 bits")), f"{error}\n{text}"
        else:
            return text, steps
