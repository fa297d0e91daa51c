"""`pixyhw test`, proofs of tests, and the plugin for pytest."""

import json
import subprocess
import sys

import pytest

from pixyhw.running.testing.assumptions import keep_assumptions
from pixyhw.running.testing.random_inputs import RandomInputs
from tests.support.random_programs import compile_text, draw_program, reaching_its_subject
from tests.support.running import simulate

TOTAL = "total(x: u8) = s where { s: u12 = x + (0 fby s) }\n"
PASSES = TOTAL + "test total(x: u8) for 16 { s = total(x); assert s >= x }\n"
FAILS = TOTAL + "test wraps(x: u8) for 500 { s = total(x); assert s >= x }\n"


def rows_of(inputs, steps):
    rows = inputs.stimulus().each_row()
    return [list(next(rows)) for _ in range(steps)]


def test_a_failure_has_its_step_values_seed_and_waveform(cli):
    cli.write("a.px", FAILS)
    message = cli.run("test", "--seed", 7, status=1).stderr
    xs = [x for (x,) in rows_of(RandomInputs(compile_text(FAILS, test="wraps").program, "7 wraps"), 500)]
    step = next(step for step in range(500) if sum(xs[: step + 1]) % 4096 < xs[step])
    assert f"at step {step}\n" in message and f"s = {sum(xs[: step + 1]) % 4096}, x = {xs[step]}" in message
    assert "pixyhw test a.px --test wraps --seed 7" in message
    assert cli.run("test", "a.px", "--test", "wraps", "--seed", 7, status=1).stderr == message
    replayed = cli.run("sim", "a.px", "--test", "wraps", "--input", "build/test/a.wraps.vcd", status=1).stderr
    assert f"assertion failed at step {step}\n" in replayed
    assert cli.run("test", "--seed", 8, status=1).stderr.split("\n")[0] != message.split("\n")[0]


def test_a_waveform_that_is_not_ours_is_kept(cli):
    cli.write("a.px", FAILS)
    cli.write("build/test/a.wraps.vcd", "mine")
    assert "there is no waveform" in cli.run("test", status=1).stderr
    assert cli.read("build/test/a.wraps.vcd") == "mine"


def test_a_test_that_judges_nothing_fails_and_is_told_why(cli):
    cli.write(
        "a.px", "test t(x: u8?) { s: u8 = 0 fby s + x; late = if (false fby !?s) then s else nil; assert late > 0 }"
    )
    message = cli.run("test", status=1).stderr
    assert "no assertion had a value in 100 steps" in message and "allow nil-loop" in message
    cli.write("a.px", "test t(x: u8) { assert x >= 0; assert (if x > 255 then false else nil) }")
    assert "never had a value" in cli.run("test").stderr


def test_folders_and_the_tally(cli):
    for name, text in {"a.px": PASSES, "sub/b.px": FAILS, "sub/c.px": "x = (", "d.px": "test t { assert }"}.items():
        cli.write(name, text)
    lines = cli.run("test", status=1).stdout.splitlines()
    assert lines == [
        "ok      a.px: total, 16 steps",
        "FAILED  d.px",
        "FAILED  sub/b.px: wraps",
        "FAILED  sub/c.px",
        "4 tests: 1 passed, 3 failed",
    ]
    cli.run("test", "a.px", "sub/b.px", "--test", "to*")


@pytest.mark.parametrize("heading", ["test sum  -- of two\n", "test {- of two -} sum", "test sum {- of two -} for 2"])
def test_a_test_is_found_however_it_is_laid_out(cli, heading):
    cli.write("a.px", PASSES)
    cli.write("b.px", heading + " { assert 1 + 1 == 3 }")
    assert "FAILED  b.px: sum" in cli.run("test", status=1).stdout


@pytest.mark.parametrize(("steps", "status"), [(9, 0), (10, 1)])
def test_exactly_so_many_steps_count(cli, steps, status):
    cli.write("a.px", f"const N = {steps}\ntest t for N {{ n: u8 = 0 fby n + 1; assert next n != 10 }}")
    cli.run("test", status=status)
    cli.run("verify", "a.px", status=status)


def test_tests_build_nothing_and_are_not_imported(cli):
    main = "import lib\nmain(x: u8) = total(x)\n"
    cli.write("lib.px", FAILS)
    cli.write("a.px", main)
    plain = cli.run("verilog", "a.px").stdout
    cli.write("a.px", main + "test t(x: u8) { assert total(x) * x >= 0 }")
    assert cli.run("verilog", "a.px").stdout == plain
    assert cli.run("test", "a.px").stdout.endswith("1 test: 1 passed, 0 failed\n")
    assert "nothing to prove" in cli.run("verify", "a.px").stdout


