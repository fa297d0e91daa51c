"""Chooses where lines break, after Wadler's "A prettier printer": a group is on one line if it fits there."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple, TypeAlias

BLANKS = " \t"  # not Unicode's other spaces, which may be bytes of a letter in an encoding that we have misjudged
WIDTH, INDENT = 120, 4
_DEEPEST = 60  # columns of indentation


@dataclass(eq=False)
class Word:
    """A token. `above` has the comments on the lines before it, with "" for an empty line."""

    text: str
    above: list[str] = field(default_factory=list)
    before: str = ""  # comments on its own line
    after: str = ""  # a comment that ends its line
    starts_line: bool = False  # because of a comment
    is_glued: bool = False  # to the word before it, since a line break would change something

    @property
    def shown(self) -> str:
        return self.before + self.text


class Gap(NamedTuple):
    """Where a line may break, before `word`. Unbroken, it is `flat`."""

    flat: str
    word: Word
    keeps_empty_lines: bool = False
    comments_inset: int = 0  # those before a closing brace belong inside it


class Movable(NamedTuple):
    """A space before a group, which goes to a line of its own only if it then need not break."""

    group: "Group"


class Padding(NamedTuple):
    """Spaces that line up a column, if the group around is broken."""

    spaces: int


class Indented(NamedTuple):
    parts: "Sequence[Part]"


class Group:
    def __init__(self, *parts: "Part", is_broken: bool = False) -> None:
        self.parts = parts
        self.width: float = inf if is_broken else 0
        self.first: Word | None = None
        self._measure(parts)

    def _measure(self, parts: "Sequence[Part]") -> None:
        for part in parts:
            if isinstance(part, Indented):
                self._measure(part.parts)
            elif isinstance(part, Movable):
                self._measure([" ", part.group])
            elif isinstance(part, list):
                self._measure(part)
            elif isinstance(part, Word | Group):
                word = part if isinstance(part, Word) else part.first
                if word and word.starts_line and (self.first or self.width):
                    self.width = inf
                self.first = self.first or word
                self.width += len(part.shown) if isinstance(part, Word) else part.width
            elif isinstance(part, Gap):
                self.width += inf if part.word.starts_line else len(part.flat)
            elif isinstance(part, str):
                self.width += len(part)


Part: TypeAlias = "Word | Gap | Movable | Padding | Indented | Group | str | list[Part]"


class _Task(NamedTuple):
    part: Part
    indent: int
    is_flat: bool


class _Page:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.line = ""

    def end_line(self) -> None:
        if self.line.strip():
            self.lines.append(self.line.rstrip(BLANKS))
        self.line = ""

    def start_line(self, word: Word, indent: int, keeps_empty_lines: bool = False, inset: int = 0) -> None:
        self.end_line()
        above = list(word.above)
        while above[:1] == [""] and not (keeps_empty_lines and self.lines):
            del above[0]
        while above[-1:] == [""] and (inset or not word.text):
            del above[-1]
        self.lines += [" " * (indent + inset) + comment if comment else "" for comment in above]
        self.line = " " * indent


def laid_out(whole: Part) -> str:
    page, waiting, started = _Page(), [_Task(whole, 0, False)], None
    while waiting:
        part, indent, is_flat = waiting.pop()
        if isinstance(part, Word):
            if part.starts_line and part is not started:
                page.start_line(part, indent + INDENT)
            page.line += part.shown + (f"  {part.after}" if part.after else "")
        elif isinstance(part, Gap):
            if part.word.is_glued or (is_flat and not part.word.starts_line):
                page.line += part.flat
            else:
                page.start_line(started := part.word, indent, part.keeps_empty_lines, part.comments_inset)
        elif isinstance(part, Group):
            fits = is_flat or len(page.line) + part.width + _up_to_a_break(waiting) <= WIDTH
            waiting += [_Task(one, indent, fits) for one in reversed(part.parts)]
        elif isinstance(part, Movable):
            needed, word = part.group.width + _up_to_a_break(waiting), part.group.first
            if (
                word
                and not (is_flat or word.is_glued)
                and indent + INDENT + needed <= WIDTH < len(page.line) + 1 + needed
            ):
                page.start_line(word, indent + INDENT)
            else:
                page.line += " "
            waiting.append(_Task(part.group, indent, is_flat))
        elif isinstance(part, Indented):
            deeper = indent if is_flat else min(_DEEPEST, indent + INDENT)
            waiting += [_Task(one, deeper, is_flat) for one in reversed(part.parts)]
        elif isinstance(part, list):
            waiting += [_Task(one, indent, is_flat) for one in reversed(part)]
        elif isinstance(part, Padding):
            page.line += "" if is_flat else " " * part.spaces
        else:
            page.line += part
    page.end_line()
    return "".join(f"{line}\n" for line in page.lines)


def _up_to_a_break(waiting: Sequence[_Task]) -> int:
    """The width of what must follow on the same line."""
    width = 0
    for task in reversed(waiting):
        parts = [task.part]
        while parts:
            part = parts.pop()
            if isinstance(part, Group | Indented | list):
                parts += reversed(part if isinstance(part, list) else part.parts)
            elif isinstance(part, Movable):
                parts += [part.group, " "]
            elif (isinstance(part, Gap) and not part.word.is_glued) or (isinstance(part, Word) and part.starts_line):
                return width
            elif not isinstance(part, Padding):
                width += len(part.shown if isinstance(part, Word) else part.flat if isinstance(part, Gap) else part)
            if width > WIDTH:
                return width
    return width
