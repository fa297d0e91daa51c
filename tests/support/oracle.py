"""The language's rules applied straight to the syntax tree. It shares only the parser with the compiler.

A stream is a function from a step to a value. This is slow and keeps everything, and it leaves out the implicit wrap.
"""

import operator
from functools import cache
from itertools import count

from pixyhw.core.errors import Source
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.parser import parse

STRICT = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "and": operator.and_, "or": operator.or_},
    **{"xor": operator.xor, "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le},
    **{">": operator.gt, ">=": operator.ge},
    "/": lambda a, b: a // b if b else 0,
    "%": lambda a, b: a % b if b else 0,
    "<<": lambda a, b: a << max(b, 0),
    ">>": lambda a, b: a >> max(b, 0),
}


def always(step):
    return True


def never(step):
    return False


RESTARTS = "(restarts)"  # among the names: the steps at which the state written here starts again


def wrap(value, type_):
    if value is None or type_ is None or type_.name in ("bool", "Mode"):
        return value
    width = 32 if type_.name == "int" else int(type_.name[1:])
    value = int(value) % 2**width
    return value - 2**width if type_.name[0] != "u" and value >= 2 ** (width - 1) else value


def whole(value):
    return all(map(whole, value)) if isinstance(value, list) else value is not None


def part(value, at):
    return None if value is None else value[at]


