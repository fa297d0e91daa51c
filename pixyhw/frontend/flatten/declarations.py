"""Blocks of declarations, and declared types."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pixyhw.core import limits
from pixyhw.core.errors import Code, Span, count
from pixyhw.core.ir.flat_nodes import Copy
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Wrap
from pixyhw.core.ir.types import BOOL, INT, Constructor, DataType, Shape, TupleOf, Type, shape_of
from pixyhw.frontend.flatten.context import Context, Frame
from pixyhw.frontend.flatten.emitter import NUMBER
from pixyhw.frontend.flatten.values import NIL, Lazy, Value
from pixyhw.frontend.syntax import tree

if TYPE_CHECKING:
    from pixyhw.frontend.flatten.evaluator import Evaluator


class _TypeEntry:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.type: DataType | None = None
        self.running = False


def open_block(ev: Evaluator, block: Sequence[tree.Declaration], outer: Context) -> Context:
    """Declares a block's names, none of them worked out yet, and returns the context of its body."""
    body = outer.inside(Frame(outer.frame))
    inner, entries = body, body.frame.entries
    if ev.registered and not outer.static and all(one.span.source.is_pixy for one in block[:1]):
        streams: list[tree.Syntax] = [one for one in block if isinstance(one, tree.Stream)]
        streams += [
            name for one in block if isinstance(one, tree.Destructure) for name in tree.pattern_names(one.pattern)
        ]
        inner = body._replace(registered=frozenset(streams) | (outer.registered or frozenset()))
    ev.steps += len(block)
    requirements = []
    for one in block:
        if isinstance(one, tree.Stream):
            context = inner.for_stream(one.name)
            if one.name.startswith(tree.UNNAMED):
                context = context._replace(stream=outer.stream)
            name_stream(ev, one, one.name, one.type, ev.lazy(one.body, context), one.body.span, context)
        elif isinstance(one, tree.Constant):
            context = inner.for_constant()
            entries[one] = constant(ev, one, ev.lazy(one.body, context), context.origin(one.body), context)
        elif isinstance(one, tree.Operator):
            entries[one] = body.frame
        elif isinstance(one, tree.TypeDeclaration):
            entries[one] = _TypeEntry(inner.for_constant())
        elif isinstance(one, tree.Destructure):
            context = inner.for_stream(one.pattern.span.text[:40])
            for name, part in destructure(ev, one.pattern, ev.lazy(one.body, context), context):
                name_stream(ev, name, name.name, name.type, part, name.span, inner.for_stream(name.name))
        elif isinstance(one, tree.Process):
            from pixyhw.frontend.flatten.process.streams import declare_process

            declare_process(ev, one, inner)
        elif isinstance(one, tree.Property) and one.span.source.is_library and not ev.scopes.mentions[one]:
            requirements.append(one)
        elif isinstance(one, tree.Property) and not outer.static:
            ev.properties.append((one, body.for_stream("assume" if one.assumed else "assert")))
    for one in requirements:
        _check_requirement(ev, one, body)
    return body


def _check_requirement(ev: Evaluator, requirement: tree.Property, context: Context) -> None:
    """The library says with an `assert` on constants what it needs of them. Such a call is refused at once."""
    if ev.emit.known.get(ev.condition(requirement.body, context.for_constant(), "`assert`")):
        return
    call = context.call.in_user_code
    message = f"`{call.operator}` cannot work with these constants"
    raise Code.MISMATCH.at(call.span or requirement.span, message, "", f"it needs `{requirement.body.span.text}`")


