"""A latency breaks a handshake: the warning comes where it should, and its ways out work."""

import random
import re

import pytest
from amaranth.sim import Simulator

import pixyhw
from tests.support.command import ROOT

FIFO = """import std.fifo
main(s_data: u8, s_valid: bool, m_ready: bool) = (s_ready, m_valid, m_data) where {
    (m_data, count) = fifo(16, if s_valid && s_ready then s_data else nil, m_ready)
    s_ready = count < 16
    m_valid = ?m_data
}"""
STAGE = """main(x: u16, {offer}: bool, {take}: bool) = ({room}, {full}, m_data) where {{
    {room} = !{full}
    {full} = false fby (if {full} then !{take} else {offer})
    m_data: u16 = 0 fby (if {offer} && {room} then x else m_data)
}}"""


def warnings(text, **options):
    return [one for one in pixyhw.compile_source(text, **options).warnings if one.endswith("`-- allow handshake`")]


def pairs(text, **options):
    return [pair for one in warnings(text, **options) for pair in re.findall(r"goes with `(\w+)`", one)]


def loses_words(text, **options):
    """Between a source and a sink that keep the rules, cycle by cycle."""
    circuit, rng, sent, received = pixyhw.compile_source(text, **options).component(), random.Random(1), [], []

    async def bench(ctx):
        offers = False
        for cycle in range(600):
            offers = offers or (cycle < 400 and rng.random() < 0.7)
            ctx.set(circuit.s_valid, offers)
            ctx.set(circuit.s_data, len(sent) % 256)
            ctx.set(circuit.m_ready, takes := rng.random() < 0.4)
            if offers and ctx.get(circuit.s_ready):
                sent.append(len(sent) % 256)
                offers = False
            if takes and ctx.get(circuit.m_valid):
                received.append(ctx.get(circuit.m_data))
            await ctx.tick()

    simulator = Simulator(circuit)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert len(sent) > 100
    return received != sent


def test_a_queue_in_block_ram_draws_it_and_latency_0_mends_it():
    (warning,) = warnings(FIFO)
    assert loses_words(FIFO) and "ask for `--latency 0`, which builds a memory from logic" in warning
    assert not loses_words(FIFO, latency=0) and not warnings(FIFO, latency=0)
    assert not warnings(FIFO.replace("count < 16", "count < 16  -- allow handshake"))


def test_the_output_register_of_the_manual_keeps_the_block_ram():
    page = (ROOT / "docs/from-verilog.md").read_text(encoding="utf-8")
    text = re.search(r"(?s)-- queue.px\n(.*?)```", page)[1]
    design = pixyhw.compile_source(text, board="icebreaker")
    assert (design.latency, design.warnings) == (0, []) and not loses_words(text, board="icebreaker")


def test_a_pipeline_draws_it_with_a_way_out_that_was_tried():
    text = """main(s_data: u8, s_valid: bool, m_ready: bool) = (s_ready, m_valid, m_data) where {
        (s_ready, m_valid) = (m_ready, s_valid)
        m_data = (s_data * s_data + 7) / 9 * s_data
    }"""
    assert not warnings(text)
    (warning,) = warnings(text, freq=100e6)
    assert "ask for `--latency 0` with a lower `--freq`, or none" in warning
    assert not warnings(text, freq=5e6, latency=0)


def test_what_no_flag_mends_is_said():
    text = "main(x: u8, valid: bool) = (ready, next x) where { ready = true fby !valid || !ready }"
    assert "`--latency 0` cannot be met yet" in warnings(text)[0]
    assert not warnings(text.replace("next x", "0 fby next x"))


@pytest.mark.parametrize(
    "names",
    [
        "s_valid m_ready s_ready m_valid",
        "s_axis_tvalid m_axis_tready s_axis_tready m_axis_tvalid",
        "validIn readyIn readyOut validOut",
        "i_req i_ack o_ack o_req",
        "push pop space has",
        "a b c d",
    ],
)
def test_a_stage_is_known_under_any_names(names):
    offer, take, room, full = names.split()
    text = STAGE.format(offer=offer, take=take, room=room, full=full)
    assert sorted(pairs(text, latency=1)) == sorted([room, full])
    assert not warnings(text)


@pytest.mark.parametrize(
    ("output", "text"),
    [
        ("busy", "import std.uart\nmain(data: u8?) = (tx, busy) where { (tx, busy) = uart_send(4, data) }"),
        ("ack", "main(stb: bool) = ack where { ack = false fby false fby stb }"),
        ("y_valid", "main(y_ready: bool) = y where { n: u4 = 0 fby n + y_ready as u1; y = if n > 3 then n else nil }"),
        (
            "oldest_valid",
            "import std.fifo\nmain(x: u8?, ready: bool) = oldest where { (oldest, _) = fifo(4, x, ready) }",
        ),
        (
            "full",
            "import std.fifo\nmain(x: u8, wr_en: bool) = full where {\n"
            "(_, n) = fifo(8, if wr_en then x else nil, x == 0); full = n > 5 }",
        ),
        ("busy", "main(kick: bool) = busy where { n: u4 = 0 fby if busy then n + 1 else kick as u1; busy = n != 0 }"),
    ],
)
def test_other_handshakes(output, text):
    assert pairs(text, latency=2) == [output]


@pytest.mark.parametrize(
    "text",
    [
        "main(x: u8, in_valid: bool) = (x * x, out_valid) where { out_valid = in_valid }",
        "main(x: u8, valid: bool) = (0 fby x * x, ready) where { ready = false fby valid }",
        "main(x: u8, s_valid: bool) = (if s_valid then x else nil, s_ready) where { s_ready = true }",
        "main(x: u8, ready: bool) = if ready then x else nil",
        "main(x: u8, adc_ready: bool) = (y, out_valid) where { y = 0 fby x; out_valid = adc_ready }",
        "import std.fifo\nmain(push: u8?, pop: bool) = fifo(256, push, pop)",
        "import std.uart\nmain(rx: bool) = (data, valid) where { data = uart_receive(8, rx); valid = ?data }",
        "main(start: bool) = led where { n: u4 = 0 fby if led then n + 1 else start as u1; led = n != 0 }",
        "main(miso: bool) = (sck, word) where { sck = false fby !sck\n"
        "word: u8 = 0 fby if sck then 2 * word + miso as u1 else word }",
    ],
)
def test_ports_that_may_be_late_draw_none(text):
    assert not warnings(text, latency=2)
