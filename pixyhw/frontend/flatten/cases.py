"""`case` and `choose`, as a chain of `if`s."""

from typing import NamedTuple, cast

from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Equal
from pixyhw.core.ir.program import Bundle, CaseArm, CaseCheck, Port, leaves
from pixyhw.core.ir.types import BOOL, shape_for
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import Context, Frame
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.facts import Checks, Inputs
from pixyhw.frontend.flatten.graph.draft import TRUE_NODE
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.named_streams import NamedStreams
from pixyhw.frontend.flatten.patterns import Matcher
from pixyhw.frontend.flatten.scopes import Scopes
from pixyhw.frontend.flatten.values import NIL, Value, Values
from pixyhw.frontend.syntax import tree


class _Arm(NamedTuple):
    syntax: tree.Arm
    taken: int
    taken_if_last: int
    value: Value


class Cases:
    def __init__(
        self, ev: Evaluator, types: Types, named: NamedStreams, checks: Checks, inputs: Inputs, specification: bool
    ) -> None:
        self._ev, self._emit, self._values, self._types = ev, ev.emit, ev.values, types
        self._named, self._checks, self._inputs, self._specification = named, checks, inputs, specification

    def value(self, expr: tree.Case, context: Context) -> Value:
        origin = Origin(expr.mark, context.stream)
        subject = self._ev.value(expr.subject, context)
        return self._values.once_shaped(subject, origin, lambda shaped: self._case(expr, shaped, origin, context))

    def _case(self, expr: tree.Case, shaped: Value, origin: Origin, context: Context) -> Value:
        if shaped is NIL:
            return NIL
        emit, subject = self._emit, self._values.bundle(shaped, context.origin(expr.subject))
        present = self._emit.all_present(subject, origin, context.enable)
        live = remaining = emit.on(context.enable, present, True, origin)
        loose = self._specification and not expr.ordered
        arms: list[_Arm] = []
        checked: list[CaseArm] = []
        covered, guards_decided = False, TRUE_NODE
        for arm in expr.arms:
            matcher = Matcher(self._ev, self._types, expr.subject, context)
            if not matcher.match(arm.pattern, subject):
                continue
            matches = taken = emit.all_of(matcher.tests, origin, context.enable)
            # Nothing can tell whether an arm without state is choked, and choking it gives its calls exact ranges.
            chokes = not loose and not self._ev.scopes.effects.can_tell_choking(arm)
            # The arms are checked to be complete, so unless a guard is nil, the last is taken whenever no other is.
            # Saying it that way lets its presence, and that of its names, be seen to be constant.
            as_last = matches if arm.guard else emit.either(guards_decided, matches, origin, context.enable)
            by_default = chokes and arm is expr.arms[-1] and arm.guard is None
            matching = emit.on(remaining, as_last, True, origin) if by_default else emit.on(live, matches, True, origin)
            decided, inner = TRUE_NODE, self._bind(matcher.bound, matching, context)
            if arm.guard and _outcomes(self._ev, matches, live, context)[0]:
                guard = self._ev.condition(arm.guard, inner, "a guard")
                has_value = emit.present(guard, origin, context.enable)
                taken = emit.all_of((matches, has_value, guard), origin, context.enable)
                decided = emit.choice(matches, has_value, TRUE_NODE, origin, context.enable)
            checked.append(CaseArm(arm.span, taken, decided, arm.guard.span if arm.guard else None))
            guards_decided = emit.both(guards_decided, decided, origin, context.enable)
            can_take, can_pass = (False, False) if covered else _outcomes(self._ev, taken, remaining, context)
            if can_take:
                if chokes:
                    inner = inner.under(matching if by_default else emit.on(remaining, taken, True, origin))
                arms.append(_Arm(arm, taken, taken if arm.guard else as_last, self._ev.value(arm.body, inner)))
            if not loose:
                covered = covered or not can_pass
                remaining = emit.on(remaining, taken, False, origin)
        decided_early = all([node in emit.constants.known for node in leaves(subject)]) or context.recursive
        settled = expr.ordered and covered and (decided_early or len(checked) < len(expr.arms) or len(checked) == 1)
        if not settled and not _plainly_complete(self._ev.scopes, expr):
            self._checks.cases.append(CaseCheck(expr.mark, expr.ordered, subject, live, checked, not decided_early))
        result = _chain(self._values, arms, origin, context)
        if loose and len(arms) > 1:
            result = self._picked_freely(arms, result, origin, context)
        if present == TRUE_NODE:
            return result
        return lifted.branch(self._values, present, (result, NIL), (expr.span,) * 2, origin, context.enable)

    def _bind(self, bound: list[tuple[tree.NamePattern, Bundle]], matching: int, context: Context) -> Context:
        inner = context.inside(Frame(context.frame))
        for name, part in bound:
            origin = context.origin(name)
            value = lifted.choked_later(self._values, cast(Value, part), matching, origin)
            inner.frame.entries[name] = named = self._types.typed_part(name, value, inner.under(matching))
            if not context.static:
                self._named.add(name.name, name.span, context.call, named)
        return inner

    def _picked_freely(self, arms: list[_Arm], otherwise: Value, origin: Origin, context: Context) -> Value:
        """In a specification a hidden input picks the arm, if that arm matches."""
        emit, shape = self._emit, shape_for(0, len(arms) - 1)
        pick = self._inputs.add(Port(f"choice {len(self._inputs.choices)}", shape, False), NUMBER, origin)
        self._inputs.choices.append(len(arms))
        for number, arm in enumerate(arms):
            wanted = emit.strict(Equal(pick, emit.constant(number)), origin, context.enable, BOOL)
            taken = emit.both(wanted, arm.taken, origin, context.enable)
            otherwise = lifted.branch(
                self._values, taken, (arm.value, otherwise), (arm.syntax.body.span, origin.span), origin, context.enable
            )
        return otherwise


