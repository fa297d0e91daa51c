"""What took long to compile is kept on disk, and is used only while all that it came from is the same."""

import os
import shutil
import subprocess
import sys

import pytest

import pixyhw
from pixyhw.circuit import compiler
from pixyhw.circuit.driver import Driver
from pixyhw.core import disk_cache
from pixyhw.core.files import cache_folder
from pixyhw.running.simulate import run
from tests.support.command import ROOT, environment

MAIN = """import part
const K = 1
main() = (n, 3 * n, 2 / (n % 3), stored + STEP + K, CLOCK_HZ) where {
    n: u8 = 0 fby n + 1 + n / 3
    stored = read_hex("words.hex")[n % 2] + read_bytes("bytes.bin")[n % 2]
}
"""
TOO_FAST = ("--freq", "240MHz", "--board", "icestick")
SIM = ("sim", "a.px", "-I", "lib", "--steps", 4)
# Runs a command that takes every program for a slow one.
EAGER = (
    "import sys, pixyhw.core.disk_cache as c, pixyhw.cli.main as m; c.SLOW_SECONDS = 0; sys.exit(m.main(sys.argv[1:]))"
)


def entries():
    return sorted((cache_folder() / "compiled").glob("*.pickle"))


@pytest.fixture
def project(cli, monkeypatch):
    monkeypatch.setattr(disk_cache, "SLOW_SECONDS", 0)
    monkeypatch.delenv("PIXYHW_NO_CACHE", raising=False)
    cli.write("a.px", MAIN)
    cli.write("lib/part.px", "const STEP = 10")
    cli.write("lib/words.hex", "01 02")
    cli.write("lib/bytes.bin", b"\x10\x20")
    return cli


def said(cli, *words, **options):
    done = cli.run(*words, **options)
    return done.stdout, done.stderr


def without_compiling(monkeypatch):
    for owner, name in ((compiler, "program_of"), (Driver, "schedule_region"), (compiler, "place_registers")):
        monkeypatch.delattr(owner, name)
    monkeypatch.delattr(run, "observer_of")


@pytest.mark.parametrize("flags", [(), ("--freq", "max", "--no-pass", "fewest_registers"), TOO_FAST], ids=str)
def test_a_second_run_compiles_nothing_and_says_the_same(project, monkeypatch, flags):
    shared = ("a.px", "-I", "lib", *flags)
    commands = [("sim", *shared), ("check", *shared), ("verilog", *shared), ("show", *shared, "--form", "passes")]
    fresh = [said(project, *words, "--no-cache") for words in commands]
    assert not entries() and "division by zero" in fresh[0][1]
    assert ("allows about" in fresh[0][1]) == (flags == TOO_FAST)
    assert [said(project, *words) for words in commands] == fresh
    without_compiling(monkeypatch)
    assert [said(project, *words) for words in commands] == fresh


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.px", MAIN.replace("n + 1", "n + 2")),
        ("a.px", MAIN.replace("where {", "where {  -- allow division")),
        ("lib/part.px", "const STEP = 11"),
        ("lib/words.hex", "01 03"),
        ("lib/words.hex", "01 zz"),
        ("lib/bytes.bin", b"\x10\x21"),
        ("part.px", "const STEP = 12"),
        ("words.hex", "07 08"),
    ],
    ids=["source", "comment", "import", "words", "bad words", "bytes", "hiding import", "hiding data"],
)
def test_a_changed_file_is_noticed(project, name, content):
    before = said(project, *SIM)
    project.write(name, content)
    assert before != said(project, *SIM, status=None) == said(project, *SIM, "--no-cache", status=None)


@pytest.mark.parametrize(
    "flags", [("-D", "K=2"), ("--freq", "80MHz"), ("--latency", 2), ("--no-pass", "restructure_sums"), ("--enable",)]
)
def test_a_changed_option_is_noticed(project, flags):
    words = ("verilog", "a.px", "-I", "lib")
    assert said(project, *words) != said(project, *words, *flags) == said(project, *words, *flags, "--no-cache")


def test_a_changed_board_is_noticed(project):
    board = 'format = 1\ndevice = "iCE40HX1K"\npackage = "TQ144"\n[clock]\npin = "21"\nmhz = {}\n'
    for mhz in (12, 16):
        assert f"{mhz}000000" in project.run(*SIM, "--board", project.write("b.toml", board.format(mhz))).stdout


