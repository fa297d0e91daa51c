"""Writes `.pcf` files, and reads them as nextpnr and iCEcube2 do."""

import re
from collections.abc import Iterator, Mapping

from pixyhw.errors import Source, Span, error_at, suggestion
from pixyhw.target.board import Board
from pixyhw.target.family import PinLine
from pixyhw.target.pins import PinPlan

_WITH_A_VALUE = ("-pullup", "-pullup_resistor", "-io_std")
_ALONE = ("-nowarn", "--warn-no-port")
_TRUTHS = {"yes": True, "1": True, "no": False, "0": False}
_PASSED_OVER = ("set_frequency",)  # the board and `--freq` give the rate


def read_pins(source: Source) -> Iterator[PinLine]:
    for line in re.finditer(r"(?m)^[^\S\n]*([^#\s][^#\n]*)", source.text):
        span, (command, *words) = Span(source, line.start(1), line.start(1) + len(line[1].rstrip())), line[1].split()
        if command in _PASSED_OVER:
            continue
        if command != "set_io":
            raise error_at(
                span,
                f"a file of pins has no command `{command}`",
                "",
                *suggestion(command, ["set_io"]),
                "write `set_io PORT PIN`",
            )
        named, is_pulled_up, rest = [], False, iter(words)
        for word in rest:
            value = next(rest, "").lower() if word in _WITH_A_VALUE else ""
            if word == "-pullup" and value not in _TRUTHS:
                raise error_at(span, "`-pullup` needs `yes` or `no`")
            if word == "-pullup":
                is_pulled_up = _TRUTHS[value]
            elif word.startswith("-") and word not in (*_WITH_A_VALUE, *_ALONE):
                raise error_at(span, f"`set_io` has no option `{word}`", "", "it has `-pullup yes` and `-nowarn`")
            elif not word.startswith("-"):
                named.append(word)
        if len(named) != 2 or not re.fullmatch(r"[A-Za-z]{0,2}[0-9]{1,3}", named[1]):
            raise error_at(
                span, "`set_io` needs a port and a pin of the package", "", "write it as in `set_io led0 11`"
            )
        yield PinLine(span, named[0], named[1].upper(), "pullup" if is_pulled_up else "")


def pad_attributes(board: Board, pins: PinPlan) -> dict[str, dict[str, str]]:
    """By package pin, in the tools' words."""
    return {pin: {"PULLUP": str(int(pin in pins.pulled_up))} for pin in pins.ports}


def constraints(board: Board, pins: PinPlan) -> Mapping[str, str]:
    lines = [
        f"set_io {'-pullup yes ' if attributes['PULLUP'] == '1' else ''}{pins.ports[pin]} {pin}"
        for pin, attributes in pad_attributes(board, pins).items()
    ]
    lines += [f"set_frequency {net} {hz / 1e6}" for net, hz in pins.clocks.items()]
    return {"pins.pcf": "\n".join(lines) + "\n"}
