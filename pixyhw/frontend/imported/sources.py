"""Finds the files of some Verilog: those that are imported, what they include and read, and their submodules'.

Yosys sees only copies, under names of our own.
"""

import re
from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from pathlib import Path, PurePosixPath

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Source, Span, suggestion
from pixyhw.core.files import read_text
from pixyhw.frontend.imported.memory_files import plain_copies, second_readings
from pixyhw.frontend.imported.rewording import rewordings, without_full_cases
from pixyhw.frontend.imported.tokens import Change
from pixyhw.frontend.syntax import tree

SUFFIXES = (".v", ".sv")
_HEADERS = (".vh", ".svh", *SUFFIXES)
_TEXT = r'"((?:[^"\\\n]|\\.)*)"'
_COMMENT_OR_TEXT = re.compile(rf"//[^\n]*|/\*[\s\S]*?(?:\*/|\Z)|{_TEXT}")
_NAMED_FILE = re.compile(rf"(`include\s*|\$readmem[hb]\s*\(\s*)?{_TEXT}")
_MODULE = re.compile(r"\bmodule\s+(?:automatic\s+)?([A-Za-z_][\w$]*)")
_INSTANCE = re.compile(r"\b([A-Za-z_]\w*)\s*(?:#|\s[A-Za-z_\\]\S*\s*[(\[])")
_OPENING = re.compile(r"\balways|\b(?:task|function)\b|`define(?=.*full_case)")
_PLACE = re.compile(r"(pixy\d+\.\w+):(\d+)(?:\.(\d+)-(\d+)\.(\d+))?")


class VerilogSource(Source):
    is_pixy = False
    changes: Sequence[Change] = ()  # that make its copy, in order

    @cached_property
    def full_cases(self) -> list[Change]:
        """These change no length."""
        return without_full_cases(self.text, self.code)

    def copy(self, kept_full_cases: Collection[Span] = ()) -> bytes:
        dropped = [change for change in self.full_cases if Span(self, *change[:2]) not in kept_full_cases]
        return _changed(_changed(self.text, dropped), self.changes).encode()

    def position(self, line: int, column: int) -> int:
        """Where a place in the copy is here. Both count from 1."""
        start = self.line_starts[line - 1]
        position = start + column - 1
        for first, end, new in self.changes[bisect_left(self.changes, start, key=lambda change: change[0]) :]:
            if position <= first:
                break
            position = max(first, position - len(new) + end - first)
        return position

    @cached_property
    def code(self) -> str:
        """With spaces for comments."""
        return _COMMENT_OR_TEXT.sub(
            lambda found: found[0] if found[0][0] == '"' else re.sub(".", " ", found[0]), self.text
        )


