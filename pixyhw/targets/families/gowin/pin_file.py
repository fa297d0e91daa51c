"""Reads `.cst` files, as nextpnr and Gowin's own tools do."""

from collections.abc import Iterator

from pixyhw.core.errors import Source
from pixyhw.targets.families._common.constraint_files import settings_line, statements
from pixyhw.targets.interface.pins import PinLine

_PLACE, _SETTINGS = 'IO_LOC "led0" 10;', 'IO_PORT "led0" IO_TYPE=LVCMOS33 DRIVE=8;'
_ABOUT_PINS = ("IO_LOC", "IO_PORT")
_ABOUT_NETS = ("INS_LOC", "CLOCK_LOC", "NET_LOC")
_ABOUT_CELLS = ("GROUP", "REL_GROUP", "GRP_LOC", "INS_RLOC", "LOC_RESERVE", "USE_VREF_DRIVER", "USE_ADC_SRC")


def read_cst(source: Source) -> Iterator[PinLine]:
    for statement in statements(source, (*_ABOUT_PINS, *_ABOUT_NETS, *_ABOUT_CELLS), _ABOUT_PINS, _PLACE):
        verb, port, rest = statement.words[0].upper(), "".join(statement.words[1:2]), statement.words[2:]
        if verb == "IO_PORT":
            yield settings_line(statement, port, rest, _SETTINGS) if port else statement.unreadable(port, _SETTINGS)
        elif verb == "IO_LOC":
            match [word for word in rest if word.lower() != "exclusive"]:
                case [pin] if not port.isdigit():
                    yield PinLine(statement.span, port, pin)
                case [pin, ",", negative]:
                    yield PinLine(statement.span, port, pin, negative)
                case _:
                    yield statement.unreadable(port if port[:1].isidentifier() else "", _PLACE)
        elif verb in _ABOUT_NETS and port:
            yield PinLine(statement.span, port, unbuilt=verb)
