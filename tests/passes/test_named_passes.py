"""Passes can be listed, shown and left out by name, and none is run twice on one graph."""

from collections import Counter

import pytest

import pixyhw
from pixyhw.circuit.compiler import NEEDED_PASSES, pass_names
from pixyhw.circuit.lower.lowering import lower
from pixyhw.circuit.passes import optimise
from pixyhw.circuit.passes.absorb_masks import absorb_masks
from pixyhw.core.ir.demanded_bits import demanded_bits
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.offsets import earliest
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.targets.boards.board_file import load_board
from tests.passes.generators import GENERATORS
from tests.support.random_programs import compile_text, random_rows, reaching_its_subject
from tests.support.running import simulate

OPTIONAL = [name for name in pass_names() if name not in NEEDED_PASSES]
TENTHS = "main(x: u8) = x / 10 + (0 fby x)"
FILTER = "main(x: s8, k: s8) = 5 * x - k * (0 fby x) - 3 * (0 fby 0 fby x)"
SPREAD = "f(a, b) = (a * b) / (b + 1) + (0 fby a) * b\nmain(a: u8?, b: u8?) = spread(12, f(a, b))"
LARGE_RAM = "main(w: bool, at: u15, x: u8) = ram(32768, if w then at % 4 else nil, x, if w then nil else at % 4)"
WITHOUT_A_GENERATOR = {"spread": SPREAD, "use_sprams": LARGE_RAM}
RATES = dict.fromkeys(("expose_inverters", "split_carries", "speculation"), 90e6)
RATES |= dict.fromkeys(("retime_loops", "fewest_registers", "delays_late"), 60e6)


def steps_that_ran(design):
    return {step.name for step in design.steps()[0] if step.has_run}


@pytest.mark.parametrize("name", OPTIONAL)
@reaching_its_subject(least=1, of=5)
def test_leaving_out_a_pass_keeps_the_streams(name, rng):
    text = WITHOUT_A_GENERATOR.get(name) or GENERATORS[name](rng)
    board = load_board("icebreaker") if name in ("use_dsps", "use_sprams") else None
    options = {"freq": RATES.get(name), "board": board, "keeps_steps": True}
    without = compile_text(text, no_pass=[name], **options)
    rows = random_rows(without.program.inputs, rng, 60)
    assert simulate(without, rows, "jit", steps=40) == simulate(without, rows, steps=40), text
    assert name not in steps_that_ran(without)
    return name in steps_that_ran(compile_text(text, **options))


@reaching_its_subject(least=10, of=24)
def test_leaving_out_many_passes_keeps_the_streams(rng):
    text = rng.choice([SPREAD, *[draw(rng) for draw in rng.sample(list(GENERATORS.values()), 5)]])
    no_pass = rng.choice([OPTIONAL, rng.sample(OPTIONAL, len(OPTIONAL) // 2)])
    without = compile_text(text, no_pass=no_pass, freq=rng.choice([None, 50e6]))
    rows = random_rows(without.program.inputs, rng, 60)
    assert simulate(without, rows, "jit", steps=40) == simulate(without, rows, steps=40), (text, no_pass)
    return without.verilog() != compile_text(text, freq=without.options.freq).verilog()


@pytest.mark.parametrize("flags", [(), ("--freq", "80MHz"), ("--unroll", 2)], ids=str)
def test_each_pass_has_a_line_and_a_form(cli, flags):
    cli.write("a.px", TENTHS)
    lines = cli.run("show", "a.px", "--form", "passes", *flags).stdout.splitlines()
    assert [line.split()[0] for line in lines] == pass_names()
    for name in pass_names():
        shown = cli.run("show", "a.px", "--after", name, *flags).stdout
        assert shown.startswith(f"-- after {name}") and "\noutput " in shown


def test_the_list_says_what_changed(cli):
    cli.write("a.px", TENTHS)
    lines = cli.run("show", "a.px", "--form", "passes", "--no-pass", "merge-flags").stdout.splitlines()
    said = dict(line.split(maxsplit=1) for line in lines)
    assert "div -1" in said["divide_by_constants"] and "mul +1" in said["divide_by_constants"]
    assert (said["find_rotations"], said["split_carries"], said["merge_flags"]) == ("no change", "not used", "left out")
    assert "x / 10" in cli.run("show", "a.px", "--after", "relate_ranges").stdout
    assert "x / 10" not in cli.run("show", "a.px", "--after", "divide_by_constants").stdout


def test_the_steps_are_those_of_the_attempt_that_was_chosen():
    design = compile_text(FILTER, freq=90e6, keeps_steps=True)
    forms, region = {step.name: step.form for step in design.steps()[0]}, design.scheduled.regions[0]
    assert forms["delays_late"] == (region.graph, region.schedule) and forms["split_carries"] is region.graph


@pytest.mark.parametrize("command", ["check", "sim", "verilog", "verify", "synth", "show"])
def test_a_name_that_is_refused(cli, command):
    words = [command, cli.write("a.px", TENTHS), "--board", "icestick", *["--form", "flat"] * (command == "show")]
    assert "did you mean `share_adders`?" in cli.run(*words, "--no-pass", "share_adder", status=2).stderr
    assert "`expand_arrays` is needed" in cli.run(*words, "--no-pass", "drop_guards,expand_arrays", status=2).stderr


def test_show_refuses_an_unknown_name(cli):
    assert "`narrow_ranges`?" in cli.run("show", cli.write("a.px", TENTHS), "--after", "narow_ranges", status=2).stderr


def test_the_flag_the_project_and_python_agree(cli):
    usual = cli.run("verilog", cli.write("a.px", TENTHS)).stdout
    without = cli.run("verilog", "a.px", "--no-pass", "divide_by_constants").stdout
    assert usual != without == pixyhw.compile_file("a.px", no_pass=["divide_by_constants"]).verilog()
    cli.write("pixyhw.toml", 'format = 1\nsource = "a.px"\nno_pass = ["divide_by_constants"]\n')
    assert cli.run("verilog").stdout == without
    cli.write("pixyhw.toml", 'format = 1\nsource = "a.px"\nno_pass = ["schedule"]\n')
    message = cli.run("verilog", status=1).stderr
    assert "pixyhw.toml:3" in message and "is needed" in message


def test_a_search_runs_no_pass_twice_on_one_graph(monkeypatch):
    runs = Counter()

    def counted(run):
        def counting(graph, *settings):
            runs[run.__name__, graph, settings] += 1
            return run(graph, *settings)

        counting.__name__ = run.__name__
        monkeypatch.setattr(optimise, run.__name__, counting)

    for one in optimise.hardware_passes(optimise.LOGIC_ALONE):
        counted(one.run)
    assert compile_text(FILTER, freq=pixyhw.core.rates.FASTEST).latency
    names = Counter(name for name, _, _ in runs)
    assert set(runs.values()) == {1} and names["relate_ranges"] == 1 and names["expand_arrays"] >= 5


def test_a_pass_that_finds_nothing_builds_nothing(monkeypatch):
    graph = optimise.simplify(lower(compile_text("main(c: bool, a: u8, b: u8) = if c then a else b").program))
    graph = absorb_masks(graph)
    monkeypatch.delattr(Rewrite, "_place")
    assert absorb_masks(graph) is graph


def test_no_user_of_an_analysis_changes_it():
    for step in compile_text(SPREAD, freq=60e6, keeps_steps=True).steps()[0]:
        if isinstance(step.form, Graph):
            for analysis in (Graph.users, Graph.loops, demanded_bits, earliest):
                assert analysis(step.form) is analysis(step.form) == analysis(Graph(*step.form))
