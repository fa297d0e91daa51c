"""What each iCE40 device offers."""

from pathlib import Path

from pixyhw.targets.families.ice40.clocks import OSCILLATOR
from pixyhw.targets.interface.chip import BlockRams, BlockShape, Chip, Dsps, LedPins, Sprams
from pixyhw.targets.interface.delay_model import read_models

MODELS_FILE = Path(__file__).with_name("delay_models.json")
DELAY_MODELS = read_models(MODELS_FILE)
PAD_PREFIX = "pad_"  # before the pin, in the name of an I/O cell
_LUT_INPUTS = 4
_BLOCK_SHAPES = (BlockShape(256, 16), BlockShape(512, 8), BlockShape(1024, 4), BlockShape(2048, 2))
_MOST_BLOCKS = 32
_BLOCK_WAKE_SECONDS = 15e-6  # block RAM reads zero for about 3 µs after configuration
# nextpnr times the paths to and from a DSP block but not the one through it. This is the data sheet's limit.
_DSP_MAX_HZ = 50_000_000
SPRAMS = Sprams(available=4, rows=16_384, columns=16, masked_bits=4, max_hz=70e6)
# Each package's pins for RGB0, RGB1 and RGB2, from IceStorm's chip database.
_RGB_PINS = LedPins({"SG48": ("39", "40", "41"), "UWG30": ("A5", "B5", "C5")}, (2, 4, 6, 8, 10, 12, 16, 20, 24))


def _chip(name: str, flag: str, logic_cells: int, block_rams: int, dsps: int = 0) -> Chip:
    series = flag[:2]
    blocks = BlockRams(block_rams, _BLOCK_SHAPES, _MOST_BLOCKS, _BLOCK_WAKE_SECONDS)
    chip = Chip(
        name, "ice40", flag, logic_cells, _LUT_INPUTS, blocks, Dsps(dsps, 16, _DSP_MAX_HZ), DELAY_MODELS[series]
    )
    return chip._replace(oscillator=OSCILLATOR, led_pins=_RGB_PINS, sprams=SPRAMS) if series == "up" else chip


CHIPS = (
    _chip("iCE40LP384", "lp384", 384, 0),
    _chip("iCE40LP1K", "lp1k", 1280, 16),
    _chip("iCE40LP4K", "lp4k", 7680, 32),  # the 4K parts are 8K dies, and nextpnr uses all of them
    _chip("iCE40LP8K", "lp8k", 7680, 32),
    _chip("iCE40HX1K", "hx1k", 1280, 16),
    _chip("iCE40HX4K", "hx4k", 7680, 32),
    _chip("iCE40HX8K", "hx8k", 7680, 32),
    _chip("iCE40UP3K", "up3k", 5280, 30, 8),
    _chip("iCE40UP5K", "up5k", 5280, 30, 8),
)
# With no board named, time for the slowest series and use nothing that some series lacks.
ANY_CHIP = _chip("any iCE40", "up5k", 5280, 16)
