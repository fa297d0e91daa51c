"""Making tuples, and selecting from tuples and from the bits of numbers."""

from collections.abc import Sequence

from pixyhw.core import limits
from pixyhw.core.errors import Code, Span, count
from pixyhw.core.ir.flat_nodes import Narrow, Select
from pixyhw.core.ir.interval import HUGE
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import And, Equal, Less, Shr, Table
from pixyhw.core.ir.program import leaves
from pixyhw.core.ir.types import BIT, BOOL, Shape
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import Context, Element, Frame
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.facts import Checks
from pixyhw.frontend.flatten.graph.draft import TRUE_NODE
from pixyhw.frontend.flatten.graph.emitter import Emitter
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.lifted import destructure
from pixyhw.frontend.flatten.values import NIL, Lazy, Value, Values
from pixyhw.frontend.syntax import tree


def items(shaped: Value, span: Span, user: str, *notes: str) -> list[Value]:
    if not isinstance(shaped, list):
        found = "`nil` has no length" if shaped is NIL else "this is a single value"
        raise (Code.NIL_TUPLE if shaped is NIL else Code.MISMATCH).at(span, f"{user} needs a tuple", found, *notes)
    return shaped


def _checked(values: Values, made: list[Value], span: Span) -> list[Value]:
    if len(made) > limits.TUPLE_LENGTH:
        raise Code.LIMIT.at(span, f"this tuple is longer than the limit of {limits.TUPLE_LENGTH:,}")
    values.budget.steps += len(made) // 64
    return made


def text(values: Values, expr: tree.Text) -> Value:
    return _checked(values, [values.emit.constant(byte) for byte in expr.value], expr.span)


def literal(ev: Evaluator, expr: tree.Tuple, context: Context) -> Value:
    first, rest = [ev.lazy(item, context) for item in expr.items], expr.rest
    ev.values.budget.steps += len(first)
    if rest is None:
        return _checked(ev.values, first, expr.span)

    def joined(shaped: Value) -> Value:
        advice = "`(a | rest)` puts `a` in front of a tuple; write `or` for bits, or `||` for a condition"
        return _checked(ev.values, first + items(shaped, rest.span, "the right side of `|`", advice), expr.span)

    return ev.values.once_shaped(ev.value(rest, context), context.origin(expr), joined)


def length(ev: Evaluator, expr: tree.Expr, context: Context) -> Value:
    def counted(shaped: Value) -> int:
        return ev.emit.constant(len(items(shaped, expr.span, "`len`")))

    return ev.values.once_shaped(ev.value(expr, context), context.origin(expr), counted)


def item_context(values: Values, types: Types, expr: tree.Comprehension, element: Value, context: Context) -> Context:
    inner = context.inside(Frame(context.frame))
    for name, part in destructure(values, expr.pattern, element, inner):
        typed = types.typed_part(name, part, inner)
        inner.frame.entries[name] = Element(typed, context.enable) if context.is_choked else typed
    return inner


def comprehension(ev: Evaluator, types: Types, expr: tree.Comprehension, context: Context) -> Value:
    origin = context.origin(expr.item)

    def mapped(element: Value) -> Value:
        return ev.value(expr.item, item_context(ev.values, types, expr, element, context))

    def deferred(element: Value) -> Lazy:
        return Lazy(lambda: mapped(element), origin)

    def over(shaped: Value) -> Value:
        elements = items(shaped, expr.over.span, "`for`", "`range(n)` counts from 0 to n - 1")
        ev.values.budget.steps += len(elements)
        return [deferred(element) for element in elements]

    return ev.values.once_shaped(ev.value(expr.over, context), context.origin(expr), over)


def index(ev: Evaluator, checks: Checks, expr: tree.Index, context: Context) -> Value:
    origin, enable, emit = context.origin(expr), context.enable, ev.emit

    def picked(subject: Value) -> Value:
        position = emit.whole(ev.node(expr.index, context), expr.index.span, "an index")
        if subject is NIL:
            return NIL
        if isinstance(subject, int):
            subject = emit.whole(subject, expr.subject.span, "taking a bit")
            return emit.field(emit.strict(Shr(subject, position), origin, enable, NUMBER), 0, BIT, origin, enable, BOOL)
        assert isinstance(subject, list)
        if 0 <= emit.constants.known_if_present.get(position, -1) < len(subject):
            return lifted.when(ev.values, subject[emit.constants.known_if_present[position]], position, origin, enable)
        if position not in emit.constants.known:
            inside = in_range(emit, checks, position, len(subject), context.origin(expr.index), enable)
            return select(ev.values, subject, position, inside, expr.subject.span, origin, enable)
        if 0 <= emit.constants.known[position] < len(subject):
            return subject[emit.constants.known[position]]
        if ev.scopes.mentions[expr] and not context.static:
            in_range(emit, checks, position, len(subject), context.origin(expr.index), enable)
            return NIL
        message = f"this tuple has {count(len(subject), 'component')}"
        label = f"this index is {min(emit.constants.known[position], 10**30)}"
        raise Code.BAD_VALUE.at(expr.index.span, message, label, "the first is `t[0]`")

    return ev.values.once_shaped(ev.value(expr.subject, context), origin, picked)


