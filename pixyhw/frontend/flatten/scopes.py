"""Ties every name to its declaration, in used and unused code alike."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Sink, Span
from pixyhw.frontend.flatten import name_errors
from pixyhw.frontend.flatten.effects import Effect, Effects
from pixyhw.frontend.flatten.modules import Module
from pixyhw.frontend.flatten.signatures import BUILTIN_CONSTANTS, BUILTIN_OPERATORS, Callee, positions
from pixyhw.frontend.flatten.visible_names import Key, VisibleNames, key_of
from pixyhw.frontend.syntax import tree

# A declaration, or the name of something built in.
Binding = tree.Syntax | str
ProcessRule = Callable[["Scopes", tree.Process], None]  # resolves the names in its statements

_BUILTIN_TYPE = re.compile(r"bool|int|[us](int|fix|[0-9]{1,9}(\.[0-9]{1,9})?)")
_SIZES = {"uint": 1, "sint": 1, "ufix": 2, "sfix": 2}


class Scopes:
    """What each use of a name means, and what each operator does beside giving a value."""

    def __init__(self, modules: Sequence[Module], check_process: ProcessRule, sink: Sink | None = None) -> None:
        self.meaning: dict[tree.Syntax, Binding] = {}
        self.owner: dict[tree.Variant, tree.TypeDeclaration] = {}
        self.mentions: dict[tree.Syntax, list[tree.Name]] = {}  # the streams in each property and index
        self.assertions: dict[tree.Property, tree.Operator | None] = {}  # each with the operator that it is in
        self.streams_read: dict[tree.Syntax, list[tree.Syntax]] = {}  # from outside it, by each expression of a process
        self.positions: dict[tree.Syntax, list[int | None]] = {}  # of each call's arguments, by parameter
        self.field_types: dict[tree.Syntax, tree.TypeExpr] = {}  # of the patterns that stand for a field
        self.field_owners: dict[tree.FieldOf, list[tree.TypeDeclaration]] = {}  # the types in scope with that field
        self.tests: dict[str, tree.Test] = {}  # of the last module
        self.has_fractions = False  # whether the user's own files write a real, or a type with a point
        self.faulty: list[tree.Expr] = []  # the names and calls that make no sense, if the sink goes on after them
        self.effects, self._sink = Effects(), sink or Sink()
        self._check_process = check_process
        self._visible = VisibleNames()
        self._operators: list[tree.Operator] = []
        self._mentioned: list[tree.Name] = []
        self._depth, self._in_test = 0, False
        for module in modules:
            self._visible.imported, self.tests = {}, {}
            for line, imported in module.imports.items():
                for declared in declared_in(imported.declarations):
                    if not is_stream(declared):
                        self._visible.imported.setdefault(key_of(declared), {})[declared] = line
            self._block([one for one in module.declarations if not isinstance(one, tree.Import)], None)
        with self.going_on():
            self.effects.follow_calls()

    @contextmanager
    def going_on(self, name: str | None = None, expr: tree.Expr | None = None) -> Iterator[None]:
        """An error in the block goes to the sink, as one about `name`. What the block has opened is then closed."""
        depth, opened, operators = self._depth, len(self._visible.opened), len(self._operators)
        try:
            yield
        except PixyError as error:
            self._sink.report(error.about(name))
            self.faulty += [expr] if expr else []
            self._depth, self._operators = depth, self._operators[:operators]
            self._visible.close_last(len(self._visible.opened) - opened)

    def add_generated(self, operator: tree.Operator) -> None:
        """One that is made while the program is flattened, and uses nothing but what is built in."""
        self._visible.imported = {}
        self._declaration(operator)

    def open(self, declared: Sequence[tree.Named]) -> None:
        seen: dict[Key, tree.Syntax] = {}
        for one in declared:
            if (key := key_of(one)) in seen:
                self._sink.report(name_errors.defined_twice(one, seen[key]))
            seen[key] = one
            self._visible.open(one, len(self._operators))

    def close(self, declared: Sequence[tree.Named]) -> None:
        self._visible.close_last(len(declared))

    def _find(self, name: str, span: Span, is_type: bool) -> Binding | None:
        found, level = self._visible.find((is_type, name), span)
        if found:
            if level < len(self._operators) and is_stream(found):
                raise name_errors.captured(span, name, found, self._operators[-1].name)
            return found
        if is_type:
            return name if _BUILTIN_TYPE.fullmatch(name) else None
        return name if name in BUILTIN_OPERATORS or name in BUILTIN_CONSTANTS else None

    def resolve(
        self, use: tree.Syntax, name: str, what: str, advice: str = "define it, or make it a parameter"
    ) -> Binding:
        is_type = isinstance(use, tree.NamedType)
        found = self._find(name, use.span, is_type)
        if found is None:
            known = self._visible.names(is_type)
            known += ["bool", "int"] if is_type else [*BUILTIN_OPERATORS, *BUILTIN_CONSTANTS, "true", "false", "nil"]
            raise name_errors.unknown(use.span, name, what, known, advice)
        self.meaning[use] = found
        return found

    def _block(self, declarations: Sequence[tree.Declaration], body: tree.Expr | None) -> None:
        declared = declared_in(declarations)
        self.open(declared)
        for one in declarations:
            with self.going_on():
                self._declaration(one)
        if body:
            self.check_expr(body)
        self.close(declared)

    def _declaration(self, declaration: tree.Declaration) -> None:
        match declaration:
            case tree.Stream() | tree.Constant():
                self.check_type(declaration.type)
                self.check_expr(declaration.body)
            case tree.Destructure():
                self.check_pattern(declaration.pattern, refutable=False)
                self.check_expr(declaration.body)
            case tree.Operator():
                self.effects.enter(declaration)
                self._operators.append(declaration)
                self.open_parameters(declaration.parameters)
                self.check_type(declaration.type)
                self.check_expr(declaration.body)
                self.close(declaration.parameters)
                self._operators.pop()
                self.effects.leave()
            case tree.TypeDeclaration():
                for variant in declaration.variants:
                    if not variant.name[0].isupper():
                        raise Code.SYNTAX.at(variant.span, "a constructor's name starts with a capital letter")
                    self.owner[variant] = declaration
                    name_errors.check_distinct([name for name in variant.names if name])
                    for field in variant.fields:
                        self.check_type(field)
            case tree.Process():
                self.effects.note(Effect.STATE, declaration.span)
                self._check_process(self, declaration)
            case tree.Property():
                self.effects.note(Effect.PROPERTY, declaration.span)
                if not declaration.assumed and not self._in_test:
                    self.assertions[declaration] = self._operators[-1] if self._operators else None
                self._noting_streams(declaration, declaration.body)
            case tree.Test() if not self._depth and not self._in_test:
                self._test(declaration)
            case _:
                word = "test" if isinstance(declaration, tree.Test) else "import"
                raise Code.MISPLACED.at(declaration.span, f"`{word}` belongs at the top level of a file")

    def _test(self, test: tree.Test) -> None:
        if (first := self.tests.setdefault(test.name, test)) is not test:
            labels = [(test.span, "defined again here"), (first.span, "first defined here")]
            raise Code.DUPLICATE.error(f"two tests are named `{test.name}`", labels, ["rename one of them"])
        self._in_test = True
        if test.steps:
            self.check_expr(test.steps)
        self.open_parameters(test.parameters)
        self._block(test.declarations, None)
        self.close(test.parameters)
        self._in_test = False

    def _noting_streams(self, key: tree.Syntax, expr: tree.Expr) -> None:
        start = len(self._mentioned)
        self.check_expr(expr)
        self.mentions[key] = self._mentioned[start : start + 64]

    def statement_expr(self, expr: tree.Expr) -> None:
        """An expression in a process, which may have no state."""
        start, span = len(self._mentioned), expr.span
        self.effects.enter(expr)
        self.check_expr(expr)
        self.effects.leave()
        read = dict.fromkeys(self.meaning[use] for use in self._mentioned[start:])
        self.streams_read[expr] = [
            one
            for one in read
            if isinstance(one, tree.Syntax)
            and not (one.span.source is span.source and span.start <= one.span.start < span.end)
        ]

    def match_arguments(self, call: tree.Call | tree.Invoke, callee: Callee) -> None:
        self.positions[call] = positions(call.span, callee, call.names)

    def arguments(self, call: tree.Call | tree.Invoke) -> list[tree.Expr | None]:
        """In the order of the parameters, with None for one that is left out."""
        return [None if at is None else call.arguments[at] for at in self.positions[call]]

    def open_parameters(self, parameters: Sequence[tree.Parameter]) -> None:
        self.open(parameters)
        for parameter in parameters:
            self.check_type(parameter.type)
            if parameter.default:
                self.check_expr(parameter.default)

    def descend(self, span: Span) -> None:
        self._depth += 1
        if self._depth > limits.NESTING:
            advice = "give some of its parts names"
            raise Code.LIMIT.at(span, f"this is nested past the limit of {limits.NESTING:,} levels", "", advice)

    def ascend(self) -> None:
        self._depth -= 1

    def check_type(self, type_: tree.TypeExpr | None) -> None:
        if isinstance(type_, tree.TupleType):
            self.descend(type_.span)
            for item in type_.items:
                self.check_type(item)
            self.ascend()
        elif isinstance(type_, tree.NamedType):
            with self.going_on(type_.name):
                self._named_type(type_)

    def _named_type(self, type_: tree.NamedType) -> None:
        advice = "the types are bool, int, u8, s16, s4.12 and so on, uint(n), sfix(i, f), tuples and declared types"
        found = self.resolve(type_, type_.name, "type", advice)
        wanted = _SIZES.get(found, 0) if isinstance(found, str) else 0
        if len(type_.sizes) != wanted:
            advice = "write a size as in `u8`, `s4.12`, `uint(n)` or `sfix(i, f)`"
            problem = ("takes no size", "needs a size", "needs two sizes")[wanted]
            raise Code.MISMATCH.at(type_.span, f"`{type_.name}` {problem}", "", advice)
        if wanted == 2 or "." in type_.name:
            self._note_fraction(type_)
        for size in type_.sizes:
            self.check_expr(size)

    def _note_fraction(self, syntax: tree.Syntax) -> None:
        self.has_fractions |= not syntax.span.source.is_library

    def check_pattern(self, pattern: tree.Pattern, refutable: bool) -> list[tree.Named]:
        """Checks a pattern and returns the names that it binds, or after an error those that it seems to."""
        with self.going_on():
            return self._pattern(pattern, refutable)
        return [name for name in tree.pattern_names(pattern) if not name.name[0].isupper()]

    def _pattern(self, pattern: tree.Pattern, refutable: bool) -> list[tree.Named]:
        self.descend(pattern.span)
        bound: list[tree.Named] = []
        if isinstance(pattern, tree.TuplePattern):
            for part in [*pattern.items, pattern.rest] if pattern.rest else pattern.items:
                bound += self._pattern(part, refutable)
        elif isinstance(pattern, tree.NamePattern) and not (refutable and pattern.name[0].isupper()):
            self.check_type(pattern.type)
            bound = [pattern] if pattern.name != "_" else []
        elif not refutable:
            raise Code.PATTERN.at(pattern.span, "this pattern might not match", "", "use `case` to test a value")
        elif isinstance(pattern, tree.NamePattern | tree.ConstructorPattern):
            bound = self._capitalised(pattern)
        elif isinstance(pattern, tree.RangePattern):
            for end in (pattern.low, pattern.high):
                if isinstance(end, tree.NamePattern) and not is_constant(self.resolve(end, end.name, "name")):
                    advice = "compare with a stream in a guard, as in `x if x <= limit -> …`"
                    raise Code.NOT_CONSTANT.at(end.span, "the end of a range must be a constant", "", advice)
        elif isinstance(pattern, tree.EitherPattern):
            bound = self._either(pattern)
        self.ascend()
        return bound

    def _capitalised(self, pattern: tree.NamePattern | tree.ConstructorPattern) -> list[tree.Named]:
        advice = "a name that a pattern binds starts with a small letter"
        found = self.resolve(pattern, pattern.name, "constructor or constant", advice)
        if not isinstance(found, tree.Variant):
            if isinstance(pattern, tree.ConstructorPattern) or not is_constant(found):
                advice = "a capitalised name in a pattern is a constructor or a constant"
                raise Code.PATTERN.at(pattern.span, f"`{pattern.name}` cannot be matched against", "", advice).about(
                    pattern.name
                )
            return []
        parts, names = (pattern.fields, pattern.names) if isinstance(pattern, tree.ConstructorPattern) else ([], [])
        self.positions[pattern] = positions(pattern.span, found, names, may_omit=True)
        for field, at in zip(found.fields, self.positions[pattern]):
            if at is not None:
                self.field_types[parts[at]] = field
        return [name for part in parts for name in self._pattern(part, refutable=True)]

    def _either(self, pattern: tree.EitherPattern) -> list[tree.Named]:
        first, *others = [self._pattern(option, refutable=True) for option in pattern.options]
        for names in others:
            for one in [*first, *names]:
                if [other.name for other in first].count(one.name) != [other.name for other in names].count(one.name):
                    advice = "bind it once on each side, or write `_`"
                    raise Code.PATTERN.at(one.span, f"`{one.name}` is not bound on every side of `or`", "", advice)
        return first

    def check_expr(self, expr: tree.Expr) -> None:
        self.descend(expr.span)
        parts: Sequence[tree.Expr | None] = ()
        match expr:
            case tree.Name():
                with self.going_on(expr.name, expr):
                    self._name(expr)
            case tree.Literal() if not isinstance(expr.value, int):
                self._note_fraction(expr)
            case tree.FieldOf():
                self.field_owners[expr] = self._visible.types_with(expr.field.name)
                parts = (expr.subject,)
            case tree.Binary():
                parts = (expr.left, expr.right)
            case tree.Fby():
                self.effects.note(Effect.STATE, expr.mark)
                parts = (expr.first, expr.rest)
            case tree.Unary():
                if expr.symbol == "next":
                    self.effects.note(Effect.LOOKS_AHEAD, expr.mark)
                parts = (expr.operand,)
            case tree.If():
                parts = (expr.condition, expr.then, expr.otherwise)
            case tree.Call():
                with self.going_on(expr.callee.name, expr):
                    self._call(expr)
                parts = expr.arguments
            case tree.Cast():
                self.check_type(expr.type)
                parts = (expr.operand,)
            case tree.Tuple():
                parts = (*expr.items, expr.rest)
            case tree.Index():
                self._noting_streams(expr, expr.index)
                parts = (expr.subject,)
            case tree.Slice():
                parts = (expr.subject, expr.low, expr.high)
            case tree.Where():
                self._block(expr.declarations, expr.body)
            case tree.Comprehension():
                self.check_expr(expr.over)
                self.open(bound := self.check_pattern(expr.pattern, refutable=False))
                self.check_expr(expr.item)
                self.close(bound)
            case tree.Case():
                self.check_expr(expr.subject)
                for arm in expr.arms:
                    self._arm(arm)
        for part in parts:
            if part:
                self.check_expr(part)
        self.ascend()

    def _arm(self, arm: tree.Arm) -> None:
        self.effects.use(arm, arm.span)
        self.effects.enter(arm)
        self.open(bound := self.check_pattern(arm.pattern, refutable=True))
        if arm.guard:
            self.check_expr(arm.guard)
        self.check_expr(arm.body)
        self.close(bound)
        self.effects.leave()

    def _name(self, use: tree.Name) -> None:
        found = self.resolve(use, use.name, "name")
        if isinstance(found, tree.Procedure):
            raise name_errors.not_a_statement(use)
        if isinstance(found, tree.Operator | tree.VerilogModule) or found in BUILTIN_OPERATORS:
            advice = f"call it, with the `(` on the same line: `{use.name}(…)`"
            raise Code.MISMATCH.at(use.span, f"`{use.name}` is an operator, not a value", "", advice)
        if isinstance(found, tree.Variant):
            positions(use.span, found, [])
        elif is_stream(found):
            self._mentioned.append(use)

    def _call(self, call: tree.Call) -> None:
        name = call.callee.name
        found = self.resolve(call.callee, name, "operator")
        if isinstance(found, tree.Operator):
            self.match_arguments(call, found)
            self.effects.use(found, call.span)
        elif isinstance(found, tree.Variant):
            self.match_arguments(call, found)
        elif isinstance(found, tree.VerilogModule):
            self.effects.note(Effect.STATE, call.callee.span)
        elif isinstance(found, tree.Procedure):
            raise name_errors.not_a_statement(call.callee)
        elif found in BUILTIN_OPERATORS:
            self.match_arguments(call, name)
            if name in ("ram", "spread"):
                self.effects.note(Effect.STATE, call.callee.span)
            if name == "spread":
                self._spread(call)
        else:
            labels = [(call.callee.span, "called here"), *name_errors.defined_at(found)]
            advice = "if a tuple pattern starts here, put it on a new line or after a `;`"
            raise Code.MISMATCH.error(f"`{name}` is not an operator", labels, [advice])

    def _spread(self, spread: tree.Call) -> None:
        inner = self.arguments(spread)[1]
        assert inner
        callee = self.resolve(inner.callee, inner.callee.name, "operator") if isinstance(inner, tree.Call) else None
        if isinstance(callee, tree.Operator):
            self.effects.spread_calls.setdefault(callee, inner.span)
        elif callee != "spread" and not isinstance(callee, tree.VerilogModule):
            advice = "give the work a name, as in `work(a, b) = a * b`, and write `spread(n, work(a, b))`"
            raise Code.MISPLACED.at(inner.span, "`spread` needs a call of an operator", "this is not one", advice)


def is_constant(binding: Binding) -> bool:
    if isinstance(binding, tree.Parameter):
        return binding.constant
    return isinstance(binding, tree.Constant) or binding in BUILTIN_CONSTANTS


def is_stream(binding: Binding) -> bool:
    return isinstance(
        binding, tree.Stream | tree.NamePattern | tree.Parameter | tree.Variable | tree.Emit
    ) and not is_constant(binding)


def declared_in(declarations: Iterable[tree.Declaration]) -> list[tree.Named]:
    found: list[tree.Named] = []
    for one in declarations:
        if isinstance(one, tree.Destructure):
            found += tree.pattern_names(one.pattern)
        elif isinstance(one, tree.TypeDeclaration):
            found += [one, *one.variants]
        elif isinstance(one, tree.Process):
            found += [*one.variables, *one.emitted]
        elif isinstance(one, tree.Named):
            found.append(one)
    return found
