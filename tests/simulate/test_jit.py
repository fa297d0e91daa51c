import random
from unittest.mock import patch

import numpy as np
import pytest

from pixyhw.core.ir.netlist import Array
from pixyhw.core.ir.node import Slot
from pixyhw.running.engines import branches, by_state, jit_engine, wasm_text
from pixyhw.running.engines.jit_engine import JitEngine
from pixyhw.running.engines.wasm_text import translate
from pixyhw.running.engines.wasm_vector_text import suits_vectors
from pixyhw.running.simulate.run import runs_directly
from tests.support.random_programs import (
    compile_text,
    draw_program,
    for_random_seeds,
    random_rows,
    reaching_its_subject,
)
from tests.support.running import simulate


def run_and_code(design, rows, direct=False):
    """The jit's rows, and the WebAssembly that it really ran."""
    with patch.object(jit_engine, "instantiate", wraps=jit_engine.instantiate) as instantiate:
        found = simulate(design, rows, "jit", direct=direct)
    return found, "".join(call.args[0] for call in instantiate.call_args_list)


def feed_forward(rng, depth):
    if not depth:
        return rng.choice(["a", "b", "c", str(rng.randint(-9, 99))])
    x, y, z = (feed_forward(rng, depth - 1) for _ in range(3))
    forms = [f"{x} {op} {y}" for op in ("+", "-", "*", "/", "and", "or", "xor")]
    forms += [f"{rng.randint(-5, 5)} fby {x}", f"next {x}", f"~{x}", f"- {x}", f"{x} >> {rng.randrange(40)}"]
    forms += [f"if {x} {rng.choice(['<', '=='])} {y} then {y} else {z}", f"{x} << 5"]
    return f"(({rng.choice(forms)}) as {rng.choice(['u7', 's9', 'u16', 's16', 'u32', 's32'])})"


@reaching_its_subject(least=18, of=30)
def test_pipelines_run_four_cycles_at_once(rng):
    design = compile_text(f"main(a: u8, b: s16, c: u32) = {feed_forward(rng, 3)}", freq=rng.choice([None, 60e6]))
    rows = random_rows(design.program.inputs, rng, 23)
    found, code = run_and_code(design, rows)
    assert found == simulate(design, rows), design.source.text
    return "i32x4." in code


@for_random_seeds(20)
def test_shift_registers_carry_over_between_runs_of_any_length(rng):
    initials = [rng.randint(-99, 99) for _ in range(rng.randint(1, 14))]
    taps = [rng.randint(1, len(initials)), len(initials)]
    line = "; ".join(f"x{at + 1} = {initial} fby x{at}" for at, initial in enumerate(initials))
    netlist = compile_text(f"main(x0: s8) = (x{taps[0]}, x{taps[1]}) where {{ {line} }}").circuit().netlist
    assert suits_vectors(netlist)
    engine, stream = JitEngine(netlist), initials[::-1]
    for _ in range(12):
        given = [rng.randint(-128, 127) for _ in range(rng.randint(1, 9))]
        stream += given
        found = [outputs.tolist() for outputs in engine.run({Slot(0): np.array(given)}, len(given))[::2]]
        assert found == [stream[-len(given) - tap : -tap] for tap in taps]


def test_which_netlists_suit_vectors():
    texts = ["main(a: u8) = a * (3 fby a)", "main(a: u8) = s where { s: u8 = 0 fby s + a }", "main(a: u32) = a + 1"]
    assert [suits_vectors(compile_text(text).circuit().netlist) for text in texts] == [True, False, False]


def test_a_netlist_too_large_for_locals():
    text = (
        "main(x: s70) = a0 where {"
        + "".join(f"a{k}: s70 = {k} fby a{k + 1} * 3 - x\n" for k in range(300))
        + "a300 = a0 }"
    )
    design = compile_text(text)
    rows = random_rows(design.program.inputs, random.Random(1), 40)
    assert simulate(design, rows, "jit") == simulate(design, rows)


