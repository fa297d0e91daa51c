"""What the ECP5's and Gowin's files of pin constraints have in common: statements that end with `;`."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from pixyhw.core.errors import Code, PixyError, Source, Span, suggestion
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.pins import Attribute, PinLine

_COMMENT = re.compile(r'("[^"\n]*")|(?:#|//).*|/\*(?s:.*?)\*/')
_WORD = re.compile(r'"[^"\n]*"|[=,]|[^\s=,"]+|"')
_PULLS = {"UP": "pullup", "DOWN": "pulldown", "NONE": "nopull"}


class Statement(NamedTuple):
    span: Span
    words: list[str]  # without their quotes; `=` and `,` are words too

    def starts(self, *keywords: str) -> bool:
        return tuple(word.upper() for word in self.words[: len(keywords)]) == keywords

    def unreadable(self, port: str, example: str) -> PinLine:
        return PinLine(self.span, port, fault=("this constraint cannot be read", f"write it as in `{example}`"))


def no_such_package(board: Board, known: list[str]) -> PixyError:
    return Code.SETTINGS.error(
        f"the {board.chip.name} has no package {board.package}", notes=["it has " + ", ".join(known)]
    )


def statements(
    source: Source, verbs: Collection[str], about_pins: Collection[str], example: str
) -> Iterator[Statement]:
    """Each starts with one of the `verbs`. Those that are `about_pins` are found nowhere else."""
    text = _COMMENT.sub(lambda found: found[1] or re.sub(".", " ", found[0]), source.text)
    for found in re.finditer(r"[^;\s][^;]*", text):
        span = Span(source, found.start(), found.start() + len(found[0].split("\n")[0].rstrip()))
        verb, *rest = words = _WORD.findall(found[0])
        if verb.upper() not in verbs:
            notes = [*suggestion(verb, verbs), f"write it as in `{example}`"]
            raise Code.PIN_FILE.at(span, "this is not a constraint on a pin", "", *notes)
        if any(word.upper() in about_pins for word in rest):
            raise Code.PIN_FILE.at(span, "this constraint runs on into the next", "", "end it with `;`")
        if '"' in rest or re.search("[“”‘’]", found[0]):
            raise Code.PIN_FILE.at(span, 'a name here needs a plain `"` at each end', "", f"write it as in `{example}`")
        yield Statement(span, [word.strip('"').strip() for word in words])


def settings_line(statement: Statement, port: str, words: Sequence[str], example: str) -> PinLine:
    """From words of the form `NAME = VALUE`. Pulls and open drain are told apart, as a simulation needs them too."""
    words = [word.upper() for word in words if word != ","]
    if len(words) % 3 or set(words[1::3]) - {"="}:
        return statement.unreadable(port, example)
    line = PinLine(statement.span, port)
    for name, value in zip(words[::3], words[2::3]):
        if name.replace("_", "") == "PULLMODE" and value in _PULLS:
            line = line._replace(pull=_PULLS[value])
        elif name.replace("_", "") == "OPENDRAIN" and value in ("ON", "OFF"):
            line = line._replace(is_open_drain=value == "ON")
        else:
            line = line._replace(attributes=(*line.attributes, Attribute(name, value, str(line.span), insists=False)))
    return line
