"""`for`: one body and a counter, or else a copy of the body for each part."""

from typing import NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError
from pixyhw.core.ir.flat_nodes import Copy
from pixyhw.core.ir.operators import Add, Equal, Table
from pixyhw.core.ir.types import BIT, BOOL, shape_for
from pixyhw.frontend.flatten import tuples
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.graph.draft import TRUE_NODE
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.process.bindings import Changes, Scope, Term, parts_of, term
from pixyhw.frontend.flatten.process.builder import Builder, Counter
from pixyhw.frontend.flatten.process.control import Place, Point, Set, Test, Variable, Wait, in_same_step, reached
from pixyhw.frontend.flatten.process.timers import has_reached
from pixyhw.frontend.flatten.scopes import Scopes
from pixyhw.frontend.flatten.values import Lazy, Value
from pixyhw.frontend.syntax import tree


class _Turns(NamedTuple):
    """What a loop runs over. A `range` has no `parts`, since it may be far longer than any tuple."""

    length: int
    over: Term
    parts: list[Value] | None


def build(builder: Builder, loop: tree.For, scope: Scope, after: Point) -> Point:
    builder.fixed.update(builder.ev.scopes.streams_read[loop.over])
    turns = _turns(builder, loop, scope)
    if turns.length > 1 and builder.is_trial:
        if stand_in := _try_counting(builder, loop, turns, scope, after):
            return stand_in
    elif turns.length > 1 and (loop in scope.counted or _try_counting(builder.trial(), loop, turns, scope, after)):
        return _counted(builder, loop, turns, scope._replace(counted=scope.counted[loop]), after)
    if turns.length > limits.TUPLE_LENGTH:
        raise _too_long_to_copy(loop, turns.length)
    first = after
    for at in reversed(range(turns.length)):
        first = _turn(builder, loop, _part(builder, loop, turns, at), scope._replace(exit=after, counted={}), first)
    return first


def _turns(builder: Builder, loop: tree.For, scope: Scope) -> _Turns:
    ev, expr = builder.ev, loop.over
    if isinstance(expr, tree.Call) and ev.scopes.meaning[expr.callee] == "range":
        argument = expr.arguments[0]

        def length(context: Context) -> Value:
            return ev.emit.constant(ev.integer(argument, context, "the length of a `range`", 0, limits.TURNS))

        over = term(ev, expr, scope, length)
        node = ev.values.node(builder.peek(over), builder.context.origin(expr))
        return _Turns(ev.emit.constants.known[node], over._replace(changes=Changes.NEVER), None)
    over = term(ev, expr, scope)
    shaped = builder.peek(over)
    if isinstance(shaped, Lazy):
        raise ev.values.shapeless(shaped)
    parts = tuples.items(shaped, expr.span, "`for`", "`range(n)` counts from 0 to n - 1")
    return _Turns(len(parts), over, parts)


def _too_long_to_copy(loop: tree.For, length: int) -> PixyError:
    message = f"this `for` needs a copy of its body for each turn, past the limit of {limits.TUPLE_LENGTH:,}"
    advice = "a loop has one body if every turn passes a `pause`, and its variable need not be a constant"
    typed = "a variable that meets a real must be one: give the real a type, as in `0.75 as u0.2`"
    return Code.LIMIT.at(loop.over.span, message, f"{length:,} turns", advice, typed)


def _part(builder: Builder, loop: tree.For, turns: _Turns, at: int) -> Term:
    length, over, parts = turns

    def compute(place: Place) -> Value:
        if parts is None:
            return builder.ev.emit.constant(at)
        if over.changes is Changes.NEVER:
            return parts[at]
        return builder.ev.values.components(over.compute(place), length, place.context.origin(loop.over))[at]

    return over._replace(compute=compute)


def _turn(builder: Builder, loop: tree.For, part: Term, scope: Scope, after: Point) -> Point:
    body = Point(loop.span, None)
    part, start = builder.read_once(loop.pattern.span.text[:40], loop.pattern, part, body)
    names = parts_of(builder.ev.values, builder.types, loop.pattern, part, scope)
    body.after = builder.block(loop.body, scope.with_names(names), after)
    return start


def _try_counting(builder: Builder, loop: tree.For, turns: _Turns, scope: Scope, after: Point) -> Point | None:
    """Every way round must pass a pause, and every turn must be the same but for its part's value.

    If so, this is noted in the scope, and the result stands for the loop in a trial. So a nest is tried only once.
    """
    if loop in builder.ev.emit.shared.copied:
        return None
    end, exit, names = Point(loop.span, None), Point(loop.span, None), tree.pattern_names(loop.pattern)
    first = _part(builder, loop, turns, 0)
    if any(name in builder.plan.may_be_fixed for name in names):
        _turn(trial := builder.trial(), loop, first, scope._replace(exit=exit, counted={}), end)
        if not trial.fixed.isdisjoint(names):
            return None
    if turns.parts and turns.over.changes is Changes.NEVER:
        shapes = [builder.ev.values.force(part) for part in turns.parts]
        if len({len(shape) if isinstance(shape, list) else None for shape in shapes}) > 1:
            return None
    any_part = first._replace(changes=max(first.changes, Changes.BETWEEN_STATEMENTS))
    trial, inner = builder.trial(), scope._replace(exit=exit, counted={})
    at_once = reached([_turn(trial, loop, any_part, inner, end)], in_same_step)
    if end in at_once:
        return None
    scope.counted[loop] = inner.counted
    builder.fixed |= trial.fixed
    return after if exit in at_once else Wait(loop.span, after)


