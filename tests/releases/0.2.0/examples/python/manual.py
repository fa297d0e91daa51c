import numpy as np
import pixyhw

design = pixyhw.compile_source("main(x: s8?) = total where { total: s16 = if ?x then x + (0 fby total) else nil }")
trace = design.simulate({"x": [3, None, 4]})
assert trace["total"].tolist() == [3, None, 7]
assert design.simulate({"x": np.ones(30_000, int)})["total"][-1] == 30_000
assert "module adder" in design.verilog(name="adder")

import pixyhw
from pixyhw.devices import UartTerminal

bench = pixyhw.compile_source("main(back: bool) = (!back, n) where { n: u8 = 0 fby n + back as u1 }").testbench()
for _ in range(10):
    bench["back"] = bench["out0"]
    bench.step()
assert bench["n"] == 5

terminal = UartTerminal(115_200)
bench = pixyhw.compile_file("examples/uart_echo.px", board="icebreaker").testbench(terminal)
terminal.send("hi")
bench.run_until(lambda: terminal.received == b"hi", limit=5000)
