"""Faults are planted in what goes to the packer. The check of the routed design must find each."""

import json
import re
import shutil
from pathlib import Path

import pytest

from pixyhw.cli.main import main
from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.hardware.selfcheck import build_check
from pixyhw.hardware.selfcheck.routed import check_routed
from pixyhw.targets.families.ecp5 import flow as ecp5_flow
from pixyhw.targets.families.gowin import flow as gowin_flow
from pixyhw.targets.families.ice40 import flow as ice40_flow
from pixyhw.targets.interface.gates import WrongCircuit
from tests.support.command import EXAMPLES

pytestmark = pytest.mark.toolchain

EVERY_KIND_OF_CELL = """
main(key: bool) = (lamp, line) where {
    s: u16 = 0 fby (s << 1 or key as u1)
    n: u20 = 5 fby n + 1
    large = ram(512, n[0:9], s, n[3:12])
    small = ram(16, n[0:4], s[0:4], n[4:8], initial = (3 * k % 16 as u4 for k in range(16)))
    p: s32 = 0 fby (large as s16) * (s as s16)
    t = (k * 37 % 512 for k in range(256))[n[2:10]]
    q: u12 = 0 fby if p < (s as s16) then q - t else q + small
    lamp = q[11] xor p[31] xor p[3]
    line = if q[0] then q[3] else nil
}
"""
BOARDS = {
    "icebreaker": ("20MHz", "4", "2", "47", "45"),
    "ulx3s": ("40MHz", "B11", "C11", "A10", "A11"),
    "tang_nano_9k": ("30MHz", "25", "26", "27", "28"),
}
ROUTED, ASC, CONFIG = "seed1.routed.json", "seed1.asc", "seed1.config"


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    """For each board, once: the kept files, and the arguments with which `synth` checked them."""
    made = {}

    def build(board):
        if board not in made:
            folder, (freq, key, lamp, line, clock) = tmp_path_factory.mktemp(board), BOARDS[board]
            (folder / "a.px").write_text(EVERY_KIND_OF_CELL)
            pins = [f"--pin={text}" for text in (f"key={key}:pullup", f"lamp={lamp}", f"line={line}:tristate")]
            words = ["--board", board, "--freq", freq, *pins, f"--pin=clk={clock}", "--keep", folder / "kept"]

            def recording(work, *arguments):
                made[board] = folder, arguments
                return check_routed(work, *arguments)

            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(build_check, "check_routed", recording)
                assert main([str(word) for word in ["synth", folder / "a.px", *words, "-o", folder / "out"]]) == 0
        return made[board]

    return build


def in_text(file, pattern, replacement):
    def plant(work):
        changed, count = re.subn(pattern, replacement, work.read(file))
        assert count
        work.write(file, changed)

    return plant


def in_cells(kind, change, only=lambda cell: True):
    def plant(work):
        routed = json.loads(work.read(ROUTED))
        cells = [cell for cell in routed["modules"]["top"]["cells"].values() if cell["type"] == kind and only(cell)]
        change(cells[-1])
        work.write(ROUTED, json.dumps(routed))

    return plant


def parameter(name, value):
    return lambda cell: cell["parameters"].update({name: value})


def swapped(one, other):
    def change(cell):
        wires = cell["connections"]
        assert wires[one] != wires[other]
        wires[one], wires[other] = wires[other], wires[one]

    return change


def tile_bit(kind, row, column, value):
    """In every tile of the kind."""
    return in_text(ASC, rf"(\.{kind}_tile .*\n(?:.*\n){{{row}}}.{{{column}}}).", rf"\g<1>{value}")


def flipped(digits):
    return digits.translate(str.maketrans("01", "10"))


def other_cell_beside_it(cell):
    x, y, z = re.findall(r"\d+", cell["attributes"]["NEXTPNR_BEL"])
    cell["attributes"]["NEXTPNR_BEL"] = f"X{x}Y{y}/DFF{int(z) ^ 1}"