@for_random_seeds(80)
def test_a_direct_run_agrees_on_values_and_warnings(rng):
    text = draw_program(rng, size=4) if rng.random() < 0.7 else f"main(a: u8, b: s16, c: u32) = {feed_forward(rng, 3)}"
    design = compile_text(text)
    rows, expected, found = random_rows(design.program.inputs, rng, 36), [], []
    assert simulate(design, rows, "jit", warnings=found, direct=True) == simulate(design, rows, warnings=expected), text
    assert sorted(map(str, found)) == sorted(map(str, expected))


@pytest.mark.parametrize("a", ["u1", "s8", "u32", "u63", "s64", "u64"])
@pytest.mark.parametrize("b", ["u5", "s4", "u8", "s9"])
def test_whole_word_arithmetic_at_its_edges(a, b):
    design = compile_text(f"main(a: {a}, b: {b}) = (a * b, a / b, a % b, a >> b, a << b, (a << b) as u9, b / a)")
    rows = random_rows(design.program.inputs, random.Random(1), 200)
    assert simulate(design, rows, "jit", direct=True) == simulate(design, rows)


@reaching_its_subject(least=12, of=30)
def test_jumps_keep_the_meaning(monkeypatch, rng):
    monkeypatch.setattr(branches, "_SKIPPED_IF_RANDOM", 0)  # so that small programs take every jump that there is
    monkeypatch.setattr(by_state, "_SIZES", range(0))
    design = compile_text(text := draw_program(rng, size=4))
    rows = random_rows(design.program.inputs, rng, 36)
    with patch.object(wasm_text, "find_branches", wraps=branches.find_branches) as planned:
        assert simulate(design, rows, "jit", direct=rng.random() < 0.5) == simulate(design, rows), text
    netlists = [call.args[0] for call in planned.call_args_list]
    return any(arm.cells for one in netlists for arms in branches.find_branches(one).arms.values() for arm in arms)


@reaching_its_subject(least=12, of=60)
def test_copies_for_each_state_keep_the_meaning(monkeypatch, rng):
    monkeypatch.setattr(by_state, "_SIZES", range(3000))
    monkeypatch.setattr(by_state, "_MOST_LEFT", 2)
    monkeypatch.setattr(branches, "_SKIPPED_IF_RANDOM", 0)
    design = compile_text(text := draw_program(rng, size=4))
    rows = random_rows(design.program.inputs, rng, 36)
    with patch.object(wasm_text, "by_state", wraps=by_state.by_state) as asked:
        assert simulate(design, rows, "jit", direct=rng.random() < 0.5) == simulate(design, rows), text
    return any(by_state.by_state(*call.args) for call in asked.call_args_list)


def test_a_memory_whose_word_is_taken_for_the_state_is_still_written(monkeypatch):
    design = compile_text("main(at: u1?, x: u2) = if ram(2, at, x, 0) == 2 then x + 5 else 1")
    monkeypatch.setattr(by_state, "_SIZES", range(3000))
    monkeypatch.setattr(by_state, "_MOST_LEFT", 2)
    netlist = design.circuit().netlist
    assert isinstance(netlist.cells[by_state.by_state(netlist).cell].op, Array)
    assert simulate(design, [[0, 2], [None, 1], [0, 3], [None, 0]], "jit") == [[1], [6], [8], [1]]


def test_logic_whose_enable_is_off_is_skipped():
    text = "main(x: u16, y: u16, k: u3) = s where { s: u32 = 0 fby if k == 5 then x * y else s }"
    netlist = compile_text(text).circuit().netlist
    assert len(branches.find_branches(netlist).always.cells) <= 3 < 50 < len(netlist.cells)
    assert "(if " in translate(netlist).text


def test_only_a_long_run_of_no_particular_circuit_is_direct():
    plain, timed = compile_text("main() = 1"), compile_text("main() = 1", freq=1e6)
    runs = [(plain, 10**6, None), (plain, 10**6 - 1, "jit"), (plain, 10**6, "netlist"), (timed, 10**6, "jit")]
    assert [runs_directly(*run) for run in runs] == [True, False, False, False]