@pytest.mark.toolchain
def test_changed_verilog_is_noticed(project, monkeypatch):
    project.write("a.px", 'import verilog "rom.v"\nmain() = rom(at = true, FILE = "rom.hex")')
    module = """`include "more.vh"
        module rom #(parameter FILE = "") (input at, output [7:0] y);
          reg [7:0] cells [0:1];
          initial $readmemh(FILE, cells);
          assign y = cells[at] + `MORE;
        endmodule"""
    files = {"rom.v": module, "more.vh": "`define MORE 10", "rom.hex": "01 02"}
    changes = [
        ("rom.hex", "01 03", 13),
        ("more.vh", "`define MORE 20", 23),
        ("rom.v", module.replace("] +", "] *"), 60),
    ]
    for name, text in files.items():
        project.write(name, text)
    for name, text, value in [("rom.hex", "01 02", 12), *changes]:
        project.write(name, text)
        assert project.run(*SIM).stdout.split()[-1] == str(value)
    without_compiling(monkeypatch)
    assert project.run(*SIM).stdout.split()[-1] == "60"


def start(cli, *words, **more):
    command = [sys.executable, "-c", EAGER, *map(str, words)]
    return subprocess.Popen(command, cwd=cli.path, env=environment(**more), stdout=subprocess.PIPE, text=True)


def test_a_changed_compiler_is_noticed(project):
    package = shutil.copytree(ROOT / "pixyhw", project.path / "copy/pixyhw")
    project.write("a.px", "main(a: u8, b: u8) = a - b")

    def exported():
        return start(project, "verilog", "a.px", PYTHONPATH=package.parent).communicate()[0]

    before = exported()
    assert entries()
    with (package / "circuit/schedule/find_enables.py").open("a") as file:
        file.write("\ndef find_enables(netlist):\n    return netlist._replace(names={0: 'renamed'}, outputs=[0, 0])\n")
    assert before != exported() != ""


def test_runs_at_once(project):
    runs = [start(project, "verilog", "a.px", "-I", "lib") for _ in range(3)]
    expected = project.run("verilog", "a.px", "-I", "lib", "--no-cache").stdout
    assert [one.communicate()[0] for one in runs] == [expected] * 3
    assert entries() and sorted((cache_folder() / "compiled").iterdir()) == entries()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data, other: b"",
        lambda data, other: data[:-9],
        lambda data, other: data[:-2] + b"\0.",
        lambda _, other: other,
    ],
    ids=["empty", "cut", "changed", "another's"],
)
def test_a_damaged_entry_is_made_again(project, monkeypatch, damage):
    before, stored = said(project, *SIM), [path.read_bytes() for path in entries()]
    for path, data, other in zip(entries(), stored, stored[1:] + stored[:1]):
        path.write_bytes(damage(data, other))
    assert said(project, *SIM) == before
    without_compiling(monkeypatch)
    assert said(project, *SIM) == before


def test_a_folder_that_cannot_be_written(project):
    (cache_folder() / "compiled").write_text("in the way")
    assert said(project, *SIM) == said(project, *SIM, "--no-cache")
    assert (cache_folder() / "compiled").read_text() == "in the way"


def test_the_entries_used_longest_ago_make_room(project, monkeypatch):
    project.run(*SIM)
    used = entries()
    size = sum(path.stat().st_size for path in used)
    project.run(*SIM, "-D", "K=2")
    idle, foreign = set(entries()) - set(used), used[0].with_name("notes.txt")
    foreign.write_text("mine")
    for path in [foreign, *entries()]:
        os.utime(path, (1, 1))
    project.run(*SIM)
    monkeypatch.setattr(disk_cache, "MOST_BYTES", most := size * 5 // 2)
    project.run(*SIM, "-D", "K=3")
    assert sum(path.stat().st_size for path in entries()) <= most
    assert set(used) <= set(entries()) and not idle <= set(entries()) and foreign.exists()


def test_it_can_be_switched_off(project, monkeypatch):
    pixyhw.compile_file("a.px", include=["lib"], cache=False).verilog()
    with monkeypatch.context() as patch:
        patch.setenv("PIXYHW_NO_CACHE", "1")
        project.run(*SIM)
    assert not entries()
    pixyhw.compile_file("a.px", include=["lib"]).verilog()
    assert entries()


def test_a_quick_program_writes_nothing_and_hashes_no_code(project, monkeypatch):
    monkeypatch.setattr(disk_cache, "SLOW_SECONDS", 1000)
    monkeypatch.delattr(disk_cache, "_compiler")
    project.run(*SIM)
    assert not (cache_folder() / "compiled").exists()


def test_a_circuit_is_not_kept_if_a_proof_ran_out_of_time(project, monkeypatch):
    from pixyhw.circuit.solvers import abc_engine, question, z3_engine

    for engine in (z3_engine, abc_engine):
        monkeypatch.setattr(engine, "check", lambda *_: question.Answer(question.UNDECIDED))
    project.write(
        "a.px", "main(a: u15, b: u15, x: u8) = ram(32768, if a < b then a else nil, x, if b < a then b else nil)"
    )
    assert "cannot go to SPRAM" in project.run("check", "a.px", "--board", "icebreaker").stderr
    assert len(entries()) == 1, "only the flat program"
