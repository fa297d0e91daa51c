"""Values of declared types: packing their fields into one number, and taking them out again."""

from collections.abc import Sequence
from typing import cast

from pixyhw.core.errors import Code, suggestion
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Equal, Or, Shl
from pixyhw.core.ir.program import Bundle, leaves
from pixyhw.core.ir.types import BOOL, Constructor, DataType, Shape, TupleOf, Type, shape_of, width_of
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.graph.emitter import Emitter
from pixyhw.frontend.flatten.graph.kinds import NUMBER, describe
from pixyhw.frontend.flatten.values import NIL, Value
from pixyhw.frontend.syntax import tree


def construct(
    ev: Evaluator, types: Types, variant: tree.Variant, fields: Sequence[tree.Expr], use: tree.Syntax, context: Context
) -> int:
    type_, made = types.constructor(variant, use, context)
    emit, enable, origin = ev.emit, context.enable, context.origin(use)
    packed, position = emit.constant(made.tag, type_), type_.tag_width
    for field, field_type in zip(fields, made.fields):
        at = context.origin(field)
        value = types.conform(ev.lazy(field, context), field_type, at, enable, f"a field of `{made.name}`")
        for node, width in zip(leaves(ev.values.bundle(value, at)), widths(field_type)):
            placed = emit.strict(
                Shl(bits_of(emit, node, width, origin, enable), emit.constant(position)), origin, enable, NUMBER
            )
            packed, position = emit.strict(Or(packed, placed), origin, enable, type_), position + width
    return packed


def bits_of(emit: Emitter, node: int, width: int, origin: Origin, enable: int) -> int:
    """As an unsigned whole number."""
    return emit.field(emit.with_point(node, 0, origin, enable), 0, Shape(width), origin, enable, NUMBER)


def widths(type_: Type) -> list[int]:
    return (
        [width for item in type_.items for width in widths(item)] if isinstance(type_, TupleOf) else [width_of(type_)]
    )


def is_made_by(emit: Emitter, node: int, type_: DataType, made: Constructor, origin: Origin, enable: int) -> int:
    tag = emit.field(node, 0, Shape(type_.tag_width), origin, enable, NUMBER)
    return emit.strict(Equal(tag, emit.constant(made.tag)), origin, enable, BOOL)


def unpacked(emit: Emitter, node: int, position: int, type_: Type, origin: Origin, enable: int) -> Bundle:
    if isinstance(type_, Shape):
        bits = emit.field(node, position, shape_of(type_), origin, enable, NUMBER)
        return emit.with_point(bits, type_.fraction, origin, enable) if type_.fraction else bits
    if not isinstance(type_, TupleOf):
        return emit.field(node, position, shape_of(type_), origin, enable, type_)
    parts = []
    for item in type_.items:
        parts.append(unpacked(emit, node, position, item, origin, enable))
        position += width_of(item)
    return parts


def field_of(ev: Evaluator, types: Types, expr: tree.FieldOf, context: Context) -> Value:
    origin, enable, name = context.origin(expr), context.enable, expr.field.name

    def picked(subject: Value) -> Value:
        if subject is NIL:
            return NIL
        node, type_ = typed_subject(ev, types, subject, expr, context)
        result: Value = NIL
        having = [made for made in type_.constructors if name in made.names]
        for made in having:
            at = made.names.index(name)
            position = type_.tag_width + width_of(TupleOf(made.fields[:at]))
            value = cast(Value, unpacked(ev.emit, node, position, made.fields[at], origin, enable))
            if result is NIL and len(having) == len(type_.constructors):
                result = value
            else:
                chosen = is_made_by(ev.emit, node, type_, made, origin, enable)
                result = lifted.branch(ev.values, chosen, (value, result), (expr.span, expr.span), origin, enable)
        return result

    return ev.values.once_shaped(ev.value(expr.subject, context), origin, picked)


def typed_subject(
    ev: Evaluator, types: Types, subject: Value, expr: tree.FieldOf, context: Context
) -> tuple[int, DataType]:
    """What is read from a `ram`, or comes round a loop, may not show its type yet. The field's name then tells it."""
    name, span, owners = expr.field.name, expr.subject.span, ev.scopes.field_owners[expr]
    if not isinstance(subject, int):
        raise Code.NO_FIELD.at(span, f"a tuple has no field `{name}`", "", "pick a part with `t[0]`")
    if ev.emit.kinds.of(subject) is None and len(owners) == 1:
        ev.emit.kinds.require(subject, types.data_type(owners[0], expr.span, context), span, f"`.{name}`")
    elif ev.emit.kinds.of(subject) is None:
        ev.reach.finish([subject])
    type_ = ev.emit.kinds.of(subject)
    if type_ is None:
        advice = f"declare it, as in `p: {owners[0].name} = …`" if owners else f"no type here has a field `{name}`"
        raise Code.NEEDS_TYPE.at(span, "the type of this value is not known here", "", advice)
    if not isinstance(type_, DataType):
        advice = "name the fields of a type, as in `type Pixel = Pixel(r: u4, g: u4)`"
        raise Code.NO_FIELD.at(span, f"{describe(type_)} has no field `{name}`", "", advice)
    known = list(dict.fromkeys(one for made in type_.constructors for one in made.names if one))
    if name not in known:
        offer = "it has " + ", ".join(f"`{one}`" for one in known) if known else "take it apart with `case`"
        raise Code.NO_FIELD.at(expr.field.span, f"`{type_}` has no field `{name}`", "", *suggestion(name, known), offer)
    return subject, type_
