"""The nodes whose values are known at compile time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pixyhw.core.ir.flat_nodes import When
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.program import ALWAYS, Bundle
from pixyhw.core.ir.types import BOOL, Scalar, Shape
from pixyhw.frontend.flatten.graph.draft import Draft
from pixyhw.frontend.flatten.graph.kinds import NUMBER

if TYPE_CHECKING:
    from pixyhw.frontend.flatten.graph.real_math import Real


class Constants:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.known: dict[int, int] = {}  # the nodes that have this value whenever they are live
        self.known_if_present: dict[int, int] = {}  # those that are this value or nil, as a choked constant is
        self.reals: dict[int, Real] = {}  # the value of such a node is here; the node shows only where it is present
        self.bits = 0  # of all the values, as a measure of the work that they took
        self._literals: dict[tuple[int, Scalar, Shape | None, int], int] = {}
        self.literal(1, BOOL)  # the enable `ALWAYS`

    @property
    def total(self) -> int:
        return len(self._literals) + len(self.reals)

    def literal(self, value: int, kind: Scalar = NUMBER, declared: Shape | None = None, fraction: int = 0) -> int:
        key = (value, kind, declared, fraction)
        index = self._literals.get(key)
        if index is None:
            index = self._literals[key] = self.draft.append(Const(value), None, ALWAYS, kind)
            self.draft.kinds.give_fraction(index, fraction)
            self.known[index] = value
            self.bits += value.bit_length()
            if declared:
                self.draft.kinds.declared[index] = declared
        return index

    def real(self, real: Real) -> int:
        index = self.draft.append(Const(0), None, ALWAYS, NUMBER)
        self.reals[index] = real
        self.bits += real.value.numerator.bit_length() + real.value.denominator.bit_length()
        return index

    def only_value(self, node: int) -> int | None:
        """The value that a node has wherever it has one, if that is known by now."""
        return self.known.get(node, self.known_if_present.get(node))

    def keeping_value(self, node: int, source: int) -> int:
        """Notes that a node is its source or nil."""
        if (value := self.only_value(source)) is not None:
            self.known_if_present[node] = value
        return node

    def text(self, bundle: Bundle) -> bytes | None:
        if isinstance(bundle, int):
            return None
        codes = [self.known.get(part, -1) if isinstance(part, int) else -1 for part in bundle]
        return bytes(codes) if all(0 <= code < 256 for code in codes) else None

    def in_place_of(self, constant: int, operands: Sequence[int]) -> int:
        """A constant that is nil where any of these is, as the choked argument of a call may be."""
        draft, kinds = self.draft, self.draft.kinds
        for operand in operands:
            if origin := draft.origins[operand]:
                source, constant = constant, draft.append(When(constant, operand), origin, draft.enables[operand], None)
                kinds.inherit(constant, source)
                kinds.give_fraction(self.keeping_value(constant, source), kinds.fraction(source))
                if source in self.reals:
                    self.reals[constant] = self.reals[source]
                if source in kinds.declared:
                    kinds.declared[constant] = kinds.declared[source]
        return constant
