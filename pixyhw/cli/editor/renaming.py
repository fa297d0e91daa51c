"""Finds the mentions of a name in all the files that can have one, and renames them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pixyhw.cli.editor.analysis import Analysis, Texts, path_of
from pixyhw.cli.editor.recovery import NAME
from pixyhw.cli.editor.symbols import Mention, Symbols
from pixyhw.core.errors import Code, PixyError
from pixyhw.core.files import read_text
from pixyhw.frontend.flatten.modules import LIBRARY, source_files
from pixyhw.frontend.imported.sources import SUFFIXES as VERILOG_SUFFIXES
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.tokens import KEYWORDS

Found = Mapping[Path, tuple[Symbols, list[Mention]]]


class Search:
    def __init__(self, texts: Texts, folders: Sequence[Path], include_for: Callable[[Path], Sequence[Path]]) -> None:
        self._texts, self._folders, self._include_for = texts, folders, include_for

    def references(self, wanted: Mention) -> Found:
        files = [self._symbols(path, self._texts) for path in self._candidates(wanted)]
        identities = wanted.identities
        for mention in [one for symbols in files for one in symbols.mentions if one.others]:
            identities |= mention.identities if mention.identities & identities else set()
        found = {
            symbols.analysis.path: (
                symbols,
                [one for one in symbols.mentions if one.name == wanted.name and one.identities & identities],
            )
            for symbols in files
        }
        return {path: pair for path, pair in found.items() if pair[1] or pair[0].analysis.has_gaps}

    def rename(self, wanted: Mention, name: str) -> Found:
        """Refuses a name that would change what any other means."""
        check_renameable(wanted)
        if not re.fullmatch(NAME, name) or name in KEYWORDS or name == "_":
            raise Code.RENAME.error(f"`{name}` cannot be a name")
        found = self.references(wanted)
        texts = {
            **self._texts,
            **{path: _renamed(symbols, mentions, name) for path, (symbols, mentions) in found.items()},
        }
        for path, (before, _) in found.items():
            if before.analysis.has_gaps:
                raise Code.RENAME.error(
                    f"{path.name} has a syntax error or a failed import, which may hide a use; mend that first"
                )
            after = self._symbols(path, texts)
            if len(after.analysis.errors) > len(before.analysis.errors) or _shape(after) != _shape(before):
                raise Code.RENAME.error(f"`{name}` is taken in {path.name}, or cannot stand where `{wanted.name}` does")
        return found

    def _symbols(self, path: Path, texts: Texts) -> Symbols:
        return Symbols(Analysis(path, texts, self._include_for(path)))

    def _candidates(self, wanted: Mention) -> Iterator[Path]:
        """The file that declares it, and those that have the name and may import that file."""
        homes = {path for path, _ in wanted.identities if path.suffix not in VERILOG_SUFFIXES}
        stems = [re.escape(path.stem) for path, _ in wanted.identities]
        nearby = [path.resolve() for folder in self._folders for path in source_files(folder)]
        nearby += [path.resolve() for home in homes for path in home.parent.glob("*.px*") if home.parent != LIBRARY]
        for path in dict.fromkeys([*homes, *self._texts, *nearby]):
            with suppress(PixyError):
                text = self._texts[path] if path in self._texts else read_text(path)
                if path in homes or (wanted.name in text and re.search(rf"\bimport\b.*(?:{'|'.join(stems)})", text)):
                    yield path


def check_renameable(mention: Mention) -> None:
    if isinstance(mention.binding, str):
        raise Code.RENAME.error(f"`{mention.name}` is built in")
    if isinstance(mention.binding, tree.VerilogModule):
        raise Code.RENAME.error(f"`{mention.name}` is declared in Verilog")
    if path_of(mention.binding.span.source).parent == LIBRARY.resolve():
        raise Code.RENAME.error(f"`{mention.name}` belongs to the library")


def _renamed(symbols: Symbols, mentions: Sequence[Mention], name: str) -> str:
    text = symbols.analysis.source.text
    for mention in reversed(mentions):
        text = text[: mention.span.start] + name + text[mention.span.end :]
    return text


def _shape(symbols: Symbols) -> list[tuple[int, str]]:
    """For each mention, the first that means the same, and what kind of thing that is."""
    first: dict[object, int] = {}
    return [(first.setdefault(one.binding, at), type(one.binding).__name__) for at, one in enumerate(symbols.mentions)]
