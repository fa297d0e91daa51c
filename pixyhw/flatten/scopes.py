"""Ties every name to its declaration, in used and unused code alike."""

import re
from collections.abc import Iterable, Sequence

from pixyhw import limits
from pixyhw.errors import PixyError, Span, count, error_at, suggestion
from pixyhw.flatten.modules import LIBRARY, Module
from pixyhw.ir.order import components, is_cycle
from pixyhw.syntax import tree

# A declaration, or the name of something built in.
Binding = tree.Syntax | str

BUILTIN_OPERATORS = {"len": 1, "range": 1, "bits": 1, "ram": 4, "merge": None, "exact": 1}
CLOCK_CONSTANT = "CLOCK_HZ"
_BUILTIN_TYPE = re.compile(r"bool|int|uint|sint|[us][0-9]{1,9}")


class Scopes:
    """What each use of a name means, which operators recurse, and which operators and arms hold state."""

    def __init__(self, modules: Sequence[Module]) -> None:
        self.meaning: dict[tree.Syntax, Binding] = {}
        self.owner: dict[tree.Variant, tree.TypeDeclaration] = {}
        self.mentions: dict[tree.Syntax, list[tree.Name]] = {}  # the streams in each property and index
        self.assertions: dict[tree.Property, tree.Operator | None] = {}  # each with the operator that it is in
        self.stateful: set[tree.Syntax] = set()
        self.recursive: set[tree.Syntax] = set()
        self._visible: dict[tuple[bool, str], list[tuple[tree.Syntax, int]]] = {}
        self._imported: dict[tuple[bool, str], dict[tree.Syntax, tree.Import]] = {}
        self._operators: list[tree.Operator] = []
        self._uses: dict[tree.Syntax, list[tree.Syntax]] = {}
        self._holder: tree.Syntax | None = None
        self._mentioned: list[tree.Name] = []
        self._depth = 0
        for module in modules:
            self._imported = {}
            for line, imported in module.imports.items():
                for declared in _declared(imported.declarations):
                    if not is_stream(declared):
                        self._imported.setdefault(_key(declared), {})[declared] = line
            self._block([one for one in module.declarations if not isinstance(one, tree.Import)], None)
        self._follow_calls()

    def _follow_calls(self) -> None:
        holders = list(self._uses)
        number = {holder: at for at, holder in enumerate(holders)}
        edges = [[number[used] for used in self._uses[holder]] for holder in holders]
        for component in components(range(len(holders)), edges.__getitem__):
            members = [holders[at] for at in component]
            if is_cycle(component, edges.__getitem__):
                self.recursive.update(members)
            if any(one in self.stateful for member in members for one in (member, *self._uses[member])):
                self.stateful.update(members)

    def _open(self, declared: Sequence[tree.Named]) -> None:
        seen: dict[tuple[bool, str], tree.Syntax] = {}
        for one in declared:
            if (key := _key(one)) in seen:
                labels = [(one.span, "defined again here"), (seen[key].span, "first defined here")]
                raise PixyError(f"`{key[1]}` is defined twice", labels, ["rename or remove one of them"])
            seen[key] = one
            self._visible.setdefault(key, []).append((one, len(self._operators)))

    def _close(self, declared: Iterable[tree.Named]) -> None:
        for one in declared:
            self._visible[_key(one)].pop()

    def _find(self, name: str, span: Span, is_type: bool = False) -> Binding | None:
        if stack := self._visible.get((is_type, name)):
            found, level = stack[-1]
            if level < len(self._operators) and is_stream(found):
                operator = self._operators[-1].name
                labels = [(span, f"used inside `{operator}`"), (found.span, "defined outside it")]
                advice = f"pass `{name}` as an argument, or declare it `const` if it never changes"
                raise PixyError(f"the operator `{operator}` cannot capture the stream `{name}`", labels, [advice])
            return found
        if offers := self._imported.get((is_type, name)):
            if len(offers) > 1:
                labels = [(span, ""), *[(line.span, f"gives `{name}`") for line in offers.values()]]
                raise PixyError(f"two imports give `{name}`", labels, ["remove one, or declare the name in this file"])
            return next(iter(offers))
        if is_type:
            return name if _BUILTIN_TYPE.fullmatch(name) else None
        return name if name in BUILTIN_OPERATORS or name == CLOCK_CONSTANT else None

    def _resolve(self, use: tree.Syntax, name: str, what: str) -> Binding:
        is_type = what == "type"
        found = self._find(name, use.span, is_type)
        if found is None:
            known = [key[1] for key, there in (self._imported | self._visible).items() if there and key[0] == is_type]
            known += ["bool", "int"] if is_type else [*BUILTIN_OPERATORS, CLOCK_CONSTANT, "true", "false", "nil"]
            notes = suggestion(name, known)
            if is_type and not notes:
                notes = ["the types are bool, int, u8, s16 and so on, uint(n), sint(n), tuples and declared types"]
            if what.startswith("constructor") and not notes:
                notes = ["a name that a pattern binds starts with a small letter"]
            notes = _library_advice(name) or notes or ["define it, or make it a parameter"]
            raise error_at(use.span, f"unknown {what} `{name}`", "", *notes)
        self.meaning[use] = found
        return found

    def _block(self, declarations: Sequence[tree.Declaration], body: tree.Expr | None) -> None:
        declared = _declared(declarations)
        self._open(declared)
        for one in declarations:
            if isinstance(one, tree.Operator):
                self._uses.setdefault(one, [])
        for one in declarations:
            self._declaration(one)
        if body:
            self._expr(body)
        self._close(declared)

    def _declaration(self, declaration: tree.Declaration) -> None:
        match declaration:
            case tree.Stream() | tree.Constant():
                self._type(declaration.type)
                self._expr(declaration.body)
            case tree.Destructure():
                self._pattern(declaration.pattern, refutable=False)
                self._expr(declaration.body)
            case tree.Operator():
                holder, self._holder = self._holder, declaration
                self._operators.append(declaration)
                self._open(declaration.parameters)
                for parameter in declaration.parameters:
                    self._type(parameter.type)
                self._type(declaration.type)
                self._expr(declaration.body)
                self._close(declaration.parameters)
                self._operators.pop()
                self._holder = holder
            case tree.TypeDeclaration():
                for variant in declaration.variants:
                    if not variant.name[0].isupper():
                        raise error_at(variant.span, "a constructor's name starts with a capital letter")
                    self.owner[variant] = declaration
                    for field in variant.fields:
                        self._type(field)
            case tree.Property():
                self._holds_state()
                if not declaration.assumed:
                    self.assertions[declaration] = self._operators[-1] if self._operators else None
                self._noting_streams(declaration, declaration.body)
            case _:
                raise error_at(declaration.span, "`import` belongs at the top level of a file")

    def _noting_streams(self, key: tree.Syntax, expr: tree.Expr) -> None:
        start = len(self._mentioned)
        self._expr(expr)
        self.mentions[key] = self._mentioned[start : start + 64]

    def _holds_state(self) -> None:
        if self._holder:
            self.stateful.add(self._holder)

    def _descend(self, span: Span) -> None:
        self._depth += 1
        if self._depth > limits.NESTING:
            advice = "give some of its parts names"
            raise error_at(span, f"this is nested past the limit of {limits.NESTING:,} levels", "", advice)

    def _type(self, type_: tree.TypeExpr | None) -> None:
        if isinstance(type_, tree.TupleType):
            self._descend(type_.span)
            for item in type_.items:
                self._type(item)
            self._depth -= 1
        elif isinstance(type_, tree.NamedType):
            if (self._resolve(type_, type_.name, "type") in ("uint", "sint")) != bool(type_.size):
                advice = "write a size as in `u8`, `s16`, `uint(n)` or `sint(n)`"
                message = f"`{type_.name}` {'takes no' if type_.size else 'needs a'} size"
                raise error_at(type_.span, message, "", advice)
            if type_.size:
                self._expr(type_.size)

    def _pattern(self, pattern: tree.Pattern, refutable: bool) -> list[tree.Named]:
        """Checks a pattern and returns the names that it binds."""
        self._descend(pattern.span)
        bound: list[tree.Named] = []
        if isinstance(pattern, tree.TuplePattern):
            for part in [*pattern.items, pattern.rest] if pattern.rest else pattern.items:
                bound += self._pattern(part, refutable)
        elif isinstance(pattern, tree.NamePattern) and not (refutable and pattern.name[0].isupper()):
            self._type(pattern.type)
            bound = [pattern] if pattern.name != "_" else []
        elif not refutable:
            raise error_at(pattern.span, "this pattern might not match", "", "use `case` to test a value")
        elif isinstance(pattern, tree.NamePattern | tree.ConstructorPattern):
            found = self._resolve(pattern, pattern.name, "constructor or constant")
            fields = pattern.fields if isinstance(pattern, tree.ConstructorPattern) else []
            if isinstance(found, tree.Variant):
                _check_count(pattern.span, pattern.name, found, len(found.fields), len(fields))
            elif isinstance(pattern, tree.ConstructorPattern) or not is_constant(found):
                advice = "a capitalised name in a pattern is a constructor or a constant"
                raise error_at(pattern.span, f"`{pattern.name}` cannot be matched against", "", advice)
            for part in fields:
                bound += self._pattern(part, refutable)
        self._depth -= 1
        return bound

    def _expr(self, expr: tree.Expr) -> None:
        self._descend(expr.span)
        parts: Sequence[tree.Expr | None] = ()
        match expr:
            case tree.Name():
                self._name(expr)
            case tree.Binary():
                parts = (expr.left, expr.right)
            case tree.Fby():
                self._holds_state()
                parts = (expr.first, expr.rest)
            case tree.Unary():
                if expr.symbol == "next":
                    self._holds_state()
                parts = (expr.operand,)
            case tree.If():
                parts = (expr.condition, expr.then, expr.otherwise)
            case tree.Call():
                self._call(expr)
                parts = expr.arguments
            case tree.Cast():
                self._type(expr.type)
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
                self._expr(expr.over)
                self._open(bound := self._pattern(expr.pattern, refutable=False))
                self._expr(expr.item)
                self._close(bound)
            case tree.Case():
                self._expr(expr.subject)
                for arm in expr.arms:
                    self._arm(arm)
        for part in parts:
            if part:
                self._expr(part)
        self._depth -= 1

    def _arm(self, arm: tree.Arm) -> None:
        holder, self._holder = self._holder, arm
        self._uses[arm] = []
        if holder:
            self._uses[holder].append(arm)
        self._open(bound := self._pattern(arm.pattern, refutable=True))
        if arm.guard:
            self._expr(arm.guard)
        self._expr(arm.body)
        self._close(bound)
        self._holder = holder

    def _name(self, use: tree.Name) -> None:
        found = self._resolve(use, use.name, "name")
        if isinstance(found, tree.Operator) or found in BUILTIN_OPERATORS:
            advice = f"call it, with the `(` on the same line: `{use.name}(…)`"
            raise error_at(use.span, f"`{use.name}` is an operator, not a value", "", advice)
        if isinstance(found, tree.Variant):
            _check_count(use.span, use.name, found, len(found.fields), 0)
        elif is_stream(found):
            self._mentioned.append(use)

    def _call(self, call: tree.Call) -> None:
        name, given = call.callee.name, len(call.arguments)
        found = self._resolve(call.callee, name, "operator")
        if isinstance(found, tree.Operator):
            _check_count(call.span, name, found, len(found.parameters), given)
            if self._holder:
                self._uses[self._holder].append(found)
        elif isinstance(found, tree.Variant):
            _check_count(call.span, name, found, len(found.fields), given)
        elif found in BUILTIN_OPERATORS:
            _check_count(call.span, name, found, BUILTIN_OPERATORS[name] or max(1, given), given)
            if name == "ram":
                self._holds_state()
        else:
            labels = [(call.callee.span, "called here"), *_defined_at(found)]
            advice = "if a tuple pattern starts here, put it on a new line or after a `;`"
            raise PixyError(f"`{name}` is not an operator", labels, [advice])


