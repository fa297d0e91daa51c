"""No source makes several regions yet. So a program is cut in three here, and every tool must take the whole."""

import random

import pytest

from pixyhw.circuit.compiler import Scheduled
from pixyhw.circuit.driver import Driver
from pixyhw.core.ir.system import MAIN_CLOCK, OUTSIDE, End, Region, StreamLink, System, as_one_region
from pixyhw.running.reports.listings import schedule_listing
from pixyhw.running.reports.streams import stream_facts
from tests.support.random_programs import compile_text, random_rows
from tests.support.running import needs, run_verilog, simulate

PARTS = {
    "front": "front(x: u4?) = a where { n: u4 = 3 fby n + 1; a: u6 = (next x) + n }",
    "store": "store(a: u6?, k: u4) = b where { at: u8 = 0 fby at + 1; b: u6 = ram(256, at, a, (at - 2 - k) as u8) }",
    "back": "back(a: u6?, b: u6?) = y where { y: u8 = if ?a then (7 fby y) + a + merge(b, 1) else nil }",
}
WHOLE = "main(x: u4?, k: u4) = (y, early) where { early = front(x); y = back(early, store(early, k)) }"
LINKS = {
    ("front", "x"): (OUTSIDE, "x"),
    ("store", "a"): ("front", "a"),
    ("store", "k"): (OUTSIDE, "k"),
    ("back", "a"): ("front", "a"),
    ("back", "b"): ("store", "b"),
    (OUTSIDE, "y"): ("back", "y"),
    (OUTSIDE, "early"): ("front", "a"),
}


def in_three_regions(design):
    regions = []
    for name, text in PARTS.items():
        program = compile_text(text, top=name).program
        regions.append(
            Region(name, MAIN_CLOCK, program.inputs, program.outputs, Driver().schedule_region(program, design.options))
        )
    whole = design.program
    types = {port.name: port.type for one in (whole, *regions) for port in (*one.inputs, *one.outputs)}
    links = [StreamLink(End(*source), End(*sink), types[sink[1]]) for sink, source in LINKS.items()]
    return Scheduled(
        whole, design.options.chip, design.options.unroll, System(whole.inputs, whole.outputs, regions, links)
    )


def cut(**options):
    design = compile_text("\n".join([*PARTS.values(), WHOLE]), **options)
    design.scheduled = in_three_regions(design)
    return design


@pytest.mark.parametrize("options", [{}, {"freq": 150e6}, {"unroll": 2}], ids=str)
@pytest.mark.parametrize("engine", ["amaranth", "jit"])
def test_the_engines(engine, options):
    design = cut(**options)
    starts = design.scheduled.timeline.starts
    assert 0 == starts["front"] < starts["store"] <= starts["back"]
    rows = random_rows(design.program.inputs, random.Random(1), 60)
    assert simulate(design, rows, engine) == simulate(design, rows)


@needs("iverilog", "vvp")
@pytest.mark.parametrize("stalls", [False, True])
def test_the_verilog(stalls):
    design, rng = cut(), random.Random(2)
    rows = random_rows(design.program.inputs, rng, 60)
    first, after_a_reset = run_verilog(design, [rows, rows], rng if stalls else None)
    expected = simulate(design, rows)
    assert first == expected
    assert [early for _, early in after_a_reset] == [early for _, early in expected]  # a reset leaves the `ram` full


def test_the_reports():
    design = cut()
    assert "-- region back, from cycle 2" in schedule_listing(design.scheduled)
    assert {one.name: one.offset for one in stream_facts(design.scheduled)}["y"] == 2 == design.latency


@pytest.fixture
def cut_by_the_command(cli, monkeypatch):
    cli.write("a.px", "\n".join([*PARTS.values(), WHOLE]))
    monkeypatch.setattr("pixyhw.circuit.compilation.Compilation.scheduled", property(in_three_regions))


@pytest.mark.toolchain
def test_a_proof(cli, cut_by_the_command, monkeypatch):
    monkeypatch.setitem(PARTS, "store", "store(a: u6?, k: u4) = b where { b: u6 = next a xor k }")
    cli.write("a.px", "\n".join([*PARTS.values(), WHOLE]))
    assert "proven" in cli.run("verify", "a.px", "--compiled").stdout
    monkeypatch.setitem(PARTS, "back", PARTS["back"].replace("7 fby", "6 fby"))
    assert "false" in cli.run("verify", "a.px", "--compiled", status=1).stdout


@pytest.mark.toolchain
def test_a_checked_build(cli, cut_by_the_command):
    pins = ["x=pmod0", "k=pmod1", "x_valid=button0", "y=pmod2", "early=none"]
    summary = cli.run("synth", "a.px", "--board", "icebreaker", *[f"--pin={pin}" for pin in pins]).stdout
    assert "8 of 8 outputs changed" in summary and "1 of 30 block RAMs" in summary


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda system: system._replace(links=system.links[1:]), "exactly one link"),
        (lambda system: system._replace(regions=[system.regions[0]._replace(clock="pixel")]), "crosses between clocks"),
        (
            lambda system: system._replace(links=[system.links[0]._replace(source=End("main", "y")), system.links[1]]),
            "closes a loop",
        ),
    ],
)
def test_links_that_break_the_rules(change, fault):
    system = as_one_region(compile_text("main(x: u4) = y where { y: u4 = x + 1 }").program)
    system.check()
    with pytest.raises(ValueError, match=fault):
        change(system).check()
