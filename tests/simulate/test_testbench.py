import os
import pty
import subprocess

import numpy as np
import pytest
from PIL import Image

import pixyhw
from pixyhw import PixyError
from pixyhw.devices import I2cRegisters, SpiFlash, UartTerminal, VgaMonitor
from pixyhw.running.simulate.arrays import python_value
from tests.support.command import COMMAND, EXAMPLES, environment
from tests.support.random_programs import draw_program, for_random_seeds, random_rows


def bench_of(text, *devices, pins=None, **options):
    return pixyhw.compile_source(text, **options).testbench(*devices, pins=pins)


@for_random_seeds(25)
def test_a_testbench_shows_what_a_simulation_does(rng):
    text = draw_program(rng)
    design = pixyhw.compile_source(text)
    ports = design._compilation.program.inputs
    rows = [
        [None if raw is None else python_value(port, raw) for port, raw in zip(ports, row)]
        for row in random_rows(ports, rng, 40)
    ]
    inputs = {port.name: [row[at] for row in rows] for at, port in enumerate(ports)}
    expected, bench, found = design.simulate(inputs, steps=40, engine="reference"), design.testbench(), []
    for row in rows:
        for port, value in zip(ports, row):
            bench[port.name] = value
        found.append([bench[name] for name in expected])
        bench.step()
    steps = list(map(list, zip(*[values.tolist() for values in expected.values()])))
    assert found == ([[None] * len(expected)] * design.latency + steps)[:40], text


@pytest.mark.parametrize("latency", [0, 1, 5])
def test_an_instant_answer_comes_after_pin_delay(latency):
    text = """main(back: bool) = (ping, took, promised) where {
        n: u8 = 0 fby n + 1; ping = n == 9; took = if back then n - 9 else nil; promised = PIN_DELAY
    }"""
    bench = bench_of(text, board="icebreaker", latency=latency)
    for _ in range(40):
        bench["back"] = bench["ping"]
        bench.step()
    assert bench["took"] == bench["promised"] == latency + 3
    assert bench_of(text)["promised"] == 0


def test_two_way_pins():
    text = "main(give: u2?, back: u2, low: bool, line: bool) = (give, low, back, line)"
    pins = {"give_out": "2,4:tristate", "back": "2,4", "low_out": "3:opendrain", "line": "3"}
    bench = bench_of(text, board="icebreaker", pins=pins)
    for give, outside, low, pulls in [(None, 2, True, True), (1, 2, False, True), (None, 3, True, False)]:
        bench["give"], bench["back"], bench["low"], bench["line"] = give, outside, low, pulls
        bench.step(8)
        found = [bench[name] for name in ("give_out", "back_out", "low_out", "line_out")]
        assert found == [give, outside if give is None else give, low, low and pulls]


def test_an_assertion_stops_it_and_a_limit_too():
    bench = bench_of("main() = n where { n: u16 = 0 fby n + 1; assert next n != 1000 }")
    with pytest.raises(PixyError, match="still false after 9 cycles"):
        bench.run_until(lambda: False, limit=9)
    bench.run_until(lambda: bench["n"] == 77)
    assert bench.cycle == 77
    with pytest.raises(PixyError, match="assertion failed at step 999"):
        bench.step(5000)


def test_the_shell_answers_a_terminal():
    terminal = UartTerminal()
    bench = pixyhw.compile_file(EXAMPLES / "shell.px", board="icebreaker").testbench(terminal)
    bench.run_until(lambda: terminal.received.endswith(b"> "))
    terminal.send("beef\r")
    bench.run_until(lambda: terminal.received.count(b"> ") == 2)
    assert terminal.received == b"hex2dec v1\r\n> 48879\r\n> "


@pytest.mark.parametrize("mode", [0, 3])
@pytest.mark.parametrize("options", [{}, {"board": "icebreaker", "latency": 2}])
def test_the_flash_is_programmed_erased_and_put_to_sleep(mode, options):
    text = f"""import std.spi
    main(word: u8?, select: bool, cipo: bool) = (sck, copi, cs, got, done) where {{
        (sck, copi, _, received, busy) = spi_controller(8, 1, {mode}, word, cipo, delay = PIN_DELAY)
        cs = !select; got = received; done = ?received
    }}"""
    flash = SpiFlash(b"\x0f\xf0", offset=0x1000, sck="sck", cs="cs", copi="copi", cipo="cipo")
    bench = bench_of(text, flash, **options)

    def exchange(*words):
        answers = []
        bench.step(4)
        bench["select"] = True
        for word in words:
            bench["word"] = word
            bench.step()
            bench["word"] = None
            bench.run_until(lambda: bench["done"])
            answers.append(bench["got"])
            bench.step()
        bench["select"] = False
        return answers

    assert exchange(0x9F, 0, 0, 0)[1:] == [0xEF, 0x40, 0x18]
    exchange(0x02, 0, 0x10, 0, 0)
    assert exchange(0x03, 0, 0x10, 0, 0, 0, 0)[4:] == [0x0F, 0xF0, 0xFF], "a write must be enabled"
    exchange(0x06)
    assert exchange(0x05, 0)[1] == 2
    exchange(0x02, 0, 0x10, 0xFF, 0x12, 0x3C)
    assert exchange(0x0B, 0, 0x10, 0, 0, 0)[5] == 0x0C and flash.memory[0x10FF] == 0x12, "it wraps within its page"
    for command in ([0x06], [0x20, 0, 0x1F, 0], [0xB9]):
        exchange(*command)
    assert exchange(0x9F, 0)[1] == 0xFF and flash.memory.count(0xFF) == 1 << 24
    exchange(0xAB)
    assert exchange(0x9F, 0)[1] == 0xEF


