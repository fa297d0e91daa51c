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
_REAL_NAMES = {"PI", *REAL_FUNCTIONS}
_ARITHMETIC = ("+", "-", "*", "/", "<<", ">>")


def may_have_fractions(scopes: Scopes, module: Module, entry: Sequence[tree.Syntax]) -> bool:
    """Whether the entry leads to a type with fraction bits, or to a real that is not made whole at once."""
    roots = [*entry, *[one for one in module.declarations if not isinstance(one, _REACHED_BY_NAME)]]
    queue, walk = [(root, _Zeros()) for root in dict.fromkeys(roots)], _Walk(scopes)
    seen = set(queue)
    for root, zeros in queue:  # grows as it goes
        waiting = [root]
        while waiting:
            if walk.is_source(syntax := waiting.pop(), zeros):
                return True
            waiting += walk.parts(syntax, zeros)
            used = [one for one in walk.declarations_used(syntax, zeros) if one not in seen]
            queue += used
            seen.update(used)
    return False


class _Walk:
    def __init__(self, scopes: Scopes) -> None:
        self._scopes, self._meaning = scopes, scopes.meaning
        self._counters: set[tree.Syntax] = set()  # the variables of comprehensions over a `range`

    def is_source(self, syntax: tree.Syntax, zeros: _Zeros) -> bool:
        if isinstance(syntax, tree.NamedType):
            return "." in syntax.name or (len(syntax.sizes) == 2 and not self._is_zero(syntax.sizes[1], zeros))
        if isinstance(syntax, tree.Literal | tree.LiteralPattern):
            return not isinstance(syntax.value, int)
        return self._meaning.get(syntax) in _REAL_NAMES

    def parts(self, syntax: tree.Syntax, zeros: _Zeros) -> Sequence[tree.Syntax]:
        """Those that can bring a fraction in."""
        match syntax:
            case tree.If(condition=tree.Binary(symbol="==") as test):
                if self._is_zero(test.left, zeros) and self._is_zero(test.right, zeros):
                    return [syntax.then]
            case tree.Call() if self._meaning[syntax.callee] in ("round", "floor", "ceil"):
                return self._made_whole(syntax.arguments[0])
            case tree.Cast():
                return [syntax.type, *self._made_whole(syntax.operand)]
            case tree.Comprehension(over=tree.Call() as over) if self._meaning[over.callee] == "range":
                self._counters.add(syntax.pattern)
        return [part for part in children(syntax) if not isinstance(part, _REACHED_BY_NAME)]

    def declarations_used(self, syntax: tree.Syntax, zeros: _Zeros) -> list[tuple[tree.Syntax, _Zeros]]:
        if isinstance(syntax, tree.FieldOf):
            return [(owner, _Zeros()) for owner in self._scopes.field_owners[syntax]]
        match meaning := self._meaning.get(syntax.callee if isinstance(syntax, tree.Call) else syntax):
            case tree.Operator() if isinstance(syntax, tree.Call):
                given = [pair for pair in zip(meaning.parameters, self._scopes.arguments(syntax)) if pair[0].constant]
                zero = [one for one, expr in given if self._is_zero(expr or one.default, zeros if expr else ())]
                return [(meaning, _Zeros(zero))]
            case tree.Variant():
                return [(self._scopes.owner[meaning], zeros)]
            case tree.Constant() | tree.TypeDeclaration():
                return [(meaning, zeros)]
        return []

    def _is_zero(self, expr: tree.Expr | None, zeros: Container[object]) -> bool:
        return expr.value == 0 if isinstance(expr, tree.Literal) else bool(expr and self._meaning.get(expr) in zeros)

    def _made_whole(self, expr: tree.Expr) -> Sequence[tree.Syntax]:
        """In arithmetic on constants the reals stay reals, so only the names in it can bring a fraction in."""
        names = []
        for part in descendants([expr]):
            meaning = self._meaning.get(part, "")
            if isinstance(meaning, tree.Syntax) and (is_constant(meaning) or meaning in self._counters):
                names.append(part)
            elif isinstance(part, tree.Unary | tree.Binary) and part.symbol in _ARITHMETIC:
                continue
            elif not isinstance(part, tree.Literal | tree.Call) and meaning not in (*BUILTIN_CONSTANTS, *_REAL_NAMES):
                return [expr]
        return names
