"""A cocotb testbench for the exported Verilog. Run this file; it needs cocotb and Icarus Verilog."""

import sys
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

SETTLE = 4


@cocotb.test()
async def counts_presses_and_not_bounces(dut):
    dut.rst.value = dut.button0.value = 0
    Clock(dut.clk, 10, "ns").start(start_high=False)
    for presses in range(1, 6):
        for level, cycles in ((1, 1), (0, 2), (1, 3 * SETTLE), (0, 1), (1, 2), (0, 3 * SETTLE)):
            dut.button0.value = level
            await ClockCycles(dut.clk, cycles)
        assert dut.led.value == presses


if __name__ == "__main__":
    import pixyhw

    design = pixyhw.compile_file(Path(__file__).parents[1] / "button_counter.px", defines={"SETTLE": SETTLE})
    verilog = Path("sim_build", "button_counter.v")
    verilog.parent.mkdir(exist_ok=True)
    verilog.write_text(design.verilog())
    runner = get_runner("icarus")
    runner.build(sources=[verilog], hdl_toplevel="button_counter", timescale=("1ns", "1ns"), always=True)
    tests, failures = get_results(runner.test(hdl_toplevel="button_counter", test_module=Path(__file__).stem))
    sys.exit(failures or not tests)
