"""Finds and reads the files of `read_bytes` and `read_hex`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pixyhw.core import limits
from pixyhw.core.errors import Code, Diagnostic, PixyError, Source, Span, suggestion
from pixyhw.core.files import read_text, reading
from pixyhw.frontend.flatten.modules import Module
from pixyhw.frontend.imported.memory_files import DATA_TOKEN, advice_on_word

_HEX_WORD = re.compile(r"@?[0-9a-fA-F][0-9a-fA-F_]*")


class DataFiles:
    def __init__(
        self, homes: Mapping[Source, Path], main_folder: Path, include: Sequence[Path], may_run_tools: bool = True
    ) -> None:
        """`homes` has the folder of each module. What `-D` gives counts as part of the main one."""
        self._homes, self._main_folder, self._include = homes, main_folder, include
        self.may_run_tools = may_run_tools  # to elaborate Verilog that is not in the cache
        self.verilog: set[Path] = set()
        self.verilog_nodes: dict[tuple[object, ...], Any] = {}  # by module and parameters
        self.warnings: list[Diagnostic] = []  # about what the files ask for
        self.read_so_far: dict[tuple[Path, bool], Sequence[int]] = {}
        self.requests: dict[tuple[str, Span, bool], None] = {}  # the arguments of each `read`

    @classmethod
    def of(cls, modules: Sequence[Module], include: Sequence[Path], may_run_tools: bool = True) -> "DataFiles":
        return cls({module.source: module.folder for module in modules}, modules[-1].folder, include, may_run_tools)

    def read(self, name: str, use: Span, is_hex: bool) -> Sequence[int]:
        self.requests[name, use, is_hex] = None
        path = self._find(name, use)
        if (path, is_hex) not in self.read_so_far:
            try:
                words = _hex_words(Source(str(path), read_text(path))) if is_hex else _bytes(path)
            except PixyError as error:
                message, labels, notes = error.diagnostic.message, error.diagnostic.labels, error.diagnostic.notes
                raise Code.BAD_DATA.error(message, [*labels, (use, "read here")], notes) from None
            if not words:
                raise Code.BAD_DATA.at(
                    use, f"{path} has no {'words' if is_hex else 'bytes'}", "", "make the file again"
                )
            self.read_so_far[path, is_hex] = words
        return self.read_so_far[path, is_hex]

    def _find(self, name: str, use: Span) -> Path:
        """A program from elsewhere must not be able to put any file of its user's into a circuit."""
        folders, near, is_outside = [self._homes.get(use.source, self._main_folder), *self._include], [], False
        try:
            for folder in folders:
                path = folder / name
                if not any(path.resolve().is_relative_to(allowed.resolve()) for allowed in folders):
                    is_outside = True
                elif path.is_file():
                    return path
                elif path.parent.is_dir():
                    near += [str(Path(name).parent / other.name) for other in path.parent.iterdir() if other.is_file()]
        except (OSError, RuntimeError, ValueError):
            pass
        advice = "put it beside this file, or give its folder with `-I DIR`"
        if is_outside:
            raise Code.BAD_FILE.at(use, f"`{name}` is outside the folders that this program may read", "", advice)
        raise Code.BAD_FILE.at(use, f"there is no file `{name}`", "", *suggestion(name, near), advice)


def _too_long(what: str, labels: Sequence[tuple[Span, str]] = ()) -> PixyError:
    return Code.LIMIT.error(
        f"{what} the limit of {limits.TUPLE_LENGTH:,} values", labels, ["split it among several memories"]
    )


def _bytes(path: Path) -> bytes:
    with reading(path) as file:
        data = file.read(limits.TUPLE_LENGTH + 1)
    if len(data) > limits.TUPLE_LENGTH:
        raise _too_long(f"{path} has more than")
    return data


def _hex_words(source: Source) -> list[int]:
    """As `$readmemh` reads them, where `@` gives the address of the next. Cells that are passed over are 0."""
    words: list[int] = []
    address = 0
    for found in DATA_TOKEN.finditer(source.text):
        token, span = found[0], Span(source, found.start(), found.end())
        if token.startswith("/*") and not token[2:].endswith("*/"):
            raise Code.BAD_DATA.at(
                span._replace(end=span.start + 2), "this comment never ends", "", "close it with `*/`"
            )
        if token.startswith(("//", "/*")):
            continue
        if not _HEX_WORD.fullmatch(token):
            raise Code.BAD_DATA.at(span, "this is not a hexadecimal word", "", _hex_advice(token))
        number = int(token.lstrip("@").replace("_", ""), 16)
        if token[0] == "@":
            address = number
            continue
        if address >= limits.TUPLE_LENGTH:
            raise _too_long(f"this word is at address {min(address, 1 << 64):#x}, past", [(span, "")])
        if number.bit_length() > limits.WIDTH:
            raise Code.LIMIT.at(
                span, f"this word is past the limit of {limits.WIDTH:,} bits", "", "put spaces between words"
            )
        words += [0] * (address + 1 - len(words))
        words[address], address = number, address + 1
    return words


def _hex_advice(token: str) -> str:
    if token.startswith(":"):
        return "this looks like Intel HEX: convert it with `objcopy -I ihex -O binary`, and use `read_bytes`"
    if re.fullmatch(r"[0-9a-fA-F_xXzZ?]+", token) and not token.lower().startswith("0x"):
        return "a memory cannot hold an unknown bit: write 0 for each `x` and `z`"
    return advice_on_word(token)
