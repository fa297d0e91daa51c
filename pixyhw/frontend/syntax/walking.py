"""Goes through a syntax tree without knowing its kinds of node."""

from collections.abc import Iterable, Iterator

from pixyhw.core.errors import Span
from pixyhw.frontend.syntax import tree

_REPEATED = "emitted"  # a process lists these again, beside its statements


def children(node: tree.Syntax) -> list[tree.Syntax]:
    found: list[tree.Syntax] = []
    for field, value in vars(node).items():
        if isinstance(value, tree.Syntax):
            found.append(value)
        elif isinstance(value, list) and field != _REPEATED:
            found += [item for item in value if isinstance(item, tree.Syntax)]
    return found


def descendants(nodes: Iterable[tree.Syntax]) -> Iterator[tree.Syntax]:
    """With the nodes themselves, each before those inside it."""
    waiting = list(nodes)[::-1]
    while waiting:
        yield (node := waiting.pop())
        waiting += reversed(children(node))


def extent(node: tree.Syntax) -> Span:
    """All of it, where its own span is only that of its name or keyword."""
    if isinstance(node, tree.Expr):
        return node.span
    return node.span._replace(end=max([node.span.end, *[extent(child).end for child in children(node)]]))


def structure(nodes: Iterable[tree.Syntax]) -> list[object]:
    """Equal for two trees that differ only in their places."""

    def shown(value: object) -> object:
        if isinstance(value, list):
            return [shown(item) for item in value]
        return None if isinstance(value, Span) else type(value) if isinstance(value, tree.Syntax) else repr(value)

    return [(type(node), [shown(value) for value in vars(node).values()]) for node in descendants(nodes)]
