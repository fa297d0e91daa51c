"""Memories with first contents and masks, against a list, and the files that fill them."""

import random

import pytest

import pixyhw
from tests.support.random_programs import compile_text, for_random_seeds
from tests.support.running import icarus, needs, run_verilog, simulate


def draw_memory(rng):
    """A program, its input rows, and what it must give."""
    depth = rng.choice([3, 8, 40, 300, 700])
    cells = [[rng.randrange(-40, 300), rng.randrange(8)] for _ in range(rng.randint(1, depth))]
    mask = rng.choice(["(m, n)", "m", None])
    text = (
        f"main(w: u10?, d: s9, r: u10, m: bool?, n: bool) = ram({depth}, w, (d, 2 * d[0:3]), r,"
        f" initial = ({''.join(f'({a}, {b}), ' for a, b in cells)}){f', mask = {mask}' if mask else ''})"
    )
    places = [0, len(cells) - 1, len(cells), depth - 1, depth, rng.randrange(depth)]
    cells += [[0, 0] for _ in range(depth - len(cells))]
    rows, expected = [], []
    for _ in range(48):
        w, d, m, n = (
            rng.choice([None, None, *places]),
            rng.randrange(-256, 256),
            rng.choice([None, 0, 1]),
            rng.randrange(2),
        )
        r = rng.choice([*places, rng.randrange(depth), rng.randrange(depth)])
        rows.append([w, d, r, m, n])
        expected.append(list(cells[r]) if r < depth else [None, None])
        for part, (value, wanted) in enumerate(
            zip((d, 2 * (d % 8)), {"(m, n)": (m, n), "m": (m, m), None: (1, 1)}[mask])
        ):
            if wanted and w is not None and w < depth:
                cells[w][part] = value
    return text, rows, expected


@pytest.mark.parametrize("engine", ["reference", "jit", "amaranth"])
@for_random_seeds(8)
def test_random_memories(engine, rng):
    text, rows, expected = draw_memory(rng)
    design = compile_text(text, unroll=rng.choice([1, 1, 2]), freq=rng.choice([None, 90e6]))
    assert simulate(design, rows, engine) == expected, text


@needs("iverilog", "vvp")
@for_random_seeds(5)
def test_in_icarus(rng):
    text, rows, expected = draw_memory(rng)
    assert run_verilog(compile_text(text), [rows]) == [expected], text


@pytest.mark.toolchain
@for_random_seeds(3)
def test_after_synthesis(rng):
    text, rows, expected = draw_memory(rng)
    assert simulate(compile_text(text), rows, "netlist") == expected, text


def test_proofs_know_the_first_contents(cli):
    text = "main(a: u2, d: u3?) = y where {{ y = ram(4, a, d, a, initial = (1, 2, {})); assert y < 8 }}"
    cli.run("verify", cli.write("a.px", text.format(7)))
    assert "at step 0" in cli.run("verify", cli.write("a.px", text.format(9)), status=1).stderr
    cli.run("verify", "a.px", "--compiled")


HEX = "\ufeff// a table\r\n1f DEAD_beef /* two\r\nwords */ 7\t@6 0A//last\r\n@1 ff\r\n"


@needs("iverilog", "vvp")
def test_a_hex_file_is_read_as_icarus_reads_it(cli):
    cli.write("a.hex", HEX)
    design = pixyhw.compile_source('main(i: u3) = read_hex("a.hex")[i]')
    bench = """module m; reg [31:0] c [0:6]; integer i; initial begin
        for (i = 0; i < 7; i = i + 1) c[i] = 0;
        $readmemh("FILE", c); for (i = 0; i < 7; i = i + 1) $display("%0d", c[i]); end endmodule"""
    printed = icarus({"m.v": bench.replace("FILE", str(cli.path / cli.write("plain.hex", HEX[1:])))})
    assert design.simulate({"i": range(7)})["out"].tolist() == [int(line) for line in printed.split()[-7:]]


