"""Operations on nodes, lifted to values: each works on a tuple component by component."""

from collections.abc import Callable, Sequence

from pixyhw.core.errors import Code, Span, count
from pixyhw.core.ir.flat_nodes import Argument, Fby, FlatNode, When
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import ALWAYS
from pixyhw.frontend.flatten.context import Context, Element
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.values import NIL, Lazy, Leaf, Value, Values
from pixyhw.frontend.syntax import tree

Passage = Callable[[int], FlatNode]  # makes a node of its first operand


def constant(values: Values, value: Value, origin: Origin, what: str) -> Value:
    """A value that must be known at compile time, component by component."""
    emit, constants = values.emit, values.emit.constants
    if isinstance(value, int) and emit.draft.is_literal(value) and value in constants.known:
        return value

    def leaf(node: int) -> int:
        if node in constants.reals:
            return node if emit.draft.is_literal(node) else constants.real(constants.reals[node])
        if (number := constants.only_value(node)) is None:
            emit.shared.copy_if_constant([node])
            advice = "build it from literals, `const` names, `const` parameters and `len`"
            raise Code.NOT_CONSTANT.at(origin.span, f"{what} must be known at compile time", "this is a stream", advice)
        kind, declared = emit.kinds.of(node) or NUMBER, emit.kinds.declared.get(node)
        return emit.constant(number, kind, declared, emit.kinds.fraction(node))

    def component(item: Value) -> Value:
        return item if isinstance(item, int) and item in constants.known else deferred(item)

    def deferred(item: Value) -> Lazy:
        return Lazy(lambda: constant(values, item, origin, what), origin)

    value = values.force(value)
    if isinstance(value, Lazy):
        raise Code.LOOP.at(origin.span, f"{what} needs its own value", "", "a constant cannot be part of a loop")
    if isinstance(value, list):
        values.budget.steps += len(value) // 8
        return [component(item) for item in value]
    return leaf(values.node(value, origin))


def choked(values: Values, value: Value, enable: int, origin: Origin) -> Value:
    """A value as always-live code sees it: nil where the enable is false."""
    if enable == ALWAYS:
        return value
    return through(values, lambda source: Argument(source, enable), value, origin, enable)


def choked_later(values: Values, value: Value, enable: int, origin: Origin) -> Lazy:
    return Lazy(lambda: choked(values, value, enable, origin), origin)


def through(values: Values, passage: Passage, value: Value, origin: Origin, enable: int) -> Value:
    """Passes each component of a value through a node that keeps its kind."""
    return values.each(
        (value,), origin, lambda parts: values.emit.like(passage(values.node(parts[0], origin)), origin, enable)
    )


def when(values: Values, value: Value, condition: int, origin: Origin, enable: int) -> Value:
    """A value where a condition is present."""
    way = nil_at_times if condition in values.emit.constants.known_if_present else through
    return way(values, lambda source: When(source, condition), value, origin, enable)


def nil_at_times(values: Values, passage: Passage, value: Value, origin: Origin, enable: int) -> Value:
    """A constant that passes through here can still be an index, or the argument of a `const` parameter."""

    def leaf(parts: Sequence[Value]) -> int:
        source = values.node(parts[0], origin)
        return values.emit.constants.keeping_value(values.emit.like(passage(source), origin, enable), source)

    return values.each((value,), origin, leaf)


def branch(
    values: Values, condition: int, arms: Sequence[Value], spans: Sequence[Span], origin: Origin, enable: int
) -> Value:
    def leaf(parts: Sequence[Value]) -> int:
        a, b = values.node(parts[0], origin, spans[0]), values.node(parts[1], origin, spans[1])
        values.emit.shared.note_choice(condition, (a, b))
        values.emit.kinds.unify(a, b, spans[0], spans[1], "all branches")
        return values.emit.choice(condition, a, b, origin, enable)

    return chosen_by(values, condition, arms, origin, leaf)


