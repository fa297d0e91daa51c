"""Changes to the copy that Yosys reads, where it would take the text otherwise than a simulator does."""

import re
from collections.abc import Iterator

from pixyhw.frontend.imported.part_writes import widenings
from pixyhw.frontend.imported.tokens import TOKEN, Change, in_one_line

_FULL_CASE_COMMENT = re.compile(r"(?://|/\*)[ \t]*(?:synopsys|synthesis)\b[^\n]*?\b(full_case)\b")
_ATTRIBUTES = re.compile(r"\(\*(?!\s*\))[^;]*?\*\)")
_ASSIGNS = re.compile(r"\s*<?=(?!=)")
_FULL_CASE_KEYWORD = re.compile(r"\b(?:unique|priority)(?=\s+(?:case[xz]?|if)\b)")


def rewordings(code: str) -> list[Change]:
    # Yosys counts two lines too many after `resetall`. This is all that it does for one.
    resets = [(*found.span(), "`default_nettype wire ") for found in re.finditer(r"`resetall\b", code)]
    return [*resets, *[(at, at, added) for at, added in widenings(code)], *_signed_downward_parts(code)]


def without_full_cases(text: str, code: str) -> list[Change]:
    """Told that a `case` is full, Yosys makes every other value undefined. A simulator keeps what was there."""
    places = [found.span(1) for found in _FULL_CASE_COMMENT.finditer(text)]
    for attributes in _ATTRIBUTES.finditer(code):
        places += [found.span() for found in re.compile(r"\bfull_case\b").finditer(code, *attributes.span())]
    keywords = [(*found.span(), " " * len(found[0])) for found in _FULL_CASE_KEYWORD.finditer(code)]
    return [*[(*place, "pixy_case") for place in places], *keywords]


def _signed_downward_parts(code: str) -> Iterator[Change]:
    """Yosys works out the low end of `v[at -: 4]` with no sign, so it loses a part that reaches below bit 0."""
    opened: list[list[int]] = []  # for each bracket, its end and the place of its `-:`
    for token in TOKEN.finditer(code):
        if token[0] == "[":
            opened.append([token.end()])
        elif token[0] == "-:" and opened:
            opened[-1].append(token.start())
        elif token[0] == "]" and opened:
            start, *marks = opened.pop()
            if len(marks) != 1 or "\\\n" in code[start : token.start()]:
                continue
            if _is_written_part_of_a_cell(code, start - 1, token.end()):
                continue  # a sign would stop Yosys there, so `repairs.py` mends it
            (mark,), top = marks, in_one_line(code[start : marks[0]])
            if not top.isdigit():
                yield start, start, f"(({top}) < 0 ? $signed({top}) : $signed({{1'b0, "
                yield mark, mark, "})) "
            if not code[mark + 2 : token.start()].strip().isdigit():
                yield mark + 2, mark + 2, " $signed({1'b0, "
                yield token.start(), token.start(), "})"


def _is_written_part_of_a_cell(code: str, start: int, end: int) -> bool:
    return code[max(0, start - 80) : start].rstrip().endswith("]") and bool(_ASSIGNS.match(code, end))
