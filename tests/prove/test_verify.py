import itertools
import json
import math
import signal
import threading
import time
from collections import Counter

import pytest
import z3

import pixyhw
from pixyhw.circuit.passes import constant_products, narrow_ranges
from pixyhw.circuit.solvers import abc_engine, signal_by_signal, solver, z3_engine
from pixyhw.circuit.solvers.question import UNDECIDED, Answer
from pixyhw.running.prove import claims
from pixyhw.running.prove.verify import settle
from pixyhw.running.simulate.run import PropertyFailed
from pixyhw.targets.families.ice40 import synthesis
from tests.support.command import EXAMPLES, ROOT
from tests.support.random_programs import SOAK, all_values, compile_text, draw_program, for_random_seeds
from tests.support.running import simulate

NO_HURRY = 100_000  # seconds


def verify(cli, text, *words, status=0):
    done = cli.run("verify", cli.write("a.px", text), "--format", "json", *words, status=status)
    return json.loads(done.stdout)["properties"]


def verdicts(*given, **options):
    return [one["verdict"] for one in verify(*given, **options)]


@pytest.mark.toolchain
def test_a_shortest_trace_replays(installed):
    text = (
        "main(go: bool, k: u4?) = n where {\n  n: u8 = 0 fby (if go && ?k then n + k else n)\n"
        "  assert next n != 40\n  assert n != 200\n}"
    )
    found = verify(installed, text, "--trace", "t.csv", status=1)
    assert [(one["verdict"], one["step"]) for one in found] == [("false", 2), ("false", 14)]
    done = installed.run("sim", "a.px", "--input", "t.csv", status=1)
    assert "at step 2" in done.stderr and "a.px:3:3" in done.stderr


def test_a_program_with_no_inputs_replays_too(cli):
    assert verify(cli, "n = 0 fby n + 1\nassert n != 5000", "--trace", "t.csv", status=1)[0]["step"] == 5000
    assert "at step 5000" in cli.run("sim", "a.px", "--input", "t.csv", "--last", 1, status=1).stderr


@pytest.mark.parametrize(
    "text",
    [
        "a: u8 = 0 fby a + 2\nassert a != 77",
        "main(x: u8) = x where { assume x < 5; assert next x < 5 }",
        (
            "main(x: u8) = x where { assume next x > x || x == 255; "
            "assert x < 255 || true; assert next x > 0 || x == 255 }"
        ),
        "type T = A | B | C\nmain(t: T) = t where { assert t == A || t == B || t == C }",
        "main(x: u8?) = x where { assert x < 256 }",
        "main(at: u2, x: u3, look: u2) = x where { assert ram(4, at, 2 * x, look) != 5 }",
    ],
)
def test_proofs(cli, text):
    assert set(verdicts(cli, text)) == {"proven"}


def test_a_bounded_search_is_no_proof(cli, monkeypatch):
    search = z3_engine.check
    for engine in (z3_engine, abc_engine):  # their limit is a number of cycles here, and not the time
        monkeypatch.setattr(engine, "check", lambda netlist, *limits: search(netlist, math.inf, 20))
    text = "main(c: bool) = n where { n: u40 = 0 fby n + c as u1; assert n != 1 << 39 }"
    (found,) = verify(cli, text, "--timeout", NO_HURRY, status=3)
    assert found["verdict"] == "undecided" and found["depth"] == 20


def test_assumptions_that_run_out(cli):
    for limit in (5, 5000):
        text = f"main(x: u8) = x where {{ n = 0 fby n + 1; assume n < {limit}; assert x == x }}"
        assert (
            f"contradictory: no input satisfies them at step {limit}"
            in cli.run("verify", cli.write("a.px", text), status=1).stderr
        )


def test_a_wrong_fact_from_range_analysis_is_not_believed(cli, monkeypatch):
    from pixyhw.core.ir.interval import between
    from pixyhw.running.prove import checked_facts

    monkeypatch.setattr(checked_facts, "analysed_ranges", lambda graph: [between(0, 3)] * len(graph.nodes))
    assert verdicts(cli, "n: u8 = 0 fby n + 1\nassert n < 4", status=1) == ["false"]