def may_be_fixed(scopes: Scopes, process: tree.Process) -> set[tree.Syntax]:
    """The names that a `for` runs over, or that go to a constant parameter or to another such name."""
    bodies = [process.body, *[procedure.body for procedure in process.procedures]]
    statements = [one for body in bodies for one in tree.all_statements(body)]
    found = [name for one in statements if isinstance(one, tree.For) for name in scopes.streams_read[one.over]]
    given: dict[tree.Syntax, list[tree.Syntax]] = {}
    for one in statements:
        if isinstance(one, tree.Invoke) and isinstance(callee := scopes.meaning[one.callee], tree.Procedure):
            for parameter, argument in zip(callee.parameters, scopes.arguments(one)):
                read = scopes.streams_read[argument] if argument else []
                (found if parameter.constant else given.setdefault(parameter, [])).extend(read)
    for name in found:  # grows as it goes
        found += given.pop(name, [])
    return set(found)


def _counted(builder: Builder, loop: tree.For, turns: _Turns, scope: Scope, after: Point) -> Point:
    """A counter is 0 whenever no loop is using it, so loops that do not nest share one, and need not start it."""
    ev, span, length, over = builder.ev, loop.span, turns.length, turns.over
    counter: Counter | None = None

    def position(place: Place) -> int:
        if counter is None:  # the body is still being built, and only asks what shape its part has
            return ev.values.node(place.read(Variable("turn", span, BIT)), place.context.origin(loop))
        node = ev.values.node(place.read(counter.variable), place.context.origin(loop))
        return ev.emit.wrap(node, shape_for(0, length - 1), place.context.origin(loop), place.context.enable)

    def part(place: Place) -> Value:
        origin, enable = place.context.origin(loop.over), place.context.enable
        turn = ev.emit.shared.mark(ev.emit.like(Copy(position(place)), origin, enable), loop)
        if turns.parts is None:
            return turn
        options = ev.values.components(over.compute(place), length, origin)
        if all(isinstance(one, int) and one == ev.emit.constant(at) for at, one in enumerate(options)):
            return turn
        # The counter never passes the end, but only a full tuple shows that the part is never nil.
        spare = (1 << (length - 1).bit_length()) - length
        half = (length + spare) // 2
        options = [*options, *options[half - spare : half]]  # as if the top bit were clear, which costs least
        return tuples.select(ev.values, options, turn, TRUE_NODE, loop.over.span, origin, enable)

    outside, builder.counters_in_use = builder.counters_in_use, 0
    leave, turn_ends = Point(span, None), Point(span, None)
    changes = max(over.changes, Changes.BETWEEN_STATEMENTS)
    start = _turn(builder, loop, Term(part, changes), scope._replace(exit=leave), turn_ends)
    if builder.counters_in_use == len(builder.counters):
        builder.counters.append(Counter(Variable("turn", span, None), set()))
    counter = shared = builder.counters[builder.counters_in_use]
    counter.lengths.add(length)
    counter.variable.type = counter.shape
    builder.counters_in_use = max(outside, builder.counters_in_use + 1)

    def is_last(place: Place) -> Value:
        origin, enable = place.context.origin(loop), place.context.enable
        if len(shared.lengths) > 1:
            return has_reached(ev.emit, position(place), length - 1, origin, enable)
        # Range analysis can follow this test, and the passes then cheapen it themselves.
        return ev.emit.strict(Equal(position(place), ev.emit.constant(length - 1)), origin, enable, BOOL)

    def one_more(place: Place) -> Value:
        origin, enable = place.context.origin(loop), place.context.enable
        now = ev.values.node(place.read(shared.variable), origin)
        if shared.is_tiny:
            following = tuple([at + 1 if at + 1 < length else 0 for at in range(shared.shape.high + 1)])
            return ev.emit.add(Table(now, following), origin, enable, NUMBER)
        more = ev.emit.strict(Add(now, ev.emit.constant(1)), origin, enable, NUMBER)
        return ev.emit.wrap(more, shared.shape, origin, enable)

    def zero(place: Place) -> Value:
        return ev.emit.constant(0)

    def after_last(place: Place) -> Value:
        return one_more(place) if shared.is_tiny or length == shared.shape.high + 1 else zero(place)

    leave.after = Set(span, after, counter.variable, zero, hidden=True)
    done, goes_on = (
        Set(span, to, counter.variable, value, hidden=True) for to, value in ((after, after_last), (start, one_more))
    )
    turn_ends.after = Test(span, done, goes_on, is_last, hidden=True)
    return start
