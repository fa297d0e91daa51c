"""Two Pixy programs on clocks of their own, joined by an asynchronous FIFO, built for the iCEBreaker."""

from amaranth.hdl import ClockDomain, DomainRenamer, Elaboratable, Instance, Module, ResetSignal
from amaranth.lib import cdc, fifo, io

import pixyhw

# It runs at 48 MHz, and stands still while the FIFO is full.
LETTERS = "main(): u8 = 'a' + n where { n: u5 = 0 fby (if n == 25 then 0 else n + 1) }"
SENDER = """
import std.uart
main(byte: u8?) = (tx, busy) where { (tx, busy) = uart_send(CLOCK_HZ / 115_200, byte) }
"""


class Crossing(Elaboratable):
    """Sends the letters from the domain `fast` out of a UART in the domain `sync`."""

    def __init__(self):
        self.letters = pixyhw.compile_source(LETTERS, board="icebreaker", freq="48MHz").component(enable=True)
        self.sender = pixyhw.compile_source(SENDER, board="icebreaker").component()

    def elaborate(self, platform):
        m, letters, sender = Module(), self.letters, self.sender
        m.submodules.letters, m.submodules.sender = DomainRenamer("fast")(letters), sender
        m.submodules.queue = queue = fifo.AsyncFIFOBuffered(width=8, depth=17, w_domain="fast", r_domain="sync")
        m.d.comb += [queue.w_data.eq(letters.out), queue.w_en.eq(letters.out_valid), letters.en.eq(queue.w_rdy)]
        m.d.comb += [sender.byte.eq(queue.r_data), sender.byte_valid.eq(queue.r_rdy), queue.r_en.eq(~sender.busy)]
        return m


class Top(Elaboratable):
    def elaborate(self, platform):
        m = Module()
        # `sync` is the board's 12 MHz. The second clock is the chip's oscillator, a vendor primitive.
        m.domains.fast = fast = ClockDomain()
        m.submodules.oscillator = Instance("SB_HFOSC", p_CLKHF_DIV="0b00", i_CLKHFEN=1, i_CLKHFPU=1, o_CLKHF=fast.clk)
        m.submodules.fast_reset = cdc.ResetSynchronizer(ResetSignal("sync"), domain="fast")
        m.submodules.crossing = crossing = Crossing()
        m.submodules.tx = tx = io.Buffer("o", platform.request("uart", dir="-").tx)
        m.d.comb += tx.o.eq(crossing.sender.tx)
        return m


if __name__ == "__main__":
    report = pixyhw.build_amaranth(Top(), board="icebreaker", folder="build/two_clocks")
    print(report["logic_cells"], "logic cells;", report["clocks"])
