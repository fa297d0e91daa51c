"""A test names each assertion that its text leads to, and that it does not judge."""

import pytest

SMALL = "small(x) = x where { assert x < 10 }\n"
TEST = "\ntest t(x: u8) { y = f(x); assert y >= 0 }"


@pytest.mark.parametrize(
    "text",
    [
        "f(x) = x where { unused = small(x) }" + TEST,
        "f(x) = x where { unused = x where { assert x < 10 } }" + TEST,
        "f(x) = (x, small(x))[0]" + TEST,
        "f(x) = left(x, small(x))\nleft(a, b) = a" + TEST,
        "f(x) = small(x % 10) where { unused = small(x) }" + TEST,
        "f(x) = x where { unused = outer(x) }\nouter(x) = small(x) + 1" + TEST,
        "f(x) = if 1 > 2 then small(x) else x" + TEST,
        "test t(x: u8) { y = x where { unused = x where { assert x < 10 } }; assert y >= 0 }",
        "top = 1 where { unused = small(99) }\ntest t { assert top == 1 }",
    ],
)
def test_one_that_is_never_built_draws_a_warning(cli, text):
    cli.write("a.px", SMALL + text)
    assert cli.run("test").stderr.count("allow idle-assert") == 1
    cli.run("test", "--deny-warnings", status=1)
    assert "allow idle-assert" in cli.run("verify", "a.px", "--test", "t").stderr
    cli.write("a.px", (SMALL + text + "\n").replace("\n", " -- allow idle-assert\n"))
    cli.run("test", "--deny-warnings")


def test_one_in_an_imported_file_does_too(cli):
    cli.write("parts.px", SMALL + "f(x) = x where { unused = small(x) }")
    assert "parts.px:1:" in cli.run("test", cli.write("a.px", "import parts" + TEST)).stderr


@pytest.mark.parametrize(
    "text",
    [
        "f(x) = x\nother = small(99)",
        "f(x) = x where { never(x) = small(x) }",
        "f(x) = small(x % 10)",
        "f(x) = x + N where { const N = small(3) }",
        "f(x) = down(0, x)\ndown(const n, x) = (if n == 0 then x else down(n - 1, x)) where { assert x >= 0 }",
        "f(x) = if 1 > 2 then small(x) else small(x % 10)",
    ],
)
def test_what_is_judged_or_is_no_part_of_the_test_draws_none(cli, text):
    cli.run("test", cli.write("a.px", SMALL + text + TEST), "--deny-warnings")


def test_the_advice_has_the_assertion_judged(cli):
    cli.write("a.px", SMALL + "f(x) = x where { unused = small(x); assert ?unused }" + TEST)
    assert "assertion failed" in cli.run("test", status=1).stderr
