import json
import random
import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from amaranth.back import rtlil
from PIL import Image

import pixyhw
from pixyhw.circuit.backend import hard_blocks
from pixyhw.core.external.work_folder import work_folder
from pixyhw.running.reports.usage import hard_blocks as blocks_of
from pixyhw.targets.boards.board_file import load_board
from pixyhw.targets.interface.chip import BlockRams, BlockShape, Sprams
from tests.support.bitstreams import CELL_MODELS
from tests.support.command import EXAMPLES, ROOT
from tests.support.random_programs import compile_text, for_random_seeds, random_rows
from tests.support.running import icarus, needs, run_verilog, simulate
from tests.support.serial_line import encode_line

BOARD = load_board("icebreaker")
BIG = """main(button0: bool) = led0 where {
    a: u14 = 0 fby a + 1
    d: u16 = 0 fby d + 3
    q = ram(16384, if button0 then a else nil, d, a)
    led0 = !button0 && q == 0
}"""
PORTS = "main(w: bool, a: u3, b: u3, d: u8, e: s3, m: bool) = y where {{ const N = {depth}; at = a * (N / 8); {body} }}"
USES = {
    "nil while it writes": "y = ram(N, if w then at else nil, d, if w then nil else b * (N / 8))",
    "masked": "y = ram(N, if w then at else nil, (d[0:4], e), if w then nil else at, mask = (m, !m))",
    "unused while it writes": "q = ram(N, if w then at else nil, d, b * (N / 8)); y = if w then d else q",
    "unused a step later": "q = 0 fby ram(N, if w then at else nil, d, b * (N / 8)); y = (true fby w) || q > 99",
    "held": "q = ram(N, if w then at else nil, d, b * (N / 8)); k: u8 = 0 fby (if w then k else q); y = k + d",
    "old value used": "y = ram(N, if w then at else nil, d, at)",
    "counting": "y: u8 = ram(N, if w then at else nil, y + 1, at)",
}


@pytest.mark.toolchain
@pytest.mark.parametrize("use", USES)
def test_each_use_after_synthesis(use):
    """The cell model spoils whatever is read in a cycle that writes."""
    design = compile_text(PORTS.format(depth=20_000, body=USES[use]), board=BOARD)
    assert not design.warnings and blocks_of(design)["sprams"].used == (
        2 if use in ("old value used", "counting") else 1
    )
    rows = random_rows(design.program.inputs, random.Random(use), 300)
    assert simulate(design, rows, "netlist") == simulate(design, rows)


@needs("iverilog")
@for_random_seeds(12)
def test_random_sizes_keep_their_meaning_through_stalls_and_resets(rng):
    """With no block RAM and tiny SPRAMs, a memory has many slices. Against block RAM, a reset must keep the same."""
    text = PORTS.format(depth=rng.choice([1024, 1500, 2048]), body=rng.choice(list(USES.values())))
    chip = BOARD.chip._replace(block_rams=BlockRams(0, (BlockShape(256, 16),)), sprams=Sprams(99, 256, 16, 4, 70e6))
    design = compile_text(text, board=BOARD._replace(chip=chip), freq=rng.choice([None, 60e6]))
    assert design.circuit().netlist.has_sprams
    runs = [random_rows(design.program.inputs, rng, 40) for _ in range(2)]
    runs[0][-1][0] = 0  # the bench repeats its last row while the pipeline empties
    found = run_verilog(design, runs, rng)
    assert found[0] == simulate(design, runs[0]) and found == run_verilog(compile_text(text, board=BOARD), runs)


@pytest.mark.toolchain
def test_a_build_clears_its_spram_and_is_refused_if_it_does_not(cli, monkeypatch):
    synth = ["synth", cli.write("a.px", BIG), "--board", "icebreaker", "-o", "out"]
    assert "1 of 4 SPRAMs" in cli.run(*synth).stdout
    assert [json.loads(cli.read("out/report.json"))[key] for key in ("sprams", "block_rams")] == [1, 0]
    monkeypatch.setattr("pixyhw.hardware.shell.top.Clearing", lambda is_on, row: hard_blocks.Clearing(is_on, row[:-1]))
    assert "differs from the program" in cli.run(*synth, status=1).stderr


