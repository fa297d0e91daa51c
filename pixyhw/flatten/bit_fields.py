"""`cat`. A part's width must be stated in the source: one that the compiler worked out could change with a release."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pixyhw import limits
from pixyhw.errors import error_at
from pixyhw.flatten import declarations, records, tuples
from pixyhw.flatten.context import Context
from pixyhw.flatten.emitter import NUMBER, too_wide
from pixyhw.ir.operators import Or, Shl
from pixyhw.ir.program import Bundle, leaves
from pixyhw.ir.types import BOOL, Shape, TupleOf, Type, width_of
from pixyhw.syntax import tree

if TYPE_CHECKING:
    from pixyhw.flatten.evaluator import Evaluator

_MayHaveType = tree.Stream | tree.Constant | tree.Parameter | tree.NamePattern | tree.Variable


def cat(ev: Evaluator, expr: tree.Call, context: Context) -> int:
    emit, origin, clock = ev.emit, context.origin(expr), context.clock
    packed, position = None, 0
    for node, width in reversed(_parts(ev, expr, context)):
        placed = records.bits_of(ev, node, width, origin, clock)
        if packed is not None:
            placed = emit.strict(Shl(placed, emit.constant(position)), origin, clock, NUMBER)
            placed = emit.strict(Or(placed, packed), origin, clock, NUMBER)
            if placed not in emit.known:
                ev.strict.append(placed)
        packed, position = placed, position + width
        if position > limits.WIDTH:
            raise too_wide(expr.span)
    return emit.constant(0) if packed is None else packed


def _parts(ev: Evaluator, expr: tree.Expr, context: Context) -> list[tuple[int, int]]:
    """Each single value in an expression, with its width."""
    if isinstance(expr, tree.Call) and ev.scopes.meaning[expr.callee] == "cat":
        return [part for argument in expr.arguments for part in _parts(ev, argument, context)]
    if isinstance(expr, tree.Tuple) and expr.rest is None:
        return [part for item in expr.items for part in _parts(ev, item, context)]
    bundle = ev.bundle(ev.value(expr, context), context.origin(expr))
    nodes, stated = leaves(bundle), _stated_type(ev, expr, bundle, context)
    if stated is not None:
        return list(zip(nodes, records.widths(stated)))
    ev.reach.finish([node for node in nodes if ev.emit.kind(node) is None])
    if all(ev.emit.kind(node) is BOOL for node in nodes):
        return [(node, 1) for node in nodes]
    text = expr.span.text if len(expr.span.text) <= 30 else "…"
    shown = text if text.startswith("(") or " " not in text else f"({text})"
    advice = f"write `{shown} as u8` or `{shown}[0:8]`, or declare the type of a name"
    raise error_at(expr.span, "each part of `cat` needs a stated width", "this has none", advice)


def _stated_type(ev: Evaluator, expr: tree.Expr, bundle: Bundle, context: Context) -> Type | None:
    match expr:
        case tree.Cast():
            return declarations.resolve_type(ev, expr.type, context)
        case tree.Name():
            binding = ev.scopes.meaning[expr]
            if not isinstance(binding, _MayHaveType):
                return None
            declared = binding.type or ev.scopes.field_types.get(binding)
            return declarations.resolve_type(ev, declared, context) if declared else None
        case tree.Slice() if isinstance(bundle, int):
            return Shape(len(tuples.bit_range(ev, expr, context)))
        case tree.Comprehension() if isinstance(bundle, list) and isinstance(expr.item, tree.Cast):
            return _of_wraps(ev, bundle)
        case tree.Index() if isinstance(expr.subject, tree.Name) and isinstance(bundle, int):
            whole = _stated_type(ev, expr.subject, bundle, context)
            if isinstance(whole, TupleOf):
                return whole.items[0] if len(set(whole.items)) == 1 else _of_wraps(ev, bundle)
        case tree.FieldOf():
            return _field_type(ev, expr, context)
        case tree.Call():
            callee = ev.scopes.meaning[expr.callee]
            if callee == "raw":
                return _stated_type(ev, expr.arguments[0], bundle, context)
            if isinstance(callee, tree.Operator) and callee.type:
                return _of_wraps(ev, bundle)
    return None


def _of_wraps(ev: Evaluator, bundle: Bundle) -> Type | None:
    """For values that were given their types somewhere else."""
    found = [BOOL if ev.emit.kind(node) is BOOL else ev.emit.declared.get(node) for node in leaves(bundle)]
    return None if None in found else TupleOf(tuple([one for one in found if one is not None]))


def _field_type(ev: Evaluator, expr: tree.FieldOf, context: Context) -> Type | None:
    name, subject = expr.field.name, ev.values.force(ev.value(expr.subject, context))
    if not isinstance(subject, int):
        return None
    _, type_ = records.typed_subject(ev, subject, expr, context)
    found = [made.fields[made.names.index(name)] for made in type_.constructors if name in made.names]
    return found[0] if len({width_of(one) for one in found}) == 1 else None