class Oracle:
    """Tuples are lists of values, and constructors are Python tuples that start with their name."""

    def __init__(self, text, inputs):
        declarations = parse(Source("oracle.px", text))
        self.operators = {one.name: one for one in declarations if isinstance(one, tree.Operator)}
        self.variants = {
            v.name: v for one in declarations if isinstance(one, tree.TypeDeclaration) for v in one.variants
        }
        main = self.operators["main"]
        names = dict(zip([p.name for p in main.parameters], inputs))
        self.result = self.stream(main.body, names | {RESTARTS: never}, always)

    def stream(self, expr, names, live):
        built = cache(lambda: getattr(self, type(expr).__name__)(expr, names, live))
        return cache(lambda k: built()(k) if live(k) else None)

    def strict(self, function, exprs, names, live):
        operands = [self.stream(expr, names, live) for expr in exprs]
        return lambda k: function(*values) if whole(values := [operand(k) for operand in operands]) else None

    def Literal(self, expr, names, live):
        return lambda k: expr.value

    def Nil(self, expr, names, live):
        return lambda k: None

    def Name(self, expr, names, live):
        return names.get(expr.name) or (lambda k: (expr.name,))

    def Cast(self, expr, names, live):
        return self.strict(lambda value: wrap(value, expr.type), [expr.operand], names, live)

    def Unary(self, expr, names, live):
        if expr.symbol == "next":
            operand = self.stream(expr.operand, names, lambda k: k == 0 or live(k - 1))
            return lambda k: operand(k + 1)
        if expr.symbol == "?":
            operand = self.stream(expr.operand, names, live)
            return lambda k: whole(operand(k))
        return self.strict(
            {"-": operator.neg, "~": operator.invert, "!": operator.not_}[expr.symbol], [expr.operand], names, live
        )

    def Binary(self, expr, names, live):
        if expr.symbol in STRICT:
            return self.strict(STRICT[expr.symbol], [expr.left, expr.right], names, live)
        a, b = self.stream(expr.left, names, live), self.stream(expr.right, names, live)
        return lambda k: a(k) if a(k) in (None, expr.symbol == "||") else b(k)

    def If(self, expr, names, live):
        c = self.stream(expr.condition, names, live)
        a = self.stream(expr.then, names, lambda k: c(k) is True)
        b = self.stream(expr.otherwise, names, lambda k: c(k) is False)
        return lambda k: None if c(k) is None else a(k) if c(k) else b(k)

    def Fby(self, expr, names, live):
        a, b = self.stream(expr.first, names, live), self.stream(expr.rest, names, live)

        def follow(first, rest, k):
            start = max([0, *filter(names[RESTARTS], range(k + 1))])
            earlier = [step for step in range(start, k) if live(step)]
            return rest(earlier[-1]) if any(first(step) is not None for step in earlier) else first(k)

        if isinstance(expr.first, tree.Tuple):
            places = range(len(expr.first.items))
            return lambda k: [follow(lambda s, i=i: part(a(s), i), lambda s, i=i: part(b(s), i), k) for i in places]
        return lambda k: follow(a, b, k)

    def Where(self, expr, names, live):
        inner = dict(names)
        for one in expr.declarations:
            body = self.stream(one.body, inner, always)
            if isinstance(one, tree.Stream):
                inner[one.name] = lambda k, body=body, one=one: wrap(body(k), one.type)
            else:
                for at, item in enumerate(one.pattern.items):
                    inner[item.name] = lambda k, body=body, at=at: part(body(k), at)
        return self.stream(expr.body, inner, live)

    def Tuple(self, expr, names, live):
        items = [self.stream(item, names, live) for item in expr.items]
        return lambda k: [item(k) for item in items]

    def Comprehension(self, expr, names, live):
        if isinstance(expr.over, tree.Tuple):
            parts = [self.stream(item, names, live) for item in expr.over.items]
        else:
            parts = [lambda k, v=v: v if live(k) else None for v in range(expr.over.arguments[0].value)]
        items = [self.stream(expr.item, names | {expr.pattern.name: part}, live) for part in parts]
        return lambda k: [item(k) for item in items]

    def Index(self, expr, names, live):
        subject, index = self.stream(expr.subject, names, live), self.stream(expr.index, names, live)

        def select(value, at):
            if value is None or at is None:
                return None
            if isinstance(value, list):
                return value[at] if 0 <= at < len(value) else None
            return bool(value >> max(at, 0) & 1)

        return lambda k: select(subject(k), index(k))

    def Slice(self, expr, names, live):
        return self.strict(
            lambda x, low, high: (x >> low) % 2 ** (high - low), [expr.subject, expr.low, expr.high], names, live
        )

    def Call(self, expr, names, live):
        name = expr.callee.name
        if name in self.variants:
            types = self.variants[name].fields
            return self.strict(lambda *fields: (name, *map(wrap, fields, types)), expr.arguments, names, live)
        if name == "restart":
            when, outer = self.stream(expr.arguments[0], names, live), names[RESTARTS]
            return self.stream(expr.arguments[1], names | {RESTARTS: lambda k: outer(k) or when(k) is True}, live)
        if name == "spread":
            return self.spread(expr.arguments[0].value, expr.arguments[1], names, live)
        given = [self.stream(argument, names, live) for argument in expr.arguments]
        if name == "merge":
            return lambda k: next((one(k) for one in given if one(k) is not None), None)
        if name == "ram":
            return lambda k: self.read(expr.arguments[0].value, *given[1:], k)
        callee = self.operators[name]
        for at, parameter in enumerate(callee.parameters):
            if parameter.constant:
                given[at] = self.stream(expr.arguments[at], names, always)
        if callee.is_node:
            return self.node(callee, given, names[RESTARTS], live)
        inner = dict(zip([p.name for p in callee.parameters], given))
        return self.stream(callee.body, inner | {RESTARTS: names[RESTARTS]}, always)

    @staticmethod
    def activity(callee, given, live):
        needed = [one for one, p in zip(given, callee.parameters) if not p.constant and not p.optional]
        return cache(lambda k: live(k) and all(whole(one(k)) for one in needed))

    def spread(self, n, call, names, live):
        callee, restarts = self.operators[call.callee.name], names[RESTARTS]
        given = [self.stream(argument, names, live) for argument in call.arguments]
        is_active = self.activity(callee, given, live)

        def lasts(start, k):
            return start >= 0 and is_accepted(start) and not any(map(restarts, range(start + 1, k + 1)))

        @cache
        def is_accepted(k):
            return is_active(k) and not any(lasts(start, k) for start in range(k - n + 1, k))

        result = self.node(callee, given, restarts, is_accepted)
        return lambda k: result(k - n) if lasts(k - n, k) else None

    def node(self, callee, given, restarts, live):
        """Its body runs as a program by itself, on just the active steps."""
        is_active = self.activity(callee, given, live)

        @cache
        def outer_step(j):
            return next(filter(is_active, count(outer_step(j - 1) + 1 if j else 0)))

        inner = {p.name: lambda j, one=one: one(outer_step(j)) for one, p in zip(given, callee.parameters)}
        inner[RESTARTS] = lambda j: j > 0 and any(map(restarts, range(outer_step(j - 1) + 1, outer_step(j) + 1)))
        body = self.stream(callee.body, inner, always)
        return lambda k: body(sum(map(is_active, range(k)))) if is_active(k) else None

    @staticmethod
    def read(depth, write_at, data, read_at, k):
        if read_at(k) is None or not 0 <= read_at(k) < depth:
            return None
        return next((data(s) for s in reversed(range(k)) if write_at(s) == read_at(k) and data(s) is not None), 0)

    def Case(self, expr, names, live):
        subject, arms = self.stream(expr.subject, names, live), []
        for arm in expr.arms:

            def found(k, arm=arm):
                return self.match(arm.pattern, subject(k)) if whole(subject(k)) else None

            bound = {p.name: lambda k, f=found, p=p: (f(k) or {}).get(p.name) for p in tree.pattern_names(arm.pattern)}
            inner = names | {name: stream for name, stream in bound.items() if name not in self.variants}
            arms.append(
                (
                    found,
                    self.stream(arm.guard, inner, live) if arm.guard else always,
                    self.stream(arm.body, inner, live),
                )
            )
        return lambda k: next((body(k) for found, guard, body in arms if found(k) is not None and guard(k)), None)

    def match(self, pattern, value):
        if isinstance(pattern, tree.LiteralPattern):
            return {} if pattern.value == value else None
        if isinstance(pattern, tree.NamePattern):
            return {pattern.name: value}
        if isinstance(pattern, tree.ConstructorPattern) and value[0] != pattern.name:
            return None
        pairs = zip(pattern.items, value) if isinstance(pattern, tree.TuplePattern) else zip(pattern.fields, value[1:])
        found = [self.match(*pair) for pair in pairs]
        return None if None in found else {name: bound for one in found for name, bound in one.items()}
