"""Files of pins: what bears on a program's ports is built or named, and the rest is passed over."""

import pytest

from pixyhw import PixyError
from pixyhw.hardware.shell.pin_requests import Drive
from tests.support.pads import bound

BOARDS = {"pcf": "icebreaker", "lpf": "ulx3s", "cst": "tang_nano_9k"}
PLACES = {
    "pcf": "set_io key 4\nset_io y 2\nset_io bus[0] 47\nset_io bus[1] 45\n",
    "lpf": 'LOCATE COMP "key" SITE "B11";\nLOCATE COMP "y" SITE "A16";\n'
    'LOCATE COMP "bus[0]" SITE "A10";\nLOCATE COMP "bus[1]" SITE "A9";\n',
    "cst": 'IO_LOC "key" 25;\nIO_LOC "y" 26;\nIO_LOC "bus[0]" 27;\nIO_LOC "bus[1]" 28;\n',
}


def with_line(kind, line, *flags, **options):
    return bound(BOARDS[kind], *flags, file=PLACES[kind] + line, **options)


@pytest.mark.parametrize(
    ("kind", "line"),
    [
        ("pcf", "set_io spare"),
        ("pcf", "set_io -odd -pullup maybe spare 3\nset_frequency spare fast\nset_io_ff spare -in"),
        ("pcf", "set_io bus[2] 3"),
        ("pcf", "set_io CLK 35\nset_frequency CLK 12\nset_io phy 3\nset_frequency phy 50"),
        ("lpf", 'LOCATE COMP "spare" SITE "PL11A" SOON;\nIOBUF PORT "spare" SPEED=WARP DRIVE;'),
        ("lpf", 'BLOCK RESETPATHS;\nUSE PRIMARY NET "spare";\n/* LOCATE COMP "y" SITE "B2"; */'),
        ("lpf", 'LOCATE COMP "y" SITE "A16"; # again; as before'),
        ("lpf", 'IOBUF PORT "key" DRIVE=4;'),
        ("cst", 'IO_LOC "spare" IOT27A;\nIO_LOC "tmds" 69,68;\nIO_PORT "tmds" IO_TYPE=LVDS25;'),
        ("cst", 'CLOCK_LOC "spare" BUFG;\nIO_PORT "y" BANK_VCCIO=3.3 PCI_CLAMP=OFF OPEN_DRAIN=OFF;'),
    ],
)
def test_a_line_that_changes_nothing_is_passed_over(kind, line):
    found = with_line(kind, line)
    assert (found.constraints, found.warnings) == (with_line(kind, "").constraints, [])


@pytest.mark.parametrize(
    ("kind", "line", "built"),
    [
        ("pcf", "set_io -pullup yes -pullup_resistor 10K key 4", "set_io -pullup yes -pullup_resistor 10K pin_4 4"),
        ("pcf", "set_io -pullup yes clk 35", "set_io -pullup yes clock_pin 35"),
        ("lpf", 'IOBUF PORT "y"\n IO_TYPE=LVCMOS33D DRIVE = 4;', '"pin_A16" IO_TYPE=LVCMOS33D DRIVE=4;'),
        ("lpf", "iobuf port KEY pullmode=down hysteresis=off;", "LVCMOS33 PULLMODE=DOWN HYSTERESIS=OFF;"),
        ("lpf", 'IOBUF PORT "y" PULLMODE=UP CLAMP=ON;', '"pin_A16" IO_TYPE=LVCMOS33 PULLMODE=UP CLAMP=ON;'),
        ("lpf", 'IOBUF PORT "bus" DRIVE=16;', '"pin_A9" IO_TYPE=LVCMOS33 PULLMODE=NONE DRIVE=16;'),
        ("lpf", 'IOBUF PORT "bus[*]" DRIVE=16;', '"pin_A9" IO_TYPE=LVCMOS33 PULLMODE=NONE DRIVE=16;'),
        (
            "lpf",
            'IOBUF PORT "y" DRIVE=4; IOBUF ALLPORTS DRIVE=12;',
            '"pin_A16" IO_TYPE=LVCMOS33 PULLMODE=NONE DRIVE=4;',
        ),
        ("lpf", 'DEFINE PORT GROUP "g" "x" "y"; IOBUF GROUP "g" SLEWRATE=FAST;', "SLEWRATE=FAST"),
        ("cst", 'IO_PORT "y" DRIVE=16 SLEW_RATE=SLOW;', "PULL_MODE=NONE DRIVE=16 SLEW_RATE=SLOW;"),
        ("cst", 'IO_PORT "key" PULL_MODE=KEEPER HYSTERESIS=HIGH;', "PULL_MODE=KEEPER HYSTERESIS=HIGH;"),
        ("cst", 'IO_LOC "y" IOB8B; // the same pin', 'IO_LOC "pin_26" 26;'),
    ],
)
def test_a_setting_is_built(kind, line, built):
    found = with_line(kind, line)
    assert built in found.constraints and not found.warnings