def in_range(emit: Emitter, checks: Checks, position: int, size: int, origin: Origin, enable: int) -> int:
    """Whether 0 ≤ position < size. Each such test is kept, for `verify` to ask about."""
    above = emit.strict(Less(emit.constant(-1), position), origin, enable, BOOL)
    inside = emit.both(above, emit.strict(Less(position, emit.constant(size)), origin, enable, BOOL), origin, enable)
    if inside != TRUE_NODE:
        checks.lookups.append((emit.like(Narrow(inside, enable), origin, enable), origin.span))
    return inside


def select(
    values: Values, options: list[Value], position: int, inside: int, span: Span, origin: Origin, enable: int
) -> Value:
    """The option at a position that is known only at run time. `inside` says whether there is one."""
    emit = values.emit

    def leaf(parts: Sequence[Value]) -> int:
        values.budget.steps += len(parts) // 4
        nodes = [values.node(part, origin, span) for part in parts]
        what = "with a run-time index, a tuple's components"
        emit.shared.note_choice(position, nodes)
        nodes = [emit.plain(node, span) for node in nodes] if emit.constants.reals else nodes
        if all([node in emit.constants.known for node in nodes]):
            table, fraction = table_entries(emit, nodes, span, what)
            found = emit.kinds.give_fraction(
                emit.add(Table(position, table), origin, enable, emit.kinds.of(nodes[0])), fraction
            )
            return emit.choice(inside, found, emit.nil(origin), origin, enable)
        for node in nodes[1:]:
            emit.kinds.unify(nodes[0], node, span, span, what)
        found = emit.add(Select(position, tuple(nodes)), origin, enable, None)
        emit.kinds.unify(nodes[0], found, span, span, "a tuple's components")
        return found

    return lifted.chosen_by(values, position, options, origin, leaf)


def table_entries(emit: Emitter, constants: Sequence[int], span: Span, what: str) -> tuple[tuple[int, ...], int]:
    """The raw values of some constants of one kind, and the fraction bits that they all then have."""
    plain = {node: emit.plain(node, span) for node in dict.fromkeys(constants)}
    for node in plain.values():
        emit.kinds.unify(constants[0], node, span, span, what)
    fraction = max([emit.kinds.fraction(node) for node in plain.values()])
    raw = {old: emit.constants.known[node] << fraction - emit.kinds.fraction(node) for old, node in plain.items()}
    return tuple([raw[node] for node in constants]), fraction


def bit_range(ev: Evaluator, expr: tree.Slice, context: Context) -> range:
    low = max(0, ev.integer(expr.low, context, "the start of a slice", -HUGE, limits.WIDTH))
    high = max(0, ev.integer(expr.high, context, "the end of a slice", -HUGE, limits.WIDTH))
    if high < low:
        advice = f"the low bit comes first, and the end is left out: `[{high}:{low + 1}]` is bits {high} to {low}"
        raise Code.BAD_VALUE.at(expr.span, "this slice ends before it starts", "", advice)
    return range(low, high)


def slice_(ev: Evaluator, expr: tree.Slice, context: Context) -> Value:
    origin = context.origin(expr)

    def sliced(subject: Value) -> Value:
        if isinstance(subject, list):
            low = ev.integer(expr.low, context, "the start of this slice", 0, len(subject))
            high = ev.integer(expr.high, context, "the end of this slice", low, len(subject))
            return _checked(ev.values, subject[low:high], expr.span)
        bits = bit_range(ev, expr, context)
        if not isinstance(subject, int):
            return NIL
        subject = ev.emit.whole(subject, expr.subject.span, "taking bits")
        return ev.emit.field(subject, bits.start, Shape(len(bits)), origin, context.enable, NUMBER)

    return ev.values.once_shaped(ev.value(expr.subject, context), origin, sliced)


def equal(values: Values, checks: Checks, left: Value, right: Value, expr: tree.Binary, context: Context) -> int:
    """Compares whole values. It is nil if any component is."""
    origin, enable, emit, spans = context.origin(expr), context.enable, values.emit, (expr.left.span, expr.right.span)

    def leaf(parts: Sequence[Value]) -> int:
        args = [values.node(part, origin, span) for part, span in zip(parts, spans)]
        test = emit.typed(Equal(args[0], args[1]), spans, expr.symbol, origin, enable)
        if test not in emit.constants.known:
            checks.strict.append(test)
        return test

    def conjunction(tests: Value) -> Value:
        result = None
        for test in leaves(values.bundle(tests, origin)):
            result = test if result is None else emit.strict(And(result, test), origin, enable, BOOL)
        return TRUE_NODE if result is None else result

    tests = values.each((left, right), origin, leaf, keeps_nil=False)
    result = values.node(tests if isinstance(tests, int) else values.once_shaped(tests, origin, conjunction), origin)
    emit.kinds.require(result, BOOL, expr.span, "a comparison")
    return result
