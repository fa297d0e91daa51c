"""Whether a program has fractions is read from its text. That must miss none, and leave whole programs as they are."""

import pytest

import pixyhw
from pixyhw.frontend.flatten.evaluator import Evaluator

# The libraries' own reals and points do not count as the user's.
IMPORTS = "import std.math\nimport std.wave\nimport std.filter\n"


def result(expression, declarations=""):
    design = pixyhw.compile_source(f"{IMPORTS}{declarations}\nmain(x: u8) = y where {{ y = {expression} }}")
    return design.simulate({"x": [3, 5]}, engine="reference")["y"].tolist()


@pytest.mark.parametrize(
    ("expression", "declarations", "expected"),
    [
        ("x * pow(2, -1)", "", [1.5, 2.5]),
        ("(0 fby x) * resolution(2)", "", [0, 0.75]),
        ("x * HALF", "const HALF = resolution(1)", [1.5, 2.5]),
        ("round(x * pow(2, -1))", "", [2, 3]),
        ("(x * pow(2, -1)) as u8", "", [1, 2]),
        ("saturate(8, x, 1) / 2", "", [1.5, 2.5]),
        ("narrow(x, 0) / 2 + narrow(x, 1) / 2", "narrow(v, const f) = saturate(8, v, f)", [2.5, 4.5]),
        ("narrow(x) / 2", "narrow(v, const e = 1, const f = e) = saturate(8, v, f)", [1.5, 2.5]),
        ("(round(k * pow(2, -1)) for k in (x, x))[0]", "", [2, 3]),
    ],
)
def test_a_fraction_that_the_user_does_not_write_is_found_in_one_pass(expression, declarations, expected, monkeypatch):
    passes, start = [], Evaluator.__init__
    monkeypatch.setattr(Evaluator, "__init__", lambda *given: passes.append(start(*given)))
    assert result(expression, declarations) == expected
    assert len(passes) == 1


@pytest.mark.parametrize(
    ("expression", "declarations", "expected"),
    [
        ("saturate(3, x)", "", [3, 3]),
        ("narrow(x)", "narrow(v, const f = 0) = saturate(3, v, f)", [3, 3]),
        ("x + increment_for(8, 1, 4)", "", [67, 69]),
        ("x + ceil(sqrt(N))", "const N = 10", [7, 9]),
        ("(round(100 * sin(PI * k / 6)) for k in range(8))[x]", "", [100, 50]),
        ("((100 * sin(PI * k / 6)) as s8 for k in range(8))[x]", "", [100, 50]),
        ("x + coefficient_bits(1, 2)", "", [17, 19]),
        ("narrow(x, 1 - 1)", "narrow(v, const f) = saturate(3, v, f)", [3, 3]),
        ("x", "unused(v) = v * resolution(3)", [3, 5]),
    ],
)
def test_a_dead_branch_is_not_typed_where_all_numbers_are_whole(expression, declarations, expected):
    assert result(f"if x > 300 then true + 1 else {expression}", declarations) == expected