@pytest.mark.toolchain  # what Z3 does not decide at once goes to ABC
def test_verdicts_agree_with_exhaustive_search():
    confirmed = Counter()

    @for_random_seeds(40)
    def one_round(rng):
        confirmed[verdict_of_a_random_claim(rng)] += 1

    one_round()
    assert confirmed["false"] >= 10 and confirmed["proven"] >= 10, confirmed
    assert SOAK > 1 or not confirmed[None], "the everyday seeds are all searched to the end"


def verdict_of_a_random_claim(rng):
    """None if the search had too many states to confirm it."""
    text = draw_program(rng, features=(), size=2)
    name = rng.choice([line.split()[0].rstrip(":") for line in text.partition("\nmain(")[2].splitlines()[1:-1]])
    kind = str(compile_text(text).program.outputs[int(name[1])].type)
    test = {"bool": f"{name} || (true fby {name})", "Mode": f"{name} != Run({rng.randrange(4)})"}.get(
        kind, f"{name} != {rng.randint(-1, 3)}"
    )
    design = compile_text(text.rstrip()[:-1] + f"assert {test} }}")
    (result,) = settle(design.program, claims.assertions(design.program), time.monotonic() + NO_HURRY, print)
    assert result.verdict != "undecided"
    step, is_whole = earliest_failure(design)
    assert result.step == step if is_whole else result.step is None or result.step >= step, design.source.text
    if result.step is not None:
        with pytest.raises(PropertyFailed) as failure:
            simulate(design, result.rows)
        assert failure.value.step == result.step
    return result.verdict if is_whole else None


def state_of(interpreter, step):
    """What its `fby`s hold, and what each `spread` is still at work on."""
    accepted = interpreter._last_accepted.get(step, {})
    busy = {at: last for at, last in accepted.items() if last and last.steps_ago <= interpreter._gates[at].steps}
    return repr([sorted(interpreter._held.get(step, {}).items()), sorted(busy.items())])


def earliest_failure(design):
    """Breadth-first search of every state that the reference interpreter can reach.

    The step that fails, if any, and true. Where there are too many states, the step that it got to, and false.
    """
    from pixyhw.running.reference.interpreter import Interpreter

    program, (port,) = design.program, design.program.inputs
    seen, paths, work = set(), [[]], 0
    for step in itertools.count():
        longer = []
        for path, value in itertools.product(paths, all_values(port.type) + [None] * port.optional):
            if (work := work + step + 1) > 400_000:
                return step, False
            interpreter = Interpreter(program, iter([*path, [value]]))
            if [interpreter.step() for _ in range(step + 1)][-1][program.properties[0].node] == 0:
                return step, True
            if (state := state_of(interpreter, step + 1)) not in seen:
                seen.add(state)
                longer.append([*path, [value]])
        if not (paths := longer):
            return None, True


@pytest.mark.toolchain
@pytest.mark.parametrize(("bound", "verdict"), [(12, "false"), (13, "proven")])
def test_both_engines_on_division_and_shifts(bound, verdict):
    text = f"main(a: s3, b: s3) = a where {{ assert (0 fby a / b + a % b) + (a >> b) + (1 << b) < {bound} }}"
    netlist = claims.assertions(compile_text(text).program)[0].pose(1).netlist
    answers = [
        z3_engine.check(netlist, time.monotonic() + 100),
        abc_engine.check(netlist, time.monotonic() + 200, print),
    ]
    assert [(answer.verdict, len(answer.frames)) for answer in answers] == [(verdict, len(answers[0].frames))] * 2


@pytest.mark.parametrize(
    "text",
    [
        "main(x: u8?) = if ?x then x + 1 else 0",
        "main(x: u8?) = ?x && x > 0",
        "main(x: u8?) = (x + x, -x)",
        "main(x: u8?) = (if ?x then y else 0) where { y = x + 1 }",
        "f(a) = a + 1\nmain(c: bool, x: u8) = if c then f(x) else 0",
        "main(x: u8?) = t where { t = if ?x then x + (0 fby t) else nil }",
        "main(x: u8?) = 0 fby x",
        (
            "type T = A(u8) | B(u8) | C(u8)\nmain(t: T) = s where { s: "
            "u8 = 0 fby s + case t of { A(n) -> n; B(n) -> 1; C(n) -> n + 1 } }"
        ),
    ],
)
def test_guarded_uses_draw_no_warning(text):
    assert pixyhw.compile_source(text).warnings == []


