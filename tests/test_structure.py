"""The promises of docs/architecture.md about what it takes to extend the compiler."""

import re
import shutil
import subprocess
import sys
import textwrap

import pytest

from tests.support.command import ROOT

PACKAGE = ROOT / "pixyhw"
FAMILIES = PACKAGE / "targets/families"
FAMILY_WORDS = {
    "ice40": r"ice40|\bSB_[A-Z]|icestorm|icepack|iceprog|\.pcf|\.asc\b|ultraplus|hfosc",
    "ecp5": r"ecp5|trellis|ecppack|\.lpf|DP16KD|EHXPLL",
    "gowin": r"gowin|apycula|\.cst|gw1n|gw2a",
}


@pytest.mark.parametrize("family", FAMILY_WORDS)
def test_nothing_outside_its_folder_knows_a_family(family):
    """What the families share may say which of them it serves, in a file's first line."""
    found = {
        f"{path.relative_to(PACKAGE).as_posix()}: {line.strip()}"
        for path in PACKAGE.rglob("*.py")
        if not path.is_relative_to(FAMILIES / family)
        for line in path.read_text(encoding="utf-8").splitlines()[path.parent.name == "_common" :]
        if re.search(FAMILY_WORDS[family], line, re.IGNORECASE)
        or ("nextpnr" in line.lower() and not path.is_relative_to(FAMILIES))
    }
    assert found == ({'targets/families/__init__.py: _WITHOUT_A_BOARD = "ice40"'} if family == "ice40" else set())


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "pixyhw", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    return tmp_path


@pytest.mark.slow
def test_mypy_names_each_place_that_a_new_node_must_be_handled(copy):
    for file, union in (("flat_nodes", "FlatNode"), ("graph", "GraphNode"), ("netlist", "Operation")):
        path = copy / f"pixyhw/core/ir/{file}.py"
        head = f"\n{union}: TypeAlias = "
        before, after = path.read_text(encoding="utf-8").split(head)
        after = f"(New{union} |{after[1:]}" if after.startswith("(") else f"New{union} | {after}"
        path.write_text(f"{before}\nclass New{union}(Leaf):\n    pass\n{head}{after}", encoding="utf-8")
    if (ROOT / ".mypy_cache").exists():  # saves reading the libraries again
        shutil.copytree(ROOT / ".mypy_cache", copy / ".mypy_cache")
    report = subprocess.run([sys.executable, "-m", "mypy"], cwd=copy, capture_output=True, text=True).stdout

    def named_for(union):
        return set(re.findall(rf"(?m)^pixyhw/\w+/(\S+)\.py:\d+: error: .*New{union}", report))

    assert named_for("FlatNode") >= {"reference/interpreter", "lower/lowering", "ir/ranges", "reports/notation"}
    assert named_for("GraphNode") >= {"ir/builder", "ir/ranges", "schedule/place_registers", "cost/sized"}
    assert named_for("Operation") >= {"backend/verilog", "backend/description", "engines/wasm_text", "solvers/smt"}


TOY_FAMILY = """
    from pixyhw.targets.interface.chip import BlockRams, BlockShape, Chip, Dsps
    from pixyhw.targets.interface.delay_model import DelayModel
    from pixyhw.targets.interface.family import ClockLimits, Family


    class Primitives:
        def product(self, m, name, a, b, enable):
            from amaranth.hdl import Instance, Signal

            result = Signal(48)
            m.submodules[name] = Instance("TOY_MULTIPLIER", i_A=a, i_B=b, i_EN=enable, o_P=result)
            return result


    class Toy(Family):
        blocks, delays = BlockRams(4, (BlockShape(512, 36),), 4), DelayModel(*[0.1] * 12, 0.0, 1.0)
        any_chip = Chip("TOY1", "toy", "toy1", 1000, 6, blocks, Dsps(2, 24, 400e6), delays)
        chips, clock_limits, suffixes, programmers = [any_chip], ClockLimits(1e6, 1e9, 1e9), [".toy"], {}
        primitives, flow = Primitives(), None
        example_device, example_package = "TOY1", "QFN"

        def pll_settings(self, chip, input_hz):
            return []


    FAMILY = Toy()
"""
TOY_USER = """
    from types import SimpleNamespace
    from amaranth.back import rtlil
    import pixyhw

    text = "main(a: u20, b: u20) = (a * b, (k * k * 999_331 % 2_000_003 for k in range(512))[a % 512])"
    design = pixyhw.compile_source(text, board="toy.toml", freq="200MHz")
    trace = design.simulate({"a": [3, 1_000_000], "b": [5, 7]})
    print(trace["out0"].tolist(), trace["out1"].tolist())
    built = rtlil.convert(design.component(), platform=SimpleNamespace(device="TOY1"))
    print(built.count("cell \\\\TOY_MULTIPLIER"), built.count("memory width"))
"""


def test_a_family_is_one_new_folder(copy):
    """Its 24-bit multiplier takes the whole product, and its wide block the whole table. An iCE40's would not."""
    (copy / "pixyhw/targets/families/toy").mkdir()
    (copy / "pixyhw/targets/families/toy/__init__.py").write_text(textwrap.dedent(TOY_FAMILY))
    (copy / "toy.toml").write_text('format = 2\ndevice = "TOY1"\npackage = "QFN"\nclock = { pin = "1", mhz = 200 }')
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(TOY_USER)], cwd=copy, capture_output=True, text=True)
    table = [k * k * 999_331 % 2_000_003 for k in (3, 1_000_000 % 512)]
    assert done.stdout == f"[15, 7000000] {table}\n1 1\n", done.stderr
