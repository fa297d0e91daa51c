import pytest

import pixyhw
from pixyhw.hardware.testbench.device import Device
from pixyhw.hardware.testbench.loop import Loop

TEXT = """main(back: s2) = (pad, total) where {
    n: u8 = 1 fby n * 5 + 3
    pad = if n[5] then n[2:4] as s2 else nil
    total: u16 = 0 fby total * 3 + back
}"""


class Listener(Device):
    """With a device on them, the pins are resolved in Python."""

    def _connect(self, lines):
        for bit in range(2):
            lines.output("line", f"pad[{bit}]")


def bench_of(places, drive, *devices):
    pins = {"pad": f"{places}:{drive}", "back": places}
    return pixyhw.compile_source(TEXT, board="icebreaker").testbench(*devices, pins=pins)


@pytest.mark.parametrize("drive", ["tristate", "opendrain"])
@pytest.mark.parametrize("places", ["2,4", "led_r,led_g"])
def test_a_pin_reads_back_the_same_with_a_device_on_it(places, drive):
    runs = []
    for bench in (bench_of(places, drive), bench_of(places, drive, Listener())):
        runs.append([])
        for step in range(100):
            bench["back"] = step // 7 % 4 - 2
            bench.step(1 + step % 3)
            runs[-1].append((bench["pad"], bench["total"]))
    assert runs[0] == runs[1] and len(set(runs[0])) > 50


@pytest.mark.parametrize("drive", ["tristate", "opendrain"])
def test_a_pin_that_no_device_is_on_never_stops_the_engine(drive, monkeypatch):
    stretches, advance = [], Loop.advance
    monkeypatch.setattr(Loop, "advance", lambda loop, most: stretches.append(most) or advance(loop, most))
    bench = bench_of("2,4", drive)
    bench.step(100_000)
    assert len(stretches) == -(-100_000 // bench._loop._engine.block)