def test_hazards_are_settled_by_proof_or_trace(cli):
    stuck = "f(x) = s where { s: u8 = 0 fby s + x }\nmain(c: bool) = if c then f(1) else 0"
    (found,) = verify(cli, stuck, "--trace", "t.csv")
    assert (found["kind"], found["verdict"], found["trace"][0]["c"]) == ("nil in a loop", "false", "false")
    verify(cli, stuck, "--deny-warnings", status=1)
    harmless = "main(x: u8) = s where { s: u8 = 0 fby s + (if x * x % 4 != 3 then x else nil) }"
    assert pixyhw.compile_source(harmless).warnings
    assert verdicts(cli, harmless, "--deny-warnings") == ["proven"]


def test_checks_on_request(cli):
    text = (
        "main(x: u4, i: u2) = (n, 9 / (x or 1), 9 / x, (1, 2, 3)[i], "
        "m) where { n = 1 fby n * 16; m = 0 fby (if m == 9 then 0 else m + 1) }"
    )
    assert verdicts(cli, text) == []
    found = [(one["kind"], one["verdict"], one.get("step")) for one in verify(cli, text, "--check", "all", status=1)]
    assert sorted(found) == [
        ("division", "false", 0),
        ("index", "false", 0),
        ("wrap", "false", 8),
        ("wrap", "proven", None),
    ]


def test_equivalence(cli):
    total = "main(x: u4?) = t where { t: u4 = if ?x then x + (0 fby t) else nil }"
    cli.write("same.px", "main(x: u4?) = y where { s: u4 = 0 fby s + merge(x, 0); y = if ?x then next s else nil }")
    assert verdicts(cli, total, "--equivalent", "same.px") == ["proven"]
    cli.write("dense.px", "main(x: u4?) = t where { t: u4 = merge(x, 0) + (0 fby t) }")
    assert verify(cli, total, "--equivalent", "dense.px", status=1)[0]["notes"] == ["t is nil, but 0 in dense.px"]


def test_refinement(cli):
    spec = ROOT / "sim/properties/sample_hold_spec.px"
    assert "proven" in cli.run("verify", EXAMPLES / "sample_hold.px", "--top", "sample_hold", "--refines", spec).stdout
    (late,) = verify(cli, "main(x: s8) = y where { y = 0 fby x }", "--refines", spec, status=1)
    assert late["step"] == 1
    assert verdicts(
        cli, "main(x: s8) = y where { y = if next x > 0 then x else p; p = 0 fby y }", "--refines", spec
    ) == ["proven"]


def test_a_choice_that_shows_only_later_is_undecided(cli):
    cli.write("spec.px", "main(c: bool) = 0 fby choose c of { _ -> 1; _ -> 2 }")
    assert {verdicts(cli, f"main(c: bool) = 0 fby {n}", "--refines", "spec.px", status=None)[0] for n in (1, 2)} == {
        "proven",
        "undecided",
    }
    assert verdicts(cli, "main(c: bool) = 0 fby 3", "--refines", "spec.px", status=1) == ["false"]


@pytest.mark.toolchain
@pytest.mark.parametrize(
    "name", ["blink", "fib", "uart_tx", "crc32", "gcd", "fir", "multiply", "outside/fifo", "outside/boxcar"]
)
def test_the_compiler_proves_the_benchmarks(cli, name):
    assert "proven" in cli.run("verify", ROOT / f"bench/{name}.px", "--compiled", "--timeout", 300).stdout


@pytest.mark.parametrize(
    ("term", "options"),
    [("x * b", ["--freq", "100MHz"]), ("ram(16, at, x, b)", ["--unroll", 2]), ("x / b", ["--schedule", "registered"])],
)
def test_compiled_follows_the_options(cli, term, options):
    text = f"main(x: s4, at: u3?, b: u3) = y where {{ z = {term}; y = 3 * z + (1 fby x) / 3 }}"
    assert verdicts(cli, text, "--compiled", "--timeout", 100, *options) == ["proven"]


