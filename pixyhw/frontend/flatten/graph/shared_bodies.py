"""Keeps a body that is built once, for all the turns of a `for` or all the calls of a `proc`, equal to its copies.

In a copy the loop's variable, or the parameter, is a constant. In a shared body it is a stream, which cannot be a real,
size a type or give a `const` argument, and has one shape and one number of fraction bits. So the nodes that copies
would have as constants are followed, and where the difference could show the program is flattened again, with copies.
"""

from collections.abc import Iterable, Sequence

from pixyhw.core.ir.flat_nodes import AndAlso, FlatNode, If, Merge, OrElse, Passing, Present, Select, Strict
from pixyhw.frontend.flatten.graph.constants import Constants
from pixyhw.frontend.flatten.graph.draft import Draft
from pixyhw.frontend.syntax import tree

Bodies = frozenset[tree.Syntax]  # loops and procedures


class NeedsCopies(Exception):
    def __init__(self, bodies: Bodies) -> None:
        super().__init__()
        self.bodies = bodies


class SharedBodies:
    def __init__(self, draft: Draft, constants: Constants, copied: Bodies) -> None:
        self._draft, self._constants, self.copied = draft, constants, copied
        self.varying: dict[int, Bodies] = {}  # the nodes that would be constant in each copy of these bodies
        self._choices: list[tuple[int, Sequence[int]]] = []

    def mark(self, node: int, body: tree.Syntax) -> int:
        self.varying[node] = self.varying.get(node, frozenset()) | {body}
        self._draft.on_append = self._follow
        return node

    def _follow(self, index: int, node: FlatNode) -> None:
        """For a node that has just been made."""
        if isinstance(node, Passing):
            bodies = self._behind([node.a])
        elif isinstance(node, Strict | Present | AndAlso | OrElse | If | Select | Merge):
            bodies = self._behind(node.args)
        else:
            return
        if bodies and index not in node.args:
            self.varying[index] = bodies

    def copy_if_constant(self, nodes: Iterable[int]) -> None:
        """For a use that only constants have, or that gives them another meaning."""
        if bodies := self._behind(nodes):
            raise NeedsCopies(bodies)

    def note_choice(self, chooser: int, options: Sequence[int]) -> None:
        """A copy would take one option just as it is. A stream gives them all one kind, and the same fraction bits."""
        if chooser in self.varying:
            kinds = {self._draft.kinds.of(option) for option in options} - {None}
            if len(kinds) > 1 or not self._constants.reals.keys().isdisjoint(options):
                self.copy_if_constant([chooser])
            self._choices.append((chooser, options))

    def check_fractions(self) -> None:
        """Once they are all known."""
        draft = self._draft
        for chooser, options in self._choices:
            if len({draft.kinds.fraction(option) for option in options if not draft.is_nil(option)}) > 1:
                self.copy_if_constant([chooser])

    def _behind(self, nodes: Iterable[int]) -> Bodies:
        """The bodies whose copies would have all these nodes as constants, if they are not so already."""
        constants, found = self._constants, frozenset[tree.Syntax]()
        for node in nodes:
            if node in self.varying:
                found |= self.varying[node]
            elif constants.only_value(node) is None and node not in constants.reals and not self._draft.is_nil(node):
                return frozenset()
        return found
