import random

import numpy as np

from pixyhw.engines.jit_engine import JitEngine
from pixyhw.engines.wasm_vector_text import suits_vectors
from pixyhw.ir.node import Slot
from tests.support.random_programs import compile_text, for_random_seeds, random_rows
from tests.support.running import simulate


def feed_forward(rng, depth):
    if not depth:
        return rng.choice(["a", "b", "c", str(rng.randint(-9, 99))])
    x, y, z = (feed_forward(rng, depth - 1) for _ in range(3))
    forms = [f"{x} {op} {y}" for op in ("+", "-", "*", "/", "and", "or", "xor")]
    forms += [f"{rng.randint(-5, 5)} fby {x}", f"next {x}", f"~{x}", f"- {x}", f"{x} >> {rng.randrange(40)}"]
    forms += [f"if {x} {rng.choice(['<', '=='])} {y} then {y} else {z}", f"{x} << 5"]
    return f"(({rng.choice(forms)}) as {rng.choice(['u7', 's9', 'u16', 's16', 'u32', 's32'])})"


@for_random_seeds(30)
def test_pipelines_run_four_cycles_at_once(rng):
    design = compile_text(f"main(a: u8, b: s16, c: u32) = {feed_forward(rng, 3)}", freq=rng.choice([None, 60e6]))
    rows = random_rows(design.program.inputs, rng, 23)
    assert simulate(design, rows, "jit") == simulate(design, rows), design.source.text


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