def name_stream(
    ev: Evaluator, key: tree.Syntax, name: str, type_: tree.TypeExpr | None, value: Value, span: Span, context: Context
) -> None:
    origin = Origin(span, context.stream)

    def compute() -> Value:
        if type_:
            return conform(ev, value, resolve_type(ev, type_, context), origin, context.enable, f"`{name}`")
        forced = ev.values.force(value)
        # A node of its own puts this name into the message, should the loop turn out to be illegal.
        return ev.through(Copy, forced, origin, context.enable) if isinstance(forced, Lazy) else forced

    context.frame.entries[key] = named = Lazy(compute, origin)
    if not context.static and not name.startswith(tree.UNNAMED):
        ev.named.append((name, key.span, context.call, named))


def constant(
    ev: Evaluator, declared: tree.Constant | tree.Parameter, value: Value, origin: Origin, context: Context
) -> Lazy:
    what = f"the constant `{declared.name}`"

    def compute() -> Value:
        type_ = declared.type and resolve_type(ev, declared.type, context)
        return ev.constant(conform(ev, value, type_, origin, context.enable, what) if type_ else value, origin, what)

    return Lazy(compute, origin)


def destructure(
    ev: Evaluator, pattern: tree.Pattern, value: Value, context: Context
) -> list[tuple[tree.NamePattern, Value]]:
    """What each name of a pattern that cannot fail stands for. Nothing is forced."""
    if isinstance(pattern, tree.NamePattern):
        return [] if pattern.name == "_" else [(pattern, value)]
    assert isinstance(pattern, tree.TuplePattern)
    origin, length = context.origin(pattern), len(pattern.items)
    if pattern.rest is None:
        patterns, parts = pattern.items, ev.values.components(value, length, origin)
    else:

        def split(shaped: Value) -> Value:
            if shaped is NIL:
                return NIL
            if not isinstance(shaped, list) or len(shaped) < length:
                found = f"one of {len(shaped)}" if isinstance(shaped, list) else "a single value"
                message = f"a tuple of at least {count(length, 'component')} is needed here"
                raise Code.MISMATCH.at(pattern.span, message, f"found {found}")
            ev.steps += len(shaped) // 64
            return [*shaped[:length], shaped[length:]]

        halves = Lazy(lambda: ev.values.once_shaped(value, origin, split), origin)
        patterns, parts = [*pattern.items, pattern.rest], ev.values.components(halves, length + 1, origin)
    return [pair for inner, part in zip(patterns, parts) for pair in destructure(ev, inner, part, context)]


def cast(ev: Evaluator, expr: tree.Cast, context: Context) -> Value:
    type_, origin = resolve_type(ev, expr.type, context), context.origin(expr.operand)
    return conform(
        ev, ev.lazy(expr.operand, context), type_, origin, context.enable, f"`as {expr.type.span.text}`", True
    )


def conform(
    ev: Evaluator, value: Value, type_: Type, origin: Origin, enable: int, user: str, converts: bool = False
) -> Value:
    """A value at a declared type, to which numbers wrap. Only `as` converts a boolean."""
    if isinstance(type_, TupleOf):

        def component(part: Value, item: Type) -> Lazy:
            return Lazy(lambda: conform(ev, part, item, origin, enable, user, converts), origin)

        parts = ev.values.components(value, len(type_.items), origin)
        return [component(part, item) for part, item in zip(parts, type_.items)]
    node = ev.values.node(value, origin)
    if not isinstance(type_, Shape):
        ev.emit.require(node, type_, origin.span, user)
        return node
    if converts:
        ev.emit.require_plain(node, origin.span, user)
    else:
        ev.emit.require(node, NUMBER, origin.span, user)
    wrapped = ev.emit.wrap(node, type_, origin, enable)
    if isinstance(ev.emit.nodes[wrapped], Wrap) and origin.span.source.is_pixy:
        ev.typed.append(wrapped)
    elif ev.emit.is_literal(wrapped) and node in ev.emit.known and origin.span.source.is_pixy:
        _keep_if_changed(ev, node, type_, origin, enable)
    return wrapped


