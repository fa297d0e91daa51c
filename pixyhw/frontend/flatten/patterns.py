"""`case` and `choose`, as tests on the bits of a value and a chain of `if`s."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, cast

from pixyhw.core.errors import Code
from pixyhw.core.ir.interval import whole
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import And, Equal, Less, Not
from pixyhw.core.ir.program import Bundle, CaseArm, CaseCheck, Port, leaves
from pixyhw.core.ir.types import BOOL, TupleOf, shape_for
from pixyhw.frontend.flatten import declarations, records
from pixyhw.frontend.flatten.context import Context, Frame
from pixyhw.frontend.flatten.emitter import NUMBER, TRUE_NODE
from pixyhw.frontend.flatten.values import NIL, Lazy, Value
from pixyhw.frontend.syntax import tree

if TYPE_CHECKING:
    from pixyhw.frontend.flatten.evaluator import Evaluator


class Matcher:
    """Collects the tests of one pattern against a subject, and what its names stand for."""

    def __init__(self, ev: Evaluator, subject: tree.Expr, context: Context) -> None:
        self.ev, self.emit, self.subject, self.context = ev, ev.emit, subject, context
        self.tests: list[int] = []
        self.bound: list[tuple[tree.NamePattern, Bundle]] = []

    def match(self, pattern: tree.Pattern, value: Bundle) -> bool:
        """False if the lengths of tuples already rule the pattern out."""
        origin, meaning = self.context.origin(pattern), self.ev.scopes.meaning.get(pattern)
        if isinstance(pattern, tree.TuplePattern):
            if isinstance(value, int):
                raise Code.MISMATCH.at(
                    pattern.span, "this pattern needs a tuple", "the subject has a single value here"
                )
            length = len(pattern.items)
            if len(value) < length or (len(value) > length and not pattern.rest):
                return False
            fits = all([self.match(item, part) for item, part in zip(pattern.items, value)])
            return fits and (pattern.rest is None or self.match(pattern.rest, value[length:]))
        if isinstance(pattern, tree.NamePattern) and meaning is None:
            self.bound += [(pattern, value)] if pattern.name != "_" else []
            return True
        if isinstance(meaning, tree.Variant):
            return self._constructed(pattern, meaning, self._single(pattern, value), origin)
        if isinstance(pattern, tree.EitherPattern):
            return self._either(pattern, value, origin)
        if isinstance(pattern, tree.RangePattern):
            self._within(pattern, self._single(pattern, value), origin)
            return True
        if isinstance(pattern, tree.BitsPattern):
            self._has_bits(pattern, self._single(pattern, value), origin)
            return True
        return self._equals(pattern, value, self.ev.bundle(self._constant(pattern), origin))

    def _single(self, pattern: tree.Pattern, value: Bundle) -> int:
        if isinstance(value, list):
            raise Code.MISMATCH.at(
                pattern.span, "this pattern needs a single value", f"the subject has a tuple of {len(value)} here"
            )
        return value

    def _equals(self, pattern: tree.Pattern, value: Bundle, wanted: Bundle) -> bool:
        if isinstance(wanted, list):
            if isinstance(value, int):
                raise Code.MISMATCH.at(pattern.span, "this constant is a tuple", "the subject has a single value here")
            return len(value) == len(wanted) and all([self._equals(pattern, a, b) for a, b in zip(value, wanted)])
        node = self._single(pattern, value)
        self.emit.unify(node, wanted, self.subject.span, pattern.span, "a pattern and its subject")
        self.tests.append(
            self.emit.strict(Equal(node, wanted), self.context.origin(pattern), self.context.enable, BOOL)
        )
        return True

    def _constructed(self, pattern: tree.Pattern, variant: tree.Variant, node: int, origin: Origin) -> bool:
        type_, made = records.constructor(self.ev, variant, pattern, self.context)
        emit, enable = self.emit, self.context.enable
        emit.unify(node, emit.constant(made.tag, type_), self.subject.span, pattern.span, "a pattern and its subject")
        self.tests.append(records.is_made_by(self.ev, node, type_, made, origin, enable))
        fields = records.unpacked(self.ev, node, type_.tag_width, TupleOf(made.fields), origin, enable)
        parts = pattern.fields if isinstance(pattern, tree.ConstructorPattern) else []
        given = zip(self.ev.scopes.positions[pattern], cast("list[Bundle]", fields))
        return all([self.match(parts[at], field) for at, field in given if at is not None])

    def _within(self, pattern: tree.RangePattern, node: int, origin: Origin) -> None:
        emit, enable = self.emit, self.context.enable
        low, high = [self.ev.values.node(self._constant(end), origin, end.span) for end in (pattern.low, pattern.high)]
        for part, span in ((node, self.subject.span), (low, pattern.low.span), (high, pattern.high.span)):
            emit.require(part, NUMBER, span, "a range")
        if emit.known.get(emit.strict(Less(high, low), origin, enable, BOOL)):
            raise Code.PATTERN.at(pattern.span, "this range is empty", "", "put the lower end first")
        for outside in (Less(node, low), Less(high, node)):
            self.tests.append(emit.strict(Not(emit.strict(outside, origin, enable, BOOL)), origin, enable, BOOL))

    def _has_bits(self, pattern: tree.BitsPattern, node: int, origin: Origin) -> None:
        emit, enable = self.emit, self.context.enable
        node = emit.whole(node, self.subject.span, "a pattern of bits")
        fixed = emit.strict(And(node, emit.constant(~pattern.open)), origin, enable, NUMBER)
        self.tests.append(emit.strict(Equal(fixed, emit.constant(pattern.value)), origin, enable, BOOL))

    def _either(self, pattern: tree.EitherPattern, value: Bundle, origin: Origin) -> bool:
        """A name has its value from the first option that matches."""
        ev, enable, spans = self.ev, self.context.enable, (pattern.span, pattern.span)
        matches, parts = None, dict[str, Bundle]()
        for option in reversed(pattern.options):
            inner = Matcher(ev, self.subject, self.context)
            if not inner.match(option, value):
                continue
            test = self.emit.all_of(inner.tests, origin, enable)
            for name, part in inner.bound:
                if name.name in parts:
                    arms = cast("list[Value]", [part, parts[name.name]])
                    part = ev.bundle(ev.branch(test, arms, spans, origin, enable), origin)
                parts[name.name] = part
            matches = test if matches is None else self.emit.either(test, matches, origin, enable)
        if matches is None:
            return False
        self.tests.append(matches)
        self.bound += [(name, parts[name.name]) for name in tree.pattern_names(pattern) if name.name in parts]
        return True

    def _constant(self, pattern: tree.Pattern) -> Value:
        if isinstance(pattern, tree.LiteralPattern):
            return self.ev.literal(pattern.value, pattern.span)
        return self.ev.name(pattern, self.context)


class _Arm(NamedTuple):
    syntax: tree.Arm
    taken: int
    taken_if_last: int
    value: Value


def case(ev: Evaluator, expr: tree.Case, context: Context) -> Value:
    origin = Origin(expr.mark, context.stream)
    subject = ev.value(expr.subject, context)
    return ev.values.once_shaped(subject, origin, lambda shaped: _case(ev, expr, shaped, origin, context))


def _case(ev: Evaluator, expr: tree.Case, shaped: Value, origin: Origin, context: Context) -> Value:
    if shaped is NIL:
        return NIL
    emit, subject = ev.emit, ev.bundle(shaped, context.origin(expr.subject))
    present = ev.all_present(subject, origin, context.enable)
    live = remaining = emit.on(context.enable, present, True, origin)
    loose = ev.specification and not expr.ordered
    arms: list[_Arm] = []
    checked: list[CaseArm] = []
    covered, guards_decided = False, TRUE_NODE
    for arm in expr.arms:
        matcher = Matcher(ev, expr.subject, context)
        if not matcher.match(arm.pattern, subject):
            continue
        matches = taken = emit.all_of(matcher.tests, origin, context.enable)
        # Nothing can tell whether an arm without state is choked, and choking it gives its calls exact ranges.
        chokes = not loose and not ev.scopes.effects.can_tell_choking(arm)
        # The arms are checked to be complete, so unless a guard is nil, the last is taken whenever no other is.
        # Saying it that way lets its presence, and that of its names, be seen to be constant.
        as_last = matches if arm.guard else emit.either(guards_decided, matches, origin, context.enable)
        by_default = chokes and arm is expr.arms[-1] and arm.guard is None
        matching = emit.on(remaining, as_last, True, origin) if by_default else emit.on(live, matches, True, origin)
        decided, inner = TRUE_NODE, _bind(ev, matcher.bound, matching, context)
        if arm.guard and _outcomes(ev, matches, live, context)[0]:
            guard = ev.condition(arm.guard, inner, "a guard")
            has_value = emit.present(guard, origin, context.enable)
            taken = emit.all_of((matches, has_value, guard), origin, context.enable)
            decided = emit.choice(matches, has_value, TRUE_NODE, origin, context.enable)
        checked.append(CaseArm(arm.span, taken, decided, arm.guard.span if arm.guard else None))
        guards_decided = emit.both(guards_decided, decided, origin, context.enable)
        can_take, can_pass = (False, False) if covered else _outcomes(ev, taken, remaining, context)
        if can_take:
            if chokes:
                inner = inner.under(matching if by_default else emit.on(remaining, taken, True, origin))
            arms.append(_Arm(arm, taken, taken if arm.guard else as_last, ev.value(arm.body, inner)))
        if not loose:
            covered = covered or not can_pass
            remaining = emit.on(remaining, taken, False, origin)
    decided_early = all([node in emit.known for node in leaves(subject)]) or context.recursive
    settled = expr.ordered and covered and (decided_early or len(checked) < len(expr.arms) or len(checked) == 1)
    if not settled and not _plainly_complete(ev, expr):
        ev.cases.append(CaseCheck(expr.mark, expr.ordered, subject, live, checked, not decided_early))
    result = _chain(ev, arms, origin, context)
    if loose and len(arms) > 1:
        result = _picked_freely(ev, arms, result, origin, context)
    return (
        result if present == TRUE_NODE else ev.branch(present, (result, NIL), (expr.span,) * 2, origin, context.enable)
    )


def _outcomes(ev: Evaluator, test: int, enable: int, context: Context) -> tuple[bool, bool]:
    """Only a recursion needs ranges to rule arms out. Elsewhere such an arm is typed, and warned about."""
    if context.recursive or test in ev.emit.known:
        return ev.reach.outcomes(test, enable, insist=True)
    return True, True


def _bind(ev: Evaluator, bound: list[tuple[tree.NamePattern, Bundle]], matching: int, context: Context) -> Context:
    inner = context.inside(Frame(context.frame))
    for name, part in bound:
        origin = context.origin(name)
        value = _choked_part(ev, cast(Value, part), matching, origin)
        inner.frame.entries[name] = named = declarations.typed_part(ev, name, value, inner.under(matching))
        if not context.static:
            ev.named.append((name.name, name.span, context.call, named))
    return inner


def _choked_part(ev: Evaluator, part: Value, enable: int, origin: Origin) -> Lazy:
    return Lazy(lambda: ev.choked(part, enable, origin), origin)


def _chain(ev: Evaluator, arms: list[_Arm], origin: Origin, context: Context) -> Value:
    """The first arm taken."""
    result: Value = NIL
    span = origin.span
    for arm in reversed(arms):
        taken = arm.taken_if_last if arm is arms[-1] else arm.taken
        if ev.emit.known.get(taken):
            result = arm.value
        else:
            result = ev.branch(taken, (arm.value, result), (arm.syntax.body.span, span), origin, context.enable)
        span = arm.syntax.body.span
    return result


def _picked_freely(ev: Evaluator, arms: list[_Arm], otherwise: Value, origin: Origin, context: Context) -> Value:
    """In a specification a hidden input picks the arm, if that arm matches."""
    emit, shape = ev.emit, shape_for(0, len(arms) - 1)
    pick = ev.add_input(Port(f"choice {len(ev.choices)}", shape, False), NUMBER, whole(shape), origin)
    ev.choices.append(len(arms))
    for number, arm in enumerate(arms):
        wanted = emit.strict(Equal(pick, emit.constant(number)), origin, context.enable, BOOL)
        taken = emit.both(wanted, arm.taken, origin, context.enable)
        otherwise = ev.branch(
            taken, (arm.value, otherwise), (arm.syntax.body.span, origin.span), origin, context.enable
        )
    return otherwise


def _plainly_complete(ev: Evaluator, expr: tree.Case) -> bool:
    """Whether the arms name each constructor once, or some and then `_`, which needs no solver."""
    if any(arm.guard for arm in expr.arms):
        return False
    patterns = [arm.pattern for arm in expr.arms]
    rest = expr.ordered and _binds_only(ev, patterns[-1])
    named = [ev.scopes.meaning.get(pattern) for pattern in (patterns[:-1] if rest else patterns)]
    variants = [variant for variant in dict.fromkeys(named) if isinstance(variant, tree.Variant)]
    fields = [field for pattern in patterns if isinstance(pattern, tree.ConstructorPattern) for field in pattern.fields]
    if not variants or len(variants) < len(named) or not all(_binds_only(ev, field) for field in fields):
        return False
    return rest != (len(variants) == len(ev.scopes.owner[variants[0]].variants))


def _binds_only(ev: Evaluator, pattern: tree.Pattern) -> bool:
    return isinstance(pattern, tree.NamePattern) and pattern not in ev.scopes.meaning