def is_stream(binding: Binding) -> bool:
    return isinstance(binding, tree.Stream | tree.NamePattern | tree.Parameter) and not is_constant(binding)


def is_constant(binding: Binding) -> bool:
    if isinstance(binding, tree.Parameter):
        return binding.constant
    return isinstance(binding, tree.Constant) or binding == CLOCK_CONSTANT


def _key(declared: tree.Named) -> tuple[bool, str]:
    return isinstance(declared, tree.TypeDeclaration), declared.name


def _declared(declarations: Iterable[tree.Declaration]) -> list[tree.Named]:
    found: list[tree.Named] = []
    for one in declarations:
        if isinstance(one, tree.Destructure):
            found += tree.pattern_names(one.pattern)
        elif isinstance(one, tree.TypeDeclaration):
            found += [one, *one.variants]
        elif isinstance(one, tree.Named):
            found.append(one)
    return found


def _defined_at(binding: Binding) -> list[tuple[Span, str]]:
    return [] if isinstance(binding, str) else [(binding.span, "defined here")]


def _check_count(span: Span, name: str, binding: Binding, wanted: int, given: int) -> None:
    if wanted != given:
        noun = "field" if isinstance(binding, tree.Variant) else "argument"
        notes = []
        if isinstance(binding, tree.Operator):
            notes = [f"call it as `{name}({', '.join(parameter.name for parameter in binding.parameters)})`"]
        elif binding == "ram":
            notes = ["call it as `ram(depth, write_address, write_data, read_address)`"]
        raise PixyError(
            f"`{name}` takes {count(wanted, noun)}", [(span, f"given {given}"), *_defined_at(binding)], notes
        )


def _library_advice(name: str) -> list[str]:
    declares = re.compile(rf"^(?:{re.escape(name)}\(|const {re.escape(name)}\b)", re.MULTILINE)
    found = [path.stem for path in sorted(LIBRARY.glob("*.px")) if declares.search(path.read_text(encoding="utf-8"))]
    return [f"the library has it: add `import std.{module}`" for module in found]
