"""What Lark hands over as it reduces a rule."""

from typing import Any, NamedTuple

from lark import Token, Transformer

from pixyhw.core.errors import Source, Span
from pixyhw.frontend.syntax import tree

Parts = list[Any]


def nodes_in(parts: Parts) -> Parts:
    return [part for part in parts if isinstance(part, tree.Syntax)]


class ByName(NamedTuple):
    """An argument or a field, with the name that is written before it."""

    name: tree.Name
    item: Any


def items_and_names(parts: Parts) -> tuple[Parts, list[tree.Name | None]]:
    found = [part for part in parts if isinstance(part, tree.Syntax | ByName)]
    items = [part.item if isinstance(part, ByName) else part for part in found]
    return items, [part.name if isinstance(part, ByName) else None for part in found]


class PartsReader(Transformer[Token, Any]):
    source: Source

    def _span(self, first: Any, last: Any = None) -> Span:
        last = first if last is None else last
        start = first.start_pos if isinstance(first, Token) else first.span.start
        end = last.end_pos if isinstance(last, Token) else last.span.end
        return Span(self.source, start or 0, end or 0)

    def _whole(self, parts: Parts) -> Span:
        return self._span(parts[0], parts[-1])

    def name(self, parts: Parts) -> tree.Name:
        return tree.Name(self._span(parts[0]), name=str(parts[0]))
