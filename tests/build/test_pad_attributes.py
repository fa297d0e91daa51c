"""Standards, drive, slew, pulls and pairs, from flags, board files and Amaranth, and the pins that need a cell."""

import re

import pytest
from amaranth.build import Attrs, DiffPairs, Pins, Resource
from amaranth.hdl import Elaboratable, Instance, IOPort, Module, Signal
from amaranth.lib import io

import pixyhw
from pixyhw.hardware.build.amaranth_platform import platform_for
from pixyhw.targets.boards.board_file import board_files, load_board
from pixyhw.targets.families import family_of
from tests.support.pads import bound

toolchain = pytest.mark.toolchain


def toggling(port):
    return f"main() = {port} where {{ {port} = false fby !{port} }}"


@pytest.mark.parametrize(
    ("board", "pin", "built"),
    [
        ("ulx3s", "A16:drive=12:fast", "IO_TYPE=LVCMOS33 PULLMODE=NONE DRIVE=12 SLEWRATE=FAST;"),
        ("ulx3s", "A16:standard=lvttl33:slow:pulldown", "IO_TYPE=LVTTL33 PULLMODE=DOWN SLEWRATE=SLOW;"),
        ("ulx3s", "sdram_we", "PULLMODE=NONE DRIVE=4 SLEWRATE=FAST;"),
        ("ulx3s", "sdram_we:slow", "PULLMODE=NONE DRIVE=4 SLEWRATE=SLOW;"),
        ("ulx3s", "hdmi_clk", "IO_TYPE=LVCMOS33D DRIVE=4;"),
        ("tang_nano_9k", "led0:standard=LVCMOS18:drive=12", "IO_TYPE=LVCMOS18 PULL_MODE=NONE DRIVE=12;"),
        ("tang_nano_9k", "25:standard=LVTTL33:slow", "IO_TYPE=LVCMOS33 PULL_MODE=NONE SLEW_RATE=SLOW;"),
        ("icebreaker", "2:standard=LVCMOS33:pullup", "set_io -pullup yes pin_2 2"),
    ],
)
def test_the_words_of_a_flag(board, pin, built):
    found = bound(board, f"y={pin}", program=toggling("y"))
    assert built in found.constraints and not found.warnings


@pytest.mark.parametrize(
    ("board", "pin", "named"),
    [
        ("ulx3s", "A16:drive=24", "4, 8, 12, 16"),
        ("ulx3s", "A16:drive", "needs a value"),
        ("ulx3s", "A16:fast:slow", "both `:fast` and `:slow`"),
        ("ulx3s", "A16:drive=4:drive=8", "both `:drive=4` and `:drive=8`"),
        ("ulx3s", "A16:standard=LVCMOS18", "needs 1.8 V"),
        ("ulx3s", "A16:standard=LVTTL33:drive=4", "LVCMOS33 alone"),
        ("ulx3s", "B16:standard=LVCMOS33D", "A16 the positive"),
        ("tang_nano_9k", "led0:drive=16", "4, 8, 12$"),
        ("tang_nano_9k", "hdmi_clk", "are a pair"),
        ("icebreaker", "2:drive=8", "no such setting"),
        ("icebreaker", "2:fast", "no such setting"),
    ],
)
def test_a_flag_that_cannot_be_built_is_refused(board, pin, named):
    with pytest.raises(pixyhw.PixyError, match=named):
        bound(board, f"y={pin}", program=toggling("y"))


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["key=B16", "y=A16:standard=LVCMOS33D"], "B16, is in use"),
        (["key=B11:fast", "y=A16"], "`key` is an input"),
        (["key=B11:pullup", "y=B11:tristate:pulldown"], "up, and another down"),
        (["key=U3", "y=A16"], "can drive but not read"),
    ],
)
def test_requests_that_clash(flags, named):
    with pytest.raises(pixyhw.PixyError, match=named):
        bound("ulx3s", *flags)


