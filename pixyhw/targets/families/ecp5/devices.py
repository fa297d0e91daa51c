"""What each ECP5 device offers."""

from pathlib import Path

from pixyhw.targets.interface.area_model import SEPARATE_FLIP_FLOPS, AreaModel
from pixyhw.targets.interface.chip import NINE_BIT_SHAPES, BlockRams, Chip, Dsps, PadKinds
from pixyhw.targets.interface.delay_model import read_models

MODELS_FILE = Path(__file__).with_name("delay_models.json")
DELAY_MODELS = read_models(MODELS_FILE)
_AREAS = AreaModel(cell=SEPARATE_FLIP_FLOPS._replace(gates=0.98, chains=1.54))
SPEEDS = ("6", "7", "8")
# A bank of 1.35 V has no LVCMOS.
STANDARDS = {3.3: "LVCMOS33", 2.5: "LVCMOS25", 1.8: "LVCMOS18", 1.5: "LVCMOS15", 1.35: "SSTL135_I", 1.2: "LVCMOS12"}
PAD_PREFIX = "pad_"  # before the pin, in the names of its cells
_DSP_MAX_HZ = {"6": 130e6, "8": 165e6}  # about what nextpnr finds for a block between two flip-flops
# The ball of MCLK, which a design drives through the cell USRMCLK.
_MCLK = {"BG256": "N9", "BG381": "U3", "BG554": "AE3", "BG756": "AM3", "MG285": "U16"}
_MCLK |= {name.replace("BG", "CABGA").replace("MG", "CSFBGA"): ball for name, ball in _MCLK.items()}
_SIZES = {12: (24_288, 56, 28), 25: (24_288, 56, 28), 45: (43_848, 108, 72), 85: (83_640, 208, 156)}


def graded(chip: Chip, speed: str) -> Chip:
    """Grade 7 is planned for as 6. The 5G parts come only in grade 8."""
    speed = "8" if "5G" in chip.name else speed
    model = "8" if speed == "8" else "6"
    dsps = chip.dsps._replace(max_hz=_DSP_MAX_HZ[model])
    return chip._replace(speed=speed, delays=DELAY_MODELS[f"ecp5-{model}"], dsps=dsps)


def _chip(series: str, size: int) -> Chip:
    """The 12F is the die of the 25F, and nextpnr uses all of it."""
    luts, block_rams, dsps = _SIZES[size]
    blocks = BlockRams(block_rams, NINE_BIT_SHAPES, most_in_family=208, deepest_in_luts=32)
    flag = f"{series.lower()}-{size}k".removeprefix("u-")
    chip = Chip(f"LFE5{series}-{size}F", "ecp5", flag, luts, 4, blocks, Dsps(dsps, 18, 0), DELAY_MODELS["ecp5-6"])
    chip = chip._replace(areas=_AREAS)
    return graded(
        chip._replace(pads=PadKinds(double_rate=False, pull_downs=True, flash_clocks=_MCLK), start_cycles=4), "6"
    )


CHIPS = (_chip("U", 12), *[_chip(series, size) for series in ("U", "UM", "UM5G") for size in (25, 45, 85)])
