"""The names that can be used at one place, as a walk goes in and out of blocks."""

from pixyhw.core.errors import Span
from pixyhw.frontend.flatten import name_errors
from pixyhw.frontend.syntax import tree

Key = tuple[bool, str]  # whether it is a type, and its name


def key_of(declared: tree.Named) -> Key:
    return isinstance(declared, tree.TypeDeclaration), declared.name


class VisibleNames:
    """A declaration's *level* is the number of operators around it."""

    def __init__(self) -> None:
        self.opened: list[tree.Named] = []  # with the innermost last
        self.imported: dict[Key, dict[tree.Named, tree.Import]] = {}
        self._stacks: dict[Key, list[tuple[tree.Named, int]]] = {}

    def open(self, declared: tree.Named, level: int) -> None:
        self.opened.append(declared)
        self._stacks.setdefault(key_of(declared), []).append((declared, level))

    def close_last(self, names: int) -> None:
        for _ in range(names):
            self._stacks[key_of(self.opened.pop())].pop()

    def find(self, key: Key, use: Span) -> tuple[tree.Named | None, int]:
        """With its level."""
        if stack := self._stacks.get(key):
            return stack[-1]
        offers = self.imported.get(key, {})
        own = {one: line for one, line in offers.items() if not one.span.source.is_library}
        offers = own or offers  # so the library can grow without breaking a program
        if len(offers) > 1:
            raise name_errors.imported_twice(use, key[1], offers.values())
        return next(iter(offers), None), 0

    def names(self, of_types: bool) -> list[str]:
        stacks = [key for key, stack in self._stacks.items() if stack]
        return [name for is_type, name in (*self.imported, *stacks) if is_type == of_types]

    def types_with(self, field: str) -> list[tree.TypeDeclaration]:
        visible = [stack[-1][0] for (is_type, _), stack in self._stacks.items() if is_type and stack]
        visible += [one for (is_type, _), offers in self.imported.items() if is_type for one in offers]
        return [
            one
            for one in visible
            if isinstance(one, tree.TypeDeclaration)
            if any(name and name.name == field for variant in one.variants for name in variant.names)
        ]
