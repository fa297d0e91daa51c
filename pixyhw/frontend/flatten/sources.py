"""A program's parsed files, with all that its entries and tests have in common."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from pixyhw.frontend.flatten.modules import Module, redefine
from pixyhw.frontend.flatten.process.names import check_process
from pixyhw.frontend.flatten.scopes import Scopes
from pixyhw.frontend.syntax import tree


class Sources:
    def __init__(self, modules: Sequence[Module], defines: Mapping[str, str], strict: bool) -> None:
        """If `strict`, each define must name a constant. The tests are kept apart, so none costs the others time."""
        redefine(modules[-1], defines, strict)
        declarations, self._whole = modules[-1].declarations, modules
        self.tests = {one.name: one for one in declarations if isinstance(one, tree.Test)}
        self.main = modules[-1]._replace(declarations=[one for one in declarations if not isinstance(one, tree.Test)])
        self.modules = [*modules[:-1], self.main]

    @cached_property
    def scopes(self) -> Scopes:
        return Scopes(self._whole, check_process)
