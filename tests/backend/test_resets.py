"""A reset keeps every write that was made before it, whole, however the circuit is pipelined or stalled."""

import pytest

from pixyhw.targets.boards.board_file import load_board
from tests.support.random_programs import compile_text, for_random_seeds
from tests.support.running import icarus, needs

pytestmark = needs("iverilog", "vvp")
# What is written, and that as a function of the inputs and of the step within a run.
DATA = {
    "d": lambda ds, k: ds[k],
    "(d * d * d as u8)": lambda ds, k: ds[k] ** 3 % 256,
    "(s where { s: u8 = d + (3 fby s) })": lambda ds, k: (3 + sum(ds[: k + 1])) % 256,
    "next d": lambda ds, k: ds[k + 1],
    "ram(64, nil as u6, 0, a) + (7 fby 9 fby d)": lambda ds, k: [7, 9, *ds][k],
}
READS = ["{}", "(0, 0) fby {}", "(0, 0) fby (0, 0) fby {}"]


def cells_after_resets(design, runs, depth, rng, delay):
    """Each run is followed by some stalled cycles and a reset. Then every cell is read."""
    lines = ["module bench; reg clk = 0, rst = 0, en = 1, we; reg [5:0] a; reg [7:0] d; wire [15:0] x, y; wire valid;"]
    lines += ["m m(.clk(clk), .rst(rst), .en(en), .we(we), .a(a), .d(d), .out0(x), .out1(y), .out0_valid(valid));"]
    lines += ["task tick; begin #1 clk = 1; #1 clk = 0; end endtask", "initial begin"]
    for run in runs:
        lines += [f"we = {we}; a = {a}; d = {d}; tick;" for we, a, d in run]
        lines += ["we = 1; d = 99; en = 0;", "tick;" * rng.randint(0, 2), f"rst = 1; en = {rng.randint(0, 1)};"]
        lines += ["tick;" * rng.randint(1, 2), "rst = 0; en = 1;"]
    for cycle in range(depth + design.latency + delay):
        lines.append(f'we = 0; a = {cycle % depth}; #1 $display("%0d %0d %0d", valid, x[7:0], y[7:0]); tick;')
    files = {"bench.v": "\n".join([*lines, "end endmodule"]), "m.v": design.verilog("m", stalls=True)}
    rows = [line.split() for line in icarus(files).splitlines()]
    assert [valid for valid, _, _ in rows[: design.latency]] == ["0"] * design.latency
    return [(int(x), int(y)) for _, x, y in rows[design.latency + delay :]]


@pytest.mark.parametrize("data", DATA)
@for_random_seeds(5)
def test_writes_survive_a_reset(data, rng):
    depth, delay = rng.choice([2, 16]), rng.randrange(len(READS))
    memory = f"ram({depth}, if we then a % {depth} else nil, (d xor 85, {data} as u8), a % {depth})"
    text = f"main(we: bool, a: u6, d: u8): (u16, u16) = {READS[delay].format(memory)}"
    design = compile_text(text, freq=rng.choice([None, 150e6]), board=load_board("icestick"))
    runs = [[(int(rng.random() < 0.8), rng.randrange(depth), rng.randrange(256)) for _ in range(9)] for _ in range(3)]
    expected = [(0, 0)] * depth
    for run in runs:
        ds = [d for _, _, d in run]
        for k, (we, a, d) in enumerate(run[:-1] if "next" in data else run):
            if we:
                expected[a] = (d ^ 85, DATA[data](ds, k))
    assert cells_after_resets(design, runs, depth, rng, delay) == expected, text