@pytest.mark.toolchain
def test_a_pipeline_is_proven_in_two_halves(cli):
    text = "main(n: u9, d: u9) = n / d"
    posed = claims.compiled(compile_text(text, freq=50e6)).pose(2)
    timing, untimed = posed.halves
    assert timing.circuit.latency == posed.netlist.latency > untimed.netlist.latency == 0
    assert timing.circuit.cells == posed.sides.circuit.cells and len(untimed.sides.plain.cells) < 12
    assert verdicts(cli, text, "--compiled", "--freq", "50MHz", "--timeout", 200) == ["proven"]


def test_compiled_says_what_it_cannot_decide(cli, monkeypatch):
    for engine in (z3_engine, abc_engine, signal_by_signal):
        monkeypatch.setattr(engine, "check", lambda *question: Answer(UNDECIDED))
    done = cli.run("verify", ROOT / "bench/divide.px", "--compiled", "--timeout", NO_HURRY, status=3)
    assert "it divides" in done.stderr


def test_compiled_catches_a_fault_in_a_pass(cli, monkeypatch):
    text = "main(x: u8) = s where { s: u8 = 0 fby (if s == 9 then 7 * x else s + 1) }"
    times = constant_products.ConstantProducts.times
    monkeypatch.setattr(
        constant_products.ConstantProducts, "times", lambda self, x, k: times(self, x, 5 if k == 7 else k)
    )
    assert verify(cli, text, "--compiled", status=1)[0]["step"] == 10


def test_compiled_catches_a_fault_in_range_analysis(cli, monkeypatch):
    from pixyhw.core.ir.interval import between, meet

    analysed = narrow_ranges.analysed_ranges
    monkeypatch.setattr(
        narrow_ranges, "analysed_ranges", lambda graph: [meet(r, between(0, 7)) or r for r in analysed(graph)]
    )
    assert verdicts(cli, "n: u8 = 0 fby n + 1", "--compiled", status=1) == ["false"]


@pytest.mark.parametrize("way", ["--equivalent", "--refines"])
def test_assumptions_that_clash_between_two_programs(cli, way):
    cli.write("a.px", "main(x: u8) = x where { assume x > 5 }")
    cli.write("b.px", "main(x: u8) = 0 where { assume x < 3 }")
    assert "contradictory" in cli.run("verify", "a.px", way, "b.px", status=1).stderr


def test_assumptions_that_run_out_late_for_every_input(cli):
    text = "main(x: u7) = x where { n: u8 = 0 fby n + 1; assume x >= n; assert n < 200 }"
    assert "at step 128" in cli.run("verify", cli.write("a.px", text), "--timeout", 600, status=1).stderr


def test_a_later_assumption_excuses_no_earlier_failure(cli):
    text = "main(x: u8) = x where { assume !(false fby x == 3); assume next x != 9; assert x != 3 }"
    assert verify(cli, text, "--trace", "t.csv", status=1)[0]["step"] == 0
    assert "assertion failed at step 0" in cli.run("sim", "a.px", "--input", "t.csv", status=1).stderr


@pytest.mark.parametrize("engine", ["reference", "jit"])
def test_sim_blames_no_assertion_that_verify_proves(cli, engine):
    assert verdicts(cli, "main(x: u8) = x where { assume x < 5; assert next x < 5 }") == ["proven"]
    words = ["--input", cli.write("in.csv", "x\n0\n7\n"), "--steps", 1, "--engine", engine]
    assert "breaks an assumption at step 1" in cli.run("sim", "a.px", *words, status=1).stderr


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("main(x: u8?) = x where { assume !?x; assert x > 300 }", "is always `nil`"),
        ("main(x: u8) = x where { y = 1 where { assert x > 300 } }", "is not checked"),
        ("main(x: u8) = if x < 256 then x else (0 where { assert x > 300 })", "is not checked"),
    ],
)
def test_an_assertion_that_judges_nothing_draws_a_warning(cli, text, warning):
    assert warning in cli.run("verify", cli.write("a.px", text), "--deny-warnings", status=1).stderr


