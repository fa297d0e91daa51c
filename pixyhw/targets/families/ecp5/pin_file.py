"""Reads `.lpf` files, as nextpnr and Diamond do."""

import re
from collections.abc import Iterator

from pixyhw.core.errors import Source
from pixyhw.targets.families._common.constraint_files import Statement, settings_line, statements
from pixyhw.targets.interface.pins import PinLine

_PLACE = 'LOCATE COMP "led0" SITE "B2";'
_SETTINGS = 'IOBUF PORT "led0" IO_TYPE=LVCMOS33 DRIVE=4;'
_RATE = 'FREQUENCY PORT "clk" 25 MHZ;'
_UNITS = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6}
_ABOUT_PINS = ("LOCATE", "IOBUF", "FREQUENCY", "SYSCONFIG")
_FOR_OTHER_TOOLS = ("BLOCK", "COMMERCIAL", "INDUSTRIAL", "AUTOMOTIVE", "RVL_ALIAS", "TEMPERATURE", "VOLTAGE")
_CHIP_SETTINGS = ("SYSCONFIG", "BANK", "USERCODE", "TRACEID")
_UNBUILT = (
    *("INPUT_SETUP", "CLOCK_TO_OUT", "MAXDELAY", "MAXSKEW", "MULTICYCLE", "PERIOD"),
    *("USE", "PROHIBIT", "OUTPUT", "SSO", "UGROUP", "REGION"),
)
_VERBS = (*_ABOUT_PINS, "DEFINE", *_FOR_OTHER_TOOLS, *_CHIP_SETTINGS, *_UNBUILT)


def read_lpf(source: Source) -> Iterator[PinLine]:
    found = list(statements(source, _VERBS, _ABOUT_PINS, _PLACE))
    groups = {one.words[3]: one.words[4:] for one in found if one.starts("DEFINE", "PORT", "GROUP") and one.words[3:]}
    for statement in found:
        verb, (ports, rest) = statement.words[0].upper(), _subject(statement, groups)
        if verb in _CHIP_SETTINGS:
            yield PinLine(statement.span, "", unbuilt=verb)
        elif verb in _ABOUT_PINS and not ports and not _is_about_no_port(statement):
            yield statement.unreadable("", {"LOCATE": _PLACE, "IOBUF": _SETTINGS, "FREQUENCY": _RATE}[verb])
        for port in ports:
            if verb == "LOCATE":
                is_whole = len(rest) == 2 and rest[0].upper() == "SITE"
                yield PinLine(statement.span, port, rest[1]) if is_whole else statement.unreadable(port, _PLACE)
            elif verb == "IOBUF":
                yield settings_line(statement, port, rest, _SETTINGS)
            elif verb == "FREQUENCY":
                rate = re.match(r"(\d+\.?\d*) ?([KM]?HZ)\b", " ".join(rest).upper())
                hz = float(rate[1]) * _UNITS[rate[2]] if rate else 0
                yield PinLine(statement.span, port, hz=hz) if hz else statement.unreadable(port, _RATE)
            elif verb in _UNBUILT:
                yield PinLine(statement.span, port, unbuilt=verb)


def _subject(statement: Statement, groups: dict[str, list[str]]) -> tuple[list[str], list[str]]:
    """The ports that a statement is about, and the words after them."""
    words = statement.words
    for at, word in enumerate(map(str.upper, words)):
        if word == "ALLPORTS":
            return ["*"], words[at + 1 :]
        if word in ("COMP", "PORT", "NET", "GROUP") and words[at + 1 :]:
            return groups.get(words[at + 1], []) if word == "GROUP" else [words[at + 1]], words[at + 2 :]
    return [], []


def _is_about_no_port(statement: Statement) -> bool:
    """As those are that place a reference voltage or a group of cells, or that give every clock's rate."""
    second = "".join(statement.words[1:2])
    return second.upper() in ("VREF", "UGROUP", "PGROUP") or (statement.starts("FREQUENCY") and second[:1].isdigit())
