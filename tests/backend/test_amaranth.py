import random

import pytest
from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.sim import Simulator

import pixyhw
from pixyhw.core.ir.netlist import Register
from pixyhw.running.simulate.synthesised import synthesised_netlist
from tests.support.random_programs import compile_text

TEXT = "main(x: u8, k: u4?) = (y, total) where { y = x * next x; total: u8 = if ?k then k + (0 fby total) else nil }"


def run(design, testbench):
    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    simulator.add_testbench(testbench)
    simulator.run()


def test_the_component_has_the_ports_and_the_names():
    component = pixyhw.compile_source(TEXT).component(enable=True)
    assert isinstance(component, wiring.Component)
    assert list(component.signature.members) == ["en", "x", "k", "k_valid", "y", "y_valid", "total", "total_valid"]
    assert "\\x_d1" in rtlil.convert(component)


def test_the_component_restarts_at_a_reset():
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.counter = counter = pixyhw.compile_source("main() = n where { n: u4 = 3 fby n + 1 }").component()
    seen = []

    async def testbench(context):
        for cycle in range(5):
            seen.append(context.get(counter.n))
            context.set(domain.rst, cycle == 2)
            await context.tick()

    run(m, testbench)
    assert seen == [3, 4, 5, 3, 4]


@pytest.mark.parametrize("freq", [None, "90MHz"])
@pytest.mark.parametrize("eagerness", [(1, 1), (0.3, 0.9), (0.9, 0.3)])
def test_the_stream_loses_and_repeats_nothing(freq, eagerness):
    design, rng = pixyhw.compile_source(TEXT, freq=freq), random.Random(1)
    x, k = [rng.randrange(256) for _ in range(120)], [rng.choice([None, 3, 9]) for _ in range(120)]
    stream, taken, cycles = design.stream_component(), [], []

    async def testbench(context):
        sent, offering = 0, False
        while len(taken) < 100:
            offering = offering or rng.random() < eagerness[0]
            context.set(stream.i.valid, offering)
            context.set(
                stream.i.payload, {"x": x[sent] if offering else 77, "k": k[sent] or 0, "k_valid": k[sent] is not None}
            )
            context.set(stream.o.ready, ready := rng.random() < eagerness[1])
            _, _, accepted, valid, payload = await context.tick().sample(
                stream.i.ready, stream.o.valid, stream.o.payload
            )
            if offering and accepted:
                sent, offering = sent + 1, False
            if valid and ready:
                taken.append((payload.y, payload.total if payload.total_valid else None))
            cycles.append(sent)

    run(stream, testbench)
    expected = design.simulate({"x": x, "k": k}, steps=100, engine="reference")
    assert taken == list(zip(expected["y"].tolist(), expected["total"].tolist()))
    assert eagerness != (1, 1) or len(cycles) == 100 + design.latency + 1


@pytest.mark.toolchain
def test_a_written_block_ram_gets_no_second_bypass():
    """Only its own registers may hold the written data."""
    design = compile_text("main(w: u8?, d: u16, r: u8) = ram(256, w, d, r)")
    ours = sum(cell.shape.width for cell in design.circuit().netlist.cells if isinstance(cell.op, Register))
    mapped = synthesised_netlist(design, lambda message: None)
    assert sum(isinstance(cell.op, Register) for cell in mapped.cells) <= ours