@pytest.mark.slow
def test_the_solver_stops_at_its_limits_and_at_a_signal(monkeypatch):
    def hard_question():
        a, b = z3.BitVecs("a b", 200)
        return z3.And(a * b % (a + 1) == 7 * b + 1, a * b * b == 5, z3.UGT(a, 1 << 150))

    assert solver.Solver().possible(hard_question(), time.monotonic() + 0.05) is None
    threading.Timer(0.1, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        solver.Solver().possible(hard_question(), time.monotonic() + 1e5)
    monkeypatch.setattr(solver, "MEGABYTES", 1)
    assert solver.Solver().possible(hard_question(), time.monotonic() + 1e5) is None


@pytest.mark.toolchain
@pytest.mark.parametrize("body", ["n where { n: u12 = 5 fby n + x }", "(k * 37 % 512 for k in range(256))[x]"])
def test_the_synthesised_cells_are_proven_equal(cli, body):
    assert verdicts(cli, f"main(x: u8) = {body}", "--synthesised", "--timeout", 300) == ["proven"]


@pytest.mark.toolchain
def test_synthesised_catches_a_register_that_ignores_its_reset(cli, monkeypatch):
    def without_reset(module):
        flop = next(cell for cell in module["cells"].values() if cell["type"] == "SB_DFFSR")
        flop["connections"]["R"] = ["0"]
        return True

    monkeypatch.setattr(synthesis, "untangle", without_reset)
    (found,) = verify(cli, "main(x: u2) = 0 fby x", "--synthesised", "--timeout", 300, status=1)
    assert "with a reset in cycle 0" in found["notes"][0]


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("main(c: bool) = n where { process { var n: u16 = 0; pause(3); await c; n := CLOCK_HZ / 100 } }", 3),
        ("main(c: bool) = n where { process { var n: u4 = 16; await c; n := 1 } }", 0),
        ("main(c: bool) = y where { process { proc f(a: u2) { emit y = a }; pause; await c; f(4) } }", 1),
        ("const N: u8 = 300\nmain(x: u8) = x + N", 0),
        ("f(a: s4) = a\nmain(c: bool) = if false fby c then f(8) else 0", 1),
        ("type T = T(u2)\nmain(c: bool) = if c then T(4) else T(0)", 0),
        ("main(x: u2) = x + (4 as u2.2)", 0),
        ("main(x: u2) = if x > 2 && x < 2 then 300 as u8 else 255 as u8", None),
    ],
)
def test_a_constant_that_overflows_is_found_where_it_is_live(cli, text, step):
    found = verify(cli, text, "--check", "overflow", status=0 if step is None else 1)
    assert [one["step"] for one in found if one["verdict"] != "proven"] == ([] if step is None else [step])


@pytest.mark.parametrize("assumed", ["n < 5", "x + n < 5"])
def test_assumptions_need_not_outlast_their_test(cli, assumed):
    def text(steps, claim="n < 5"):
        return f"test t(x: u8) for {steps} {{ n: u8 = 0 fby n + 1; assume {assumed}; assert {claim} }}"

    assert [one["verdict"] for one in verify(cli, text(5), "--test", "t")] == ["proven"]
    assert [one["step"] for one in verify(cli, text(5, "n < 4"), "--test", "t", status=1)] == [4]
    for too_far in (text(6), text(5, "next n < 5")):
        refused = cli.run("verify", cli.write("a.px", too_far), "--test", "t", status=1)
        assert "no input satisfies them at step 5" in refused.stderr


def test_an_assertion_that_has_a_value_only_after_its_test_is_idle(cli):
    for steps, is_idle in ((5, True), (6, False)):
        text = f"test t(x: u8) for {steps} {{ n: u8 = 0 fby n + 1; assert if n == 5 then x < 256 else nil }}"
        assert ("always `nil`" in cli.run("verify", cli.write("a.px", text), "--test", "t").stderr) == is_idle
