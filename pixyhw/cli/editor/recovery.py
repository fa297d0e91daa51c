"""Parses a file that has syntax errors, by blanking out each declaration that has one."""

import re
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from pixyhw.core.errors import Code, Diagnostic, PixyError, Source
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.parser import parse

NAME = r"[^\W\d][\w']*"
ANY_NAME = "*"  # is lost with an import
_MOST_ERRORS = 20
_CONTINUES = re.compile(r"\s*(?:[)\]}|&+*/%<>=,]|(?:else|then|fby|where|or|xor|and|as|of)\b)")
_COMMENT_OR_TEXT = re.compile(r"--.*|\{-(?!\d)[\s\S]*?-\}|\"(?:[^\"\\\n]|\\.)*\"|'(?:[^'\\\n]|\\.)'")
_HEAD = re.compile(
    rf"(?:^|;)\s*(?:(?:const|node|var|proc|emit)\s+)?({NAME})\s*(?:[(:=]|$)|^\s*\(([^=]*)=|^\s*type\s+([^;]*)|\b(emit\s+{NAME})"
)


class Parsed(NamedTuple):
    """`lost` has the names that the blanked parts seem to declare."""

    declarations: list[tree.Declaration]
    errors: list[Diagnostic]
    lost: set[str]


def blanked(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)


def code_of(text: str) -> str:
    """With spaces for comments, and zeros for quoted text."""
    return _COMMENT_OR_TEXT.sub(lambda found: "0" * len(found[0]) if found[0][0] in "\"'" else blanked(found[0]), text)


class _Guess(NamedTuple):
    """What comes of blanking out some lines."""

    part: range
    masked: str
    outcome: list[tree.Declaration] | PixyError

    @property
    def reach(self) -> float:
        """The line that the parser then gets to."""
        return _line_of(self.outcome) if isinstance(self.outcome, PixyError) else inf


def parse_despite_errors(source: Source) -> Parsed:
    lines, errors, lost = code_of(source.text).split("\n"), list[Diagnostic](), set[str]()
    masked, outcome = source.text, _attempt(source, source.text)
    while isinstance(outcome, PixyError) and len(errors) < _MOST_ERRORS:
        errors.append(outcome.diagnostic)
        part, masked, outcome = _best_guess(source, masked, lines, outcome)
        lost |= _declared_names(lines[part.start : part.stop])
        lines[part.start : part.stop] = [""] * len(part)
    # Errors in single characters are found first.
    in_order = sorted({error.labels[0][0].start: error for error in reversed(errors)}.items())
    return Parsed([] if isinstance(outcome, PixyError) else outcome, [error for _, error in in_order], lost)


def _best_guess(source: Source, masked: str, lines: list[str], error: PixyError) -> _Guess:
    """Among the smallest suspects that get the parser past the error, the one that gets it furthest."""
    guesses = []
    for parts in _suspects(lines, error):
        for part in parts:
            text = _without(source, masked, part)
            guesses.append(_Guess(part, text, _attempt(source, text)))
            if guesses[-1].reach == inf or error.code is Code.CHARACTER:
                return guesses[-1]
        if guesses and max(guess.reach for guess in guesses) > _line_of(error):
            break
    return max(guesses, key=lambda guess: guess.reach)


def _line_of(error: PixyError) -> int:
    return error.diagnostic.labels[0][0].line - 1


def _attempt(source: Source, masked: str) -> list[tree.Declaration] | PixyError:
    try:
        return parse(source, masked)
    except PixyError as error:
        return error


def _without(source: Source, masked: str, part: range) -> str:
    start, end = source.line_starts[part.start], [*source.line_starts, len(masked)][part.stop]
    return masked[:start] + blanked(masked[start:end]) + masked[end:]


def _is_unbalanced(lines: list[str]) -> bool:
    text = "".join(lines)
    return text.count("{") != text.count("}")


def _indent(line: str) -> int:
    return len(line.expandtabs(4)) - len(line.expandtabs(4).lstrip())


def _start_of(lines: list[str], line: int, most_indent: int) -> int:
    while line > 0 and (not lines[line].strip() or _CONTINUES.match(lines[line]) or _indent(lines[line]) > most_indent):
        line -= 1
    return line


def _end_of(lines: list[str], start: int) -> int:
    """After the lines that are indented under this one, or that go on from it."""
    start = next((at for at in range(start, len(lines)) if lines[at].strip()), len(lines))
    end = start + 1
    for at in range(start + 1, len(lines)):
        if lines[at].strip():
            deeper = _indent(lines[at]) - _indent(lines[start])
            closes_another = lines[at].lstrip()[0] == "}" and not _is_unbalanced(lines[start:at]) and end == start + 1
            if deeper < 0 or (deeper == 0 and (closes_another or not _CONTINUES.match(lines[at]))):
                break
            end = at + 1
    return min(end, len(lines))


def _suspects(lines: list[str], error: PixyError) -> Iterator[list[range]]:
    """The declaration at the error and the one before, which may be unfinished; then both; then those around them."""

    def declaration(line: int, most_indent: int = 1 << 20) -> range:
        start = _start_of(lines, max(0, line), most_indent)
        return range(start, _end_of(lines, start))

    line = min(len(lines) - 1, _line_of(error))
    own = declaration(line)
    before = declaration(own.start - 1, _indent(lines[own.start]))
    inner = [part for part in dict.fromkeys([own, before]) if part == own or part.stop <= own.start]
    yield [*inner, range(line, line + 1)]
    yield [range(inner[-1].start, own.stop)]
    while _indent(lines[own.start]) and own.start:
        yield [own := declaration(own.start - 1, _indent(lines[own.start]) - 1)]
    opened = [declaration(span.line - 1, 0) for span, _ in error.diagnostic.labels[1:]]
    yield opened
    yield [range(min(part.start for part in [own, *opened]), len(lines))]


def _declared_names(lines: list[str]) -> set[str]:
    heads = [" ".join(filter(None, found.groups())) for line in lines for found in _HEAD.finditer(line)]
    variants = [line for line in lines[1:] if lines[0].lstrip().startswith("type ")]
    imports = [ANY_NAME for line in lines if line.lstrip().startswith("import")]
    return {*re.findall(NAME, " ".join(heads + variants)), *imports}
