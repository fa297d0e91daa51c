"""Completions, the signature of the call that is being written, and quick fixes."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pixyhw.cli.editor.descriptions import Description, describe
from pixyhw.cli.editor.findings import Finding
from pixyhw.cli.editor.recovery import ANY_NAME, NAME, code_of
from pixyhw.cli.editor.symbols import Symbols
from pixyhw.core.errors import ALLOW, LIBRARY_PREFIX, Source
from pixyhw.core.files import read_text
from pixyhw.frontend.flatten.modules import LIBRARY, SUFFIXES
from pixyhw.frontend.flatten.scopes import Binding, declared_in, is_stream
from pixyhw.frontend.flatten.signatures import BUILTIN_CONSTANTS, BUILTIN_OPERATORS
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.parser import parse
from pixyhw.frontend.syntax.tokens import KEYWORDS, SOFT_KEYWORDS

_TYPES = ("bool", "int", "u8", "u16", "u32", "s8", "s16", "s32", "uint", "sint", "ufix", "sfix")


class Edit(NamedTuple):
    start: int
    end: int
    text: str


class Completion(NamedTuple):
    """`binding` is None for a keyword, a module or a name of which nothing is known. `also` adds an import."""

    label: str
    binding: Binding | None = None
    also: Edit | None = None


@cache
def _library() -> dict[str, list[tree.Named]]:
    files = sorted(LIBRARY.glob("*.px"))
    return {
        f"std.{path.stem}": declared_in(parse(Source(LIBRARY_PREFIX + path.name, read_text(path)))) for path in files
    }


def _import_edit(text: str, module: str) -> Edit:
    """After the last import, or else after the comment at the top, if an empty line sets that apart."""
    imports = list(re.finditer(r"(?m)^import\b.*\n", code_of(text)))
    heading = re.match(r"(?:--.*\n)+\n", text)
    at = imports[-1].end() if imports else heading.end() if heading else 0
    return Edit(at, at, f"import {module}\n" + "\n" * (not imports))


def completions(symbols: Symbols, position: int, include: Sequence[Path]) -> list[Completion]:
    analysis, text = symbols.analysis, symbols.analysis.source.text
    if code_of(f"{text[:position]}x")[-1] != "x":
        return []
    before = re.sub(r"[\w']*$", "", code_of(text[:position]).rpartition("\n")[2])
    if importing := re.search(r"\bimport\s+(std\.)?$", before):
        beside = [
            path.stem
            for folder in (analysis.path.parent, *include)
            for suffix in SUFFIXES
            for path in folder.glob(f"*{suffix}")
            if path != analysis.path
        ]
        modules = (
            [name.removeprefix("std.") for name in _library()] if importing[1] else [*beside, *_library(), "verilog"]
        )
        return [Completion(name) for name in modules]
    visible = symbols.visible(position)
    types = [one for one in visible.values() if isinstance(one, tree.TypeDeclaration)]
    if re.search(r"[^.\d]\.$|[^\W\d]\w*\.$", before):
        fields = {name.name: name for one in types for variant in one.variants for name in variant.names if name}
        return [Completion(name, field) for name, field in fields.items()]
    if re.search(r"(?::|\bas)\s*$", before) and before.count("[") == before.count("]"):
        return [*[Completion(one.name, one) for one in types], *map(Completion, _TYPES)]
    found = {
        name: Completion(name) for name in (*KEYWORDS, *sorted(SOFT_KEYWORDS), *sorted(analysis.lost - {ANY_NAME}))
    }
    for module, declared in _library().items():
        also = _import_edit(text, module)
        found |= {one.name: Completion(one.name, one, also) for one in declared if not is_stream(one)}
    found |= {name: Completion(name, name) for name in (*BUILTIN_OPERATORS, *BUILTIN_CONSTANTS)}
    found |= {name: Completion(name, one) for (is_type, name), one in visible.items() if not is_type}
    return list(found.values())


def signature(symbols: Symbols, position: int) -> tuple[Description, int] | None:
    """And which parameter is being given. It goes by the text, since a call that is being written does not parse."""
    before = code_of(symbols.analysis.source.text[:position])
    open_brackets: list[tuple[int, list[int]]] = []  # each with its commas
    for mark in re.finditer(r"[()\[\]{},]", before):
        if mark[0] in "([{":
            open_brackets.append((mark.start(), []))
        elif open_brackets and mark[0] == ",":
            open_brackets[-1][1].append(mark.start())
        elif open_brackets:
            open_brackets.pop()
    visible = symbols.visible(position)
    for start, commas in reversed(open_brackets):
        called = re.search(rf"({NAME})[ \t]*\($", before[max(0, start - 200) : start + 1])
        if called and (found := describe(visible.get((False, called[1])) or called[1])).parameters is not None:
            named = re.match(rf"\s*({NAME})\s*=(?!=)", before[[start, *commas][-1] + 1 :])
            names = [re.findall(NAME, one.removeprefix("const "))[:1] for one in found.parameters]
            active = names.index([named[1]]) if named and [named[1]] in names else len(commas)
            return found, min(active, max(0, len(names) - 1))
    return None


def fixes(source: Source, found: Finding) -> Iterator[tuple[str, Edit]]:
    """What the diagnostic's notes offer."""
    start, code = found.start, found.code
    for fix in found.fixes:
        if fix.module:
            yield f"Add `import {fix.module}`", _import_edit(source.text, fix.module)
        elif wrong := re.search(rf"(?<!\w){re.escape(fix.old)}(?!\w)", source.text[start : found.end]):
            low, high = start + wrong.start(), start + wrong.end()
            needs_room = (
                fix.new.isalpha() and not re.search(r"\w", fix.old) and not source.text[low - 1 : low].isspace()
            )
            yield f"Change to `{fix.new}`", Edit(low, high, f" {fix.new} " if needs_room else fix.new)
    if found.can_be_allowed:
        line = source.locate(start)[0] - 1
        line_end, allowed = source.line_starts[line] + len(source.lines[line]), ALLOW.search(source.lines[line])
        at = source.line_starts[line] + allowed.end() if allowed else line_end
        yield f"Allow `{code}` on this line", Edit(at, at, f", {code}" if allowed else f"  -- allow {code}")