def test_a_large_image_arrives_whole(cli):
    image = random.Random(1).randbytes(128 * 1024)
    cli.write("lib/data/image.bin", image)
    cli.write("lib/rom.px", 'const IMAGE = read_bytes("data/image.bin")')
    text = "import rom\nmain(a: u17, d: u8?) = ram(len(IMAGE), a, d, a, initial = IMAGE)"
    trace = pixyhw.compile_source(text, include=["lib"]).simulate({"a": range(len(image))}, engine="jit")
    assert bytes(trace["out"].tolist()) == image


def test_bytes_make_words(cli):
    cli.write("a.bin", bytes([1, 2, 3, 4, 5]))
    trace = pixyhw.compile_source('main() = read_bytes("a.bin", per_word = 2)').simulate(steps=1)
    assert [values[0] for values in trace.values()] == [0x0201, 0x0403, 5]


def test_files_outside_the_folders_are_not_read(cli):
    secret = cli.path / cli.write("secret.bin", b"x")
    cli.write("project/a.px", 'const NAME = "link.bin"\nmain() = read_bytes(NAME)[0]')
    (cli.path / "project/link.bin").symlink_to(secret)
    for name in ("link.bin", "../secret.bin", secret):
        assert "outside the folders" in cli.run("check", "project/a.px", "-D", f'NAME="{name}"', status=1).stderr
        cli.run("check", "project/a.px", "-D", f'NAME="{name}"', "-I", ".")


def test_no_output_replaces_a_file_that_is_read(cli):
    cli.write("a.hex", "12")
    cli.run("verilog", cli.write("a.px", 'main() = read_hex("a.hex")[0]'), "-o", "a.hex", status=2)
    assert cli.read("a.hex") == "12"


NEVER_WRITTEN = """main() = gain where {
    process { var at: u4 = 0; var n: u4 = 0; while at < n { emit w = at; at := at + 1; pause } }
    gain = ram(16, w, 0 as u8, at, initial = (70, 80))
}"""


@pytest.mark.parametrize("options", [{}, {"freq": 100e6}, {"latency": 0}, {"latency": 3}, {"unroll": 2}])
def test_the_first_read_of_a_memory_whose_ports_turn_out_constant(options):
    assert simulate(compile_text(NEVER_WRITTEN, **options), [], "jit", steps=4) == [[70]] * 4


@pytest.mark.toolchain
def test_that_first_read_after_synthesis():
    assert simulate(compile_text(NEVER_WRITTEN), [], "netlist", steps=2) == [[70]] * 2


@for_random_seeds(10)
def test_random_memories_with_ports_that_turn_out_constant(rng):
    """The `while` never runs, but only the control logic shows that. So a port can become constant after placing."""
    depth, cells = rng.choice([16, 300]), [rng.randrange(1, 256) for _ in range(3)]
    write, read = rng.choice(["w", "w", "0"]), rng.choice(["at", "at + 1", "2"])
    text = f"""main(x: u8) = {rng.choice(["q", "(0 fby q)", "next q"])} where {{
        process {{ var at: u4 = 0; var n: u4 = 0; while at < n {{ emit w = at; at := at + 1; pause }} }}
        q = ram({depth}, {write}, {rng.choice(["x", "0 as u8"])}, {read}, initial = {tuple(cells)})
    }}"""
    design = compile_text(text, freq=rng.choice([None, 100e6]))
    rows = [[rng.randrange(256)] for _ in range(6)]
    assert simulate(design, rows, "jit", steps=4) == simulate(design, rows, steps=4), text


@pytest.mark.toolchain
@pytest.mark.parametrize("data", ["0 as u8", "x and 0xD6"])
def test_first_contents_with_a_bit_that_is_never_set(data):
    """Yosys drops such a column, and what it leaves undefined in the block must not spoil the others."""
    contents = "(k * 37 % 256 and 0xD6 for k in range(512))"
    memory = f"ram(512, if w then i else nil, {data}, i, initial = {contents})"
    design = compile_text(f"main(x: u8, w: bool) = {memory} where {{ i: u9 = 0 fby i + 1 }}")
    assert simulate(design, [[1, 0]] * 512, "netlist") == [[k * 37 % 256 & 0xD6] for k in range(512)]
