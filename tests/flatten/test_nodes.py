"""Nodes and the finer loop rule, where random programs do not reach."""

import pytest

import pixyhw
from tests.support.random_programs import compile_text

ENGINES = pytest.mark.parametrize("engine", ["reference", "jit"])


def run(text, engine="jit", steps=None, **inputs):
    return next(iter(pixyhw.compile_source(text).simulate(inputs, steps=steps, engine=engine).values())).tolist()


@ENGINES
def test_an_assertion_is_judged_only_at_active_steps(engine):
    text = "node f(x) = x where { n: u4 = 0 fby n + 1; assert n < 2; assert %s }\nmain(x: u8?) = f(x)"
    assert run(text % "true", engine, x=[1, None, None, 2, None]) == [1, None, None, 2, None]
    assert run(text % "false", engine, x=[None, None]) == [None, None]
    with pytest.raises(pixyhw.PixyError, match="at step 4"):
        run(text % "true", engine, x=[1, None, None, 2, 3])


@pytest.mark.toolchain
def test_an_assertion_in_a_node_is_proven_for_its_own_steps(cli):
    text = "node f(x) = a where { a = false fby !a; b = true fby a; assert a != b }\nmain(x: u1?) = f(x)"
    assert "1 proven" in cli.run("verify", cli.write("a.px", text), "--timeout", 30).stdout


@ENGINES
def test_a_stream_inside_a_node_shows_as_nil_while_it_rests(cli, engine):
    cli.write("a.px", "node f(x) = x + n where { n: u2 = 0 fby n + 1 }\nmain(x: u8?) = f(x)")
    cli.write("in.csv", "x\n1\nnil\n1\n")
    cli.run("sim", "a.px", "--input", "in.csv", "--engine", engine, "--vcd", "a.vcd", "--streams", "f.n")
    assert [word for word in cli.read("a.vcd").split("$enddefinitions")[1].split() if word[0] == "b"] == [
        "b0",
        "bx",
        "b1",
    ]


def test_a_node_costs_what_guards_would():
    body = "if t > 9 then least(t, x) else t + x"
    head = "least(a, b) = if a < b then a else b\n"
    node = compile_text(f"{head}node f(x) = t where {{ t: u8 = 0 fby {body} }}\nmain(x: u8?) = f(x)")
    plain = compile_text(f"{head}main(x: u8) = t where {{ t: u8 = 0 fby {body} }}")
    assert len(node.circuit().netlist.cells) <= len(plain.circuit().netlist.cells) + 1


@ENGINES
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("node later(x) = 1 fby x\nmain() = y where { y: u4 = later(2 * y) }", [1, 2, 4, 8]),
        ("later(x) = if ?x then 1 fby x else nil\nmain() = y where { y: u4 = later(y + 3) }", [1, 4, 7, 10]),
        ("import std.timing\nmain() = n where { n = counter(8, counter(2, true) == 0 || n > 0) }", [0, 1, 2, 3]),
        (
            "import std.timing\nnode f(go: bool) = n where { n = counter(8, go && n < 2) }\n"
            "main() = f(if counter(4, true) == 1 then nil else true)",
            [0, None, 1, 2, 2],
        ),
    ],
)
def test_loops_through_presence_that_cannot_change(engine, text, expected):
    assert run(text, engine, len(expected)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "import std.timing\nmain(go: bool?) = n where { n = counter(8, go && n < 5) }",
        "node later(x) = 1 fby x\nmain() = y where { y: u4 = later(if y < 3 then y else nil) }",
        "main(c: bool) = y where { y = if ?y then nil else 1 }",
        "node f(x) = x + 1\nmain() = y where { y: u4 = f(y) }",
        "main() = n where { n: u4 = restart(n == 5, 0 fby n + 1) }",
    ],
)
def test_loops_that_are_still_refused(text):
    with pytest.raises(pixyhw.PixyError, match="needs its own value"):
        pixyhw.compile_source(text)


def test_the_new_words_as_names_in_awkward_places():
    text = """
        main(emit: u4) = (await + pause + while) where {
            node = 1
            var = node f(x) = x + 1
            process = 2; loop = process
            break = case process of { proc -> proc }
            await = f(emit) pause = loop while = break + var
        }
    """
    assert run(text, emit=[1]) == [7]
