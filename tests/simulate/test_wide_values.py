"""Values of more than one word, from the stimulus through the jit to the trace."""

import gc
import hashlib
import random
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import pixyhw
from pixyhw.core.ir.netlist import Array, Register
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.types import Shape
from pixyhw.running.engines import branches, by_state, wasm_text
from pixyhw.running.engines.idle_words import find_idle_words
from pixyhw.running.engines.jit_engine import JitEngine
from pixyhw.running.simulate.run import Simulation
from pixyhw.running.traces import columns
from pixyhw.running.traces.columns import column, packed, unpacked
from pixyhw.running.traces.stimulus import from_rows
from tests.support.random_programs import THIN, compile_text, for_random_seeds, random_rows
from tests.support.running import simulate

SHA256 = Path(__file__).parents[2] / "bench/simulation/sha256.px"
TYPES = ["u32", "s32", "u64", "s64", "u65", "s65", "u96", "s96", "u128", "s128", "s130", "u200", "u256", "s257"]


def expression(rng, depth):
    if not depth:
        constant = rng.getrandbits(90) - 2**89 << rng.choice([0, 64])
        return rng.choice(["a", "b", "merge(c, r)", "r", "q", "m", f"({constant})"])
    x, y, z = (expression(rng, rng.randrange(depth)) for _ in range(3))
    by, width = rng.choice([1, 31, 32, 63, 64, 65, 128, 150]), rng.choice([32, 64, 96])
    turn, word = rng.randrange(1, width), f"({x} as u{width})"
    forms = [f"{x} {op} {y}" for op in ("+", "-", "and", "or", "xor")]
    forms += [f"~{x}", f"- {x}", f"{x} >> {by}", f"{x} << {by}", f"{x} << 128 or {word}", f"{x} * 5"]
    forms += [f"{word} >> {turn} or (({word} << {width - turn}) as u{width})"] * 2
    forms += [f"if {x} {rng.choice(['<', '=='])} {y} then {y} else {z}"]
    forms += [f"if k == {rng.randrange(4)} then {x} else {y}", f"{rng.getrandbits(70)} fby {x}"]
    return f"(({rng.choice(forms)}) as {rng.choice(TYPES)})"


def wide_program(rng):
    a, b, c, r, q = rng.choices(TYPES, k=5)
    return f"""main(a: {a}, b: {b}, c: {c}?, k: u2) = (y, z) where {{
        y = {expression(rng, 3)}
        z = if k > 0 then {expression(rng, 2)} else nil
        m = ram(4, k, {expression(rng, 2)}, k xor {rng.randrange(4)})
        r: {r} = {rng.getrandbits(31)} fby {expression(rng, 3)}
        q: {q} = 1 fby if k == 1 then {expression(rng, 2)} else q
    }}"""


def reached(netlist, code):
    wide, idle = [cell.op for cell in netlist.cells if cell.shape.width > 64], find_idle_words(netlist)
    unread = [netlist.cells[index].op for index, _ in idle.unread - idle.zero]
    return {
        "input": any(shape.width > 64 for shape in netlist.input_shapes().values()),
        "output": any(netlist.cells[index].shape.width > 64 for index in netlist.outputs),
        "register": any(isinstance(op, Register) for op in wide),
        "memory": any(isinstance(op, Array) for op in wide),
        "zero word": bool(idle.zero),
        "unread word": bool(unread),
        "rotation": ".rotl " in code,
        "copies for each state": "(if (i64.lt_u" in code,
        "values in memory": "(call $part" in code,
    }


def test_wide_programs_agree_with_the_interpreter(monkeypatch):
    counts = Counter()
    monkeypatch.setattr(by_state, "_SIZES", range(3000))
    monkeypatch.setattr(by_state, "_MOST_LEFT", 2)

    @for_random_seeds(80)
    def one_round(rng):
        monkeypatch.setattr(wasm_text, "_MOST_LOCALS", rng.choice([0, 1500, 1500]))
        monkeypatch.setattr(branches, "_SKIPPED_IF_RANDOM", rng.choice([0, 16]))
        direct = rng.random() < 0.5
        design = compile_text(text := wide_program(rng))
        rows = random_rows(design.program.inputs, rng, 30)
        with patch.object(JitEngine, "run", autospec=True, side_effect=JitEngine.run) as run:
            assert simulate(design, rows, "jit", 90, direct=direct) == simulate(design, rows, steps=90), text
        engine = run.call_args.args[0]
        counts.update({subject: int(found) for subject, found in reached(engine._netlist, engine._code.text).items()})

    one_round()
    assert THIN > 1 or min(counts.values()) >= 8, counts


