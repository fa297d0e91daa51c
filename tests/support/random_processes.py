"""Random processes, each written twice: in Pixy, and as a Python generator that yields at the end of every step."""

import textwrap

VARIABLES = {"a": (4, 3), "b": (3, 0)}  # width and first value
HEAD = "main(x: u3?, y: u3, c: bool?, again: bool)"


def strict(function, *values):
    return None if None in values else function(*values)


class Generator:
    """Each method gives Pixy and Python. In the Python, `now` has the inputs and `out` what has been emitted."""

    def __init__(self, rng):
        self.rng, self.locals, self.procedures, self.fresh = rng, [], [], 0
        self.constants = []  # the variables of the loops that run over a `range`

    def name(self):
        self.fresh += 1
        return f"v{self.fresh}"

    def number(self, depth=1, steady=False):
        rng = self.rng
        if self.constants and rng.random() < 0.2:
            return self.as_constant(rng.choice(self.constants))
        if depth and rng.random() < 0.4:
            (a, p), (b, q), symbol = self.number(depth - 1, steady), self.number(0, steady), rng.choice("+-*")
            return f"({a} {symbol} {b})", f"strict(lambda m, n: m {symbol} n, {p}, {q})"
        choices = [(str(k), str(k)) for k in rng.sample(range(6), 2)] + [(one, one) for one in self.locals] * 2
        if not steady:
            choices += [(one, f"now['{one}']") for one in "xy"] + [(one, f"held['{one}']") for one in VARIABLES]
        return rng.choice(choices)

    def as_constant(self, name):
        """A use that a stream cannot have, or that gives it another value."""
        return self.rng.choice(
            [
                (f"round({name} / 3.0)", f"(({name} + 1) // 3)"),
                (f"(({name} * 0.75) as u3)", f"((3 * {name} + 2) // 4)"),
                (f"((0.5, 1.25, 1.75, 3.0, 0.25)[{name}] as u3)", f"(1, 1, 2, 3, 0)[{name}]"),
                (f"((if {name} == 1 then 2.5 else 0.75) as u3)", f"(3 if {name} == 1 else 1)"),
                (f"29[0:{name}]", f"(29 % 2**{name})"),
            ]
        )

    def condition(self):
        (a, p), (b, q), symbol = self.number(), self.number(0), self.rng.choice(["<", "==", "!=", ">="])
        compared = f"{a} {symbol} {b}", f"strict(lambda m, n: m {symbol} n, {p}, {q})"
        return self.rng.choice([compared, compared, ("c", "now['c']"), ("?x", "now['x'] is not None")])

    def block(self, depth, in_loop, pauses=False):
        parts = [self.statement(depth, in_loop) for _ in range(self.rng.randint(1, 3))]
        if pauses:
            parts.insert(self.rng.randint(0, len(parts)), self.pause())
        separator = self.rng.choice(["; ", "\n"])
        python = textwrap.indent("\n".join(python for _, python in parts), "    ")
        return "{ " + separator.join(pixy for pixy, _ in parts) + " }", python

    def with_names(self, names, make):
        self.locals += names
        made = make()
        del self.locals[len(self.locals) - len(names) :]
        return made

    def pause(self):
        kind = self.rng.random()
        if kind < 0.6:
            return "pause", "yield"
        pixy, python = self.number(0, steady=kind < 0.85)
        return f"pause({pixy})", f"yield from range(max(1, {python} or 1))"

    def statement(self, depth, in_loop):
        rng = self.rng

        def assign():
            name, (pixy, python) = rng.choice(list(VARIABLES)), self.number()
            return f"{name} := {pixy}", f"assign('{name}', {python})"

        def emit():
            name, (pixy, python) = rng.choice("pq"), self.number()
            return f"emit {name} = {pixy}", f"emit('{name}', {python})"

        def await_():
            pixy, python = self.condition()
            return f"await {pixy}", f"while not ({python}): yield"

        def call():
            name, (pixy, python) = rng.choice(self.procedures), self.number(steady=rng.random() < 0.5)
            return f"{name}({pixy})", f"yield from {name}({python})"

        def branch():
            (c, p), (a, q), (b, r) = self.condition(), self.block(depth - 1, in_loop), self.block(depth - 1, in_loop)
            return rng.choice([(f"if {c} {a}", f"if {p}:\n{q}"), (f"if {c} {a} else {b}", f"if {p}:\n{q}\nelse:\n{r}")])

        def leave():
            pixy, python = self.condition()
            return f"if {pixy} {{ break }}", f"if {python}: break"

        def while_():
            (c, p), (body, q) = self.condition(), self.block(depth - 1, True, pauses=True)
            return rng.choice([(f"while {c} {body}", f"while {p}:\n{q}")] * 2 + [(f"loop {body}", f"while True:\n{q}")])

        def for_():
            name, length, steady = self.name(), rng.randint(0, 5), rng.random() < 0.6
            parts = [self.number(0, steady) for _ in range(length)]
            over = "(" + "".join(f"{pixy}, " for pixy, _ in parts) + ")"
            outer = self.constants
            if rng.random() < 0.3:
                over, parts = f"range({length})", [(k, k) for k in range(length)]
                self.constants = [*outer, name]
            body, python = self.with_names([name], lambda: self.block(depth - 1, True, pauses=rng.random() < 0.7))
            self.constants = outer
            turns = f"(part() for part in [{', '.join(f'lambda: {python}' for _, python in parts)}])"
            return f"for {name} in {over} {body}", f"for {name} in {turns}:\n{python}"

        def match():
            name, (subject, p), (a, q) = self.name(), self.number(), self.block(depth - 1, in_loop)
            (guard, r), (b, s) = self.with_names([name], lambda: (self.condition(), self.block(depth - 1, in_loop)))
            python = f"{name} = {p}\nif {name} == 1:\n{q}\nelif {name} is not None and ({r}):\n{s}"
            return f"case {subject} of {{ 1 -> {a}; {name} if {guard} -> {b} }}", python

        simple = [assign, assign, emit, emit, emit, await_, self.pause]
        simple += [call] * 3 if self.procedures else []
        simple += [leave] if in_loop else []
        return rng.choice(simple + ([branch, branch, while_, for_, for_, for_, match] if depth else []))()

    def process(self):
        pixy = [f"var {name}: u{width} = {first}" for name, (width, first) in VARIABLES.items()]
        python = []
        for _ in range(self.rng.randint(0, 2)):
            name, parameter, is_typed = self.name(), self.name(), self.rng.random() < 0.8
            body, code = self.with_names([parameter], lambda: self.block(1, False, pauses=self.rng.random() < 0.7))
            pixy.append(f"proc {name}({parameter}{': u3' if is_typed else ''}) {body}")
            wrap = f"    {parameter} = strict(lambda v: v % 8, {parameter})\n" if is_typed else ""
            python.append(f"def {name}({parameter}):\n{wrap}{code}\n    yield from ()")
            self.procedures.append(name)
        loops = self.rng.random() < 0.8
        body, code = self.block(2, False, pauses=True)
        pixy += ["emit p = 7; emit q = x", f"loop {body}" if loops else f"if true {body}"]
        code = textwrap.indent(f"emit('p', 7); emit('q', now['x'])\n{'while' if loops else 'if'} True:\n{code}", "    ")
        return "process {\n" + "\n".join(pixy) + "\n}", "\n".join([*python, f"def run():\n{code}"])


