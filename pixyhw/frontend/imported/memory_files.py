"""The files of `$readmemh` and `$readmemb`: plain copies for Yosys, and what a simulator would say about them.

Yosys stops reading at a memory's last cell, though an `@` may lead back. So it reads a file twice, the second time with
the addresses in order. Only Yosys knows which file a call reads into how many cells, so each call also prints that.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pixyhw.core.errors import Code, PixyError, Source, Span, count
from pixyhw.frontend.imported.findings import Finding
from pixyhw.frontend.imported.tokens import Change, in_one_line, outermost

DATA_TOKEN = re.compile(r"//[^\n]*|/\*[\s\S]*?(?:\*/|\Z)|(?:[^\s/\ufeff\x1a]|/(?![/*]))+")
_ADDRESS = re.compile(r"@[0-9a-fA-F][0-9a-fA-F_]*")
_WORDS = {"h": re.compile(r"[0-9a-fA-FxXzZ?][0-9a-fA-FxXzZ?_]*"), "b": re.compile(r"[01xXzZ?][01xXzZ?_]*")}
_CALL = re.compile(r"\$readmem([hb])\s*\(")
_PRINTED = re.compile(r"(?m)^pixy-reads (\S+) (\d+) ([hb]) (\w*) ((?:-?\d+ )+):[ \0]*(.*)$")
_UP, _DOWN = ".pixy-u", ".pixy-d"  # of one length, since Verilog pads the shorter side of a choice


class _Reading(NamedTuple):
    call: Span
    radix: str
    memory: str
    width: int
    first: int
    last: int
    names_last: bool


def advice_on_word(token: str) -> str:
    if token.startswith(":"):
        return "this looks like Intel HEX: convert it with `objcopy -I ihex -O verilog`"
    if token.lower().startswith("0x"):
        return "leave out the `0x`"
    return "words such as `1f` are separated by spaces or lines; `@10` sets the address, and `//` starts a comment"


def plain_copies(name: str, text: str) -> dict[str, bytes]:
    """What is no word becomes 0 here, and is refused if it is read."""
    tokens, placed, address = [], list[tuple[int, int, str]](), None
    for found in _tokens(text):
        if _ADDRESS.fullmatch(found[0]):
            address, offset = _address(found[0]), 0
            tokens.append(f"@{address:x}")
            continue
        tokens.append(found[0] if _WORDS["h"].fullmatch(found[0]) else "0")
        if address is not None:
            placed.append((address, offset, tokens[-1]))
            offset += 1
    copies = {name: "\n".join(tokens).encode()}
    for suffix, step in ((_UP, 1), (_DOWN, -1)):
        cells = {address + step * offset: word for address, offset, word in placed}
        lines = [f"@{at:x} {cells[at]}" for at in sorted(cells)[::step] if at >= 0]
        copies[name + suffix] = "\n".join(lines).encode()
    return copies


def _tokens(text: str) -> Iterator[re.Match[str]]:
    for found in DATA_TOKEN.finditer(text):
        is_comment = found[0].startswith("//") or (found[0].startswith("/*") and found[0][2:].endswith("*/"))
        if not is_comment:
            yield found


def _address(token: str) -> int:
    return min(int(token[1:].replace("_", ""), 16), 1 << 30)


def second_readings(name: str, code: str, copy_names: Mapping[str, str]) -> Iterator[Change]:
    """`name` is that of this Verilog's copy, and `copy_names` has those of the files that it names in quotes."""
    for call in _CALL.finditer(code):
        arguments, start, end = [], call.end(), call.end()
        for first, end in outermost(code, call.end()):
            if code[first:end] == ",":
                arguments.append(in_one_line(code[start:first]))
                start = end
        arguments.append(in_one_line(code[start:end]))
        closing = re.compile(r"\s*\)\s*;").match(code, end)
        if not closing or not 2 <= len(arguments) <= 4 or "\\\n" in code[call.start() : end]:
            continue
        file, memory, *ends = arguments
        file = f'"{copy_names[file[1:-1]]}"' if file[0] == '"' and file[1:-1] in copy_names else file
        suffix = f'({ends[0]}) > ({ends[1]}) ? "{_DOWN}" : "{_UP}"' if len(ends) == 2 else f'"{_UP}"'
        numbers = [f"{task}({memory})" for task in ("$unpacked_dimensions", "$bits", "$low", "$high")] + ends
        heading = f"pixy-reads {name} {call.start()} {call[1]} {memory if memory.isidentifier() else ''}"
        again = f" $readmem{call[1]}({', '.join([f'{{{file}, {suffix}}}', memory, *ends])});"
        printed = f'$display("{heading} {"%0d " * len(numbers)}:%s", {", ".join([*numbers, file])});'
        yield call.start(), call.start(), f"begin {printed} "
        yield closing.end(), closing.end(), f"{again} end "


