"""The streams that have names, by which traces and messages show them."""

from collections import Counter

from pixyhw.core import limits
from pixyhw.core.errors import Span
from pixyhw.core.ir.flat_nodes import Copy
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import Call, Stream
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.values import NIL, Lazy, Value, Values, worked_out
from pixyhw.frontend.syntax import tree


class NamedStreams:
    def __init__(self, values: Values, types: Types) -> None:
        self._values, self._types = values, types
        self._named: list[tuple[str, Span, Call, Value]] = []

    def add(self, name: str, span: Span, call: Call, value: Value) -> None:
        self._named.append((name, span, call, value))

    def declare(
        self, key: tree.Syntax, name: str, type_: tree.TypeExpr | None, value: Value, span: Span, context: Context
    ) -> None:
        values, origin, enable = self._values, Origin(span, context.stream), context.enable

        def compute() -> Value:
            if type_:
                return self._types.conform(value, self._types.resolve(type_, context), origin, enable, f"`{name}`")
            forced = values.force(value)
            # A node of its own puts this name into the message, should the loop turn out to be illegal.
            return lifted.through(values, Copy, forced, origin, enable) if isinstance(forced, Lazy) else forced

        context.frame.entries[key] = named = Lazy(compute, origin)
        if not context.static and not name.startswith(tree.UNNAMED):
            self.add(name, key.span, context.call, named)

    def built(self) -> list[Stream]:
        streams: list[Stream] = []
        uses: Counter[str] = Counter()
        for name, span, call, value in self._named:
            if len(streams) > limits.NODES:
                break
            if name == "main" and not call.caller:
                continue
            for label, node in built_parts(self._values, name, value, Origin(span, name)):
                path = f"{call.name}.{label}" if call.caller else label
                uses[path] += 1
                streams.append(Stream(path if uses[path] == 1 else f"{path}#{uses[path]}", label, call, span, node))
        return streams


def built_parts(values: Values, name: str, value: Value, origin: Origin) -> list[tuple[str, int]]:
    """The components of a stream that the program has used. Wide tuples show only their first ones."""
    found: list[tuple[str, int]] = []
    waiting = [(name, value)]
    for label, part in waiting:
        built = worked_out(part)
        if isinstance(built, list):
            waiting += [(f"{label}[{at}]", item) for at, item in enumerate(built[: max(0, 257 - len(waiting))])]
        elif built is not None and built not in values.emit.constants.reals:
            found.append((label, values.emit.nil(origin) if built is NIL else values.node(built, origin)))
    return found
