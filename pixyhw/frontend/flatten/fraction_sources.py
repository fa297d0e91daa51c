"""Tells from a program's text, before it is flattened, whether a number in it can have fraction bits.

Most programs have only whole numbers, and are spared the work of scaling. The answer errs only towards yes.
"""

from collections.abc import Container, Sequence

from pixyhw.frontend.flatten.modules import Module
from pixyhw.frontend.flatten.scopes import Scopes, is_constant
from pixyhw.frontend.flatten.signatures import BUILTIN_CONSTANTS, REAL_FUNCTIONS
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.walking import children, descendants

_Zeros = frozenset[tree.Parameter]  # the constant parameters that are plainly 0 in a call
_REACHED_BY_NAME = (tree.Operator, tree.Constant, tree.TypeDeclaration, tree.Test)


def may_have_fractions(scopes: Scopes, module: Module, entry: Sequence[tree.Syntax]) -> bool:
    """Whether the entry leads to a type with fraction bits, or to a real that is not made whole at once."""
    roots = [*entry, *[one for one in module.declarations if not isinstance(one, _REACHED_BY_NAME)]]
    queue = [(root, _Zeros()) for root in roots]
    seen = set(queue)
    for root, zeros in queue:  # grows as it goes
        waiting = [root]
        while waiting:
            syntax = waiting.pop()
            if _is_real(scopes, syntax) or _has_point(scopes, syntax, zeros):
                return True
            waiting += _parts(scopes, syntax, zeros)
            for used in _declarations_used(scopes, syntax, zeros):
                if used not in seen:
                    seen.add(used)
                    queue.append(used)
    return False


def _is_real(scopes: Scopes, syntax: tree.Syntax) -> bool:
    if isinstance(syntax, tree.Literal | tree.LiteralPattern):
        return not isinstance(syntax.value, int)
    return scopes.meaning.get(syntax) in ("PI", *REAL_FUNCTIONS)


def _has_point(scopes: Scopes, syntax: tree.Syntax, zeros: _Zeros) -> bool:
    if not isinstance(syntax, tree.NamedType):
        return False
    return "." in syntax.name or (len(syntax.sizes) == 2 and not _is_zero(scopes, syntax.sizes[1], zeros))


def _is_zero(scopes: Scopes, expr: tree.Expr | None, zeros: Container[object]) -> bool:
    return expr.value == 0 if isinstance(expr, tree.Literal) else bool(expr and scopes.meaning.get(expr) in zeros)


def _parts(scopes: Scopes, syntax: tree.Syntax, zeros: _Zeros) -> list[tree.Syntax]:
    """Those that can bring a fraction in."""
    match syntax:
        case tree.If(condition=tree.Binary(symbol="==") as test):
            if _is_zero(scopes, test.left, zeros) and _is_zero(scopes, test.right, zeros):
                return [syntax.then]
        case tree.Call() if scopes.meaning[syntax.callee] in ("round", "floor", "ceil"):
            if (names := _arithmetic_on_constants(scopes, syntax.arguments[0])) is not None:
                return names
    return [part for part in children(syntax) if not isinstance(part, _REACHED_BY_NAME)]


def _arithmetic_on_constants(scopes: Scopes, expr: tree.Expr) -> list[tree.Syntax] | None:
    """The declared constants in an expression that has no stream, so that its reals stay reals."""
    names: list[tree.Syntax] = []
    for part in descendants([expr]):
        meaning = scopes.meaning.get(part)
        if isinstance(meaning, tree.Syntax) and is_constant(meaning):
            names.append(part)
        elif isinstance(part, tree.Name):
            if meaning not in (*BUILTIN_CONSTANTS, *REAL_FUNCTIONS):
                return None
        elif not isinstance(part, tree.Literal | tree.Call) and not _is_arithmetic(part):
            return None
    return names


def _is_arithmetic(syntax: tree.Syntax) -> bool:
    return isinstance(syntax, tree.Unary | tree.Binary) and syntax.symbol in ("+", "-", "*", "/", "<<", ">>")


def _declarations_used(scopes: Scopes, syntax: tree.Syntax, zeros: _Zeros) -> list[tuple[tree.Syntax, _Zeros]]:
    if isinstance(syntax, tree.Call) and isinstance(callee := scopes.meaning[syntax.callee], tree.Operator):
        given = [(one, argument) for one, argument in zip(callee.parameters, scopes.arguments(syntax)) if one.constant]
        zero = [one for one, expr in given if _is_zero(scopes, expr or one.default, zeros if expr else ())]
        return [(callee, _Zeros(zero))]
    if isinstance(syntax, tree.FieldOf):
        return [(owner, _Zeros()) for owner in scopes.field_owners[syntax]]
    meaning = scopes.meaning.get(syntax)
    if isinstance(meaning, tree.Variant):
        return [(scopes.owner[meaning], _Zeros())]
    if isinstance(meaning, tree.TypeDeclaration):
        return [(meaning, _Zeros())]
    return [(meaning, zeros)] if isinstance(meaning, tree.Constant) else []
