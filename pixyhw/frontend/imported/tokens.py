"""As much of Verilog's spelling as it takes to find a statement in text that has no comments."""

import re
from collections.abc import Iterator

Change = tuple[int, int, str]  # the text that takes the place of a stretch, on the same lines

TOKEN = re.compile(r'"(?:[^"\\\n]|\\.)*"|\\\S+|[`$]?[\w$\']+|[<>=!]=+|<<<?=?|>>>?=?|[-+*/%&|^]=|[-+]:|\S')
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def outermost(code: str, start: int = 0) -> Iterator[tuple[int, int]]:
    """Where each token is, with all that stands in brackets as one. It ends at a bracket that it did not see open."""
    depth, opened = 0, 0
    for token in TOKEN.finditer(code, start):
        if not depth:
            opened = token.start()
        depth += (token[0] in _CLOSERS) - (token[0] in _CLOSERS.values())
        if depth < 0 and start:
            return
        if depth <= 0:
            depth = 0
            yield opened, token.end()


def in_one_line(code: str) -> str:
    return " ".join(code.split()) + " " * ("\\" in code)  # a space ends an escaped name


def assigned_names(code: str) -> set[str]:
    """The names before a `=` or a `<=`, but not those that a condition compares."""
    code = re.sub(r"\bfor\s*\(", " for ", code)
    names, last = set(), list[str]()
    for start, end in outermost(code):
        word = code[start:end]
        if word in ("=", "<="):
            names.update(last)
        elif word[0] != "[":
            last = re.findall(r"[A-Za-z_][\w$]*", re.sub(r"\[.*?\]", "", word)) if word[0] != "(" else []
    return names


def end_of_statement(code: str, start: int) -> int:
    depth = 0
    for first, end in outermost(code, start):
        word = code[first:end]
        depth += (word == "begin") - (word == "end")
        if depth <= 0 and word in (";", "end"):
            return end
    return len(code)