INPUT, SETTING = "can get the wrong value on its input", "has the wrong setting of"
FAULTS = {
    "icebreaker": {
        "a row of a table": (in_text(ASC, r"(?m)^([01]{40})0([01]{4}1[01]{8})$", r"\g<1>1\2"), INPUT),
        "inputs that are permuted and a table that is not": (
            in_text(ROUTED, r":in_([03]);X", lambda found: f":in_{3 - int(found[1])};X"),
            INPUT,
        ),
        "a carry that is not taken from the tile below": (tile_bit("logic", 1, 49, 0), INPUT),
        "a chain's first carry": (tile_bit("logic", 1, 50, 0), INPUT),
        "the falling edge": (tile_bit("logic", 0, 0, 1), f"{INPUT} `clock`"),
        "an enable that is not routed": (in_text(ROUTED, "lutff_global:cen;", "nowhere;"), f"{INPUT} `enable`"),
        "a block RAM's address": (in_cells("ICESTORM_RAM", swapped("RADDR_0", "RADDR_1")), f"{INPUT} `RADDR"),
        "a product's sign": (in_cells("ICESTORM_DSP", parameter("A_SIGNED", "0")), f"{SETTING} `A_SIGNED`"),
        "a divider of the PLL": (in_text(ASC, r"(\.io_tile 10 31\n..)0", r"\g<1>1"), f"{SETTING} `DIVR`"),
        "a pad's register": (tile_bit("io", 3, 17, 0), f"{SETTING} `PIN_TYPE`"),
        "a pull-up": (in_text(ROUTED, r'"PULLUP": "0*1"', '"PULLUP": "0"'), "pin 4 has PULLUP=0"),
    },
    "ulx3s": {
        "a table": (in_text(CONFIG, r"(SLICED.K1.INIT )(\d+)", lambda found: found[1] + flipped(found[2])), INPUT),
        "inputs that are permuted and a table that is not": (
            in_text(ROUTED, r"/([AD])(\d);X", lambda found: f"/{'D' if found[1] == 'A' else 'A'}{found[2]};X"),
            INPUT,
        ),
        "a carry that is cut": (in_text(CONFIG, "SLICEC.CCU2.INJECT1_1 NO", "SLICEC.CCU2.INJECT1_1 YES"), INPUT),
        "inputs that are not tied high": (in_text(CONFIG, r"enum: SLICE.\.[CD].MUX 1\n", ""), INPUT),
        "a reset that is inverted": (in_text(CONFIG, r"(LSR\d.LSRMUX) LSR", r"\1 INV"), f"{INPUT} `reset`"),
        "a first value": (in_text(CONFIG, "REG0.REGSET RESET", "REG0.REGSET SET"), f"{SETTING} `REGSET`"),
        "a constant of a block RAM": (in_cells("DP16KD", parameter("WEBMUX", "WEB")), f"{INPUT} `WEB`"),
        "the halves of a clock pin": (
            in_cells("SIOLOGIC", swapped("TXDATA0", "TXDATA1"), lambda cell: cell["connections"]["TXDATA1"]),
            f"{INPUT} `D0`",
        ),
        "a divider of the PLL": (in_text(CONFIG, r"CLKOS_DIV \d+", "CLKOS_DIV 0010011"), "make 20 MHz, not 40 MHz"),
        "a pull-up": (in_text(CONFIG, "PULLMODE UP", "PULLMODE DOWN"), "pin B11 has PULLMODE=DOWN"),
        "a standard": (in_text(CONFIG, "OUTPUT_LVCMOS33", "OUTPUT_LVCMOS18"), "has IO_TYPE=LVCMOS18"),
    },
    "tang_nano_9k": {
        "a LUT that passes a signal to a flip-flop": (
            in_cells("LUT4", parameter("INIT", f"{0x00FF:016b}"), lambda cell: len(cell["connections"]) == 2),
            f"{INPUT} `data`",
        ),
        "a chain whose first cell lets a carry in": (
            in_text(ROUTED, r'"ALU_MODE": "(C2L|ONE2C)"', f'"RAW_ALU_LUT": "{0xA0AA:016b}"'),
            INPUT,
        ),
        "a flip-flop beside another LUT": (in_cells("DFFR", other_cell_beside_it), INPUT),
        "a first value": (in_cells("DFFS", lambda cell: cell.update(type="DFFR")), f"{SETTING} `starts high`"),
        "a block RAM's data": (in_cells("DP", swapped("DIA0", "DIA1")), f"{INPUT} `DIA"),
        "a divider of the PLL": (in_cells("rPLL", parameter("FBDIV_SEL", "1")), f"{SETTING} `FBDIV_SEL`"),
        "a pull-up": (in_text(ROUTED, "&PULL_MODE=UP", "&PULL_MODE=NONE"), "pin 25 has PULL_MODE=NONE"),
        "a pad on the next pin": (in_text(ROUTED, "/IOBA", "/IOBB"), "not on pin"),
    },
}


