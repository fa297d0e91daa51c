"""Imported Verilog does what Icarus Verilog says that it does."""

import random
import re
import tempfile
from pathlib import Path

import pytest

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from tests.support.command import ROOT
from tests.support.random_programs import for_random_seeds
from tests.support.random_verilog import Module, Wire, draw_module
from tests.support.running import needs, simulate

pytestmark = [pytest.mark.toolchain, needs("iverilog")]
BASELINES = sorted((ROOT / "bench").glob("*.v"))


def assert_agrees(module, rows, options=Options(), engines=("reference", "jit")):  # noqa: B008
    expected = module.under_icarus(rows)
    assert sum(value is not None for row in expected for value in row) > len(rows) * len(module.outputs) / 2
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "core.v").write_text(module.text)
        Path(folder, "main.px").write_text(module.caller("core.v"))
        design = Compilation.of_file(Path(folder, "main.px"), options)
    for engine in engines:
        for step, (found, wanted) in enumerate(zip(simulate(design, rows, engine), expected, strict=True)):
            wrong = [wire.name for wire, a, b in zip(module.outputs, found, wanted) if b is not None and a != b]
            assert not wrong, f"{engine}, step {step}: {wrong}\n{module.text}"


@for_random_seeds(8)
def test_random_modules(rng):
    module = draw_module(rng)
    assert_agrees(module, module.random_rows(rng, 60))


@for_random_seeds(2)
def test_random_modules_after_synthesis(rng):
    module = draw_module(rng)
    assert_agrees(module, module.random_rows(rng, 60), engines=["netlist"])


def baseline(path):
    text = path.read_text()
    header = text[text.index("module top(") :].split(");")[0]
    ports = re.findall(r"(input|output)(?: reg)?( signed)?(?: \[(\d+):0\])? (\w+)", header)
    inputs, outputs = [
        [Wire(name, int(top or 0) + 1, bool(sign)) for way, sign, top, name in ports if way == side and name != "clk"]
        for side in ("input", "output")
    ]
    return Module("top", text, inputs, outputs)


@pytest.mark.parametrize("path", BASELINES, ids=lambda path: path.stem)
def test_the_baselines(path):
    module = baseline(path)
    assert_agrees(module, module.random_rows(random.Random(1), 400))


def test_a_module_is_pipelined_with_the_rest():
    text = "module top(input clk, input [11:0] a, b, c, output [23:0] p); assign p = a * b + c; endmodule"
    module = Module("top", text, [Wire(name, 12) for name in "abc"], [Wire("p", 24)])
    assert_agrees(module, module.random_rows(random.Random(1), 40), Options(freq=60e6), ["amaranth"])
