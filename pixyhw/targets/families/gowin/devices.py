"""What each Gowin device offers. A chip's `flag` is the name of its database in the tools."""

import re
from pathlib import Path

from pixyhw.targets.interface.area_model import SEPARATE_FLIP_FLOPS, AreaModel
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.chip import NINE_BIT_SHAPES, BlockRams, Chip, Dsps, PadKinds
from pixyhw.targets.interface.delay_model import read_models
from pixyhw.targets.interface.family import Part

MODELS_FILE = Path(__file__).with_name("delay_models.json")
DELAY_MODELS = read_models(MODELS_FILE)
STANDARDS = {3.3: "LVCMOS33", 2.5: "LVCMOS25", 1.8: "LVCMOS18", 1.5: "LVCMOS15", 1.2: "LVCMOS12"}
_AREAS = AreaModel(cell=SEPARATE_FLIP_FLOPS._replace(gates=1.15, chains=1.2))
_SPEEDS = {"gw1n": "C6/I5", "gw2a": "C8/I7"}
_DSP_MAX_HZ = {"gw1n": 75e6, "gw2a": 100e6}  # about what timing.py finds for a block between two flip-flops


def series(chip: Chip) -> str:
    return chip.flag[:4].lower()


def _chip(name: str, flag: str, luts: int, block_rams: int, dsps: int, deepest_in_luts: int) -> Chip:
    kind = flag[:4].lower()
    blocks = BlockRams(block_rams, NINE_BIT_SHAPES, most_in_family=46, deepest_in_luts=deepest_in_luts)
    chip = Chip(name, "gowin", flag, luts, 4, blocks, Dsps(dsps, 18, _DSP_MAX_HZ[kind]), DELAY_MODELS[kind])
    pads = PadKinds(registers=False, double_rate=False, pull_downs=True)
    return chip._replace(pads=pads, speed=_SPEEDS[kind], start_cycles=4, areas=_AREAS)


CHIPS = (
    _chip("GW1N-1", "GW1N-1", 1152, 4, 0, 0),
    _chip("GW1N-9C", "GW1N-9C", 8640, 26, 20, 32),
    _chip("GW1NR-9C", "GW1N-9C", 8640, 26, 20, 32),
    _chip("GW2A-18C", "GW2A-18C", 20_736, 46, 48, 32),
    _chip("GW2AR-18C", "GW2A-18C", 20_736, 46, 48, 32),
)


def _before_the_package(chip: Chip) -> str:
    line, size = chip.name.split("-")
    return f"{line}-LV{size.removesuffix('C')}"


def part_number(board: Board) -> str:
    return _before_the_package(board.chip) + board.package.upper() + board.chip.speed


def part_named(number: object, device: object) -> Part | None:
    for chip in CHIPS:
        found = re.fullmatch(rf"{_before_the_package(chip)}([A-Z]\w+){chip.speed}", str(number))
        if found and chip.name == device:
            return Part(chip, found[1])
    return None
