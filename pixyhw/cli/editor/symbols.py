"""Every place where a file declares or uses a name, and the names that can be used at a place."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pixyhw.cli.editor.analysis import Analysis, path_of
from pixyhw.cli.editor.recovery import NAME, code_of
from pixyhw.core.errors import Span
from pixyhw.core.limits import deep_recursion
from pixyhw.frontend.flatten.scopes import Binding, declared_in, is_stream
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.walking import children, descendants, extent

Identity = tuple[Path, int]  # of a declaration, the same in every analysis that has its file


class Mention(NamedTuple):
    """A field is declared by a `Name`. Fields of one name may be several, so a mention of one has them all."""

    span: Span
    name: str
    binding: Binding
    others: Sequence[tree.Syntax] = ()

    @property
    def is_declaration(self) -> bool:
        return not isinstance(self.binding, str) and self.binding.span.start == self.span.start

    @property
    def identities(self) -> set[Identity]:
        declared = [] if isinstance(self.binding, str) else [self.binding, *self.others]
        return {(path_of(one.span.source), one.span.start) for one in declared}


def _own_span(node: tree.Syntax, name: str) -> Span:
    """A name in brackets has their span, and a pattern or a type that of its arguments too."""
    text = node.span.source.text[node.span.start : node.span.end]
    start = 0 if text.startswith(name) else next(re.finditer(NAME, code_of(text))).start()
    return Span(node.span.source, node.span.start + start, node.span.start + start + len(name))


class Symbols:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self._meaning = analysis, analysis.scopes.meaning

    @cached_property
    def mentions(self) -> list[Mention]:
        """In the order of the text."""
        found: dict[int, Mention] = {}
        for node in descendants(self.analysis.module.declarations):
            for mention in self._mentions_in(node):
                found.setdefault(mention.span.start, mention)
        return [found[start] for start in sorted(found)]

    def at(self, position: int) -> Mention | None:
        return next((one for one in self.mentions if one.span.start <= position <= one.span.end), None)

    def _mentions_in(self, node: tree.Syntax) -> Iterator[Mention]:
        """A node comes before those inside it, and so can say what their names mean."""
        match node:
            case tree.Call() | tree.Invoke():
                yield from self._named_arguments(self._meaning.get(node.callee), node.names)
            case tree.ConstructorPattern():
                yield from self._named_arguments(self._meaning.get(node), node.names)
            case tree.FieldOf():
                yield from _field(node.field, self.analysis.scopes.field_owners.get(node, []))
            case tree.TypeDeclaration():
                for field in [name for variant in node.variants for name in variant.names if name]:
                    yield from _field(field, [node])
            case tree.EitherPattern():
                first = {one.name: one for one in tree.pattern_names(node) if one not in self._meaning}
                again = [one for one in descendants(node.options) if isinstance(one, tree.NamePattern)]
                yield from [Mention(one.span, one.name, first[one.name]) for one in again if one.name in first]
            case tree.Process():
                emitted = {one.name: one for one in node.emitted}
                emits = [one for one in descendants([node]) if isinstance(one, tree.Emit) and one.name in emitted]
                yield from [Mention(one.span, one.name, emitted[one.name]) for one in emits]
        name = getattr(node, "name", "_")
        if node in self._meaning:
            yield Mention(_own_span(node, name), name, self._meaning[node])
        elif isinstance(node, tree.Named | tree.Test) and node.span.text == name != "_":
            yield Mention(node.span, name, node)

    def _named_arguments(self, callee: Binding | None, names: Sequence[tree.Name | None]) -> Iterator[Mention]:
        for name in filter(None, names):
            if isinstance(callee, tree.Variant):
                yield from _field(
                    name, [self.analysis.scopes.owner[callee]] if callee in self.analysis.scopes.owner else []
                )
            elif isinstance(callee, tree.Operator | tree.Procedure):
                yield from [Mention(name.span, name.name, one) for one in callee.parameters if one.name == name.name]

    def visible(self, position: int) -> dict[tuple[bool, str], tree.Named]:
        """By whether it is a type, and its name."""
        module = self.analysis.module
        imports = sorted(module.imports.values(), key=lambda one: not one.source.is_library)
        found = [one for other in imports for one in declared_in(other.declarations) if not is_stream(one)]
        found += declared_in(module.declarations)
        with deep_recursion():
            node = _around(module.declarations, position, self.analysis.source.text)
            while node:
                if isinstance(node, tree.Operator):
                    found = [one for one in found if not is_stream(one)]
                found += _declared_by(node)
                node = _around(children(node), position, self.analysis.source.text)
        return {(isinstance(one, tree.TypeDeclaration), one.name): one for one in found}


def _field(use: tree.Name, owners: Sequence[tree.TypeDeclaration]) -> Iterator[Mention]:
    fields = [
        name for owner in owners for one in owner.variants for name in one.names if name and name.name == use.name
    ]
    if fields:
        first = use if use in fields else fields[0]
        yield Mention(use.span, use.name, first, [one for one in fields if one is not first])


def _around(nodes: Sequence[tree.Syntax], position: int, text: str) -> tree.Syntax | None:
    """The last that starts before a place, unless a line as far left as its own start has ended it."""
    last = max([one for one in nodes if one.span.start <= position], key=lambda one: one.span.start, default=None)
    if last is None or position <= extent(last).end:
        return last
    if isinstance(last, tree.Expr) and text[last.span.end - 1] in "})":
        return None
    own_line = last.span.source.lines[last.span.line - 1]
    indent = len(own_line) - len(own_line.lstrip())
    has_ended = re.search(rf"\n[ \t]{{0,{indent}}}(?:\S|\Z)", text[extent(last).end : position])
    return None if has_ended else last


def _declared_by(node: tree.Syntax) -> list[tree.Named]:
    """For what is inside it."""
    match node:
        case tree.Operator() | tree.Procedure():
            return [*node.parameters]
        case tree.Test():
            return [*node.parameters, *declared_in(node.declarations)]
        case tree.Where():
            return declared_in(node.declarations)
        case tree.Process():
            return [*node.procedures]
        case tree.Arm() | tree.MatchArm() | tree.For() | tree.Comprehension():
            return [one for one in tree.pattern_names(node.pattern) if not one.name[0].isupper()]
    return []


def lasting_keys(declarations: Sequence[tree.Declaration]) -> dict[tree.Syntax, str]:
    """For each stream, a key that most edits leave as it is: so what was known of it can be shown meanwhile."""
    keys, taken = {}, set()
    for top in declarations:
        for node in descendants([top]):
            if is_stream(node):
                key = f"{getattr(top, 'name', '')}.{getattr(node, 'name', '')}"
                while key in taken:
                    key += "+"
                taken.add(key)
                keys[node] = key
    return keys