def findings_on_files(
    log: str, sources: Mapping[str, Source], files: Mapping[str, Source | PixyError]
) -> list[Finding]:
    found: list[Finding] = []
    for name, position, radix, memory, numbers, file in dict.fromkeys(_PRINTED.findall(log)):
        dimensions, bits, low, high, *ends = map(int, numbers.split())
        data = files.get(file.removeprefix("./"))
        if isinstance(data, PixyError):
            raise data
        if data is None:
            continue
        call = Span(sources[name], int(position), int(position) + len("$readmemh"))
        first, last = [*ends, *[low, high][len(ends) :]]
        reading = _Reading(call, radix, memory, bits // (high - low + 1), first, last, len(ends) == 2)
        _check_words(data, reading)
        found += _misfits(data, reading) if dimensions == 1 else ()
    return found


def _check_words(data: Source, reading: _Reading) -> None:
    for found in _tokens(data.text):
        token = found[0]
        if token.lower().startswith("0x") and len(token) * 4 > reading.width + 3 and reading.radix == "h":
            is_word = False  # it could be a digit 0 and an unknown one, if the cell were that wide
        else:
            is_word = bool(_ADDRESS.fullmatch(token) or _WORDS[reading.radix].fullmatch(token))
        if not is_word:
            labels = [(Span(data, *found.span()), ""), (reading.call, "read here")]
            if token.startswith("/*"):
                raise Code.BAD_DATA.error("this comment never ends", labels, ["close it with `*/`"])
            if reading.radix == "b":
                raise Code.BAD_DATA.error(
                    "this is not a binary word", labels, ["for hexadecimal words, use `$readmemh`"]
                )
            raise Code.BAD_DATA.error("this is not a hexadecimal word", labels, [advice_on_word(token)])


def _misfits(data: Source, reading: _Reading) -> Iterator[Finding]:
    low, high = sorted((reading.first, reading.last))
    address, words, has_addresses, seen = reading.first, 0, False, set()
    for found in _tokens(data.text):
        token, span = found[0], Span(data, *found.span())
        if token[0] == "@":
            address, has_addresses = _address(token), True
            continue
        value = int(re.sub("[xXzZ?]", "0", token.replace("_", "")), 16 if reading.radix == "h" else 2)
        if not low <= address <= high and "past" not in seen:
            seen.add("past")
            label = f"this is for cell {address}, and `{reading.memory}` takes {low} to {high}"
            yield Finding("long-file", span, label)
        if value.bit_length() > reading.width and "wide" not in seen:
            seen.add("wide")
            label = f"this has {value.bit_length()} bits, and a cell of `{reading.memory}` {reading.width}"
            yield Finding("long-file", span, label)
        address, words = address + (1 if reading.first <= reading.last else -1), words + 1
    is_short = words <= high - low and not has_addresses
    if is_short and (reading.names_last or not words or not _is_filled_first(reading)):
        yield Finding(
            "short-file", reading.call, f"{data.name} has {count(words, 'word')} for {high - low + 1:,} cells"
        )


def _is_filled_first(reading: _Reading) -> bool:
    """Whether a loop before the call sets the memory's cells."""
    before = reading.call.source.text[: reading.call.start]
    return bool(re.search(rf"\bfor\b[^;]*;[^;]*;[^;]*\b{reading.memory}\s*\[[^;]*\]\s*<?=", before))
