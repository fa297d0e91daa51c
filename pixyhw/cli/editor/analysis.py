"""What can be known of a file at once: its tree, its imports, what each name means, and the errors in those."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path

from pixyhw.cli.editor.recovery import ANY_NAME, Parsed, parse_despite_errors
from pixyhw.core.errors import LIBRARY_PREFIX, Code, Diagnostic, PixyError, Sink, Source, Span
from pixyhw.core.limits import deep_recursion
from pixyhw.frontend.flatten.modules import LIBRARY, Module, Reader, load
from pixyhw.frontend.flatten.process.names import check_process
from pixyhw.frontend.flatten.scopes import Scopes
from pixyhw.frontend.syntax import tree

Texts = Mapping[Path, str]  # of the files that are open in the editor, by their resolved paths


@lru_cache(maxsize=64)
def _parsed(name: str, text: str) -> Parsed:
    return parse_despite_errors(Source(name, text))


def path_of(source: Source) -> Path:
    is_library = source.is_library and source.is_pixy
    return (LIBRARY / source.name.removeprefix(LIBRARY_PREFIX) if is_library else Path(source.name)).resolve()


class Analysis(Reader):
    """With `shares_trees`, an unchanged file is not parsed again, so its tree must be left as it is."""

    def __init__(self, path: Path, texts: Texts, include: Sequence[Path], shares_trees: bool = True) -> None:
        self.path, self._texts, self._shares_trees = path, texts, shares_trees
        self._sink = Sink(goes_on=True)
        self.lost: set[str] = set()
        self.has_gaps = False  # whether some text did not parse, or some import failed
        self.source = Source(str(path), self.text(path))
        with deep_recursion():
            self.modules = load(self.source, path, include, self)
            self.scopes = Scopes(self.modules, check_process, self._sink)
        self.errors = [error for error in self._sink.diagnostics if not self.is_an_echo(error)]

    @property
    def module(self) -> Module:
        return self.modules[-1]

    def text(self, path: Path) -> str:
        return self._texts[path.resolve()] if path.resolve() in self._texts else super().text(path)

    def declarations(self, source: Source) -> list[tree.Declaration]:
        parsed = _parsed(source.name, source.text) if self._shares_trees else parse_despite_errors(source)
        self._sink.diagnostics += parsed.errors
        self.lost |= parsed.lost
        self.has_gaps |= bool(parsed.errors)
        return parsed.declarations

    def failed(self, line: tree.Import, error: PixyError) -> None:
        error.diagnostic = error.diagnostic._replace(labels=error.diagnostic.labels or [(line.span, "")])
        self._sink.report(error)
        self.lost.add(ANY_NAME)
        self.has_gaps = True

    def is_here(self, span: Span) -> bool:
        return span.source.name == self.source.name

    def is_an_echo(self, error: Diagnostic) -> bool:
        """A name that an error elsewhere has taken away is no second error."""
        return error.name in self.lost or (ANY_NAME in self.lost and error.code is Code.UNKNOWN_NAME)
