"""A random test that fails shows a small program. Each fault here is planted."""

import random
import re

import pytest

from pixyhw.core.ir.operators import Or, Xor
from pixyhw.running.engines.jit_engine import JitEngine
from tests.passes.generators import GENERATORS
from tests.spread.random_calls import draw_spread
from tests.support import random_programs
from tests.support.random_processes import draw_process
from tests.support.random_programs import compile_text, draw_program, for_random_seeds, random_rows
from tests.support.random_verilog import draw_module
from tests.support.running import simulate
from tests.support.shrinking import Trial, smallest_failure


def reported(error):
    """The size of the program that was drawn, and the program that is shown."""
    (note,) = [note for note in error.__notes__ if note.startswith("Shrunk")]
    heading, text = note.split("\n\n", 1)
    return int(re.search(r"\d+", heading)[0]), text


def compiled(text):
    compile_text(text)
    return text


@pytest.mark.parametrize(
    ("draw", "word", "most"),
    [
        pytest.param(draw_program, " fby ", 120, id="program"),
        pytest.param(lambda rng: compiled(draw_process(rng)[0]), "await", 180, id="process"),
        pytest.param(lambda rng: compiled(GENERATORS["split_carries"](rng)), " - ", 140, id="pass"),
        pytest.param(lambda rng: draw_spread(rng)[0], " xor ", 500, id="spread", marks=pytest.mark.slow),
        pytest.param(lambda rng: draw_module(rng).text, "casez", 1100, id="verilog", marks=pytest.mark.slow),
    ],
)
def test_each_generator_shrinks(draw, word, most):
    def test(rng):
        assert word not in draw(rng)

    texts = {seed: draw(random.Random(seed)) for seed in range(12)}
    seed = max((seed for seed in texts if word in texts[seed]), key=lambda seed: len(texts[seed]))
    size, text = reported(smallest_failure(test, seed))
    assert word in text and len(text) <= most < size / 1.5, text


@pytest.mark.slow
def test_a_wrong_operator_is_reported_in_a_few_lines(monkeypatch):
    """The jit's `xor` is made an `or`."""
    translated = JitEngine.__init__

    def with_the_fault(engine, netlist, **options):
        cells = [cell._replace(op=Or(*cell.args)) if isinstance(cell.op, Xor) else cell for cell in netlist.cells]
        translated(engine, netlist._replace(cells=cells), **options)

    monkeypatch.setattr(JitEngine, "__init__", with_the_fault)
    monkeypatch.setattr(random_programs, "THIN", 1)

    @for_random_seeds(100)
    def test(rng):
        design = compile_text(draw_program(rng, size=5), no_pass=["shorten_chains"])  # which makes counts of `xor`s
        rows = random_rows(design.program.inputs, rng, 36)
        assert simulate(design, rows, "jit") == simulate(design, rows)

    with pytest.raises(AssertionError) as failure:
        test()
    size, text = reported(failure.value)
    assert len(text) <= 250 < size / 2, text
    assert any(isinstance(cell.op, Xor) for cell in compile_text(text).circuit().netlist.cells)


def test_recording_changes_no_choice():
    drawn = []
    Trial({}, source=random.Random(5)).run(lambda rng: drawn.append(draw_program(rng)))
    assert drawn == [draw_program(random.Random(5))]


@pytest.mark.slow
def test_another_failure_is_not_taken_for_the_first():
    def test(rng):
        text = draw_program(rng)
        assert len(text) > 300, "another"
        raise AssertionError("the first")

    seed = next(seed for seed in range(99) if len(draw_program(random.Random(seed))) > 500)
    error = smallest_failure(test, seed)
    assert str(error) == "the first" and 300 < len(reported(error)[1]) < 400


def test_a_failure_with_no_program_is_reported_as_it_is():
    @for_random_seeds(5)
    def test(rng):
        raise ValueError(rng.random())

    with pytest.raises(ValueError):
        test()