@pytest.mark.parametrize("board", FAULTS)
def test_each_planted_fault_is_found(builds, tmp_path, board):
    folder, arguments = builds(board)
    report = json.loads((folder / "out/report.json").read_text())
    assert report["checked"]["routed"]["cells"] > 100 and report["checked"]["routed"]["not_compared"] == []
    assert report["checked"]["routed"]["clock_source_mhz"] == report["clock_mhz"] * report["clock_divider"]
    for name, (plant, finding) in FAULTS[board].items():
        work = WorkFolder(shutil.copytree(folder / "kept", tmp_path / name), print)
        assert check_routed(work, *arguments) == report["checked"]["routed"]
        plant(work)
        with pytest.raises(WrongCircuit) as refusal:
            check_routed(work, *arguments)
        assert finding in str(refusal.value), name


def test_a_lut_that_a_net_is_routed_through(builds, tmp_path):
    """The router does so only where a chip is crowded, so this adds such a route, through a tile that is empty."""
    folder, arguments = builds("icebreaker")
    work = WorkFolder(shutil.copytree(folder / "kept", tmp_path / "kept"), print)
    x, y = re.search(r"\.logic_tile (\d+) (\d+)\n(0+\n){16}", work.read(ASC)).group(1, 2)
    routed = json.loads(work.read(ROUTED))
    wire = routed["modules"]["top"]["netnames"]["core.n[1]"]["attributes"]
    wire["ROUTING"] += f";X{x}/Y{y}/lutff_0:in_0;a;1;X{x}/Y{y}/lutff_0:out;b;1"
    work.write(ROUTED, json.dumps(routed))
    with pytest.raises(WrongCircuit, match=r"the LUT that `core.n\[1\]` is routed through"):
        check_routed(work, *arguments)
    in_text(ASC, rf"(\.logic_tile {x} {y}\n.*\n.{{40}})0", r"\g<1>1")(work)  # the row in which only input 0 is high
    check_routed(work, *arguments)


@pytest.mark.parametrize(
    ("board", "flow", "plant"),
    [
        ("icestick", ice40_flow, FAULTS["icebreaker"]["the falling edge"][0]),
        ("ulx3s", ecp5_flow, FAULTS["ulx3s"]["a first value"][0]),
    ],
)
def test_synth_refuses_a_faulty_routed_design_and_keeps_its_files(cli, monkeypatch, board, flow, plant):
    monkeypatch.setattr(flow, "pack", lambda work, *more, pack=flow.pack: plant(work) or pack(work, *more))
    cli.write("a.px", "main() = led0 where { n: u20 = 0 fby n + 1; led0 = n[19] }")
    message = cli.run("synth", "a.px", "--board", board, "--keep", "kept", status=1).stderr
    assert "the routed design differs" in message and "the tools' files are in kept" in message
    assert (cli.path / "kept" / ROUTED).exists() and not (cli.path / "build").exists()


def test_a_gowin_carry_that_starts_from_logic(cli, monkeypatch):
    words = ["synth", Path(__file__).with_name("signed_median.px"), "--board", "tang_nano_9k", "--keep", "kept"]
    assert "the routed design, proven equal" in cli.run(*words).stdout
    cells = json.loads(cli.read(f"kept/{ROUTED}"))["modules"]["top"]["cells"].values()
    tables = [cell["parameters"]["RAW_ALU_LUT"] for cell in cells if cell["parameters"].get("CIN_NETTYPE") == "LOGIC"]
    assert tables and {int(table, 2) for table in tables} == {0x000A}
    monkeypatch.setattr(gowin_flow, "mend_carry_heads", lambda work, file: None)
    assert "the routed design differs" in cli.run(*words, status=1).stderr


def test_a_gowin_clock_divider_whose_output_is_also_read(cli, monkeypatch):
    words = ["synth", EXAMPLES / "blink.px", "--board", "tang_nano", "--freq", "1MHz", "--keep", "kept"]
    assert "divided by" in cli.run(*words).stdout
    monkeypatch.setattr(gowin_flow, "isolate_clock_buffers", lambda work, top: None)
    assert "the routed design differs" in cli.run(*words, status=1).stderr