@for_random_seeds(30)
def test_packing_keeps_each_value_in_any_shape_that_holds_it(rng):
    shape = Shape(rng.choice([5, 63, 64, 65, 128, 129, 512]), rng.random() < 0.5)
    wider = Shape(shape.width + rng.choice([1, 64, 130]), shape.signed or rng.random() < 0.5)
    pool = [shape.low, shape.high, 0, shape.wrap(-1), shape.wrap(rng.getrandbits(shape.width))]
    values = rng.choices(pool, k=rng.randrange(12))
    words = packed(column(values, shape), shape)
    assert words.dtype != object
    assert unpacked(words).tolist() == unpacked(packed(words, wider)).tolist() == values


@pytest.mark.parametrize("engine", ["jit", "amaranth"])
def test_wide_values_in_lanes(engine):
    design = compile_text("main(a: s130, b: u64?) = (a + (0 fby a), b, 1 << 100)", unroll=2)
    rows = random_rows(design.program.inputs, random.Random(1), 22)
    assert simulate(design, rows, engine, 30) == simulate(design, rows, steps=30)


def test_a_repeated_input_is_given_again_whenever_the_memory_has_lost_it():
    netlist, shape = compile_text("main(a: u128) = a xor 1").circuit().netlist, Shape(128)
    engine = JitEngine(netlist)

    def check(*values, times=1):
        given = packed(column(values, shape), shape)
        given = np.broadcast_to(given, (times, 2)) if len(values) == 1 else given
        assert engine.run({Slot(0): given}, len(given))[0].tolist() == [value ^ 1 for value in values] * times

    restore = engine.saved()
    check(5 << 64, times=2)
    check(5 << 64, times=3)
    check(7, 8, 9)
    check(5 << 64, times=3)
    check(6 << 64, times=3)
    restore()
    check(6 << 64, times=3)


def test_a_long_run_makes_integers_only_of_the_rows_that_are_read():
    design = compile_text(SHA256.read_text())
    padded = int.from_bytes(b"abc\x80".ljust(63, b"\0") + bytes([24]), "big")
    stimulus = from_rows(design.program.inputs, iter([[1, 0, 1, padded], [0, 0, 1, 0]]))
    with patch.object(columns, "int", create=True, wraps=int) as integers:
        for piece in Simulation(design, stimulus, "jit", direct=True).slices(100_000, print):
            last = piece.outputs.between(99_999, 100_000)
        assert last.values(1) == [int(hashlib.sha256(b"abc").hexdigest(), 16)]
    assert len(integers.mock_calls) == 1


def test_a_column_outlives_its_engine():
    found = JitEngine(compile_text("main(a: u40) = a + 1").circuit().netlist).run({Slot(0): np.array([4, 5])}, 2)[0]
    gc.collect()
    assert found.tolist() == [5, 6]


@pytest.mark.parametrize("flags", [[], ["--cycles"], ["--last", "3"]])
def test_each_trace_of_wide_values_is_the_same_from_both_engines(cli, flags):
    program = cli.write("p.px", "main(a: s130, b: u64?) = (s, b) where { t = a >> 3; s: s200 = 0 fby s * 3 + t }")
    rows = random_rows(compile_text(Path(program).read_text()).program.inputs, random.Random(1), 30)
    given = cli.write("in.csv", "a,b\n" + "".join(f"{a},{'nil' if b is None else b}\n" for a, b in rows))
    run, found = ["sim", program, "--input", given, "--steps", 40], []
    for engine in ("amaranth", "jit"):
        vcd, wav = [Path(program).with_name(f"{engine}.{kind}") for kind in ("vcd", "wav")]
        text = cli.run(*run, "--engine", engine, "--format", "csv", "--vcd", vcd, "--wav", wav, *flags).stdout
        found.append((text, vcd.read_text(), wav.read_bytes()))
    assert found[0] == found[1]
    if not flags:
        assert "40 rows" in cli.run(*run, "--engine", "jit", "--expect", cli.write("out.csv", text)).stdout


@pytest.mark.parametrize(("type_", "dtype"), [("u64", np.uint64), ("s130", np.uint64), ("s130", np.int8)])
def test_arrays_of_machine_integers_feed_wide_ports(type_, dtype):
    values = [np.iinfo(dtype).min, np.iinfo(dtype).max, 5]
    found = pixyhw.compile_source(f"main(a: {type_}) = y where {{ y = a * 3 }}").simulate(
        {"a": np.array(values, dtype)}, steps=5, engine="jit"
    )
    assert found["y"].tolist() == [3 * value for value in [*values, 5, 5]]
