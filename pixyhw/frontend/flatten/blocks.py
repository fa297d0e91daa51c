"""Blocks of declarations, and the properties among them."""

from collections.abc import Sequence

from pixyhw.core.errors import Code
from pixyhw.core.ir.flat_nodes import Argument
from pixyhw.core.ir.program import ALWAYS, Property
from pixyhw.frontend.flatten.context import Context, Frame
from pixyhw.frontend.flatten.declared_types import TypeEntry, Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.lifted import bound, destructure
from pixyhw.frontend.flatten.named_streams import NamedStreams, built_parts
from pixyhw.frontend.flatten.values import Value
from pixyhw.frontend.syntax import tree


class Blocks:
    def __init__(self, ev: Evaluator, types: Types, named: NamedStreams, registered: bool) -> None:
        self._ev, self._emit, self._values = ev, ev.emit, ev.values
        self._types, self._named, self._registered = types, named, registered
        self.properties: list[tuple[tree.Property, Context]] = []

    def where(self, expr: tree.Where, context: Context) -> Value:
        return self._ev.value(expr.body, self.open(expr.declarations, context))

    def open(self, block: Sequence[tree.Declaration], outer: Context) -> Context:
        """Declares a block's names, none of them worked out yet, and returns the context of its body."""
        body = outer.inside(Frame(outer.frame))
        inner, entries = body, body.frame.entries
        if self._registered and not outer.static and all(one.span.source.is_pixy for one in block[:1]):
            streams: list[tree.Syntax] = [one for one in block if isinstance(one, tree.Stream)]
            streams += [
                name for one in block if isinstance(one, tree.Destructure) for name in tree.pattern_names(one.pattern)
            ]
            inner = body._replace(registered=frozenset(streams) | (outer.registered or frozenset()))
        self._values.budget.steps += len(block)
        requirements = []
        for one in block:
            if isinstance(one, tree.Stream):
                context = inner.for_stream(one.name)
                if one.name.startswith(tree.UNNAMED):
                    context = context._replace(stream=outer.stream)
                self._named.declare(one, one.name, one.type, self._ev.lazy(one.body, context), one.body.span, context)
            elif isinstance(one, tree.Constant):
                context = inner.for_constant()
                entries[one] = self._types.constant(
                    one, self._ev.lazy(one.body, context), context.origin(one.body), context
                )
            elif isinstance(one, tree.Operator):
                entries[one] = body.frame
            elif isinstance(one, tree.TypeDeclaration):
                entries[one] = TypeEntry(inner.for_constant())
            elif isinstance(one, tree.Destructure):
                context = inner.for_stream(one.pattern.span.text[:40])
                for name, part in destructure(self._values, one.pattern, self._ev.lazy(one.body, context), context):
                    self._named.declare(name, name.name, name.type, part, name.span, inner.for_stream(name.name))
            elif isinstance(one, tree.Process):
                from pixyhw.frontend.flatten.process.streams import declare_process

                declare_process(self._ev, self._types, self._named, one, inner)
            elif isinstance(one, tree.Property) and one.span.source.is_library and not self._ev.scopes.mentions[one]:
                requirements.append(one)
            elif isinstance(one, tree.Property) and not outer.static:
                self.properties.append((one, body.for_stream("assume" if one.assumed else "assert")))
        for one in requirements:
            self._check_requirement(one, body)
        return body

    def _check_requirement(self, requirement: tree.Property, context: Context) -> None:
        """The library says with an `assert` on constants what it needs of them. Such a call is refused at once."""
        if self._emit.constants.known.get(self._ev.condition(requirement.body, context.for_constant(), "`assert`")):
            return
        call = context.call.in_user_code
        message = f"`{call.operator}` cannot work with these constants"
        raise Code.MISMATCH.at(call.span or requirement.span, message, "", f"it needs `{requirement.body.span.text}`")

    def built_properties(self) -> list[Property]:
        built = []
        for declared, context in self.properties:  # the list grows as properties call operators that have their own
            built.append(self._property(declared, context))
            self._values.run_jobs()
        return built

    def _property(self, declared: tree.Property, context: Context) -> Property:
        node = self._ev.condition(declared.body, context, f"`{'assume' if declared.assumed else 'assert'}`")
        if context.enable != ALWAYS:  # in a node, it is judged only at that node's steps
            node = self._emit.like(Argument(node, context.enable), context.origin(declared), context.enable)
        self._values.run_jobs()
        involved: dict[str, int] = {}
        for use in self._ev.scopes.mentions[declared]:
            binding = self._ev.scopes.meaning[use]
            if isinstance(binding, tree.Syntax) and context.frame.find(binding) is not None:
                value = bound(self._values, binding, context, context.origin(use))
                involved.update(built_parts(self._values, use.name, value, context.origin(use))[:16])
        return Property(declared.assumed, declared.span, context.call, node, tuple(involved.items()))
