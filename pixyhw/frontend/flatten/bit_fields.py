"""`cat`. A part's width must be stated in the source: one that the compiler worked out could change with a release."""

from collections.abc import Sequence

from pixyhw.core import limits
from pixyhw.core.errors import Code
from pixyhw.core.ir.flat_nodes import Passing
from pixyhw.core.ir.operators import Or, Shl
from pixyhw.core.ir.program import Bundle, leaves
from pixyhw.core.ir.types import BOOL, Shape, TupleOf, Type, width_of
from pixyhw.frontend.flatten import records, tuples
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.facts import Checks
from pixyhw.frontend.flatten.graph.kinds import NUMBER, Kinds, too_wide
from pixyhw.frontend.syntax import tree

_MayHaveType = tree.Stream | tree.Constant | tree.Parameter | tree.NamePattern | tree.Variable
_Followed = frozenset[tree.Syntax]


class Cat:
    def __init__(self, ev: Evaluator, types: Types, checks: Checks) -> None:
        self._ev, self._emit, self._values, self._types, self._checks = ev, ev.emit, ev.values, types, checks
        self._widths: dict[tuple[tree.Call, int], set[int]] = {}  # by call and result, which constants may share

    def value(self, expr: tree.Call, context: Context) -> int:
        emit, origin, enable = self._emit, context.origin(expr), context.enable
        packed, position = None, 0
        for node, width in reversed(self._parts(expr, context)):
            placed = records.bits_of(emit, node, width, origin, enable)
            if packed is not None:
                placed = emit.strict(Shl(placed, emit.constant(position)), origin, enable, NUMBER)
                placed = emit.strict(Or(placed, packed), origin, enable, NUMBER)
                if placed not in emit.constants.known:
                    self._checks.strict.append(placed)
            packed, position = placed, position + width
            if position > limits.WIDTH:
                raise too_wide(expr.span)
        packed = emit.constant(0) if packed is None else packed
        self._widths.setdefault((expr, packed), set()).add(position)
        return packed

    def _parts(self, expr: tree.Expr, context: Context) -> list[tuple[int, int]]:
        """Each single value in an expression, with its width."""
        if isinstance(expr, tree.Call) and self._ev.scopes.meaning[expr.callee] == "cat":
            return [part for argument in expr.arguments for part in self._parts(argument, context)]
        if isinstance(expr, tree.Tuple) and expr.rest is None:
            return [part for item in expr.items for part in self._parts(item, context)]
        bundle = self._values.bundle(self._ev.value(expr, context), context.origin(expr))
        if (stated := self._type_of_part(expr, bundle, context, frozenset())) is not None:
            return list(zip(leaves(bundle), records.widths(stated)))
        text = expr.span.text if len(expr.span.text) <= 30 else "…"
        shown = text if text.startswith("(") or " " not in text else f"({text})"
        advice = f"write `{shown} as u8` or `{shown}[0:8]`, or declare the type of a name"
        raise Code.NEEDS_TYPE.at(expr.span, "each part of `cat` needs a stated width", "this has none", advice)

    def _stated_type(
        self, expr: tree.Expr, bundle: Bundle, context: Context, followed: _Followed = frozenset()
    ) -> Type | None:
        """`bundle` is the expression's value. `followed` are the names whose definitions have led here."""
        match expr:
            case tree.Cast():
                return self._types.resolve(expr.type, context)
            case tree.Name():
                return self._of_name(expr, bundle, context, followed)
            case tree.Slice() if isinstance(bundle, int):
                return Shape(len(tuples.bit_range(self._ev, expr, context)))
            case tree.Slice() if isinstance(expr.subject, tree.Name) and isinstance(bundle, list):
                if whole := self._of_named_tuple(expr.subject, context, followed):
                    low = self._ev.integer(expr.low, context, "the start of this slice", 0, len(whole.items))
                    return TupleOf(whole.items[low : low + len(bundle)])
            case tree.Tuple() if isinstance(bundle, list):
                items = [self._type_of_part(item, part, context, followed) for item, part in zip(expr.items, bundle)]
                if expr.rest is None:
                    return _tuple_of(items)
                rest = self._type_of_part(expr.rest, bundle[len(items) :], context, followed)
                return _tuple_of([*items, *rest.items]) if isinstance(rest, TupleOf) else None
            case tree.Comprehension() if isinstance(bundle, list):
                return self._of_comprehension(expr, bundle, context, followed)
            case tree.Index() if isinstance(expr.subject, tree.Name):
                if whole := self._of_named_tuple(expr.subject, context, followed):
                    return whole.items[0] if len(set(whole.items)) == 1 else self._picked(expr, whole, bundle, context)
            case tree.FieldOf():
                return self._field_type(expr, context)
            case tree.Call():
                callee = self._ev.scopes.meaning[expr.callee]
                if callee == "raw":
                    return self._stated_type(expr.arguments[0], bundle, context, followed)
                if callee == "cat" and isinstance(bundle, int):
                    return self._of_cat(expr, bundle)
                if isinstance(callee, tree.Operator) and callee.type:
                    return _of_wraps(self._emit.kinds, bundle)
        return None

    def _type_of_part(self, expr: tree.Expr, bundle: Bundle, context: Context, followed: _Followed) -> Type | None:
        """A boolean needs no statement."""

        def is_boolean() -> bool:
            return all(self._emit.kinds.of(node) is BOOL for node in leaves(bundle))

        if not is_boolean() and (stated := self._stated_type(expr, bundle, context, followed)) is not None:
            return stated
        self._ev.reach.finish([node for node in leaves(bundle) if self._emit.kinds.of(node) is None])
        return _of_wraps(self._emit.kinds, bundle) if is_boolean() else None

    def _of_name(self, name: tree.Name, bundle: Bundle, context: Context, followed: _Followed) -> Type | None:
        binding = self._ev.scopes.meaning[name]
        if not isinstance(binding, _MayHaveType):
            return None
        if declared := binding.type or self._ev.scopes.field_types.get(binding):
            return self._types.resolve(declared, context)
        if not isinstance(binding, tree.Stream | tree.Constant) or binding in followed:
            return None
        return self._stated_type(binding.body, bundle, context.under(context.steps.enable), followed | {binding})

    def _of_named_tuple(self, name: tree.Name, context: Context, followed: _Followed) -> TupleOf | None:
        binding, value = self._ev.scopes.meaning[name], self._ev.value(name, context)
        # A declared type says it all, and the parts that are not used need not be built.
        is_declared = not isinstance(binding, tree.Stream | tree.Constant) or binding.type
        bundle = [] if is_declared else self._values.bundle(value, context.origin(name))
        found = self._of_name(name, bundle, context, followed)
        return found if isinstance(found, TupleOf) else None

    def _picked(self, expr: tree.Index, whole: TupleOf, bundle: Bundle, context: Context) -> Type | None:
        position = self._emit.constants.only_value(self._ev.node(expr.index, context))
        if position is not None and 0 <= position < len(whole.items):
            return whole.items[position]
        return _of_wraps(self._emit.kinds, bundle)

    def _of_comprehension(
        self, expr: tree.Comprehension, bundle: list[Bundle], context: Context, followed: _Followed
    ) -> Type | None:
        """The elements are worked out again only if a width hangs on them, as in `(x[0:n] for n in (3, 5))`."""
        elements = self._values.components(self._ev.lazy(expr.over, context), len(bundle), context.origin(expr.over))
        places = [tuples.item_context(self._values, self._types, expr, element, context) for element in elements]
        found = _tuple_of([self._type_of_part(expr.item, part, place, followed) for place, part in zip(places, bundle)])
        if found is None and isinstance(expr.item, tree.Name) and self._ev.scopes.meaning[expr.item] is expr.pattern:
            return self._stated_type(expr.over, bundle, context, followed)
        return found

    def _of_cat(self, expr: tree.Call, node: int) -> Type | None:
        """The result may have passed through nodes that stand for its name."""
        nodes, seen = self._emit.draft.nodes, set()
        while (expr, node) not in self._widths and node not in seen and isinstance(passing := nodes[node], Passing):
            seen.add(node)
            node = passing.a
        widths = self._widths.get((expr, node), set())
        return Shape(min(widths)) if len(widths) == 1 else None

    def _field_type(self, expr: tree.FieldOf, context: Context) -> Type | None:
        name, subject = expr.field.name, self._values.force(self._ev.value(expr.subject, context))
        if not isinstance(subject, int):
            return None
        _, type_ = records.typed_subject(self._ev, self._types, subject, expr, context)
        found = [made.fields[made.names.index(name)] for made in type_.constructors if name in made.names]
        return found[0] if len({width_of(one) for one in found}) == 1 else None


def _tuple_of(items: Sequence[Type | None]) -> TupleOf | None:
    return None if None in items else TupleOf(tuple([item for item in items if item is not None]))


def _of_wraps(kinds: Kinds, bundle: Bundle) -> Type | None:
    """For values that were given their types somewhere else."""
    if isinstance(bundle, list):
        return _tuple_of([_of_wraps(kinds, part) for part in bundle])
    return BOOL if kinds.of(bundle) is BOOL else kinds.declared.get(bundle)
