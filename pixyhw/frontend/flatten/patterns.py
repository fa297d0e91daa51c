"""Patterns, as tests on the bits of a value."""

from typing import cast

from pixyhw.core.errors import Code
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import And, Equal, Less, Not
from pixyhw.core.ir.program import Bundle
from pixyhw.core.ir.types import BOOL, TupleOf
from pixyhw.frontend.flatten import lifted, records
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.values import Value
from pixyhw.frontend.syntax import tree


class Matcher:
    """Collects the tests of one pattern against a subject, and what its names stand for."""

    def __init__(self, ev: Evaluator, types: Types, subject: tree.Expr, context: Context) -> None:
        self.ev, self.emit, self.types, self.subject, self.context = ev, ev.emit, types, subject, context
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
        return self._equals(pattern, value, self.ev.values.bundle(self._constant(pattern), origin))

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
        self.emit.kinds.unify(node, wanted, self.subject.span, pattern.span, "a pattern and its subject")
        self.tests.append(
            self.emit.strict(Equal(node, wanted), self.context.origin(pattern), self.context.enable, BOOL)
        )
        return True

    def _constructed(self, pattern: tree.Pattern, variant: tree.Variant, node: int, origin: Origin) -> bool:
        type_, made = self.types.constructor(variant, pattern, self.context)
        emit, enable = self.emit, self.context.enable
        emit.kinds.unify(
            node, emit.constant(made.tag, type_), self.subject.span, pattern.span, "a pattern and its subject"
        )
        self.tests.append(records.is_made_by(emit, node, type_, made, origin, enable))
        fields = records.unpacked(emit, node, type_.tag_width, TupleOf(made.fields), origin, enable)
        parts = pattern.fields if isinstance(pattern, tree.ConstructorPattern) else []
        given = zip(self.ev.scopes.positions[pattern], cast("list[Bundle]", fields))
        return all([self.match(parts[at], field) for at, field in given if at is not None])

    def _within(self, pattern: tree.RangePattern, node: int, origin: Origin) -> None:
        emit, enable = self.emit, self.context.enable
        low, high = [self.ev.values.node(self._constant(end), origin, end.span) for end in (pattern.low, pattern.high)]
        for part, span in ((node, self.subject.span), (low, pattern.low.span), (high, pattern.high.span)):
            emit.kinds.require(part, NUMBER, span, "a range")
        if emit.constants.known.get(emit.strict(Less(high, low), origin, enable, BOOL)):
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
            inner = Matcher(ev, self.types, self.subject, self.context)
            if not inner.match(option, value):
                continue
            test = self.emit.all_of(inner.tests, origin, enable)
            for name, part in inner.bound:
                if name.name in parts:
                    arms = cast("list[Value]", [part, parts[name.name]])
                    part = ev.values.bundle(lifted.branch(ev.values, test, arms, spans, origin, enable), origin)
                parts[name.name] = part
            matches = test if matches is None else self.emit.either(test, matches, origin, enable)
        if matches is None:
            return False
        self.tests.append(matches)
        self.bound += [(name, parts[name.name]) for name in tree.pattern_names(pattern) if name.name in parts]
        return True

    def _constant(self, pattern: tree.Pattern) -> Value:
        """A literal or a name means what it would as an expression."""
        form = tree.Literal if isinstance(pattern, tree.LiteralPattern) else tree.Name
        return self.ev.rules[form](pattern, self.context)
