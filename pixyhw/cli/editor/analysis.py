"""What can be known of a file at once: its tree, its imports, what each name means, and the errors in those."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from pixyhw.cli.editor.recovery import ANY_NAME, Parsed, parse_despite_errors
from pixyhw.core.errors import LIBRARY_PREFIX, Diagnostic, PixyError, Source, Span
from pixyhw.core.limits import deep_recursion
from pixyhw.frontend.flatten.modules import LIBRARY, Module, Reader, load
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
        self.errors: list[Diagnostic] = []
        self.lost: set[str] = set()
        self.has_gaps = False  # whether some text did not parse, or some import failed
        self.faulty: list[tree.Syntax] = []  # the expressions whose names make no sense
        self.source = Source(str(path), self.text(path))
        with deep_recursion():
            self.modules = load(self.source, path, include, self)
            self.scopes = _TolerantScopes(self.modules, self._note)

    @property
    def module(self) -> Module:
        return self.modules[-1]

    def text(self, path: Path) -> str:
        return self._texts[path.resolve()] if path.resolve() in self._texts else super().text(path)

    def declarations(self, source: Source) -> list[tree.Declaration]:
        parsed = _parsed(source.name, source.text) if self._shares_trees else parse_despite_errors(source)
        self.errors += parsed.errors
        self.lost |= parsed.lost
        self.has_gaps |= bool(parsed.errors)
        return parsed.declarations

    def failed(self, line: tree.Import, error: PixyError) -> None:
        self.errors.append(error.diagnostic._replace(labels=error.diagnostic.labels or [(line.span, "")]))
        self.lost.add(ANY_NAME)
        self.has_gaps = True

    def is_here(self, span: Span) -> bool:
        return span.source.name == self.source.name

    def _note(self, error: PixyError, at: tree.Syntax | None) -> None:
        """A name that an error elsewhere has taken away is no second error."""
        self.faulty += [at] if isinstance(at, tree.Expr) else []
        _, name, *_ = [*error.diagnostic.message.split("`"), ""]
        is_lost = name in self.lost or (ANY_NAME in self.lost and error.diagnostic.message.startswith("unknown"))
        if not is_lost and error.diagnostic not in self.errors:
            self.errors.append(error.diagnostic)


class _TolerantScopes(Scopes):
    """Goes on after an error."""

    def __init__(self, modules: Sequence[Module], note: Callable[[PixyError, tree.Syntax | None], None]) -> None:
        self._note = note
        with self._going_on():
            super().__init__(modules)

    @contextmanager
    def _going_on(self, at: tree.Syntax | None = None) -> Iterator[None]:
        try:
            yield
        except PixyError as error:
            self._note(error, at)

    def _defined_twice(self, one: tree.Named, first: tree.Syntax) -> None:
        with self._going_on():
            super()._defined_twice(one, first)

    def _declaration(self, declaration: tree.Declaration) -> None:
        with self._going_on():
            super()._declaration(declaration)

    def _name(self, use: tree.Name) -> None:
        with self._going_on(use):
            super()._name(use)

    def _call(self, call: tree.Call) -> None:
        with self._going_on(call):
            super()._call(call)

    def check_type(self, type_: tree.TypeExpr | None) -> None:
        with self._going_on():
            super().check_type(type_)

    def check_pattern(self, pattern: tree.Pattern, refutable: bool) -> list[tree.Named]:
        with self._going_on():
            return super().check_pattern(pattern, refutable)
        return [name for name in tree.pattern_names(pattern) if not name.name[0].isupper()]