def test_the_word_is_still_a_name(cli):
    cli.write("a.px", "test(x) = x + 1\nmain() = test where { test = 2 }\ntest = 3")
    assert "defined twice" in cli.run("check", "a.px", status=1).stderr
    assert simulate(compile_text("test(x) = x + 1\nmain() = y where { y = test(2) }"), [[]]) == [[3]]


def test_every_kind_of_input_reaches_its_corners(cli):
    corners = ["x == 0xFFFFFFFF", "x == 123456789", "s == -0.5", "!?o", "m == B(3)", "p[0] && p[1] == 0", "w == 0"]
    lines = [
        f"test t{at}(x: u32, s: s1.9, o: u8?, m: M, p: (bool, u16), w: u100) for 3000 {{ assert !({corner}) }}"
        for at, corner in enumerate(corners)
    ]
    cli.write("a.px", "\n".join(["type M = A | B(u2)", *lines]))
    assert "0 passed, 7 failed" in cli.run("test", status=1).stdout


def test_a_process_and_an_assertion_inside_a_call(cli):
    text = """half(x) = x / 2 where { assert x % 2 == 0 }
    test t for 20 { process { var n: u8 = 0; loop { emit out = half'; pause; n := n + STEP } }; half' = half(n) }"""
    cli.write("a.px", f"const STEP = 2\n{text}")
    cli.run("test")
    assert "in this call" in cli.run("test", "-D", "STEP=3", status=1).stderr


@pytest.mark.parametrize(
    "assumption",
    [
        "a < b",
        "a + b == 77",
        "next a > a || a > 200",
        "!(push && n == 3) && (push || n > 0)",
        "a != (0 fby a) && a < 2",
    ],
)
def test_inputs_keep_to_assumptions(assumption):
    text = f"""test t(a: u8, b: u8, push: bool) {{
        n: u4 = 0 fby (if push then n + 1 else n - 1); ok = {assumption}; assume ok; assert a >= 0 }}"""
    design = compile_text(text, test="t")
    inputs = RandomInputs(design.program, "seed")
    keep_assumptions(design.program, inputs, 1100)
    rows = rows_of(inputs, 1101)
    assert all(ok for _, ok in simulate(design, rows, steps=1100))
    assert len({tuple(row) for row in rows}) > 10


@reaching_its_subject(least=6, of=12)
def test_a_test_fails_where_the_interpreter_says(tmp_path_factory, rng):
    from pixyhw.running.simulate.run import PropertyFailed
    from pixyhw.running.testing.running import run_test

    text = draw_program(rng, features=("next", "ram"))
    design = compile_text(text)
    ports, step = design.program.inputs, rng.randrange(30)
    call = f"main({', '.join(port.name for port in ports)})"
    heading = f"{text}\ntest t({', '.join(f'{port.name}: {port.type_name}' for port in ports)}) for 30"
    tested = compile_text(f"{heading} {{ r = {call}; n: u8 = 0 fby n + 1; assert n < {step} || !?r }}", test="t")
    rows = rows_of(RandomInputs(tested.program, "1 t"), 60)
    expected = [at for at, row in enumerate(simulate(design, rows, steps=30)) if at >= step and None not in row]
    try:
        run_test(tested, 1, tmp_path_factory.mktemp("waves"), lambda warning: None)
    except PropertyFailed as failure:
        assert failure.step == expected[0]
    else:
        assert expected == []
    return bool(expected)


def test_verify_proves_a_test_for_its_steps_or_else_for_ever(cli):
    cli.write("a.px", PASSES + "main(x: u8) = total(x)\ntest ever(x: u8) { assert total(x) >= x }")
    assert "a search of the test's 16 steps" in cli.run("verify", "a.px", "--test", "total").stdout
    message = cli.run("verify", "a.px", "--top", "ever", "--trace", "t.csv", status=1).stderr
    assert "failed at step 16" in message
    assert "at step 16" in cli.run("sim", "a.px", "--test", "ever", "--input", "t.csv", status=1).stderr


def test_verify_takes_each_test_of_a_file_that_has_nothing_else(cli):
    cli.write("a.px", PASSES + "test rare(x: u32) for 5 { assert x * 3 != 3 * 987654 + (0 fby x) * 3 }")
    found = json.loads(cli.run("verify", "a.px", "--format", "json", status=1).stdout)
    assert [one["verdict"] for one in found["properties"]] == ["proven", "false"]


def test_pytest_collects_them_only_if_asked(installed, monkeypatch):
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)  # options that only our own suite knows
    installed.write("a.px", PASSES + FAILS.removeprefix(TOTAL))

    def pytest_says(*words):
        command = [sys.executable, "-m", "pytest", "-q", *words]
        return subprocess.run(command, cwd=installed.path, capture_output=True, text=True).stdout

    assert "no tests ran" in pytest_says()
    report = pytest_says("-p", "pixyhw.pytest_plugin", "--pixy-seed", "3")
    assert "FAILED a.px::wraps" in report and "1 failed, 1 passed" in report and "the seed was 3" in report
