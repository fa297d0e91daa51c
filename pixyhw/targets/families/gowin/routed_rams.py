"""How a Gowin block RAM is to be wired on the chip, whose ports differ from those of the cell that Yosys gives."""

import re
from collections.abc import Mapping

from pixyhw.targets.interface.routed import HardCell, Setting
from pixyhw.targets.interface.truth_tables import HIGH, LOW, Literal

_HALF, _WORD, _ADDRESS_BITS = 18, 36, 14
Inputs = dict[str, Literal | None]


def is_plain(cell: HardCell) -> bool:
    """nextpnr adds logic for an output register and for a block that is selected at run time."""
    selects = [level for pin, level in cell.inputs.items() if pin.startswith("BLKSEL")]
    modes = [mode for name, mode in cell.settings.items() if name.startswith("READ_MODE")]
    return not any(modes) and set(selects) <= {LOW, HIGH}


def pin_on_chip(kind: str, settings: Mapping[str, Setting], pin: str) -> str:
    """The chip's bytes have nine bits. A block with one port to read shows a narrow word on its upper outputs."""
    data = re.fullmatch(r"(D[IO])([AB]?)(\d+)", pin)
    if not data:
        return pin
    port, side, place = data[1], data[2], int(data[3])
    is_second = side == "B" or (kind.startswith("SDP") and port == "DO")
    width = int(settings["BIT_WIDTH" if kind.startswith("SP") else f"BIT_WIDTH_{is_second:d}"])
    if width in (16, 32):
        place += place // 8
    if kind.startswith("SDP") and port == "DO" and width <= _HALF:
        place = (place + _HALF) % _WORD
    return f"{port}{side}{place}"


def wired_on_chip(kind: str, cell: HardCell) -> HardCell:
    inputs = {pin_on_chip(kind, cell.settings, pin): level for pin, level in cell.inputs.items()}
    if kind.startswith("SDP"):
        inputs |= {"WREA": HIGH, "WREB": HIGH if int(cell.settings["BIT_WIDTH_1"]) > _HALF else LOW}
    elif kind.startswith("SP") and int(cell.settings["BIT_WIDTH"]) > _HALF:
        inputs |= _second_port(inputs)
    inputs |= dict.fromkeys(("OCE", "OCEA", "OCEB"))  # they enable the output registers, which are not used
    return cell._replace(inputs=inputs)


def _second_port(inputs: Inputs) -> Inputs:
    """One wide port is the chip's two, on neighbouring addresses. Each takes two of the four bytes' enables."""
    second = {f"{pin}B": inputs[pin] for pin in ("CLK", "CE", "RESET", "WRE")}
    second |= {f"BLKSELB{at}": inputs[f"BLKSEL{at}"] for at in range(3)}
    second |= {f"ADB{at}": inputs[f"AD{at}"] for at in range(5, _ADDRESS_BITS)}
    second |= {"ADB0": inputs["AD2"], "ADB1": inputs["AD3"], "ADB2": LOW, "ADB3": LOW, "ADB4": HIGH}
    return second | {"AD2": LOW, "AD3": LOW, "AD4": LOW}
