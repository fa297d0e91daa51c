"""Two dependencies are used beyond their public interfaces, so their versions are capped.

To raise a cap, install the new release, run these tests, and change the version here and in pyproject.toml.
"""

import re
import tomllib
from pathlib import Path

import pytest
import wasmtime
from amaranth.back import rtlil
from amaranth.hdl import Module
from amaranth.lib.memory import Memory
from packaging.requirements import Requirement

import pixyhw
from pixyhw.circuit.backend.component import with_free_collisions
from pixyhw.core.external import wasm_runner

PACKAGE = Path(pixyhw.__file__).parent


@pytest.mark.parametrize(("name", "tried", "untried"), [("amaranth", "0.5.10", "0.5.11"), ("wasmtime", "47.0.1", "48")])
def test_no_untried_release_is_installed(name, tried, untried):
    listed = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = [one.specifier for one in map(Requirement, listed) if one.name == name]
    assert tried in allowed and untried not in allowed


def test_amaranths_rtlil_has_the_form_that_is_edited():
    m, ports = Module(), []
    for name, attrs in (("marked", {"ram_style": "block", "no_rw_check": 1}), ("plain", {"ram_style": "block"})):
        m.submodules[name] = memory = Memory(shape=8, depth=16, init=[], attrs=attrs)
        read, write = memory.read_port(), memory.write_port()
        ports += [read.addr, read.data, write.addr, write.data, write.en]
    text = rtlil.convert(m, ports=ports, emit_src=False)
    masks = re.compile(r"(?s)\$memrd_v2.*?MEMID \"\\\\(\w+)\".*?COLLISION_X_MASK 1'(\d)")
    assert dict(masks.findall(text)) == {"marked": "0", "plain": "0"}
    assert dict(masks.findall(with_free_collisions(text))) == {"marked": "1", "plain": "0"}


def test_wasmtimes_private_setting_gives_the_tools_a_large_stack():
    assert not hasattr(wasmtime.Config, "async_stack_size"), "it is public now: use that, and lift the cap"
    store = wasmtime.Store(wasm_runner._engine())
    module = wasmtime.Module(store.engine, '(module (func (export "f") (result i32) i32.const 7))')
    assert wasmtime.Instance(store, module, []).exports(store)["f"](store) == 7


def test_only_one_module_has_z3_search():
    """The import contracts cannot tell building a term from asking about it."""
    search = re.compile(r"z3\.(\w*Solver\w*|Optimize|Fixedpoint|Tactic|solve\w*|prove)\(")
    assert [path.name for path in PACKAGE.rglob("*.py") if search.search(path.read_text("utf-8"))] == ["solver.py"]