@pytest.mark.parametrize(
    ("kind", "line", "named"),
    [
        ("pcf", "set_io -pullup_resistor 10K key 4", "not pulled up"),
        ("pcf", "set_frequency key 50", "rate is not applied to `key`"),
        ("pcf", "set_io osc 35\nset_frequency osc 50", "is 12 MHz, not 50 MHz"),
        ("pcf", "set_io sys_clk 3", "`sys_clk` is on pin 3"),
        ("lpf", 'IOBUF PORT "y" IO_TYPE=LVCMOS18;', "bank 1 at 3.3 V"),
        ("lpf", 'IOBUF PORT "y" DRIVE=5;', "4, 8, 12, 16"),
        ("lpf", 'IOBUF PORT "y" SLEWRAT=FAST;', "`SLEWRAT=FAST`"),
        ("lpf", 'IOBUF PORT "key" TERMINATION=50;', "`TERMINATION=50`"),
        ("lpf", 'CLOCK_TO_OUT PORT "y" 5 ns CLKPORT "clk";', "`CLOCK_TO_OUT` is not applied to `y`"),
        ("cst", 'IO_PORT "y" DRIVE=24;', "`DRIVE=24`"),
        ("cst", 'IO_PORT "y" BANK_VCCIO=1.8;', "bank 2 at 3.3 V"),
        ("cst", 'IO_PORT "key" PCI_CLAMP=ON;', "`PCI_CLAMP=ON`"),
    ],
)
def test_a_setting_that_is_left_out_draws_a_warning(kind, line, named):
    found = with_line(kind, line)
    (warning,) = found.warnings
    assert named in warning and found.constraints == with_line(kind, "").constraints


@pytest.mark.parametrize(
    ("kind", "line", "named"),
    [
        ("pcf", "set_io clk 3", "takes its clock from pin 35"),
        ("pcf", "set_io y", "needs a port and a pin"),
        ("pcf", "set_io 3 y", "needs a port and a pin"),
        ("pcf", "set_io -odd y 2", "no option `-odd`"),
        ("pcf", "set_io -io_std SB_LVDS_INPUT key 4", "SB_LVDS_INPUT"),
        ("lpf", 'LOCATE COMP "clk" SITE "C11";', "takes its clock from pin G2"),
        ("lpf", "set_io key 3", "pins:5:1"),
        ("lpf", 'IOBUF PORT "spare" DRIVE=4\nIOBUF PORT "y" DRIVE=4;', "runs on into the next"),
        ("lpf", "IOBUF PORT “y” DRIVE=4;", "plain"),
        ("lpf", 'IOBUF PORT "y" DRIVE;', "cannot be read"),
        ("lpf", 'IOBUF "y" DRIVE=4;', "cannot be read"),
        ("lpf", 'IOBUF PORT "key" IO_TYPE=LVDS;', "as an input, it has no such standard"),
        ("cst", 'IO_LOC "y" IOT999A;', "not a pin of the QN88P"),
        ("cst", 'IO_PORT "y" IO_TYPE=LVCMOS33D;', "cannot be a pair"),
    ],
)
def test_what_would_not_work_is_refused(kind, line, named):
    with pytest.raises(PixyError, match=named):
        with_line(kind, line)


def test_a_pair_of_places_is_refused_on_gowin():
    with pytest.raises(PixyError, match="69 and 68 are a pair"):
        bound("tang_nano_9k", "key=25", "bus=27,28", file='IO_LOC "y" 69,68;')


def test_a_port_on_the_clock_pin_is_refused():
    with pytest.raises(PixyError, match="both on pin 35"):
        bound("icebreaker", "key=4", "bus=47,45", file="set_io y 35")


@pytest.mark.parametrize(("kind", "line"), [("lpf", "IOBUF PORT y OPENDRAIN=ON;"), ("cst", "IO_PORT y OPEN_DRAIN=ON;")])
def test_an_open_drain_lets_go(kind, line):
    assert with_line(kind, line).wires["y"].drive == Drive.OPEN_DRAIN


def test_settings_reach_a_port_that_binds_by_its_name_and_a_flag_overrides_them():
    options = {"file": 'IOBUF PORT "led0" DRIVE=12 SLEWRATE=FAST;', "program": "main() = led0 where { led0 = true }"}
    assert "DRIVE=12 SLEWRATE=FAST;" in bound("ulx3s", **options).constraints
    assert "DRIVE=16 SLEWRATE=FAST;" in bound("ulx3s", "led0=led0:drive=16", **options).constraints


def test_a_flag_that_moves_a_port_replaces_its_lines():
    assert "-pullup" not in with_line("pcf", "set_io -pullup yes key 4", "key=3").constraints


def test_the_console_takes_its_pin_from_the_file():
    assert "set_io pin_3 3" in with_line("pcf", "set_io uart_tx 3", console=True).constraints


def test_bits_and_outputs_that_have_no_pin():
    assert bound("icebreaker", file="set_io key 4\nset_io why 2\nset_io bus[0] 47").warnings == [
        "the file of pins leaves out 1 bit of `bus`",
        "these outputs have no pin: `y`",
    ]
    assert not bound("icebreaker", "key=4", "y=2", "bus=none").warnings


def test_a_flag_for_the_clock_says_that_it_drives_the_pin():
    assert with_line("pcf", "", "clk=3").notes == ["pin 3 is driven: it gives the design's clock out"]


def test_settings_of_the_whole_chip_draw_a_note():
    (note,) = with_line("lpf", "SYSCONFIG MCCLK_FREQ=62;").notes
    assert "`SYSCONFIG` is not applied" in note
