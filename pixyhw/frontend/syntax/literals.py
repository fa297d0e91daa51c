"""The values of numbers, characters and text as they are written."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from pixyhw.core import limits
from pixyhw.core.errors import Code, Span

if TYPE_CHECKING:
    from fractions import Fraction

_NUMBER = re.compile(r"0[xX][0-9a-fA-F]+|0[bB][01]+|[0-9]+")
_REAL = re.compile(r"[0-9]{1,1000}(\.[0-9]{1,1000})?([eE][+-]?0*[0-9]{1,3})?")
_ESCAPES = {"n": b"\n", "r": b"\r", "t": b"\t", "0": b"\0", "\\": b"\\", '"': b'"', "'": b"'"}


def whole_number(written: str, span: Span) -> int:
    word = written.replace("_", "")
    if not _NUMBER.fullmatch(word):
        raise Code.SYNTAX.at(span, "this is not a number", "", "numbers look like `42`, `1_000`, `0x2A` or `0b101010`")
    base = {"x": 16, "b": 2}.get(word[1:2].lower(), 10)
    if (base == 10 and len(word) > 4000) or (value := int(word, base)).bit_length() > limits.WIDTH:
        raise Code.LIMIT.at(span, f"this number is past the limit of 4,000 digits or {limits.WIDTH:,} bits")
    return value


def real_number(written: str, span: Span) -> Fraction:
    from fractions import Fraction

    word = written.replace("_", "")
    if not _REAL.fullmatch(word):
        advice = "reals look like `1.25` or `2e-3`, with at most three digits in the exponent"
        raise Code.SYNTAX.at(span, "this is not a number", "", advice)
    return Fraction(word)


def quoted_bytes(written: str, span: Span) -> bytes:
    value = bytearray()
    for piece in re.findall(r"\\x[0-9a-fA-F]{2}|\\.|[^\\]+", written[1:-1]):
        if piece[0] != "\\":
            value += piece.encode("utf-8", "replace")
        elif len(piece) == 4:
            value.append(int(piece[2:], 16))
        elif piece[1] in _ESCAPES:
            value += _ESCAPES[piece[1]]
        else:
            raise Code.SYNTAX.at(span, f"`{piece}` is not an escape", "", r"the escapes are \n \r \t \0 \\ \" and \xHH")
    return bytes(value)


def character(written: str, span: Span) -> int:
    if len(found := quoted_bytes(written, span)) != 1:
        raise Code.SYNTAX.at(span, "a character is one byte", f"this is {len(found)}", 'text goes in `"…"`')
    return found[0]
