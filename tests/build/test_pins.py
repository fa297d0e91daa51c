"""Decoded bitstreams, wired to Verilog models that share nothing with `pixyhw.devices`. No board was used."""

import json
import re

import pytest

from pixyhw.targets.families.ice40 import flow, primitives
from tests.support.bitstreams import decode, needs_decoder, run_among
from tests.support.command import EXAMPLES

pytestmark = pytest.mark.toolchain

# Answers a read at the falling edge, with a byte made of the address. It sleeps until it is woken, if ASLEEP.
FLASH = """
    reg asleep = ASLEEP, out = 1'bz; reg [31:0] head; reg [7:0] data; integer n = 0;
    assign {spi_flash_cipo} = out; pullup({spi_flash_cipo});
    always @(posedge {spi_flash_cs}) begin if (n == 8 && head[7:0] == 8'hab) asleep = 0; n = 0; out = 1'bz; end
    always @(posedge {spi_flash_clk}) if (!{spi_flash_cs}) begin
        if (n < 32) head = head << 1 | {spi_flash_copi};
        n = n + 1;
    end
    always @(negedge {spi_flash_clk}) if (!{spi_flash_cs} && !asleep && n >= 32 && head[31:24] == 3) begin
        data = (head[23:0] + (n - 32) / 8) * 37 + head[23:16];
        out = data[7 - n % 8];
    end
    integer last = 0, fastest = 999, slowest = 0;
    always @(posedge {spi_flash_clk}) begin
        if (n > 1 && $time - last < fastest) fastest = $time - last;
        if (n > 1 && $time - last > slowest) slowest = $time - last;
        last = $time;
    end
"""
UART = """
    reg [7:0] heard; integer place;
    always @(negedge {uart_tx}) if ($time > 20) begin
        #(5 * PERIOD);
        for (place = 0; place < 8; place = place + 1) #(10 * PERIOD) heard[place] = {uart_tx};
        #(10 * PERIOD) $display("byte %0d", heard);
    end
"""
IMPORTS = "import std.spi\nimport std.flash\nimport std.uart\nimport std.fifo\nimport std.wave\n"
PIPELINE = "led0 = next (sine(12, 12, oscillator(24, 1) >> 12) > 0)"
BY_WORDS = """
main(spi_flash_cipo: bool) = (spi_flash_clk, spi_flash_copi, spi_flash_cs, uart_tx, led0) where {{
    {led}
    n: u4 = 0 fby (if ?received then n + 1 else n)
    word = if !busy && !tx_busy && n < 10 then (if n < 4 then (3, 0x10, 0, 0)[n] else 0) else nil
    (spi_flash_clk, spi_flash_copi, cs_n, received, busy) = spi_controller(8, {half}, 0, word, spi_flash_cipo{delay})
    spi_flash_cs = n < 10 && (n > 0 || busy)
    (uart_tx, tx_busy) = uart_send(4, if n >= 4 then received else nil)
}}"""
IN_ONE_GO = """
main(spi_flash_cipo: bool) = (spi_flash_clk, spi_flash_copi, spi_flash_cs, uart_tx, led0) where {{
    {led}
    asked = false fby (asked || !busy)
    (spi_flash_clk, spi_flash_copi, spi_flash_cs, byte, busy) =
        flash_read(1, if asked then nil else 0x100000, 6, spi_flash_cipo)
    (oldest, waiting) = fifo(4, byte, !tx_busy)
    (uart_tx, tx_busy) = uart_send(4, if tx_busy then nil else oldest)
}}"""
STORED = [(0x100000 + at) * 37 + 0x10 & 0xFF for at in range(6)]


def built(cli, text, *words):
    done = cli.run("synth", cli.write("a.px", text), "--board", "icebreaker", "-o", "out", *words)
    return done.stderr, json.loads(cli.read("out/report.json"))


def read_from_flash(cli, asleep=False):
    ending = 'initial begin #40000 $display("periods %0d %0d", fastest / 10, slowest / 10); $finish; end'
    printed = run_among(cli.path / "out/a.bin", f"localparam ASLEEP = {asleep:d}, PERIOD = 4;" + FLASH + UART + ending)
    return [int(byte) for byte in re.findall(r"byte (\d+)", printed)], printed.split()[-2:]


@needs_decoder
@pytest.mark.parametrize("led", ["led0 = true", PIPELINE], ids=["alone", "beside a pipeline"])
def test_the_flash_is_read_with_its_clock_at_half_the_chips(cli, led):
    said, report = built(cli, IMPORTS + IN_ONE_GO.format(led=led))
    assert "warning" not in said and report["pin_delay"] == report["latency"] + 3
    assert report["latency"] == (2 if led == PIPELINE else 0)
    assert read_from_flash(cli, asleep=True) == (STORED, ["2", "2"])


@needs_decoder
@pytest.mark.parametrize(
    ("led", "half", "delay", "words", "works"),
    [
        ("led0 = true", 1, "", [], False),
        (PIPELINE, 1, ", delay = PIN_DELAY", [], True),
        ("led0 = true", 1, ", delay = PIN_DELAY", [], True),
        ("led0 = true", 1, ", delay = PIN_DELAY", ["--latency", 9], True),
        ("led0 = true", 4, "", [], True),
        ("led0 = true", 3, "", [], False),
        (PIPELINE, 4, "", [], False),
        (PIPELINE, 5, "", ["--latency", 1], True),
    ],
)
def test_a_reader_draws_a_warning_just_if_it_misreads(cli, led, half, delay, words, works):
    said, _ = built(cli, IMPORTS + BY_WORDS.format(led=led, half=half, delay=delay), *words)
    assert ("needs its answer within" not in said) == works
    assert (read_from_flash(cli)[0] == STORED) == works


