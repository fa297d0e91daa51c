import numpy as np
import pixyhw

design = pixyhw.compile_source("main(x: s8?) = total where { total: s16 = if ?x then x + (0 fby total) else nil }")
trace = design.simulate({"x": [3, None, 4]})
assert trace["total"].tolist() == [3, None, 7]
assert design.simulate({"x": np.ones(30_000, int)})["total"][-1] == 30_000
assert "module adder" in design.verilog(name="adder")
