import json

import pixyhw
from tests.support.command import EXAMPLES
from tests.support.examples import each_example
from tests.support.running import needs


def test_version_and_help(installed):
    assert installed.run("--version").stdout == f"pixyhw {pixyhw.__version__}\n"
    assert "pixyhw sim fib.px --steps 20" in installed.run("sim", "--help").stdout
    assert "--freq" in installed.run("check", "a.px", "--freq", "48", status=2).stderr


def test_colour(installed):
    assert "\033[" in installed.run("check", "missing.px", status=1, env={"FORCE_COLOR": 1}).stderr
    assert "\033[" not in installed.run("check", "missing.px", status=1, env={"FORCE_COLOR": 1, "NO_COLOR": 1}).stderr


@needs("bash")
def test_check_lists_offsets_buffers_and_costs(cli):
    cli.write(
        "a.px", "main(x: u8?) = y where {\n  ahead = next next x\n  y = if ?(x, ahead) then x * ahead else nil\n}"
    )
    summary = json.loads(cli.run("check", "a.px", "--format", "json").stdout)
    assert (summary["latency"], summary["inputs"][0]["type"], summary["outputs"][0]["type"]) == (2, "u8?", "u16")
    assert [list(stream.values()) for stream in summary["streams"]] == [
        ["x", "u8", 0, 2],
        ["ahead", "u8", 2, 0],
        ["y", "u16", 2, 0],
    ]
    assert summary["critical_path"][0]["place"].startswith("a.px:3:")
    assert summary["costliest_streams"][0]["stream"] == "y"


def test_a_small_check_loads_nothing_heavy(installed):
    installed.write("a.px", "type T = A | B\nmain(t: T) = case t of { A -> 1; B -> 2 }")
    loaded = {
        line.split("|")[-1].strip()
        for line in installed.run("check", "a.px", env={"PYTHONPROFILEIMPORTTIME": 1}).stderr.splitlines()
    }
    assert "lark" in loaded
    assert not loaded & {"z3", "numpy", "amaranth", "wasmtime", "highspy"}


@each_example("**/*.px")
def test_examples_show_in_every_form(cli, path):
    for form, mark in (
        ("flat", "output"),
        ("schedule", "offset 0"),
        ("ssa", "post-state"),
        ("logic", "(assert step)"),
        ("graph", "digraph"),
    ):
        assert mark in cli.run("show", path, "--form", form).stdout


def test_boards(installed):
    assert len(installed.run("boards").stdout.splitlines()) == 1 + len(
        list((EXAMPLES.parent / "boards").glob("*.toml"))
    )
    details = installed.run("boards", "icebreaker").stdout
    assert all(part in details for part in ("led6", "button3", "uart_rx", "pmod2", "active low"))