@pytest.mark.toolchain
@needs("iverilog")
def test_an_embedded_component_clears_its_own():
    """On Yosys's model, whose cells start undefined."""
    text = """main() = q where {
        a: u15 = 0 fby a + 1
        q: u16 = ram(16384, if a[0] then a >> 1 else nil, a * 2, if a[0] then nil else 1)
    }"""
    core = pixyhw.compile_source(text, board="icebreaker").component()
    with work_folder() as work:
        work.write("a.il", rtlil.convert(core, name="core", platform=SimpleNamespace(device="iCE40UP5K")))
        work.yosys("read_rtlil a.il", "proc", "write_verilog a.v")
        verilog = work.read("a.v")
    bench = """module bench; reg clk = 0, rst = 0; wire [15:0] q; wire valid; always #1 clk = !clk;
        core core(.clk(clk), .rst(rst), .q(q), .q_valid(valid));
        always @(negedge clk) if (valid) $display(q);
        initial #32784 $finish; endmodule"""
    files = {"cells.v": CELL_MODELS.read_text(), "a.v": verilog, "bench.v": bench}
    assert icarus(files, "-g2012", "-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-s", "bench").split()[:4] == ["0", "0", "6", "6"]


@pytest.mark.toolchain
def test_the_frame_buffers_pixels_from_its_synthesised_netlist():
    source, pixels = (
        EXAMPLES / "frame_buffer/frame_buffer.px",
        runpy.run_path(EXAMPLES / "frame_buffer/picture.py")["picture"](),
    )
    design = pixyhw.compile_file(source, board="icebreaker", freq="25.175MHz", defines={"BAUD": 12_562_500})
    line, frame = encode_line(pixels.tobytes(), 2), 800 * 525
    start = -(-len(line) // frame) * frame
    trace = design.simulate({"uart_rx": np.array(line, bool)}, steps=start + frame, engine="netlist")
    screen = np.stack([trace[colour][start:].reshape(525, 800) for colour in ("red", "green", "blue")], axis=-1)
    red, green, blue = (plane.repeat(2, 0).repeat(2, 1) for plane in (pixels >> 5, pixels >> 2 & 7, pixels & 3))
    expected = np.stack([red << 1 | red >> 2, green << 1 | green >> 2, blue * 5], axis=-1)
    assert (screen[:480, :640] == expected).all() and not screen[480:].any() and not screen[:, 640:].any()
    assert (np.asarray(Image.open(ROOT / "docs/frame_buffer.png")) == 17 * expected).all()


FILTERED = """import std.filter
node quiet(x, w: bool) = if w then nil else y where {{ y = fir((3, 5, 7, 11, 13, 17, 19, 23), x) }}
main() = spread(16, quiet(if {taken} then m else nil, w)) where {{
    t: u15 = 0 fby t + 1
    w = t % 32 < 16
    m = ram(32768, if w then t else nil, (t + 100) as u8, t - 31)
}}"""


@pytest.mark.parametrize(("taken", "in_spram"), [("t % 16 == 0", False), ("t % 32 == 31", True)])
@pytest.mark.toolchain
def test_what_a_machine_keeps_in_a_bank_counts_as_used(taken, in_spram):
    """No result is given for a step that writes, but in the first case its sample stays in the filter's history."""
    design = compile_text(FILTERED.format(taken=taken), board=BOARD)
    assert design.circuit().netlist.has_sprams == in_spram and blocks_of(design)["block_rams"].used
    found = simulate(design, [], "jit", steps=200)
    assert found == simulate(design, [], steps=200)
    assert in_spram or found[64] == [505]
