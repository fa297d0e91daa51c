import runpy

import pytest
from amaranth.hdl import ClockDomain, Elaboratable, Instance, Module
from amaranth.lib import io
from amaranth.sim import Simulator

import pixyhw
from pixyhw.targets.boards.board_file import load_board
from tests.support.boards import boards_with_an_led
from tests.support.command import EXAMPLES
from tests.support.serial_line import decode_line

pytestmark = pytest.mark.toolchain

TWO_CLOCKS = runpy.run_path(EXAMPLES / "python/two_clocks.py")


def test_the_example_with_two_clocks(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "/nonexistent")
    report = pixyhw.build_amaranth(TWO_CLOCKS["Top"](), board="icebreaker", folder=tmp_path)
    assert sorted(round(clock["clock_mhz"]) for clock in report["clocks"].values()) == [12, 48]
    assert b"\x7e\xaa\x99\x7e" in (tmp_path / "top.bin").read_bytes()[:100]
    m, line = Module(), []
    m.domains.fast = ClockDomain()
    m.submodules.crossing = crossing = TWO_CLOCKS["Crossing"]()

    async def listen(context):
        for _ in range(22_000):
            line.append((await context.tick().sample(crossing.sender.tx))[-1])

    simulator = Simulator(m)
    simulator.add_clock(1 / 12e6)
    simulator.add_clock(1 / 47e6, domain="fast")
    simulator.add_testbench(listen)
    simulator.run()
    assert decode_line(line, 104).startswith(b"abcdefghijklmnopqrst")


class Lamp(Elaboratable):
    def __init__(self, text, board, hz=None, is_inverted=False):
        self.is_inverted = is_inverted
        self.core, self.hz = pixyhw.compile_source(text, board=board).component(), hz

    def elaborate(self, platform):
        m = Module()
        platform.add_file("my gate.v", "module gate(input a, output y); assign y = !a; endmodule")
        m.submodules.core, m.submodules.led = self.core, (led := io.Buffer("o", platform.request("led", 0, dir="-")))
        m.submodules.gate = Instance("gate", i_a=self.core.out, o_y=led.o)
        if self.hz:
            m.domains.sync = domain = ClockDomain()
            m.submodules.pin = pin = io.Buffer("i", platform.request("button", 1, dir="-"))
            m.d.comb += domain.clk.eq(~pin.i if self.is_inverted else pin.i)
            platform.add_clock_constraint(domain.clk, self.hz)
        return m


BLINK = "main() = n[22] where { n: u23 = 0 fby n + 1 }"


@pytest.mark.parametrize("board", boards_with_an_led())
def test_every_board(tmp_path, board):
    report = pixyhw.build_amaranth(Lamp(BLINK, board), board=board, folder=tmp_path, name="lamp")
    assert report["logic_cells"] > 23 and set(load_board(board).idle) <= set(report["pins"].values())


def test_hard_blocks_a_missed_clock_and_a_missing_resource(tmp_path):
    text = """main() = !a[0] && q * a > 999 where {
        a: u16 = 0 fby a + 1
        q = ram(16384, if a[0] then a >> 2 else nil, a, a >> 2)
    }"""
    report = pixyhw.build_amaranth(Lamp(text, "icebreaker"), board="icebreaker", folder=tmp_path)
    assert (report["sprams"], report["dsps"]) == (1, 1)
    with pytest.raises(pixyhw.PixyError, match="not 200 MHz"):
        pixyhw.build_amaranth(Lamp(BLINK, "icebreaker", 200e6), board="icebreaker", folder=tmp_path)
    report = pixyhw.build_amaranth(Lamp(BLINK, "icebreaker", 200e6, True), board="icebreaker", folder=tmp_path)
    assert "no logic was timed at the 200 MHz" in report["notes"][0]
    with pytest.raises(pixyhw.PixyError, match="lists its resources"):
        pixyhw.build_amaranth(Lamp(BLINK, "icestick", 1e6), board="icestick", folder=tmp_path)
