"""A Pixy filter inside an Amaranth design: samples pass through the filter and then a FIFO, with back-pressure."""

from pathlib import Path

from amaranth.hdl import Module, signed
from amaranth.lib import fifo, stream, wiring
from amaranth.sim import Simulator

import pixyhw

FILTER = pixyhw.compile_file(Path(__file__).parents[1] / "audio_filter.px", top="lowpass")


class BufferedFilter(wiring.Component):
    samples: wiring.In(stream.Signature(signed(16)))
    filtered: wiring.Out(stream.Signature(signed(16)))

    def elaborate(self, platform):
        m = Module()
        m.submodules.lowpass = lowpass = FILTER.stream_component()
        m.submodules.queue = queue = fifo.SyncFIFO(width=16, depth=4)
        links = [(self.samples, lowpass.i), (lowpass.o, queue.w_stream), (queue.r_stream, self.filtered)]
        for source, sink in links:
            m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
        m.d.comb += [
            lowpass.i.payload.x.eq(self.samples.payload),
            queue.w_stream.payload.eq(lowpass.o.payload.out),
            self.filtered.payload.eq(queue.r_stream.payload),
        ]
        return m


def step_response(count: int) -> list[int]:
    top, results = BufferedFilter(), []

    async def testbench(context):
        context.set(top.samples.valid, 1)
        context.set(top.samples.payload, 10_000)
        for _ in range(count):
            await context.tick().repeat(3)  # a slow reader, so the FIFO fills and the filter waits
            context.set(top.filtered.ready, 1)
            results.extend(await context.tick().sample(top.filtered.payload).until(top.filtered.valid))
            context.set(top.filtered.ready, 0)

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(testbench)
    simulator.run()
    return results


if __name__ == "__main__":
    print(step_response(20))
