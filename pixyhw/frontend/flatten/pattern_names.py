"""Ties the names in a pattern to their declarations, and finds those that it binds."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pixyhw.core.errors import Code
from pixyhw.frontend.flatten.signatures import BUILTIN_CONSTANTS, positions
from pixyhw.frontend.syntax import tree

if TYPE_CHECKING:
    from pixyhw.frontend.flatten.scopes import Scopes


def is_constant(binding: tree.Syntax | str) -> bool:
    if isinstance(binding, tree.Parameter):
        return binding.constant
    return isinstance(binding, tree.Constant) or binding in BUILTIN_CONSTANTS


def bound_names(scopes: Scopes, pattern: tree.Pattern, refutable: bool) -> list[tree.Named]:
    scopes.descend(pattern.span)
    bound: list[tree.Named] = []
    if isinstance(pattern, tree.TuplePattern):
        for part in [*pattern.items, pattern.rest] if pattern.rest else pattern.items:
            bound += bound_names(scopes, part, refutable)
    elif isinstance(pattern, tree.NamePattern) and not (refutable and pattern.name[0].isupper()):
        scopes.check_type(pattern.type)
        bound = [pattern] if pattern.name != "_" else []
    elif not refutable:
        raise Code.PATTERN.at(pattern.span, "this pattern might not match", "", "use `case` to test a value")
    elif isinstance(pattern, tree.NamePattern | tree.ConstructorPattern):
        bound = _capitalised(scopes, pattern)
    elif isinstance(pattern, tree.RangePattern):
        for end in (pattern.low, pattern.high):
            if isinstance(end, tree.NamePattern) and not is_constant(scopes.resolve(end, end.name, "name")):
                advice = "compare with a stream in a guard, as in `x if x <= limit -> …`"
                raise Code.NOT_CONSTANT.at(end.span, "the end of a range must be a constant", "", advice)
    elif isinstance(pattern, tree.EitherPattern):
        bound = _either(scopes, pattern)
    scopes.ascend()
    return bound


def _capitalised(scopes: Scopes, pattern: tree.NamePattern | tree.ConstructorPattern) -> list[tree.Named]:
    found = scopes.resolve(pattern, pattern.name, "constructor or constant")
    if not isinstance(found, tree.Variant):
        if isinstance(pattern, tree.ConstructorPattern) or not is_constant(found):
            advice = "a capitalised name in a pattern is a constructor or a constant"
            raise Code.PATTERN.at(pattern.span, f"`{pattern.name}` cannot be matched against", "", advice)
        return []
    parts, names = (pattern.fields, pattern.names) if isinstance(pattern, tree.ConstructorPattern) else ([], [])
    scopes.positions[pattern] = positions(pattern.span, found, names, may_omit=True)
    for field, at in zip(found.fields, scopes.positions[pattern]):
        if at is not None:
            scopes.field_types[parts[at]] = field
    return [name for part in parts for name in bound_names(scopes, part, refutable=True)]


def _either(scopes: Scopes, pattern: tree.EitherPattern) -> list[tree.Named]:
    first, *others = [bound_names(scopes, option, refutable=True) for option in pattern.options]
    for names in others:
        for one in [*first, *names]:
            if [other.name for other in first].count(one.name) != [other.name for other in names].count(one.name):
                advice = "bind it once on each side, or write `_`"
                raise Code.PATTERN.at(one.span, f"`{one.name}` is not bound on every side of `or`", "", advice)
    return first
