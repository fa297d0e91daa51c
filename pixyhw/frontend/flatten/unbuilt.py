"""Finds the assertions that the entry's text leads to, but that lazy flattening never built."""

from collections.abc import Container, Sequence
from typing import NamedTuple

from pixyhw.core.errors import Span
from pixyhw.core.ir.program import Unbuilt
from pixyhw.frontend.flatten.facts import CallLog
from pixyhw.frontend.flatten.modules import Module
from pixyhw.frontend.flatten.scopes import Scopes, declared_in, is_stream
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.walking import children

_BRANCHING = (tree.If, tree.Arm, tree.Comprehension, tree.Branch, tree.MatchArm, tree.For)


class _Place(NamedTuple):
    syntax: tree.Syntax
    unused_call: tree.Call | None = None  # the first on the way here that was never unrolled
    in_branch: bool = False


def unbuilt_assertions(
    scopes: Scopes, built: Container[tree.Property], calls: CallLog, module: Module, entry: Sequence[tree.Syntax]
) -> list[Unbuilt]:
    """One that another call builds counts too, unless its own call is in a branch, which constants may rule out."""
    if not any(isinstance(one, tree.Test) for one in entry) and all(
        one.span.source.is_library for one in scopes.assertions
    ):
        return []
    unrolled = {call.span for call in calls.by_name.values()}
    top_level: dict[tree.Syntax, tree.Syntax] = {
        name: one for one in module.declarations for name in declared_in([one]) if is_stream(name)
    }
    queue = [_Place(top_level.get(one, one)) for one in entry]
    seen, found = set(queue), list[Unbuilt]()
    for syntax, unused_call, in_branch in queue:  # grows as it goes
        is_assertion = isinstance(syntax, tree.Property) and not syntax.assumed
        if is_assertion and (syntax not in built or (unused_call and not in_branch)):
            found.append(Unbuilt(syntax.span, unused_call.span if unused_call else None))
        is_in_branch = in_branch or (isinstance(syntax, _BRANCHING) and not unused_call)
        parts = [part for part in children(syntax) if not isinstance(part, tree.Operator | tree.Constant)]
        onward = [_Place(part, unused_call, is_in_branch) for part in parts]
        if isinstance(syntax, tree.Call):
            callee = scopes.meaning[syntax.callee]
            if isinstance(callee, tree.Operator) and not callee.span.source.is_library:
                is_unrolled = not unused_call and syntax.span in unrolled
                onward.append(_Place(callee) if is_unrolled else _Place(callee, unused_call or syntax, in_branch))
        elif isinstance(named := scopes.meaning.get(syntax), tree.Syntax) and named in top_level:
            onward.append(_Place(top_level[named]))
        queue += [place for place in onward if place not in seen]
        seen.update(onward)
    return list(dict.fromkeys(found))


def unreached_assertions(
    scopes: Scopes, built: Container[tree.Property], calls: CallLog, module: Module, is_whole_file: bool
) -> list[Span]:
    """Those of an operator that is not called are left out, as are, under `--top`, those of other streams."""
    return [
        declared.span
        for declared, operator in scopes.assertions.items()
        if declared not in built and declared.span.source is module.source
        if (operator in calls.operators if operator else is_whole_file)
    ]