def draw_process(rng):
    """A program, and a function from its rows of inputs to its rows of outputs. Half are a node that is restarted."""
    pixy, python = Generator(rng).process()
    is_wrapped = rng.random() < 0.5
    body = f"(p, q, a, b) where {{\n{pixy}\n}}"
    text = f"{HEAD} = {body}"
    if is_wrapped:
        text = f"node f(x?, y, c?) = {body}\n{HEAD} = restart(again && y > 5, f(x, if y != 6 then y else nil, c))"

    def model(rows):
        now, held, out = {}, {}, {}

        def assign(name, value):
            held[name] = held[name] if value is None else value % 2 ** VARIABLES[name][0]

        def emit(name, value):
            out[name] = out[name] if value is None else value

        names = {"now": now, "held": held, "assign": assign, "emit": emit, "strict": strict}
        exec(python, names)
        running = None
        for x, y, c, again in rows:
            if running is None or (is_wrapped and again and y > 5):
                running = names["run"]()
                held.update({name: first for name, (_, first) in VARIABLES.items()})
            if is_wrapped and y == 6:
                yield [None] * 4
                continue
            now.update(x=x, y=y, c=c)
            out.update(p=None, q=None)
            at_start = list(held.values())
            next(running, None)
            yield [out["p"], out["q"], *at_start]

    return text, lambda rows: list(model(rows))