def _keep_if_changed(ev: Evaluator, constant: int, shape: Shape, origin: Origin, enable: int) -> None:
    """A constant's wrap is folded away. If it overflows, a node is made all the same, for those who watch for that."""
    emit, key = ev.emit, (origin.span, enable)
    scaled = emit.rescaled(constant, shape.fraction, origin, enable)
    is_watched = not origin.span.source.is_library and key not in ev.wrapped_constants
    if is_watched and not shape.low <= emit.known[scaled] <= shape.high:
        ev.wrapped_constants[key] = emit.add(Wrap(scaled, shape_of(shape)), origin, enable, NUMBER)


def resolve_type(ev: Evaluator, expr: tree.TypeExpr, context: Context) -> Type:
    if isinstance(expr, tree.TupleType):
        return TupleOf(tuple([resolve_type(ev, item, context) for item in expr.items]))
    assert isinstance(expr, tree.NamedType)
    binding = ev.scopes.meaning[expr]
    if isinstance(binding, tree.TypeDeclaration):
        return data_type(ev, binding, expr.span, context)
    if expr.name in ("bool", "int"):
        return BOOL if expr.name == "bool" else INT
    signed = expr.name[0] == "s"
    if expr.sizes:
        # `bits(0)` is 0, and a counter with one value is worth allowing: such a type holds only 0.
        whole = ev.integer(expr.sizes[0], context, "a width", signed, limits.WIDTH)
        fraction = ev.integer(expr.sizes[1], context, "the fraction bits", 0, limits.WIDTH) if expr.sizes[1:] else 0
    else:
        before, _, after = expr.name[1:].partition(".")
        whole, fraction = int(before), int(after or 0)
    if whole + fraction > limits.WIDTH or not (whole + fraction or expr.sizes):
        raise Code.LIMIT.at(expr.span, f"a width must be from 1 to the limit of {limits.WIDTH:,}")
    if signed and not whole:
        advice = f"`s1.{fraction}` holds from -1 to just under 1"
        raise Code.BAD_VALUE.at(expr.span, "a signed type needs a bit before its point, for the sign", "", advice)
    return Shape(whole + fraction, signed, fraction)


def data_type(ev: Evaluator, declaration: tree.TypeDeclaration, use: Span, context: Context) -> DataType:
    entry: _TypeEntry = context.frame.find(declaration)
    if entry.type is None:
        if entry.running:
            advice = "hardware has a fixed size: use a tuple or `ram` for a sequence"
            raise Code.LOOP.at(use, f"the type `{declaration.name}` contains itself", "", advice)
        entry.running = True
        made = [
            Constructor(
                variant.name,
                tag,
                tuple([resolve_type(ev, field, entry.context) for field in variant.fields]),
                tuple([name.name if name else None for name in variant.names]),
            )
            for tag, variant in enumerate(declaration.variants)
        ]
        # Two calls of the operator that declares a type give the same type, if its fields come out the same.
        key = (declaration, *[_structure(TupleOf(constructor.fields)) for constructor in made])
        entry.type = ev.data_types.setdefault(key, DataType(declaration.name, tuple(made)))
        if entry.type.width > limits.WIDTH:
            raise Code.LIMIT.at(declaration.span, f"this type needs more than the limit of {limits.WIDTH:,} bits")
    return entry.type


def _structure(type_: Type) -> tuple[object, ...]:
    flat: list[object] = []
    waiting = [type_]
    while waiting:
        part = waiting.pop()
        flat.append(len(part.items) if isinstance(part, TupleOf) else part)
        waiting += part.items if isinstance(part, TupleOf) else ()
    return tuple(flat)


def typed_part(ev: Evaluator, name: tree.NamePattern, part: Value, context: Context) -> Value:
    """What a pattern binds, at the type that it declares for it, if any."""
    declared, origin = name.type, context.origin(name)
    if declared is None:
        return part
    return Lazy(
        lambda: conform(ev, part, resolve_type(ev, declared, context), origin, context.enable, f"`{name.name}`"), origin
    )