def chosen_by(values: Values, chooser: int, options: Sequence[Value], origin: Origin, leaf: Leaf) -> Value:
    """Applies `leaf` component by component. Only where the chooser is a constant may the shapes differ."""
    if chooser not in values.emit.shared.varying:
        return values.each(options, origin, leaf)
    shaped = [values.force(option) for option in options]
    lengths = {len(one) if isinstance(one, list) else None for one in shaped if isinstance(one, list | int)}
    if len(lengths) > 1:
        values.emit.shared.copy_if_constant([chooser])
    length = next(iter(lengths), None)
    if length is None:
        return values.each(options, origin, leaf)
    rows = [values.components(option, length, origin) for option in options]

    def component(at: int) -> Lazy:
        return Lazy(lambda: chosen_by(values, chooser, [row[at] for row in rows], origin, leaf), origin)

    return [component(at) for at in range(length)]


def is_present(values: Values, value: Value, origin: Origin, enable: int) -> Value:
    """`?value`."""
    return values.once_shaped(
        value, origin, lambda shaped: values.emit.all_present(values.bundle(shaped, origin), origin, enable)
    )


def presence(values: Values, value: Value, origin: Origin, enable: int) -> int:
    return values.node(is_present(values, value, origin, enable), origin)


def followed_by(
    values: Values, sides: Sequence[Value], spans: Sequence[Span], origin: Origin, context: Context
) -> Value:
    """The second side is left until all that is being worked out is done."""
    enable, restart = context.enable, context.steps.restart

    def leaf(parts: Sequence[Value]) -> int:
        first = values.node(parts[0], origin, spans[0])
        index = values.emit.like(Fby(first, values.emit.draft.hole, enable, restart), origin, enable)

        def connect() -> None:
            rest = values.node(parts[1], origin, spans[1])
            values.emit.kinds.unify(first, rest, spans[0], spans[1], "the two sides of `fby`")
            values.emit.complete(index, Fby(first, rest, enable, restart))

        values.jobs[index] = connect
        return index

    return values.each(sides, origin, leaf)


def destructure(
    values: Values, pattern: tree.Pattern, value: Value, context: Context
) -> list[tuple[tree.NamePattern, Value]]:
    """What each name of a pattern that cannot fail stands for. Nothing is forced."""
    if isinstance(pattern, tree.NamePattern):
        return [] if pattern.name == "_" else [(pattern, value)]
    assert isinstance(pattern, tree.TuplePattern)
    origin, length = context.origin(pattern), len(pattern.items)
    if pattern.rest is None:
        patterns, parts = pattern.items, values.components(value, length, origin)
    else:

        def split(shaped: Value) -> Value:
            if shaped is NIL:
                return NIL
            if not isinstance(shaped, list) or len(shaped) < length:
                found = f"one of {len(shaped)}" if isinstance(shaped, list) else "a single value"
                message = f"a tuple of at least {count(length, 'component')} is needed here"
                raise Code.MISMATCH.at(pattern.span, message, f"found {found}")
            values.budget.steps += len(shaped) // 64
            return [*shaped[:length], shaped[length:]]

        halves = Lazy(lambda: values.once_shaped(value, origin, split), origin)
        patterns, parts = [*pattern.items, pattern.rest], values.components(halves, length + 1, origin)
    return [pair for inner, part in zip(patterns, parts) for pair in destructure(values, inner, part, context)]


def bound(values: Values, binding: tree.Syntax, context: Context, origin: Origin) -> Value:
    """What a declaration stands for where it is used."""
    entry: Value | Element = context.frame.find(binding)
    if not isinstance(entry, Element):
        return entry
    value, enable = entry
    if context.static or values.emit.draft.implies(context.enable, enable):
        return value
    # A `next` or a `where` can look at the variable at a step where its comprehension is choked.
    return nil_at_times(values, lambda source: Argument(source, enable), value, origin, enable)
