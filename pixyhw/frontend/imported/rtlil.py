"""Reads RTLIL, the text in which Yosys writes a design. Unlike its JSON, that says which way each connection runs."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

Bit = tuple[str, int] | str  # a wire's name and a place in it, or a constant digit
_CONSTANT = re.compile(r"(\d+)'s?([01xzm-]*)")
_BLOCKS = ("module", "cell", "process", "switch")


@dataclass
class Statement:
    """One line, with the attributes before it and the lines that it holds."""

    words: list[str]
    line: int
    attributes: Mapping[str, tuple[str, int]]  # each with its line
    parts: list["Statement"] = field(default_factory=list)
    last_line: int = 0

    @property
    def kind(self) -> str:
        return self.words[0]

    @property
    def name(self) -> str:
        return self.words[-1]

    @property
    def src(self) -> str:
        return self.attributes.get("\\src", ("", 0))[0]

    def all(self, kind: str) -> list["Statement"]:
        return [part for part in self.parts if part.kind == kind]

    def settings(self, kind: str) -> dict[str, "Statement"]:
        """A cell's lines of `connect` or `parameter`, by their plain names."""
        return {plain(next(word for word in part.words if word[0] in "\\$")): part for part in self.all(kind)}

    def walk(self) -> Iterator["Statement"]:
        for part in self.parts:
            yield part
            yield from part.walk()


def plain(name: str) -> str:
    return name.removeprefix("\\")


def modules_of(text: str) -> list[Statement]:
    top = Statement([""], 0, {})
    open_blocks, attributes = [top], dict[str, tuple[str, int]]()
    for number, line in enumerate(text.split("\n")):
        words = [word for word in line.split(" ") if word]
        if not words or words[0] == "#":
            continue
        if words[0] == "attribute":
            attributes[words[1]] = (" ".join(words[2:]).strip('"'), number)
            continue
        if words[0] in ("case", "end") and open_blocks[-1].kind == "case":
            open_blocks.pop().last_line = min([number, *[at for _, at in attributes.values()]]) - 1
        if words[0] == "end":
            open_blocks.pop().last_line = number
            continue
        statement, attributes = Statement(words, number, attributes), {}
        open_blocks[-1].parts.append(statement)
        if words[0] in (*_BLOCKS, "case"):
            open_blocks.append(statement)
    return top.all("module")


class Wires:
    """Reads the signals of one module."""

    def __init__(self, module: Statement) -> None:
        self.declared = {wire.name: wire for wire in module.all("wire")}

    def bits_of(self, name: str) -> list[Bit]:
        words = self.declared[name].words
        return [(name, place) for place in range(int(words[words.index("width") + 1]) if "width" in words else 1)]

    def signals(self, words: list[str]) -> list[list[Bit]]:
        """Those that the words spell one after another, each with its lowest bit first."""
        levels: list[list[list[Bit]]] = [[]]
        for word in words:
            if word == "{":
                levels.append([])
            elif word == "}":
                joined = [bit for part in reversed(levels.pop()) for bit in part]
                levels[-1].append(joined)
            elif word[0] == "[":
                places = [int(place) for place in word[1:-1].split(":")]
                levels[-1][-1] = levels[-1][-1][places[-1] : places[0] + 1]
            elif word in self.declared:
                levels[-1].append(self.bits_of(word))
            elif found := _CONSTANT.fullmatch(word):
                digits = found[2] or "0"
                levels[-1].append([*digits.rjust(int(found[1]), digits[0])[::-1][: int(found[1])]])
            elif word.lstrip("-").isdigit():
                levels[-1].append([*f"{int(word) % (1 << 32):032b}"[::-1]])
        return levels[0]

    def port(self, connection: Statement) -> list[Bit]:
        return [bit for signal in self.signals(connection.words[2:]) for bit in signal]