# A target at 0x48 whose every register holds 0xE7. It stretches the clock after each byte, and prints what it is sent.
THERMOMETER = """
    reg holds_sda = 0, holds_scl = 0, is_ours = 0, sends = 0, is_first = 0; reg [7:0] got; integer n = 0;
    wire [7:0] value = 8'he7;
    pullup({scl}); pullup({sda});
    assign {sda} = holds_sda ? 1'b0 : 1'bz, {scl} = holds_scl ? 1'b0 : 1'bz;
    always @(negedge {sda}) if ({scl} === 1) begin $display("start"); n = 0; is_first = 1; sends = 0; end
    always @(posedge {sda}) if ({scl} === 1 && $time > 20) $display("stop");
    always @(posedge {scl}) begin
        if (n < 8) got = got << 1 | {sda}; else if (!is_first && sends && {sda}) begin sends = 0; $display("last"); end
        n = n + 1;
    end
    always @(negedge {scl}) begin
        if (n == 8 && is_first) is_ours = got[7:1] == 7'h48;
        if (n == 8 && !sends) $display("got %h", got);
        if (n == 9) begin if (is_first) sends = is_ours && got[0]; is_first = 0; n = 0; holds_scl = 1; end
        #3 holds_sda = n == 8 ? is_ours && !sends : sends && !value[7 - n];
        if (holds_scl) #2345 holds_scl = 0;
    end
    always @(posedge clk) if ($time > 20 && (^({scl} ^ {sda}) === 1'bx)) $display("short circuit");
    initial #160000 $finish;
"""


@needs_decoder
def test_an_i2c_transfer_on_two_pins(cli):
    cli.run("synth", EXAMPLES / "sensor/sensor.px", "-o", "out")
    lines = run_among(cli.path / "out/sensor.bin", "localparam PERIOD = 104;" + THERMOMETER + UART).splitlines()
    events = [line for line in lines if not line.startswith("byte") and "$finish" not in line]
    assert events == ["start", "got 90", "got 00", "start", "got 91", "last", "stop"]
    assert bytes(int(line[5:]) for line in lines if line.startswith("byte")) == b"-25 C\r\n"


BUSES = """main(back: bool) = (bus, drain, two, led1) where {
    n: u3 = 0 fby n + 1
    bus = if n < 4 then n[0] else nil
    drain = if n == 7 then nil else n[1]
    two: u2 = n
    led1 = back
}"""
BUS_PINS = [
    "--pin=bus=2:tristate",
    "--pin=back=2",
    "--pin=drain=4:opendrain",
    "--pin=two=47:ddr",
    "--pin=clk=45:invert",
]


@needs_decoder
def test_two_way_double_rate_and_clock_pins(cli):
    built(cli, BUSES, *BUS_PINS)
    bench = """
        assign (weak0, weak1) {bus} = 0; reg first, early;
        always @(posedge clk) begin
            #2 first = {two[0]}; early = {clk};
            #5 $display("%v %v %b%b %b%b %b", {bus}, {drain}, {two[0]}, first, early, {clk}, !{led1});
        end
        initial #400 $finish;"""
    rows = [line.split() for line in run_among(cli.path / "out/a.bin", bench).splitlines() if "finish" not in line]
    start = next(at for at, row in enumerate(rows) if row[0] == "St0")
    assert {tuple(row[:2]) for row in rows[:start]} == {("We0", "HiZ")}, "both let go until the first step"
    for step, row in enumerate(rows[start:]):
        n = step % 8
        expected = [
            f"St{n & 1}" if n < 4 else "We0",
            "HiZ" if n & 2 else "St0",
            f"{n & 3:02b}",
            "01",
            str(int(n in (4, 6))),
        ]
        assert row == expected, step


@needs_decoder
def test_the_flip_flops_are_in_the_pads_unless_that_misses_the_clock(cli, monkeypatch):
    text = "main(button0: bool) = uart_tx where { uart_tx = !button0 }"
    assert built(cli, text)[1]["pad_registers"]
    assert sorted(re.findall(r"TYPE    = (\d+)", decode(cli.path / "out/a.bin")[0])) == ["000100", "101110"]
    routes = []

    def slow_at_first(*arguments, route=flow.place_and_route):
        routes.append(route(*arguments)[0])
        return [routes[-1]._replace(headroom=0.5, is_limited_by_a_pad=True)] if len(routes) == 1 else routes[-1:]

    monkeypatch.setattr(flow, "place_and_route", slow_at_first)
    said, report = built(cli, text + " ")
    assert not report["pad_registers"] and "may move between builds" in said and report["checked"]


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        (lambda pad: pad._replace(enable=None), "`bus`, on pin 2, is wrongly low"),
        (lambda pad: pad._replace(second_half=None), "pin 45 does not show the clock"),
    ],
)
def test_a_wrong_pad_is_caught(cli, monkeypatch, fault, finding):
    cell = primitives._io_cell
    monkeypatch.setattr(primitives, "_io_cell", lambda pad: cell(fault(pad)))
    assert finding in cli.run("synth", cli.write("a.px", BUSES), "--board", "icebreaker", *BUS_PINS, status=1).stderr