class VerilogFiles:
    def __init__(self, imports: Sequence[tree.Import], folders: Sequence[Path]) -> None:
        self.paths: list[Path] = []
        self.copies: dict[str, bytes] = {}
        self.sources: dict[str, VerilogSource] = {}  # by the names of their copies
        self.data: dict[str, Source | PixyError] = {}  # the same, or why one is not text
        self.read_in_turn: list[str] = []
        self.requests: dict[str, None] = {}  # each text that may name a data file
        self._names: dict[Path, str] = {}
        self._included: dict[str, list[str]] = {}
        found = {line: _imported_file(line, folders) for line in imports}
        self._folders = list(dict.fromkeys([*[path.parent for path in found.values()], *folders]))
        self._imported = {line: self._add(path, is_read=True) for line, path in found.items()}
        self._declared = {name: list(self._declare(name)) for name in self._imported.values()}
        for name in self.read_in_turn:  # grows as it goes
            self._add_submodules(name)

    def modules_of(self, line: tree.Import) -> list[tree.VerilogModule]:
        return self._declared[self._imported[line]]

    def import_of(self, module: tree.VerilogModule) -> tree.Import:
        return next(line for line in self._imported if module in self.modules_of(line))

    def outermost(self, line: tree.Import) -> list[tree.VerilogModule]:
        """The modules of that file which no other holds."""
        code = _MODULE.sub("", "\n".join(source.code for source in self.sources.values()))
        held = set(_INSTANCE.findall(code))
        return [module for module in self.modules_of(line) if module.name not in held]

    def span(self, places: str) -> Span | None:
        """The shortest of the places in a cell's `src` or in a message of Yosys's, as far as the end of its line."""
        spans = []
        for span in self._extents(places):
            text = span.source.lines[span.line - 1]
            line_end = span.source.line_starts[span.line - 1] + len(text)
            start = span.start if span.start < line_end else line_end - len(text.lstrip())
            spans.append(Span(span.source, start, span.end if span.start < span.end <= line_end else line_end))
        return min(spans, key=lambda span: span.end - span.start, default=None)

    def extent(self, place: str) -> Span | None:
        """All the lines of a module or a block."""
        return next(self._extents(place), None)

    def _extents(self, places: str) -> Iterator[Span]:
        for name, line, column, last_line, end in _PLACE.findall(places):
            if (source := self.sources.get(name)) and 1 <= int(line) <= len(source.lines):
                text, before = source.lines[int(line) - 1], source.line_starts[int(line) - 1]
                start = source.position(int(line), int(column or 0))
                if not before <= start <= before + len(text):
                    start = before + len(text) - len(text.lstrip())
                has_end = 1 <= int(last_line or 0) <= len(source.lines)
                yield Span(source, start, max(start, source.position(int(last_line), int(end)) if has_end else 0))

    def code(self, span: Span) -> str:
        assert isinstance(span.source, VerilogSource)
        return span.source.code[span.start : span.end]

    def code_before(self, span: Span) -> str:
        return self.code(Span(span.source, 0, span.start))

    def is_in_another_module(self, span: Span, modules: Sequence[Span]) -> bool:
        keywords = re.findall(r"\b(?:end)?module\b", self.code_before(span))
        return keywords[-1:] == ["module"] and not any(holds(module, span) for module in modules)

    def full_cases_in(self, blocks: Sequence[Span]) -> list[Span]:
        """And those in tasks and macros, which the blocks may use."""

        def opening(span: Span) -> tuple[Source, int, str]:
            found = list(_OPENING.finditer(self.code(Span(span.source, 0, span.start + len("always")))))
            return (span.source, found[-1].start(), found[-1][0]) if found else (span.source, 0, "")

        if not (wanted := set(map(opening, blocks))):
            return []
        spans = [Span(source, *change[:2]) for source in self.sources.values() for change in source.full_cases]
        return [span for span in spans if (place := opening(span)) in wanted or place[2] in ("task", "`define")]

    def with_real_names(self, message: str) -> str:
        return re.sub(r"pixy\d+\.\w+", lambda name: getattr(self.sources.get(name[0]), "name", name[0]), message)

    def add_data(self, name: str) -> None:
        """Any text may be the name of a file for `$readmemh`, so one that does name a file here is copied."""
        self.requests[name] = None
        relative = PurePosixPath(name)
        is_plain = name and not relative.is_absolute() and ".." not in relative.parts and not name.startswith("pixy")
        if is_plain and (path := self._find(name, self._folders)):
            self._add_words(relative.as_posix(), path)

    def _add_words(self, name: str, path: Path) -> None:
        if name in self.data:
            return
        try:
            text = read_text(path)
            self.data[name] = Source(str(path), text)
        except PixyError as error:  # which matters only if the file is read
            text, self.data[name] = "", error
        self.copies.update(plain_copies(name, text.replace("\r", "\n")))
        self.paths.append(path)

    def _with_headers(self, name: str) -> list[str]:
        names = [name]
        for one in names:  # grows as it goes
            names += [header for header in self._included[one] if header not in names]
        return names

    def _declare(self, name: str) -> Iterator[tree.VerilogModule]:
        seen = set()
        for source in [self.sources[one] for one in self._with_headers(name)]:
            for found in _MODULE.finditer(source.code):
                if found[1] not in seen:  # `ifdef may choose between two of one name
                    seen.add(found[1])
                    yield tree.VerilogModule(Span(source, *found.span(1)), name=found[1], design=self)

    def _add_submodules(self, name: str) -> None:
        """A module that no file has is looked for in a file of its own name."""
        used = [word for one in self._with_headers(name) for word in _INSTANCE.findall(self.sources[one].code)]
        known = {module for source in self.sources.values() for module in _MODULE.findall(source.code)}
        for module in dict.fromkeys(used):
            for suffix in SUFFIXES if module not in known else ():
                if path := self._find(module + suffix, self._folders):
                    known.update(_MODULE.findall(self.sources[self._add(path, is_read=True)].code))
                    break

    def _add(self, path: Path, is_read: bool = False) -> str:
        if path.resolve() in self._names:
            return self._names[path.resolve()]
        name = self._names[path.resolve()] = f"pixy{len(self._names)}{'.sv' if path.suffix == '.sv' else '.v'}"
        source = self.sources[name] = VerilogSource(str(path), read_text(path))
        self.paths.append(path)
        self._included[name] = []
        if is_read:
            self.read_in_turn.append(name)
        if len(self.sources) > limits.VERILOG_FILES:
            raise Code.LIMIT.at(
                Span(source, 0, 1), f"the Verilog has more than the limit of {limits.VERILOG_FILES:,} files"
            )
        changes, copy_names = rewordings(source.code), {}
        for found in _NAMED_FILE.finditer(source.code):
            if copy := self._copy_of(found[2], (found[1] or "")[:1], path.parent):
                changes.append((*found.span(2), copy))
                copy_names[found[2]] = copy
                self._included[name] += [copy] if copy in self.sources else []
        changes += second_readings(name, source.code, copy_names)
        source.changes = sorted(changes, key=lambda change: change[:2])
        self.copies[name] = source.copy()
        return name

    def _copy_of(self, written: str, sign: str, beside: Path) -> str | None:
        """`sign` begins the directive or the task that names the file, if any does."""
        path = self._find(written, [beside, *self._folders]) if sign else None
        if path is None:
            self.add_data(written)
            return None
        if sign == "`":
            return self._add(path)
        name = self._names.setdefault(path.resolve(), f"pixy{len(self._names)}.mem")
        self._add_words(name, path)
        return name

    def _find(self, name: str, folders: Sequence[Path]) -> Path | None:
        """Verilog from elsewhere must not be able to put any file of its user's into a circuit."""
        try:
            for path in [folder / name for folder in folders]:
                is_allowed = any(path.resolve().is_relative_to(folder.resolve()) for folder in self._folders)
                if path.is_file() and (is_allowed or path.resolve().suffix in _HEADERS):
                    return path
        except (OSError, RuntimeError, ValueError):
            pass
        return None


def holds(outer: Span, inner: Span) -> bool:
    """Whether they meet. A message of Yosys's gives a whole line, which may begin before the block that it is about."""
    return inner.source is outer.source and inner.start <= outer.end and outer.start <= inner.end


def _changed(text: str, changes: Sequence[Change]) -> str:
    pieces, done = [], 0
    for start, end, new in sorted(changes, key=lambda change: change[:2]):
        pieces += [text[done:start], new]
        done = end
    return "".join(pieces) + text[done:]


def _imported_file(line: tree.Import, folders: Sequence[Path]) -> Path:
    name, near = line.file or "", list[str]()
    if Path(name).suffix.lower() not in SUFFIXES:
        raise Code.BAD_FILE.at(line.span, f"`{name}` is not a Verilog file", "", "its name must end in `.v` or `.sv`")
    try:
        for path in [folder / name for folder in folders]:
            if path.is_file():
                return path
            near += [str(Path(name).parent / other.name) for other in path.parent.glob("*.*v")]
    except (OSError, ValueError):
        pass
    advice = "put it beside this file, or give its folder with `-I DIR`"
    raise Code.BAD_FILE.at(line.span, f"there is no file `{name}`", "", *suggestion(name, near), advice)
