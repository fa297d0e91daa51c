"""The nodes made so far."""

from collections.abc import Callable

from pixyhw.core.ir.flat_nodes import FlatNode, Nil, On
from pixyhw.core.ir.node import Const, Origin
from pixyhw.core.ir.program import ALWAYS
from pixyhw.core.ir.types import Scalar
from pixyhw.frontend.flatten.graph.kinds import Kinds

TRUE_NODE = ALWAYS


class Draft:
    def __init__(self, has_fractions: bool) -> None:
        self.nodes: list[FlatNode] = []
        self.origins: list[Origin | None] = []
        self.enables: list[int] = []
        self.kinds = Kinds(self.origins, has_fractions)
        self.on_append: Callable[[int, FlatNode], None] | None = None

    def append(self, node: FlatNode, origin: Origin | None, enable: int, kind: Scalar | None) -> int:
        """Just as it is, with no regard to reals and fraction bits."""
        index = len(self.nodes)
        self.nodes.append(node)
        self.origins.append(origin)
        self.enables.append(enable)
        self.kinds.append(kind)
        if self.on_append:
            self.on_append(index, node)
        return index

    @property
    def hole(self) -> int:
        """The next node's own place. As an operand, it stands for one that is filled in later."""
        return len(self.nodes)

    def is_literal(self, node: int) -> bool:
        return isinstance(self.nodes[node], Const)

    def is_nil(self, node: int) -> bool:
        return isinstance(self.nodes[node], Nil)

    def implies(self, enable: int, outer: int) -> bool:
        """Whether an enable is plainly true only where another is."""
        while enable != outer and isinstance(test := self.nodes[enable], On):
            enable = test.enable
        return enable == outer
