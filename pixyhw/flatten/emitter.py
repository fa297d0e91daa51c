"""Makes the nodes of the flat program, folding constants and inferring kinds as it goes."""

from collections.abc import Sequence

from pixyhw import limits
from pixyhw.errors import PixyError, Span, error_at
from pixyhw.ir.flat_nodes import AndAlso, Argument, Copy, FlatNode, If, Narrow, Nil, On, OrElse, Present, Strict, When
from pixyhw.ir.interval import ANYTHING, Range, whole
from pixyhw.ir.node import Const, Origin, Stage
from pixyhw.ir.operators import Div, Kind, Mod, Shr, Wrap
from pixyhw.ir.program import ALWAYS
from pixyhw.ir.types import BOOL, INT, BoolType, DataType, Scalar, Shape, shape_of

# A kind is a type with the width left open: every number has the kind of `int`.
NUMBER = INT
TRUE_NODE = ALWAYS
_KINDS: dict[Kind, Scalar] = {Kind.BOOL: BOOL, Kind.NUMBER: NUMBER}


def describe(kind: Scalar) -> str:
    return "a number" if isinstance(kind, Shape) else "a boolean" if isinstance(kind, BoolType) else f"a `{kind}`"


class Emitter:
    """Nodes that must be of one kind are joined in a union-find forest, whose roots hold the kinds."""

    def __init__(self) -> None:
        self.nodes: list[FlatNode] = []
        self.origins: list[Origin | None] = []
        self.clocks: list[int] = []
        self.known: dict[int, int] = {}  # the nodes that have this value whenever they are live
        self.known_if_present: dict[int, int] = {}  # those that are this value or nil, as a choked constant is
        self.declared: dict[int, Shape] = {}
        self.constant_bits = 0
        self._constants: dict[tuple[int, Scalar, Shape | None], int] = {}
        self._parents: list[int] = []
        self._kinds: list[Scalar | None] = []
        self._not_data: list[tuple[int, Span, str]] = []
        self.constant(1, BOOL)

    @property
    def size(self) -> int:
        return len(self.nodes) - len(self._constants)

    def add(self, node: FlatNode, origin: Origin | None, clock: int, kind: Scalar | None) -> int:
        index = len(self.nodes)
        self.nodes.append(node)
        self.origins.append(origin)
        self.clocks.append(clock)
        self._parents.append(index)
        self._kinds.append(kind)
        return index

    @property
    def hole(self) -> int:
        """The next node's own place. As an operand, it stands for one that `complete` will fill in."""
        return len(self.nodes)

    def complete(self, index: int, node: FlatNode) -> None:
        self.nodes[index] = node

    def like(self, node: FlatNode, origin: Origin, clock: int) -> int:
        """A node that passes on its first argument's values, so it has that kind and declared width."""
        index, source = self.add(node, origin, clock, None), node.args[0]
        self._parents[index] = self._root(source)
        if source in self.declared and isinstance(node, Copy | Stage | Argument | Narrow):
            self.declared[index] = self.declared[source]
        if source in self.known and isinstance(node, Stage):
            self.known[index] = self.known[source]
        elif source in self.known_if_present and isinstance(node, Copy | Stage | When):
            self.known_if_present[index] = self.known_if_present[source]
        return index

    def only_value(self, node: int) -> int | None:
        """The value that a node has wherever it has one, if that is known by now."""
        return self.known.get(node, self.known_if_present.get(node))

    def keeping_value(self, node: int, source: int) -> int:
        """Notes that a node is its source or nil."""
        if (value := self.only_value(source)) is not None:
            self.known_if_present[node] = value
        return node

    def ticks_within(self, clock: int, outer: int) -> bool:
        """Whether a clock plainly ticks only where another does."""
        while clock != outer and isinstance(test := self.nodes[clock], On):
            clock = test.clock
        return clock == outer

    def constant(self, value: int, kind: Scalar = NUMBER, declared: Shape | None = None) -> int:
        key = (value, kind, declared)
        index = self._constants.get(key)
        if index is None:
            index = self._constants[key] = self.add(Const(value), None, ALWAYS, kind)
            self.known[index] = value
            self.constant_bits += value.bit_length()
            if declared:
                self.declared[index] = declared
        return index

    def nil(self, origin: Origin) -> int:
        return self.add(Nil(), origin, ALWAYS, None)

    def is_literal(self, node: int) -> bool:
        return isinstance(self.nodes[node], Const)

    def strict(self, node: Strict, origin: Origin, clock: int, kind: Scalar | None) -> int:
        """A strict operator whose operands' kinds are already checked. With no kind, it has its first operand's."""
        args = node.args
        values = [found for arg in args if (found := self.only_value(arg)) is not None]
        value = None
        if len(values) == len(args):
            value = node.value(values)
            if value.bit_length() > limits.WIDTH:
                raise too_wide(origin.span)
            worth_a_warning = not values[-1] and isinstance(node, Div | Mod)
            if not worth_a_warning and all([self.is_literal(arg) for arg in args]):
                return self.constant(value, kind or self.kind(args[0]) or NUMBER)
        index = self.add(node, origin, clock, kind) if kind else self.like(node, origin, clock)
        if value is not None:
            always_present = all([arg in self.known for arg in args])
            (self.known if always_present else self.known_if_present)[index] = value
        return index

    def typed(self, node: Strict, spans: Sequence[Span], symbol: str, origin: Origin, clock: int) -> int:
        """A strict operator as the source spells it, checked by its type rule."""
        args = node.args
        if kind := _KINDS.get(node.takes):
            for arg, span in zip(args, spans):
                self.require(arg, kind, span, f"`{symbol}`")
        else:
            self.unify(args[0], args[1], spans[0], spans[1], f"the two sides of `{symbol}`")
            if node.takes is Kind.BITS:
                self.require_plain(args[0], spans[0], f"`{symbol}`")
        return self.strict(node, origin, clock, _KINDS.get(node.gives))

    def wrap(self, node: int, shape: Shape, origin: Origin, clock: int) -> int:
        """The wrap at a declared type."""
        index = self.strict(Wrap(node, shape), origin, clock, NUMBER)
        if self.is_literal(index):
            return self.constant(self.known[index], NUMBER, shape)
        self.declared[index] = shape
        return index

    def field(self, node: int, low: int, shape: Shape, origin: Origin, clock: int, kind: Scalar) -> int:
        if low:
            node = self.strict(Shr(node, self.constant(low)), origin, clock, NUMBER)
        return self.strict(Wrap(node, shape), origin, clock, kind)

    def present(self, node: int, origin: Origin, clock: int) -> int:
        return TRUE_NODE if self.is_literal(node) else self.add(Present(node), origin, clock, BOOL)

    def both(self, a: int, b: int, origin: Origin, clock: int) -> int:
        """`a && b`."""
        if a in self.known:
            return b if self.known[a] else a
        return a if b == TRUE_NODE else self.add(AndAlso(a, b), origin, clock, BOOL)

    def either(self, a: int, b: int, origin: Origin, clock: int) -> int:
        """`a || b`, where `a` is never nil."""
        if a in self.known:
            return a if self.known[a] else b
        return b if b == TRUE_NODE else self.add(OrElse(a, b), origin, clock, BOOL)

    def all_of(self, tests: Sequence[int], origin: Origin, clock: int) -> int:
        result = TRUE_NODE
        for test in tests:
            result = self.both(result, test, origin, clock)
        return result

    def choice(self, condition: int, a: int, b: int, origin: Origin, clock: int) -> int:
        """An `if` whose branches are already of one kind."""
        if condition in self.known:
            return a if self.known[condition] else b
        index = self.add(If(condition, a, b), origin, clock, None)
        self._parents[index] = self._parents[self._root(b)] = self._joined(a, b)
        return index

    def on(self, clock: int, condition: int, truth: bool, origin: Origin) -> int:
        if self.known.get(condition) == truth:
            return clock
        return self.add(On(clock, condition, truth), origin, ALWAYS, BOOL)

    def kind(self, node: int) -> Scalar | None:
        return self._kinds[self._root(node)]

    def ceiling(self, node: int) -> Range:
        """The values that a node's kind allows."""
        kind = self.kind(node)
        return ANYTHING if kind is None or kind is NUMBER else whole(shape_of(kind))

    def require(self, node: int, kind: Scalar, span: Span, user: str) -> None:
        root = self._root(node)
        found = self._kinds[root]
        if found is None:
            self._kinds[root] = kind
        elif found is not kind:
            labels = [(span, f"this is {describe(found)}"), *self._cause(root, span)]
            raise PixyError(f"{user} needs {describe(kind)}", labels, _conversion(found, kind, user))

    def require_plain(self, node: int, span: Span, user: str) -> None:
        """Asks for a number or a boolean, which may only be known later."""
        if not isinstance(self.kind(node), Shape | BoolType):
            self._not_data.append((node, span, user))

    def unify(self, a: int, b: int, span_a: Span, span_b: Span, what: str) -> None:
        kind_a, kind_b = self.kind(a), self.kind(b)
        if kind_a and kind_b and kind_a is not kind_b:
            labels = [(span_b, f"this is {describe(kind_b)}"), (span_a, f"this is {describe(kind_a)}")]
            raise PixyError(f"{what} must be of one type", labels, _conversion(kind_b, kind_a, what))
        self._parents[self._root(b)] = self._joined(a, b)

    def check_plain_kinds(self) -> None:
        for node, span, user in self._not_data:
            if isinstance(kind := self.kind(node), DataType):
                message = f"{user} needs a number or a boolean"
                raise error_at(span, message, f"this is {describe(kind)}", "take it apart with `case`")

    def _joined(self, a: int, b: int) -> int:
        root = self._root(a)
        self._kinds[root] = self._kinds[root] or self.kind(b)
        return root

    def _root(self, node: int) -> int:
        parents = self._parents
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    def _cause(self, root: int, use: Span) -> list[tuple[Span, str]]:
        origin = self.origins[root]
        if origin is None or (origin.span.source is use.source and use.start <= origin.span.start < use.end):
            return []
        return [(origin.span, "it comes from here")]


def _conversion(found: Scalar, wanted: Scalar, user: str) -> list[str]:
    if found is NUMBER and wanted is BOOL:
        return (
            ["`~x` inverts a number's bits"] if user == "`!`" else ["compare it, as in `x != 0`, or take a bit, `x[0]`"]
        )
    if found is BOOL and wanted is NUMBER:
        return ["`!b` negates a boolean"] if user == "`~`" else ["`b as u1` makes a number of a boolean"]
    return ["take it apart with `case`"] if isinstance(found, DataType) else []


def too_wide(span: Span) -> PixyError:
    message = f"this value can need more than the limit of {limits.WIDTH:,} bits"
    return error_at(
        span, message, "", "give its operands narrower types; for a shift, bound the amount: `1 << (n as u5)`"
    )