I2C = """import std.i2c
main(command: I2cCommand?, scl_in: bool, sda_in: bool) = (scl, sda, received, acknowledged, busy) where {
    (scl, sda, received, acknowledged, busy) = i2c_controller(PERIOD, command, scl_in, sda_in)
}
const PERIOD = 4"""
I2C_PINS = {"scl": "2:opendrain", "scl_in": "2", "sda": "4:opendrain", "sda_in": "4"}


@pytest.mark.parametrize(("period", "latency", "stretch"), [(4, 0, 0), (4, 9, 50), (30, 1, 77)])
def test_two_i2c_devices_on_one_bus(period, latency, stretch):
    one, other = I2cRegisters(0x48, stretch=stretch), I2cRegisters(0x50, bytes(range(100, 110)))
    bench = bench_of(I2C, one, other, pins=I2C_PINS, board="icebreaker", latency=latency, defines={"PERIOD": period})

    def do(*commands):
        results = []
        for command in commands:
            bench["command"] = command
            bench.step()
            bench["command"] = None
            bench.run_until(lambda: bench["busy"])
            bench.run_until(lambda: not bench["busy"])
            if "(" in command:
                results.append(bench["received" if "Read" in command else "acknowledged"])
        return results

    assert do("Start", "Write(144)", "Write(255)", "Write(129)", "Write(66)", "Stop") == [True] * 4
    assert (one.registers[255], one.registers[0], other.registers[0]) == (129, 66, 100)
    assert do("Start", "Write(160)", "Write(3)", "Start", "Write(161)", "Read(true)", "Read(false)", "Stop")[3:] == [
        103,
        104,
    ]
    assert do("Start", "Write(2)", "Stop") == [False]


@pytest.mark.parametrize(("mode", "size", "cycles"), [("VGA_640X480", (640, 480), 2), ("VGA_800X600", (800, 600), 1)])
def test_the_monitor_finds_its_mode(tmp_path, mode, size, cycles):
    text = f"""import std.display
    import std.timing
    main() = (r, g, b, hsync, vsync) where {{
        (x, y, visible, hsync, vsync) = vga({mode}, every({cycles}, true))
        r: u8 = x; g: u8 = y; b = x == 0 || y == {size[1] - 1}
    }}"""
    monitor = VgaMonitor(tmp_path / "frame{}.png")
    bench_of(text, monitor, board="icebreaker").run_until(lambda: monitor.frames == 2)
    y, x = np.mgrid[: size[1], : size[0]]
    expected = np.stack([x % 256, y % 256, 255 * ((x == 0) | (y == size[1] - 1))], axis=-1)
    assert (np.asarray(Image.open(tmp_path / "frame1.png")) == expected).all() and (monitor.frame == expected).all()


def test_piped_text_is_typed_at_the_shell(installed):
    done = installed.run("sim", EXAMPLES / "shell.px", "--board", "icebreaker", "--attach", "uart", input="ff\nzz\n")
    assert done.stdout == "hex2dec v1\n> 255\n> ?\n> "


def test_a_terminal_is_read_key_by_key_and_put_back(tmp_path):
    import termios

    ours, theirs = pty.openpty()
    before = termios.tcgetattr(theirs)
    words = [COMMAND, "sim", EXAMPLES / "uart_echo.px", "--board", "icebreaker", "--attach", "uart"]
    with subprocess.Popen(
        words, stdin=theirs, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment()
    ) as run:
        assert b"Ctrl-C" in run.stderr.readline()
        os.write(ours, b"hi")
        assert run.stdout.read(2) == b"hi"
        os.write(ours, b"\x1d")
    assert run.returncode == 0 and termios.tcgetattr(theirs) == before


def test_rows_and_waveforms_among_devices(cli):
    text = """import std.flash
    main(spi_flash_cipo: bool, at: u24) = (spi_flash_clk, spi_flash_copi, spi_flash_cs, byte) where {
        (spi_flash_clk, spi_flash_copi, spi_flash_cs, byte, busy) = flash_read(1, at, 3, spi_flash_cipo)
    }"""
    cli.write("image.bin", b"Pixy")
    words = ["--board", "icebreaker", "--attach", "flash:image.bin,offset=0x100,asleep=true", "--set", "at=0x101"]
    rows = cli.run("sim", cli.write("a.px", text), *words, "--steps", 580, "--format", "csv", "--vcd", "a.vcd").stdout
    assert bytes(int(row.split(",")[-1]) for row in rows.split()[1:] if "nil" not in row) == b"ixy"
    assert "flash_read" in cli.read("a.vcd")


def test_the_frame_buffer_from_the_command(installed):
    installed.write("few.bin", bytes([0xE0, 0x1C, 0x03]))
    devices = ["--attach", "uart:baud=1000000,send=few.bin", "--attach", "vga:frame.png"]
    installed.run("sim", EXAMPLES / "frame_buffer/frame_buffer.px", *devices)
    picture = np.asarray(Image.open(installed.path / "frame.png"))
    assert picture[1, 1:8:2].tolist() == [[255, 0, 0], [0, 255, 0], [0, 0, 255], [0, 0, 0]] and not picture[2:].any()
