"""Makes the nodes of the flat program."""

from collections.abc import Sequence

from pixyhw.core.errors import Code, Span
from pixyhw.core.ir.flat_nodes import (
    AndAlso,
    Argument,
    Copy,
    FlatNode,
    If,
    Late,
    Narrow,
    Nil,
    On,
    OrElse,
    Passing,
    Present,
    Strict,
    When,
)
from pixyhw.core.ir.node import Origin, Stage
from pixyhw.core.ir.operators import Invert, Kind, Mod, Shl, Shr, Wrap
from pixyhw.core.ir.program import ALWAYS, Bundle, leaves
from pixyhw.core.ir.types import BOOL, Scalar, Shape, shape_of
from pixyhw.frontend.flatten.graph.constants import Constants
from pixyhw.frontend.flatten.graph.draft import TRUE_NODE, Draft
from pixyhw.frontend.flatten.graph.folding import fold
from pixyhw.frontend.flatten.graph.kinds import NUMBER, result_kind
from pixyhw.frontend.flatten.graph.scaling import Scaling
from pixyhw.frontend.flatten.graph.shared_bodies import Bodies, SharedBodies


class Emitter:
    """It has no state of its own: it shows each new node to the tables of kinds, constants and fraction bits."""

    def __init__(self, has_fractions: bool, copied: Bodies) -> None:
        self.draft = draft = Draft(has_fractions)
        self.kinds, self.constants = draft.kinds, Constants(draft)
        self.scaling = Scaling(draft, self.constants) if has_fractions else None
        self.shared = SharedBodies(draft, self.constants, copied)
        self.constant = self.constants.literal

    def add(self, node: FlatNode, origin: Origin | None, enable: int, kind: Scalar | None) -> int:
        index = self.draft.append(node, origin, enable, kind)
        if self.constants.reals or self.scaling:
            self.complete(index, node)
        return index

    def complete(self, index: int, node: FlatNode) -> None:
        if self.constants.reals and not isinstance(node, Present | When) and (origin := self.draft.origins[index]):
            node = node.with_args([self.plain(arg, origin.span) for arg in node.args])
        self.draft.nodes[index] = node
        if self.scaling:
            self.scaling.place(index)

    def plain(self, node: int, use: Span) -> int:
        """A node that can be part of a circuit, as a real cannot."""
        if node not in self.constants.reals:
            return node
        from pixyhw.frontend.flatten.graph.reals import as_number

        return as_number(self.constants, node, use)

    def rescaled(self, node: int, fraction: int, origin: Origin, enable: int) -> int:
        """With so many fraction bits, rounded down."""
        self.kinds.expect(fraction)
        return self.scaling.rescaled(node, fraction, origin, enable) if self.scaling else node

    def with_point(self, node: int, fraction: int, origin: Origin, enable: int) -> int:
        """The same bits, of which so many are to lie after the point."""
        if not fraction and not self.scaling:
            return node
        if self.draft.is_literal(node):
            return self.constant(self.constants.known.get(node, 0), fraction=fraction)
        index = self.kinds.give_fraction(self.draft.append(Copy(node), origin, enable, NUMBER), fraction)
        if node in self.constants.known:
            self.constants.known[index] = self.constants.known[node]
        return self.constants.keeping_value(index, node)

    def like(self, node: FlatNode, origin: Origin, enable: int) -> int:
        """A node that passes on its first argument's values, so it has that kind and declared width."""
        source = node.a if isinstance(node, Late) else node.args[0]
        if source in self.constants.reals and isinstance(node, Passing):
            index = self.draft.append(node, origin, enable, NUMBER)
            self.constants.reals[index] = self.constants.reals[source]
            return index
        index = self.add(node, origin, enable, None)
        self.kinds.inherit(index, source)
        if source in self.kinds.declared and isinstance(node, Copy | Stage | Argument | Narrow | Late):
            self.kinds.declared[index] = self.kinds.declared[source]
        if source in self.constants.known and isinstance(node, Stage):
            self.constants.known[index] = self.constants.known[source]
        elif source in self.constants.known_if_present and isinstance(node, Copy | Stage | When):
            self.constants.known_if_present[index] = self.constants.known_if_present[source]
        return index

    def nil(self, origin: Origin) -> int:
        return self.add(Nil(), origin, ALWAYS, None)

    def strict(self, node: Strict, origin: Origin, enable: int, kind: Scalar | None) -> int:
        """A strict operator whose operands' kinds are already checked. With no kind, it has its first operand's."""
        constants = self.constants
        if constants.reals and not constants.reals.keys().isdisjoint(node.args):
            from pixyhw.frontend.flatten.graph import reals

            if (result := reals.folded(constants, node, origin.span)) is not None:
                return result
            self.shared.copy_if_constant(node.args)
            node = node.with_args([self.plain(arg, origin.span) for arg in node.args])
        folded = fold(node, constants, self.scaling, origin.span)
        if folded and folded.is_literal:
            return self.constant(folded.value, kind or self.kinds.of(node.args[0]) or NUMBER, None, folded.fraction)
        index = self.add(node, origin, enable, kind) if kind else self.like(node, origin, enable)
        if folded:
            always_present = all([arg in constants.known for arg in node.args])
            (constants.known if always_present else constants.known_if_present)[index] = folded.value
        return index

    def typed(self, node: Strict, spans: Sequence[Span], symbol: str, origin: Origin, enable: int) -> int:
        """A strict operator as the source spells it, checked by its type rule."""
        self.kinds.check_operands(node, spans, symbol)
        if self.constants.reals or self.scaling:
            first = 0 if isinstance(node, Mod | Invert) or node.takes is Kind.BITS else 2
            first, user = (1, f"the amount of `{symbol}`") if isinstance(node, Shl | Shr) else (first, f"`{symbol}`")
            wholes = [self.without_fraction(arg, span, user) for arg, span in zip(node.args[first:], spans[first:])]
            node = node.with_args([*node.args[:first], *wholes])
        return self.strict(node, origin, enable, result_kind(node))

    def wrap(self, node: int, shape: Shape, origin: Origin, enable: int) -> int:
        """The wrap at a declared type."""
        if node in self.constants.reals:
            from pixyhw.frontend.flatten.graph.reals import at_type

            return at_type(self.constants, node, shape, origin.span)
        node = self.rescaled(node, shape.fraction, origin, enable)
        index = self.strict(Wrap(node, shape_of(shape)), origin, enable, NUMBER)
        if self.draft.is_literal(index):
            return self.constant(self.constants.known[index], NUMBER, shape, shape.fraction)
        self.kinds.declared[index] = shape
        return index

    def field(self, node: int, low: int, shape: Shape, origin: Origin, enable: int, kind: Scalar) -> int:
        if low:
            node = self.strict(Shr(node, self.constant(low)), origin, enable, NUMBER)
        return self.strict(Wrap(node, shape), origin, enable, kind)

    def present(self, node: int, origin: Origin, enable: int) -> int:
        return TRUE_NODE if self.draft.is_literal(node) else self.add(Present(node), origin, enable, BOOL)

    def all_present(self, bundle: Bundle, origin: Origin, enable: int) -> int:
        return self.all_of([self.present(leaf, origin, enable) for leaf in leaves(bundle)], origin, enable)

    def both(self, a: int, b: int, origin: Origin, enable: int) -> int:
        """`a && b`."""
        if a in self.constants.known:
            return b if self.constants.known[a] else a
        return a if b == TRUE_NODE else self.add(AndAlso(a, b), origin, enable, BOOL)

    def either(self, a: int, b: int, origin: Origin, enable: int) -> int:
        """`a || b`, where `a` is never nil."""
        if a in self.constants.known:
            return a if self.constants.known[a] else b
        return b if b == TRUE_NODE else self.add(OrElse(a, b), origin, enable, BOOL)

    def all_of(self, tests: Sequence[int], origin: Origin, enable: int) -> int:
        result = TRUE_NODE
        for test in tests:
            result = self.both(result, test, origin, enable)
        return result

    def choice(self, condition: int, a: int, b: int, origin: Origin, enable: int) -> int:
        """An `if` whose branches are already of one kind."""
        if condition in self.constants.known:
            return a if self.constants.known[condition] else b
        index = self.add(If(condition, a, b), origin, enable, None)
        self.kinds.join(a, b)
        self.kinds.inherit(index, a)
        return index

    def on(self, enable: int, condition: int, truth: bool, origin: Origin) -> int:
        if self.constants.known.get(condition) == truth:
            return enable
        return self.add(On(enable, condition, truth), origin, ALWAYS, BOOL)

    def whole(self, node: int, span: Span, user: str) -> int:
        self.kinds.require(node, NUMBER, span, user)
        return self.without_fraction(node, span, user)

    def without_fraction(self, node: int, span: Span, user: str) -> int:
        if node in self.constants.reals and self.constants.reals[node].trusted.denominator != 1:
            advice = "make it whole with `round`, `floor` or `ceil`"
            raise Code.MISMATCH.at(span, f"{user} needs a whole number", "this is a real", advice)
        node = self.plain(node, span)
        if self.scaling:
            self.scaling.require_whole(node, span, user)
        return node

    def finish(self) -> None:
        """Makes the checks that had to wait until every node was complete."""
        if self.scaling:
            self.scaling.resolve(range(len(self.draft.nodes)), is_final=True)
            self.shared.check_fractions()
            self.scaling.check_wholes()
        self.kinds.check_late()