def _outcomes(ev: Evaluator, test: int, enable: int, context: Context) -> tuple[bool, bool]:
    """Only a recursion needs ranges to rule arms out. Elsewhere such an arm is typed, and warned about."""
    if context.recursive or test in ev.emit.constants.known:
        return ev.reach.outcomes(test, enable, insist=True)
    return True, True


def _chain(values: Values, arms: list[_Arm], origin: Origin, context: Context) -> Value:
    """The first arm taken."""
    result: Value = NIL
    span = origin.span
    for arm in reversed(arms):
        taken = arm.taken_if_last if arm is arms[-1] else arm.taken
        if values.emit.constants.known.get(taken):
            result = arm.value
        else:
            result = lifted.branch(
                values, taken, (arm.value, result), (arm.syntax.body.span, span), origin, context.enable
            )
        span = arm.syntax.body.span
    return result


def _plainly_complete(scopes: Scopes, expr: tree.Case) -> bool:
    """Whether the arms name each constructor once, or some and then `_`, which needs no solver."""
    if any(arm.guard for arm in expr.arms):
        return False
    patterns = [arm.pattern for arm in expr.arms]
    rest = expr.ordered and _binds_only(scopes, patterns[-1])
    named = [scopes.meaning.get(pattern) for pattern in (patterns[:-1] if rest else patterns)]
    variants = [variant for variant in dict.fromkeys(named) if isinstance(variant, tree.Variant)]
    fields = [field for pattern in patterns if isinstance(pattern, tree.ConstructorPattern) for field in pattern.fields]
    if not variants or len(variants) < len(named) or not all(_binds_only(scopes, field) for field in fields):
        return False
    return rest != (len(variants) == len(scopes.owner[variants[0]].variants))


def _binds_only(scopes: Scopes, pattern: tree.Pattern) -> bool:
    return isinstance(pattern, tree.NamePattern) and pattern not in scopes.meaning
