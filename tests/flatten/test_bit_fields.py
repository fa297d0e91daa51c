"""Where `cat` finds the widths of its parts."""

import pytest

from pixyhw.core.errors import PixyError
from tests.support.random_programs import compile_text
from tests.support.running import simulate

HEAD = "type P = P(r: u3, g: u2)\nlow(v): u4 = v\nmain(a: u8, b: u8)"


@pytest.mark.parametrize("schedule", ["minimal", "registered"])
@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("cat(t) where { t = ((v + 1) as u8 for v in (a, b)) }", 0x13C6),
        ("cat(t) where { t = u; u = (a, b[0:4], a > b) }", 0x125 << 1),
        ("cat(t) where { t = (b[0:4] | u); u = (a, a) }", 0x51212),
        ("cat(v[0:4] for v in (a, b))", 0x25),
        ("cat(b[4 * k:4 * k + 4] for k in range(2))", 0x5C),
        ("cat(t) where { t = (b[0:n] for n in (4, 8)) }", 0x5C5),
        ("cat(v for v in (a, b))", 0x12C5),
        ("cat(v for v: u4 in (a, b))", 0x25),
        ("cat(low(v) for v in (a, b))", 0x25),
        ("cat((v[0:4], 1 as u4) for v in (a, b))", 0x2151),
        ("cat(cat(v[0:3], true) for v in (a, b))", 0x5B),
        ("cat(p.r for p in (P(a, 0), P(b, 0)))", 0b010_101),
        ("cat(w, w) where { w = cat(a[0:4], b) }", 0x2C52C5),
        ("cat(t[1], t[0]) where { t = (a, b[0:4]) }", 0x512),
        ("cat(t[1:3]) where { t = (a, b[0:4], a) }", 0x512),
        ("cat(a, K) where { const K = (1 as u4, 2 as u8) }", 0x12102),
    ],
)
def test_a_width_may_be_stated_in_a_definition_or_a_comprehension(body, expected, schedule):
    assert simulate(compile_text(f"{HEAD} = {body}", schedule=schedule), [[0x12, 0xC5]]) == [[expected]]


@pytest.mark.parametrize(
    "body",
    [
        "cat(t) where { t = (v + 1 for v in (a, b)) }",
        "cat(t) where { t = (a, 3) }",
        "cat(t) where { t = if a > b then a else b }",
        "cat(v for v in (a + 1, b))",
        "cat(t) where { t = u; u = t }",
    ],
)
def test_a_width_that_is_only_worked_out_is_refused(body):
    with pytest.raises(PixyError, match="needs a stated width"):
        compile_text(f"{HEAD} = {body}")
