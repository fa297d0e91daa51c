"""Reads `.pcf` files, as nextpnr and iCEcube2 do."""

import re
from collections.abc import Iterator, Sequence

from pixyhw.core.errors import Code, Source, Span, suggestion
from pixyhw.targets.interface.pins import Attribute, PinLine

_ATTRIBUTES = {"-pullup_resistor": "PULLUP_RESISTOR", "-io_std": "IO_STANDARD"}
_ALONE = ("-nowarn", "--warn-no-port")
_PULLS = {"yes": "pullup", "1": "pullup", "no": "nopull", "0": "nopull"}
_UNBUILT = ("set_io_ff", "set_location")
_NOT_A_PLACE = ("`set_io` needs a port and a pin of the package", "write it as in `set_io led0 11`")


def read_pcf(source: Source) -> Iterator[PinLine]:
    for line in re.finditer(r"(?m)^[^\S\n]*([^#\s][^#\n]*)", source.text):
        span = Span(source, line.start(1), line.start(1) + len(line[1].rstrip()))
        command, *words = [word.strip('"{}') for word in line[1].split()]
        if command == "set_io":
            yield from _places(span, words)
        elif command == "set_frequency":
            yield _rate(span, words)
        elif command in _UNBUILT:
            yield from [PinLine(span, port, unbuilt=command) for port in words[:1]]
        else:
            notes = [*suggestion(command, ["set_io"]), "write `set_io PORT PIN`"]
            raise Code.PIN_FILE.at(span, f"a file of pins has no command `{command}`", "", *notes)


def _rate(span: Span, words: Sequence[str]) -> PinLine:
    if len(words) == 2 and re.fullmatch(r"\d+\.?\d*", words[1]):
        return PinLine(span, words[0], hz=float(words[1]) * 1e6)
    fault = ("`set_frequency` needs a port and a number of MHz", "write it as in `set_frequency clk 12`")
    return PinLine(span, "".join(words[:1]), fault=fault)


def _places(span: Span, words: Sequence[str]) -> list[PinLine]:
    """A line with a fault is held against each word that may be its port."""
    line, named, rest = PinLine(span, ""), [], iter(words)
    for word in rest:
        if word == "-pullup":
            pull = _PULLS.get(next(rest, "").lower())
            line = line._replace(pull=pull) if pull else line._replace(fault=["`-pullup` needs `yes` or `no`"])
        elif word in _ATTRIBUTES:
            attribute = Attribute(_ATTRIBUTES[word], next(rest, ""), str(span), insists=False)
            line = line._replace(attributes=(*line.attributes, attribute))
        elif not word.startswith("-"):
            named.append(word)
        elif word not in _ALONE:
            options = "it has `-pullup`, `-pullup_resistor`, `-io_std` and `-nowarn`"
            line = line._replace(fault=(f"`set_io` has no option `{word}`", options))
    if len(named) == 2 and not named[0].isdigit() and not line.fault:
        return [line._replace(port=named[0], pin=named[1])]
    ports = [name for word in words if (name := word.strip(",;="))[:1].isidentifier()]
    return [PinLine(span, port, fault=line.fault or _NOT_A_PLACE) for port in ports or [""]]
