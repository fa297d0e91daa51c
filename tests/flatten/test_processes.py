"""Processes: their meaning, against Python generators, and what they are built of."""

import random

import pytest

import pixyhw
from pixyhw.core.ir.netlist import Register
from pixyhw.core.ir.operators import Add
from tests.support.random_processes import draw_process
from tests.support.random_programs import compile_text, for_random_seeds, random_rows
from tests.support.running import needs, run_verilog, simulate


@for_random_seeds(120)
def test_random_processes_follow_their_generators(rng):
    text, model = draw_process(rng)
    design = compile_text(text, freq=rng.choice([None, None, 100e6]), unroll=rng.choice([1, 1, 1, 2]))
    rows = random_rows(design.program.inputs, rng, 60)
    assert simulate(design, rows) == model(rows), text
    assert simulate(design, rows, "jit") == model(rows), text


def test_random_processes_use_their_loops_variables_as_constants():
    texts = [draw_process(random.Random(seed))[0] for seed in range(60)]
    assert sum(any(use in text for use in ("3.0", "0.75", "29[")) for text in texts) >= 8


@needs("iverilog", "vvp")
@for_random_seeds(8)
def test_random_processes_as_verilog_with_a_reset(rng):
    text, model = draw_process(rng)
    design = compile_text(text)
    runs = [random_rows(design.program.inputs, rng, 30) for _ in range(2)]
    assert run_verilog(design, runs, rng) == list(map(model, runs)), text


@pytest.mark.toolchain
@for_random_seeds(5)
def test_random_processes_after_synthesis(rng):
    text, model = draw_process(rng)
    design = compile_text(text)
    rows = random_rows(design.program.inputs, rng, 300)
    assert simulate(design, rows, "netlist") == model(rows), text


def emitted(statements, steps, head="main()", **inputs):
    design = pixyhw.compile_source(f"{head} = y where {{ process {{ {statements} }} }}")
    assert design.warnings == []
    found = [design.simulate(inputs, steps=steps, engine=engine)["y"].tolist() for engine in ("reference", "jit")]
    assert found[0] == found[1]
    return found[0]


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ('proc say(text) { for c in text { emit y = c; pause } }; say("ab"); say("c")', [97, 98, 99, None]),
        ('for word in ("ab", "c") { for c in word { emit y = c; pause } }', [97, 98, 99, None]),
        ("for (a, b) in ((1, 2), (3, 4), (5, 6)) { emit y = a * b; pause }", [2, 12, 30, None]),
        ("for n in range(3) { for k in range(n) { emit y = n * 10 + k; pause }; pause }", [None, 10, None, 20, 21]),
        ("proc w(const n) { emit y = n; pause(n) }; for n in (2, 1, 3) { w(n) }", [2, None, 1, 3, None]),
        ("var t: (u2, bool) = (1, true); loop { emit y = t[0]; t := (t[0] + 1, false); pause }", [1, 2, 3, 0]),
        ("var t: (u2, u2) = (1, 1); t := (2, nil); emit y = t[0]", [1, None]),
        ("var pause: u2 = 1; var loop: u2 = 0; loop := pause; pause := loop + 1; pause; emit y = pause", [None, 2]),
        ("emit y = 'a' + (n where { n = 1 }); pause(0); emit y = '\\''; pause(-4); emit y = '\\n'", [98, 39, 10]),
        ("loop { if 1 < 2 { pause }; emit y = 1 }", [None, 1, 1]),
    ],
)
def test_what_random_processes_do_not_draw(statements, expected):
    assert emitted(statements, len(expected)) == expected


def test_a_value_that_is_read_once_does_not_wrap_to_int():
    big = 1 << 40
    statements = "proc later(v) { pause; emit y = v }; later(x)"
    assert emitted(statements, 2, "main(x: u48)", x=[big, 0]) == [None, big]


def cells(statements):
    text = f"main(x: u16, go: bool) = y where {{ process {{ {statements} }} }}"
    return compile_text(text).circuit().netlist.cells


def register_bits(statements):
    return sum(cell.shape.width for cell in cells(statements) if isinstance(cell.op, Register))


def test_counters_whose_lives_do_not_overlap_are_shared():
    loops = "".join(f"for i in range({n}) {{ emit y = i + x; pause({40 * n}) }}; " for n in (1000, 900, 800))
    assert register_bits(f"loop {{ {loops} }}") <= 10 + 16 + 7


def test_a_procedure_is_built_once():
    head = "var t: u16 = 0; proc f(a: u16) { t := t + a; pause; t := t + (a xor t); pause; emit y = t }"
    found = cells(f"{head}; loop {{ f(x); f(3); await go; f(x >> 1); f(7); f(t) }}")
    assert sum(isinstance(cell.op, Add) for cell in found) == 2


def test_a_loop_that_sends_text_is_its_counter_alone():
    assert register_bits('loop { for c in "Hello, world!" { await go; emit y = c; pause } }') == 4


def test_a_waveform_shows_the_line(cli):
    cli.write("a.px", "process {\n  emit y = 1\n  pause(2)\n  pause\n  emit y = 2\n}\n")
    cli.run("sim", "a.px", "--steps", 5, "--vcd", "a.vcd", "--streams", "process_line")
    changes = cli.read("a.vcd").split("$enddefinitions")[1].split()
    assert [word for word in changes if word[0] in "#b"][:6] == ["#0", "b11", "#2", "b100", "#3", "bx"]


@pytest.mark.slow
def test_a_long_loop_that_takes_no_time():
    assert emitted("var n: u24 = 0; for i in range(2000) { n := n + i }; emit y = n", 1) == [1999 * 1000]


def test_many_emits_make_no_long_path():
    found, depths = cells("".join(f"emit y = x xor {k}; pause; " for k in range(256))), []
    for cell in found:
        depths.append(1 + max((depths[arg] for arg in cell.op.same_step_args), default=0))
    assert max(depths) < 24


def test_a_shared_procedure_whose_other_call_is_never_reached():
    text = """main(x: u3) = y where { process {
        proc twice(v: u3) { emit y = v + 1; pause; emit y = v + 2; pause }
        loop { twice(x) }
        for kept in (x,) { twice(kept); if kept == x { pause }; emit y = kept }
    } }"""
    assert simulate(compile_text(text), [[1], [5], [3], [0]]) == [[2], [3], [4], [5]]


@pytest.mark.parametrize(
    "statement",
    [
        "if x > 9 { best := x }",
        "if x > 9 { if x[0] { best := x } } else { best := 1 }",
        "if n[0] { pause } else { if x > 9 { best := x } }",
    ],
)
def test_an_if_with_no_pause_does_not_steer_what_follows_it(statement):
    """So a process can count on what it does not wait for. This one would otherwise need its own value."""
    text = f"""main(a: u8) = (best, x) where {{
        x = a + (if ?tick then 3 else 0)
        process {{
            var best: u8 = 0
            var n: u2 = 0
            loop {{ {statement}; emit tick = true; n := n + 1; pause; pause }}
        }}
    }}"""
    design, rows = compile_text(text), [[7], [0], [8], [0], [0], [20], [20], [0]]
    found = simulate(design, rows)
    assert [x for _, x in found[:2]] == [10, 0]
    assert simulate(design, rows, "jit") == found