def test_the_keys_of_a_board_file(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('base = "ulx3s"\n[pins]\nsdram_we = { pin = "T20", drive = 16, standard = "LVCMOS33" }')
    assert "DRIVE=16 SLEWRATE=FAST;" in bound(path, program=toggling("sdram_we")).constraints
    path.write_text('base = "icebreaker"\n[pins]\ny = { pin = "2", slew = "fast" }')
    with pytest.raises(pixyhw.PixyError, match=r"mine\.toml: `y`: `slew=fast` cannot be built"):
        bound(path, program=toggling("y"))


@pytest.mark.parametrize("keys", ['platform = "icestick.ICEStickPlatform"', 'platform_extras = ["break_off_pmod"]'])
def test_a_key_that_a_base_would_hide_is_refused(tmp_path, keys):
    (tmp_path / "mine.toml").write_text(f'base = "icebreaker"\n{keys}')
    with pytest.raises(pixyhw.PixyError, match="`platform`"):
        load_board(str(tmp_path / "mine.toml"))


@pytest.mark.slow
def test_the_usual_pins_of_every_board_draw_no_warning():
    tried = 0
    for name in board_files():
        for port in {"led0", "led1", "spi_flash_cs"} & load_board(name).resources.keys():
            assert not bound(name, program=toggling(port)).warnings, (name, port)
            tried += 1
    assert tried > 100


class Pads(Elaboratable):
    """Toggles an output, or shows an input on the first LED."""

    def __init__(self, *parts):
        self.parts = parts

    def port(self, platform):
        platform.add_resources([Resource("mine", 0, *self.parts)])
        return platform.request("mine", dir="-")

    def elaborate(self, platform):
        m, level, port = Module(), Signal(), self.port(platform)
        m.submodules.pad = pad = io.Buffer(port.direction, port)
        if port.direction is io.Direction.Input:
            m.submodules.led = led = io.Buffer("o", platform.request("led", 0, dir="-"))
            m.d.sync += led.o.eq(pad.i)
        else:
            m.d.sync += level.eq(~level)
            m.d.comb += pad.o.eq(level)
        return m


class Taken(Pads):
    def port(self, platform):
        return self.parts[0](platform)


def constraints_of(board, top):
    board = load_board(board)
    return "".join(family_of(board.chip).flow.constraints(board, platform_for(board).prepare(top).pins).values())


@pytest.mark.parametrize(
    ("board", "parts", "built"),
    [
        ("ulx3s", [DiffPairs("A16", "B16", dir="o")], "IO_TYPE=LVCMOS33D;"),
        ("ulx3s", [Pins("A16", dir="o"), Attrs(OPENDRAIN="ON", DRIVE=4)], "OPENDRAIN=ON DRIVE=4;"),
        ("ulx3s", [Pins("R1", dir="i"), Attrs(PULLMODE="UP")], '"mine_0__io" IO_TYPE=LVCMOS33 PULLMODE=UP;'),
        ("tang_nano_9k", [DiffPairs("25", "26", dir="o")], '"mine_0__n" IO_TYPE=LVDS25'),
        ("tang_nano_9k", [Pins("25", dir="o"), Attrs(OPEN_DRAIN="ON")], "OPEN_DRAIN=ON;"),
    ],
)
def test_attrs_are_built(board, parts, built):
    assert built in constraints_of(board, Pads(*parts))


@pytest.mark.parametrize(
    ("board", "top", "named"),
    [
        ("ulx3s", lambda: Pads(DiffPairs("A16", "B11", dir="o")), "its pair is with B16, not B11"),
        ("ulx3s", lambda: Pads(DiffPairs("A16", "B16", dir="o"), Attrs(IO_TYPE="LVCMOS33")), "for a single pin"),
        ("ulx3s", lambda: Pads(Pins("A16", dir="o"), Attrs(PULL_MODE="UP")), "did you mean `PULLMODE`"),
        ("icebreaker", lambda: Pads(Pins("2", dir="o"), Attrs(DRIVE="8")), "`DRIVE=8` cannot be built"),
        *[
            (board, lambda: Taken(lambda _: io.SingleEndedPort(IOPort(1, name="bare"), direction="o")), "`bare` has no")
            for board in ("icebreaker", "ulx3s", "tang_nano_9k")
        ],
    ],
)
@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
def test_attrs_that_cannot_be_built_are_refused(tmp_path, board, top, named):
    with pytest.raises(pixyhw.PixyError, match=named):
        pixyhw.build_amaranth(top(), board=board, folder=tmp_path)


def test_a_resource_of_the_board_keeps_its_attributes_in_amaranth():
    top = Taken(lambda platform: platform.request("sdram", dir="-").we)
    assert '"sdram_0__we__io" IO_TYPE=LVCMOS33 PULLMODE=NONE DRIVE=4 SLEWRATE=FAST;' in constraints_of("ulx3s", top)


@toolchain
def test_a_pair_reaches_the_bitstream(tmp_path):
    top = Pads(DiffPairs("A16", "B16", dir="o"), Attrs(DRIVE="4", SLEWRATE="FAST"))
    pixyhw.build_amaranth(top, board="ulx3s", folder=tmp_path)
    settings = set(re.findall(r"enum: (.*)", (tmp_path / "top.config").read_text()))
    assert {"PIOA.BASE_TYPE OUTPUT_LVCMOS33D", "PIOA.DRIVE 4", "PIOB.DRIVE 4", "PIOA.SLEWRATE FAST"} <= settings


@toolchain
@pytest.mark.parametrize(
    ("board", "pin", "each"),
    [
        ("icebreaker", "4", [{}, {"PULLUP": 1}, {"PULLUP": "1", "PULLUP_RESISTOR": "10K"}]),
        ("tang_nano_9k", "25", [{}, {"HYSTERESIS": "HIGH"}]),
    ],
)
def test_each_attribute_changes_the_bitstream(tmp_path, board, pin, each):
    packed, suffix = set(), family_of(load_board(board).chip).suffixes[0]
    for attrs in each:
        pixyhw.build_amaranth(Pads(Pins(pin, dir="i"), Attrs(**attrs)), board=board, folder=tmp_path)
        packed.add((tmp_path / f"top{suffix}").read_bytes())
    assert len(packed) == len(each)


@toolchain
@pytest.mark.parametrize(
    ("pins", "cell"),
    [
        (Pins("25", dir="o"), "IOBUF"),
        (DiffPairs("69", "68", dir="o"), "ELVDS_TBUF"),
        (DiffPairs("69", "68", dir="i"), "ELVDS_IBUF"),
    ],
)
def test_a_gowin_pin_gets_the_cell_that_the_packer_needs(tmp_path, pins, cell):
    assert f"cell \\{cell} " in platform_for(load_board("tang_nano_9k")).prepare(Pads(pins)).rtlil
    assert pixyhw.build_amaranth(Pads(pins), board="tang_nano_9k", folder=tmp_path)["pins"]


class OwnCell(Pads):
    def elaborate(self, platform):
        m = Module()
        m.submodules.led = led = io.Buffer("o", platform.request("led", 0, dir="-"))
        pin = self.port(platform).io
        m.submodules.pad = Instance("SB_IO", p_PIN_TYPE=1, p_PULLUP=1, io_PACKAGE_PIN=pin, o_D_IN_0=led.o)
        return m


@toolchain
def test_a_design_sets_up_its_own_ice40_cell(tmp_path):
    pixyhw.build_amaranth(OwnCell(Pins("4", dir="i")), board="icebreaker", folder=tmp_path)
    assert "-pullup" not in constraints_of("icebreaker", OwnCell(Pins("6", dir="i")))


@toolchain
def test_the_flash_clock_of_an_ecp5(cli):
    done = cli.run("synth", cli.write("a.px", toggling("spi_flash_clk")), "--board=orangecrab_r0_2", "--deny-warnings")
    assert "1 of 1 output changed" in done.stdout and "CCLK.MODE USRMCLK" in cli.read("build/a/a.config")


@toolchain
def test_the_flash_clock_in_amaranth(tmp_path):
    top = Taken(lambda platform: platform.request("spi_flash", dir="-").clk)
    pixyhw.build_amaranth(top, board="ulx3s", folder=tmp_path)
    assert "CCLK.MODE USRMCLK" in (tmp_path / "top.config").read_text()


@toolchain
@pytest.mark.parametrize("flags", [[], ["--freq=1MHz"]])
def test_a_gowin_clock_pin_that_nextpnr_has_no_wire_for(cli, flags):
    board = cli.write("b.toml", 'format = 2\nbase = "tang_nano_9k"\nclock = { pin = "35", mhz = 50 }')
    source = cli.write("a.px", "main() = led where { n: u30 = 0 fby n + 1; led = n[0:3] xor n[27:30] }")
    assert "3 of 3 outputs changed" in cli.run("synth", source, "--board", board, *flags).stdout
