"""For each pass, random programs of the kind that it rewrites, with near misses that it must leave or treat with care.

A generator has the name of its pass. Its programs have the numbers `a`, `b` and `c`, and the booleans `p`, `q` and `r`.
"""

NARROW = ["u2", "u3", "s3", "u4", "s5", "u6"]
MIDDLING = ["u5", "s6", "u7", "u8", "s8", "s9"]
WIDE = ["u12", "s13", "u16", "s16", "u17", "s20"]
COMPARISONS = ["<", "<=", ">", ">=", "==", "!="]
ORDERINGS = COMPARISONS[:4]

GENERATORS = {}


def generator(draw):
    GENERATORS[draw.__name__] = draw
    return draw


def program(rng, types, results, *lines, gaps=0.3):
    """With gaps, `a` is optional and the body is a node, so that every register has an enable."""
    a, b, c = [rng.choice(types) for _ in range(3)]
    body = f"({', '.join(results)})" + (f" where {{ {'; '.join(lines)} }}" if lines else "")
    others = f"b: {b}, c: {c}, p: bool, q: bool, r: bool"
    if rng.random() < gaps:
        return f"node body(a, b, c, p, q, r) = {body}\nmain(a: {a}?, {others}) = body(a, b, c, p, q, r)"
    return f"main(a: {a}, {others}) = {body}"


def formula(rng, depth, names="pqr"):
    if depth == 0:
        return rng.choice(["", "", "!"]) + rng.choice(names)
    x, y, z = [formula(rng, rng.randrange(depth), names) for _ in range(3)]
    return rng.choice(
        [f"({x} && {y})", f"({x} || {y})", f"({x} {rng.choice(['xor', '=='])} {y})", f"(if {x} then {y} else {z})"]
    )


def choice(rng, arms):
    """A tree of `if`s with these arms, each on a condition of its own."""
    tests = rng.sample(["p", "q", "r", "a[0]", "b[1]", "c[0]", "a[1]"], 7)

    def tree(arms):
        if len(arms) == 1:
            return arms[0]
        cut = rng.randrange(1, len(arms))
        return f"(if {rng.choice(['', '!'])}{tests.pop()} then {tree(arms[:cut])} else {tree(arms[cut:])})"

    return tree(rng.sample(arms, len(arms)))


def perhaps_cut(rng, text, types=MIDDLING):
    return f"(({text}) as {rng.choice(types)})" if rng.random() < 0.3 else f"({text})"


def small(rng):
    return f"({rng.choice([0, 0, 1, 2, 3, 5, -1, -4])})"


# Simplifying


@generator
def cancel_lookahead(rng):
    declared = rng.choice(["", f": {rng.choice(NARROW)}"])
    held = f"s{declared} = {small(rng)} fby {small(rng)} fby a {rng.choice('+-*')} b"
    total = f"t: {rng.choice(MIDDLING)} = {small(rng)} fby t + next s"
    reads = ["next s", "next next s", "next next next s", f"next (s as {rng.choice(NARROW)})", "s - next t"]
    return program(rng, NARROW, rng.sample(reads, 2), held, total, gaps=0)


@generator
def simplify_control(rng):
    flags = []
    for name in "fgh":
        start, keeps = rng.choice([("false", "&&"), ("true", "||"), ("false", "||")])
        flags.append(f"{name} = {start} fby {rng.choice('fgh')} {keeps} {formula(rng, 1)}")
    x, y = formula(rng, 1, "pqf"), formula(rng, 1, "qrg")
    needless = rng.choice([f"({x} && {y}) || ({x} && !{y})", f"({x} == {y}) == {y}", f"{x} || ({x} && {y})"])
    equal = f"({x} == {y}) {rng.choice(['&&', '||'])} ({x} xor {y})"
    return program(rng, NARROW, [needless, equal, f"if {formula(rng, 2, 'pfgh')} then a else b", "h"], *flags)


@generator
def narrow_ranges(rng):
    limit, step = rng.randint(2, 11), rng.choice([1, 1, 2, 3])
    ends = rng.choice([f"n == {limit * step}", f"n >= {limit}", f"n + {step} > {limit}"])
    counter = f"n: u8 = 0 fby if {ends} then {rng.choice([0, 0, step])} else if p || q then n + {step} else n"
    test = f"n {rng.choice(COMPARISONS)} {limit + rng.randint(-1, step + 1)}"
    return program(rng, NARROW, [f"if {test} then a else n", f"(n + b) as {rng.choice(NARROW)}"], counter, gaps=0.7)


# Arithmetic


@generator
def relate_ranges(rng):
    def mix(*names):
        return " + ".join(
            [f"{rng.choice([-2, -1, 0, 1, 1, 1, 2, 4])} * {name}" for name in names] + [rng.choice("013")]
        )

    lines = ["p0 = x", "q0 = y"]
    for at in range(1, 5):
        p, q, a, b, less = f"p{at - 1}", f"q{at - 1}", f"a{at}", f"b{at}", f"c{at}"
        arms = [a, b, f"{a} - {b}", f"{b} - {a}", mix(a, b), mix(p, q)]
        lines += [
            f"{a} = {mix(p, rng.choice('xy'))}; {b} = {mix(q, rng.choice([p, 'y']))}",
            f"{less} = {a} {rng.choice(ORDERINGS)} {rng.choice([b, b, b, '3'])}",
            f"p{at} = if {less} then {rng.choice(arms)} else {rng.choice(arms)}",
            f"q{at} = " + rng.choice([mix(q, f"({less} as u1)"), f"if {less} then {mix(q)} else {rng.choice(arms)}"]),
        ]
    return f"main(x: u4, y: {rng.choice('us')}3) = (p4, q4) where {{ {'; '.join(lines)} }}"


@generator
def divide_by_constants(rng):
    def divided():
        divisor = rng.choice([rng.randint(2, 13), rng.randint(2, 300), 1 << rng.randint(1, 5)]) * rng.choice([1, 1, -1])
        return f"({rng.choice(['a', 'b', 'a + 1', 'b - c', '3 * c'])}) {rng.choice('/%')} ({divisor})"

    low = rng.randint(2, 20)
    divisor = low + rng.randint(1, 3)
    barely = [f"((a as u2) + {low}) {op} {divisor}" for op in "/%"]
    return program(rng, NARROW + MIDDLING + WIDE, [divided(), divided(), divided(), *barely])


@generator
def drop_guards(rng):
    width, at, miss = rng.randint(2, 4), rng.randint(0, 3), rng.choice([0, 1, -1])
    top = 2**width - 1
    guards = [
        f"if x == {at} then {3 * at} else x * 3",
        f"if x != {at} then x + 2 else {at + 2}",
        f"if x < 2 then 0 else x / {rng.choice([2, 3])}",
        f"if x == {top} then 0 else x + 1",
    ]
    misses = [
        f"if x == {at} then {at + miss} else x or 1",
        f"if x < 3 then {miss} else x / 2",
        f"if x == {top - 1} then 0 else x + 1",
    ]
    counter = f"n: u{width} = 0 fby if n == {top - abs(miss)} then 0 else n + 1"
    return program(rng, NARROW, [*rng.sample(guards, 2), *rng.sample(misses, 2), "n"], f"x = a as u{width}", counter)


@generator
def find_rotations(rng):
    def rotation(x, flaw):
        width = rng.choice([3, 4, 5, 7, 8, 12])
        bits = rng.randint(1, (width + 1).bit_length() - 1)
        x = f"({x} as {'s' if flaw == 'sign' else 'u'}{width + (flaw == 'wide')})"
        n = f"(c as {'s' if flaw == 'backwards' else 'u'}{width.bit_length() + 1 if flaw == 'far' else bits})"
        up, down = rng.sample([n, f"({width + (flaw == 'sum')} - {n})"], 2)
        left, right, join = f"({x} << {up})", f"({x} >> {down})", rng.choice(["or", "xor", "+"])
        if rng.random() < 0.5:
            return f"({left} as u{width + (flaw == 'cut')}) {join} {right}"
        return f"({left} {join} {right}) as {rng.choice('us')}{width + (1 if flaw == 'cut' else -rng.randrange(2))}"

    flaws = rng.sample(["sign", "wide", "backwards", "far", "sum", "cut"], 3)
    return program(rng, WIDE, [rotation("a", None), *[rotation("b", flaw) for flaw in flaws]])


@generator
def reassociate(rng):
    def skipped():
        x, k = rng.choice("abc"), rng.randint(-9, 9)
        inner = perhaps_cut(rng, f"{x} + ({k})", NARROW)
        compared = f"{inner} {rng.choice(COMPARISONS)} ({rng.randint(-3, 12)})"
        return rng.choice([f"-{perhaps_cut(rng, f'{x} - (0 fby b)', NARROW)}", compared, compared, f"{inner} + 6"])

    return program(rng, NARROW, [skipped() for _ in range(4)])


@generator
def restructure_sums(rng):
    def times(name):
        return f"({rng.choice([1, 1, -1, 2, rng.randint(-45, 45), rng.randint(-45, 45)])}) * {name}"

    taps = [f"x{at + 1} = {small(rng)} fby x{at}" for at in range(rng.randint(2, 6))]
    filter_ = [times(f"x{at}") for at in range(len(taps) + 1) if rng.random() < 0.9]
    bits = [f"({name}[{rng.randrange(5)}] as u1) * {rng.choice([1, 1, 1, 2, -1])}" for name in "aabbccabc"]
    terms = rng.choice([filter_, filter_, bits, []]) + [times(rng.choice("bc")) for _ in range(2)] + [small(rng)]
    if rng.random() < 0.2:
        terms = ["s", "-3 * a", "-b", f"-{rng.randint(1, 9)}"]
    total = f"s: s14 = {small(rng)} fby {' + '.join(terms + [times('s')] * (rng.random() < 0.4))}"
    return program(rng, MIDDLING, ["s"], "x0 = a", *taps, total)


@generator
def use_dsps(rng):
    def product():
        x, y = rng.sample(["a", "b", "c", "(a - c)", "(0 fby b)"], 2)
        return perhaps_cut(rng, f"{x} * {y}", ["u9", "s18", "u24", "s33"])

    total = f"s: s30 = 0 fby {rng.choice(['s', '(s as s9) * b', '(0 fby 0 fby s) * c'])} + {product()}"
    return program(rng, ["u5", "s8", "u16", "s16", "u17", "s19", "u24", "s37"], [product(), "s"], total)


@generator
def expand_arrays(rng):
    x, y = rng.sample("abc", 2)
    shifts = [f"{x} {op} ({y} as {rng.choice(['u2', 's3', 'u4'])})" for op in ("<<", ">>")]
    return program(rng, [*NARROW, "s1", "s8"], [f"{x} {op} {y}" for op in rng.sample("*/%", 2)] + shifts)


@generator
def cheapen_comparisons(rng):
    def with_a_constant():
        limit = rng.choice([rng.randint(-200, 500), rng.randint(-20, 40), 8 * rng.randint(-9, 20), 31, 255])
        return f"{rng.choice(['a', 'b', 'c', '(c % 100)', '(4 * a + 1)'])} {rng.choice(COMPARISONS)} ({limit})"

    related = rng.sample(["a - b", "b - a", "a < b", "b < a", "a == b"], rng.choice([2, 4, 5, 5]))
    related.append(f"4 * (c as u5) + 1 {rng.choice(ORDERINGS)} {rng.choice([1, 5, 121]) + rng.randint(0, 4)}")
    return program(rng, [*MIDDLING, "u12"], related + [with_a_constant() for _ in range(4)])


@generator
def expose_inverters(rng):
    def operand(name):
        return rng.choice([name, name, f"({name} << 2)", f"(4 * {name} + 1)", f"({name} and 22)", "chosen"])

    results = [f"{operand(x)} {rng.choice(['-', '-', '<', '>='])} {operand(y)}" for x, y in ("ab", "bc", "ca")]
    results += ["if q then chosen else a"] * (rng.random() < 0.4)
    return program(rng, MIDDLING, results, f"chosen = if p then b else {rng.choice(['c', '7', '2 * c'])}")


@generator
def spare_inverters(rng):
    differences = [f"({rng.randint(-40, 300)}) - a", "-b", "-c", "b - c", "c - b"]
    return program(rng, NARROW + MIDDLING, [perhaps_cut(rng, one) for one in rng.sample(differences, 4)], gaps=0.1)


@generator
def separate_signs(rng):
    def term():
        return rng.choice([f"(x << {rng.randint(1, 4)})", f"(x >> {rng.randint(1, 3)})"])

    sums = [f"x + {term()}", f"x + {term()} + {term()}", f"{rng.choice([3, 5, 9, 11, 21])} * x"]
    signed = rng.choice(["s4", "s6", "s9"])
    results = [perhaps_cut(rng, one) for one in [*rng.sample(sums, 2), f"b + {term()}"]]
    return program(rng, MIDDLING, results, f"x = a as {signed}")


@generator
def split_carries(rng):
    """Sums with delays between them. Some have types that wrap, and some are also read from outside the chain."""
    lines, shown = ["s0 = a * 3"], [f"a {rng.choice(COMPARISONS)} b", "b * 65537 == c * 65537", "-b"]
    for at in range(1, rng.randint(3, 6)):
        before = f"({rng.choice([0, 0, -5, 1000])} fby s{at - 1})"
        term = rng.choice(["a", "b", "a * 37", "(b << 5)", f"s{rng.randrange(at)}"])
        total = rng.choice([f"{before} + {term}", f"{before} - {term}", f"{term} - {before}", f"~{before} + {term}"])
        total = rng.choice([total, total, f"-{before}", f"(if b > 9 then {before} else a) + {term}"])
        lines.append(f"s{at}{rng.choice(['', '', ': s9', ': u12', ': s17'])} = {total}")
        shown += [f"s{at} < b", f"s{at}"] if rng.random() < 0.2 else []
    return program(rng, ["u7", "s11", "s13", "u14"], [*shown[rng.randrange(3) :], f"s{at}"], *lines, gaps=0.5)


# Choices


@generator
def prune_muxes(rng):
    def arm(inner, otherwise):
        text = f"(if {inner} then {otherwise} * {rng.randint(2, 9)} else {otherwise} - {rng.randint(1, 9)})"
        for _ in range(rng.randint(1, 2)):
            text = perhaps_cut(rng, f"{text} {rng.choice(['+', '-', 'xor', 'or'])} {rng.choice('abc')}", NARROW)
        return text

    outer = rng.choice(["p", "!p", "a < b", "p && q", "p && q"])
    # Where `p && q` is false, neither is known.
    arms = arm(rng.choice([outer, outer.split(" && ")[-1]]), "b"), arm(rng.choice([outer, "p", "q"]), "c")
    return program(rng, NARROW, [f"if {outer} then x else y"], f"x = {arms[0]}", f"y = {arms[1]}")


@generator
def share_arms(rng):
    ops = [rng.choice(["*", "/", "-"]), *rng.choices(["+", "-", "xor", "*"], k=rng.randint(0, 1))]
    cut = rng.choice(["", " as u7", " as u12", " as s16"])

    def arm(first, second):
        text = f"({first} {ops[0]} {second})"
        for op in ops[1:]:
            sides = rng.sample([text, "d"], 2)
            text = f"({sides[0]} {op} {sides[1]})"
        return f"({text}{cut if rng.random() < 0.6 else ''})"

    pairs = rng.sample([("a", "b"), ("a", "c"), ("a", "d")] if ops[0] == "-" else ["ab", "ac", "ca", "bd", "dc"], 3)
    arms = [arm(*pair) for pair in pairs[: rng.randint(2, 3)]] + ["c"] * rng.randrange(2)
    return program(rng, WIDE if ops[0] == "-" else MIDDLING, [choice(rng, arms)], "d = 3 fby b")


@generator
def share_adders(rng):
    term = rng.choice("as")
    others = rng.sample(["b", "c", "1", "3", "(b and c)"], rng.randint(2, 4))
    sums = [perhaps_cut(rng, f"{term} {rng.choice('+-')} {other}", NARROW) for other in others]
    arms = sums + rng.sample([term, "0", f"(c - {term})"], rng.randint(0, 2))
    return program(rng, NARROW, ["s"], f"s: {rng.choice(MIDDLING)} = {small(rng)} fby {choice(rng, arms)}")


@generator
def absorb_masks(rng):
    def masked(kept, other):
        arms = rng.sample([rng.choice("bc"), other], 2)
        return f"{kept} + (if {formula(rng, 1)} then {arms[0]} else {arms[1]})"

    total = f"s: {rng.choice(MIDDLING)} = {small(rng)} fby {masked('s', '0')}"
    return program(rng, NARROW, ["s", masked("a", rng.choice("0012"))], total)


# Loops and registers


@generator
def merge_registers(rng):
    width = rng.randint(2, 8)
    mask, start, type_ = rng.randrange(1, 2**width), rng.randrange(2**width), f"u{width}"
    flipped, mask = rng.choice([(f"v xor {mask}", mask), ("~v", 2**width - 1)])
    enable = rng.choice(["true", "p"])

    def register(name, start, source, enable):
        return f"{name}: {type_} = {start} fby if {enable} then ({source}) as {type_} else {name}"

    miss = rng.choice([(start ^ mask ^ 1, flipped, enable), (start ^ mask, flipped, "q"), (start, "v as u1", enable)])
    lines = register("s", start, "v", enable), register("t", start ^ mask, flipped, enable), register("u", *miss)
    results = rng.choice([["t", "u"], ["s", "t + b", "u + c"]])
    return program(rng, MIDDLING, results, f"v = ({rng.choice(['s + a', '2 * s xor a'])}) as {type_}", *lines, gaps=0)


@generator
def early_comparisons(rng):
    type_ = rng.choice(["u4", "u4", "s4", "u5", "s5"])
    limit = rng.randint(-7, 7) if type_[0] == "s" else rng.randint(1, 15)
    steps = rng.sample(["n + 1", "n - 1", "n + 3", "n - 5", "n + (q as u1)", "n - (r as u1)"], 2)
    update = choice(rng, steps + rng.sample(["n", "(a as u4)", f"({limit})"], rng.randint(0, 2)))
    if rng.random() < 0.4:
        update = f"if hit then {rng.choice([0, 1, 7])} else {update}"
    counter = f"n: {type_} = {rng.choice([0, limit, limit - 1])} fby {update}"
    test = f"hit = n {rng.choice(COMPARISONS)} ({limit})"
    return program(rng, MIDDLING, ["n", "if hit then b else c"], test, counter)


@generator
def speculation(rng):
    test = rng.choice([f"s {rng.choice(ORDERINGS)} a", "(s + a)[3]"])
    first = f"x = if {test} then {rng.choice(['s - a', 'a', 's / 2'])} else {rng.choice(['s', 's xor c'])}"
    second = f"y = if {rng.choice([test, test, 's < c'])} then b else s + 1"
    used = rng.choice(["x + b", "b - x", "x - y", "y + x", "if x < y then c else s + b"])
    return program(rng, MIDDLING, ["s"], first, second, f"s: {rng.choice(MIDDLING)} = {small(rng)} fby {used}")


# Memories


@generator
def rule_out_collisions(rng):
    """Queues and machines that never use a read of the cell being written, and some with a flaw that lets them."""
    depth, flaw = rng.choice([3, 4, 4, 6, 8]), rng.choice([None] * 12 + ["full", "empty", "start", "drift", "peek"])
    kind = rng.choice(["counted", "counted", "flagged", "committed", "machine"])
    if kind == "machine":
        start = 3 if flaw == "start" else 1
        lines = [
            f"s: u3 = {start} fby if s[0] && p then 2 else if s[1] then 4 else if q then 1 else s",
            f"m: u16 = merge(ram(4, if s[{int(flaw != 'full')}] then a % 2 else nil, c as u16, b % 2), 0)",
            "t: u16 = 0 fby if s[0] then m else t",
        ]
        return program(rng, WIDE, ["t", "m" if flaw == "peek" else "s"], *lines)
    depth = 4 if kind == "committed" else depth

    def pointer(name, moves, start=0):
        following = rng.choice([f"if {name} == {depth - 1} then 0 else {name} + 1", f"({name} + 1) % {depth}"])
        return f"{name}: u3 = {start} fby if {moves} then ({following}) else {name}"

    lines = [pointer("head", "leaves", int(flaw == "start")), pointer("tail", "p" if flaw == "drift" else "enters")]
    lines += ["leaves = q && r && shows", f"m = ram({depth}, if enters then tail else nil, c as u16, head)"]
    if kind == "committed":
        lines += [f"enters = p{'' if flaw == 'full' else ' && (tail + 1) % 4 != head'}", "shows = head != kept"]
        lines += [f"kept: u2 = 0 fby if b[0] then tail{' + 1' * (flaw == 'empty')} else kept"]
    else:
        lines += [f"enters = p && count != {depth + (flaw == 'full')}", "count: u4 = 0 fby coming"]
        lines += ["coming: u4 = count + (enters as u1) - (leaves as u1)"]
        empty = int(flaw == "empty")
        lines += [f"shows = count != {empty}" if kind == "counted" else f"shows = false fby coming != {empty}"]
    used = rng.choice(["if shows then m else nil", "if shows then m + b else a", "0 fby if leaves then m else 3"])
    return program(rng, WIDE, [used, "m[0] && q" if flaw == "peek" else "shows"], *lines)


@generator
def place_memories(rng):
    depth = rng.choice([2, 3, 4, 8, 11])
    at, other = rng.choice([f"a % {depth}", "a % 3", "a", "(0 fby a) % 2"]), rng.choice(["b % 2", "a % 3", "b"])
    write = rng.choice([at, f"if p then {at} else nil"])
    data = rng.choice(["c * 99", "m + c", "(0 fby m) - c", "next c * 77", "merge(ram(8, b % 8, c * 99, m % 8), 1) + c"])
    read = rng.choice([other, at, f"(0 fby m) % {depth}", f"if p then nil else {other}"])
    first = rng.choice(["", "", f", initial = ({rng.randint(1, 99)}, {rng.randint(1, 99)})"])
    memory = f"m: {rng.choice(WIDE)} = merge(ram({depth}, {write}, {data}, {read}{first}), 5)"
    table = f"(k * k * {rng.randint(1, 9)} % 251 - 9 for k in range({rng.choice([5, 5, 5, 260])}))[b + 3 * c]"
    return program(rng, NARROW, ["m", table][: rng.randint(1, 2)], memory, gaps=0.4 * ("next" not in data))


@generator
def store_delay_lines(rng):
    length, start = rng.choice([16, 16, 17, 18, 19]), small(rng)
    starts = [rng.choice([start, "7"])] + [start] * length
    source = rng.choice(["a", "a", "(a + y) as s20"])
    line = f"y = {' fby '.join(starts[rng.randrange(2) :])} fby {source}"
    return program(rng, ["u16", "s17", "s20"], ["y"], line, gaps=0.5)


@generator
def guard_writes(rng):
    data = rng.choice(["c", "next c", "(c, next next b)"])
    return program(rng, NARROW, [f"ram(4, if {formula(rng, 1)} then a % 4 else nil, {data}, b % 4)"], gaps=0)


def _one_port(rng, read):
    depth = rng.choice([3, 4, 7, 12, 16, 20])
    data, mask = rng.choice([("c", ""), ("(c, b)", ""), ("(c, b)", ", mask = (q, r)")])
    places = f"({', '.join(str(rng.randrange(depth)) for _ in range(4))})"
    memory = f"ram({depth}, if p then at else nil, {data}, {read}{mask})"
    return program(rng, NARROW, [memory], f"at = {places}[a % 4]", f"other = {places}[b % 4]")


@generator
def use_sprams(rng):
    return _one_port(rng, "if p then nil else other")


@generator
def use_sprams_doubled(rng):
    return _one_port(rng, rng.choice(["at", "if p then at else other"]))


# Schedules


@generator
def pipeline(rng):
    """A chain of operators, with values that jump ahead in it, and state that must start on time."""
    names, lines = ["a", "b", "c"], []
    for at in range(rng.randint(4, 7)):
        x, y = names[-1], rng.choice(names)
        value = f"{x} {rng.choice('+-')} ({y} xor {rng.choice(['a', 'b', 'c'])} / 2)"
        value = rng.choice([value, value, f"if {x} < {y} then c else {value}", f"({small(rng)} fby v{at}) + {x}"])
        lines.append(f"v{at}: {rng.choice(MIDDLING)} = {value}")
        names.append(f"v{at}")
    return program(rng, MIDDLING, [names[-1], f"{small(rng)} fby {rng.choice(names)}"], *lines)


@generator
def retime_loops(rng):
    """A long loop whose registers are all in one place."""
    value = "s"
    for _ in range(rng.randint(3, 5)):
        value = f"((({value} {rng.choice('+-')} {rng.choice('abc')}) xor {rng.choice('abc')}) as u8)"
    delays = " fby ".join(small(rng) for _ in range(rng.randint(2, 4)))
    return program(rng, MIDDLING, ["s"], f"s: u8 = {delays} fby {value}", gaps=0)


@generator
def fewest_registers(rng):
    """A narrow value is made wide early on, and is not needed until late."""
    late = "a"
    for _ in range(rng.randint(3, 5)):
        late = f"((({late} {rng.choice('+-')} {rng.choice('ab')}) xor b) as u8)"
    wide = f"if {formula(rng, 1)} then {rng.randint(100, 255)} else {rng.choice(['c as u2', '0 fby c as u2', '66'])}"
    return program(rng, MIDDLING, [f"{late} {rng.choice(['+', '-', 'xor'])} wide"], f"wide = {wide}")


@generator
def delays_late(rng):
    """A value from the middle of a pipeline is delayed twice: to be read at once, and only at the end."""
    middle, late = "a", "(middle xor (9 fby middle))"
    for _ in range(5):
        middle = f"((({middle} {rng.choice('+-')} {rng.choice('bc')}) xor b) as u8)"
        late = f"((({late} {rng.choice('+-')} {rng.choice('bc')}) xor c) as u8)"
    results = [late, "middle", f"{small(rng)} fby middle"]
    return program(rng, MIDDLING, results, f"middle = {middle}", gaps=0)


# Netlists


@generator
def merge_flags(rng):
    """`f` and `g` are one machine, written in two ways. `h` is almost the same."""
    sets, clears, start = formula(rng, 1), formula(rng, 1, ["a[0]", "b[0]", "q"]), rng.choice(["true", "false"])
    other_start, other_clears = rng.choice([(f"!{start}", clears), (start, f"({clears} && c[0])")])
    return program(
        rng,
        NARROW,
        ["f", "if g then a else b", "h"],
        f"f = {start} fby if f then !{clears} else {sets}",
        f"g = {start} fby {sets} && !{rng.choice('fg')} || g && !{clears}",
        f"h = {other_start} fby if h then !{other_clears} else {sets}",
    )


@generator
def gather_choices(rng):
    """Values that repeat, holds in masked arms and in some bits only, and masks that overlap."""
    values = ["a", "b", "c", "s", "s", "(s >> 1)", "(b xor s)", "(s + c)", "0", "77", "(-3)", "(s[0:4] or b[0:9] << 4)"]
    some = [*rng.sample(values, rng.randint(2, 5)), "(a xor b)", f"(s or {rng.choice([1, 48, 2048, -256])})"]

    def arm(most):
        return perhaps_cut(rng, choice(rng, rng.choices(some, k=rng.randint(most // 2, most))), WIDE)

    tests = [f"c[0:2] == {at}" for at in range(rng.randint(2, 4))] + ["p"] * (rng.random() < 0.15)
    masked = " or ".join(f"(if {test} then {arm(3)} else 0)" for test in tests)
    update = rng.choice([arm(8), masked, f"if {' || '.join(tests)} then {masked} else s"])
    update = rng.choice([update, f"if r && q then {small(rng)} else {update}"])
    four = choice(rng, ["a", "b", "c", rng.choice(["s", "(a + b)"])])
    if rng.random() < 0.3:
        four = f"((a xor b >> k) for k in range({rng.choice([7, 8, 11, 16])}))[c[0:{rng.choice([3, 4])}]]"
    return program(rng, WIDE, ["s", rng.choice([four, arm(8)])], f"s: {rng.choice(WIDE)} = {small(rng)} fby {update}")


@generator
def encode_states(rng):
    """A machine with sparse codes. Where a state is shown or comes from an input, it must stay a number."""
    codes = rng.sample(range(-20 if rng.random() < 0.3 else 0, 200), rng.randint(4, 7))
    arms = []
    for code, onward in zip(codes, [*codes[1:], codes[0]]):
        others = rng.sample(["s", *[f"({one})" for one in codes], "(if c[1] then s else 7)"], rng.randint(0, 2))
        arms.append(f"if s == {code} then {choice(rng, [f'({onward})', *others])} else ")
    following = "".join(arms) + rng.choice(["s", f"({codes[0]})"] * 5 + ["b"])
    update = rng.choice(["v", f"if p && q && r then {codes[1]} else v", "if a < b then s else v"])
    tests = [
        f"s == {codes[-1]}",
        "s[1] && p",
        f"if s == {codes[1]} then a else b",
        f"v == {codes[2]}",
        "s != v",
        "s > 40",
    ]
    results = rng.sample(tests, 3) + ["s"] * (rng.random() < 0.1)
    return program(rng, NARROW, results, f"v = {following}", f"s: s9 = {codes[0]} fby {update}")


@generator
def compare_sums(rng):
    def count(name):
        return f"(({name} + {rng.choice([1, 1, -1, -1, 2, 5, -6])}) as {rng.choice(['u3', 's4', 'u5', 'u6'])})"

    tests = [f"{count('a')} == b", f"c != {count('b')}", f"(if p then {count('c')} else b) == {small(rng)}"]
    return program(rng, NARROW, [*rng.sample(tests, 2), f"{count('c')} == {small(rng)}", "a - 1 == c"], gaps=0)


@generator
def spare_pins(rng):
    """Some of the registers share an enable or a reset with a wide one."""
    lines, clears = ["w: u8 = 0 fby if r then 0 else w + 1"], rng.choice(["r", "r", "(a < b)"])
    for name in "st":
        update = choice(rng, [name, *rng.sample(["a", f"(b xor {name})", "1", f"({name} + 1)"], rng.randint(1, 3))])
        update = rng.choice([update, f"if {clears} then 0 else {update}", f"if {clears} then {update} else 1"])
        lines.append(f"{name}: {rng.choice(['u1', 'u2', 's2', 'u3', 's3', 'u6'])} = {small(rng)} fby {update}")
    return program(rng, NARROW, ["s", "t", "w"], *lines)


@generator
def load_in_adders(rng):
    """The quotient is slow, which leaves the counter time to spare."""
    step, back = rng.sample([1, -1, 4, -3, 2], 2)
    others = rng.sample(["a", "b", "0", "9", "n", f"(n + {back})"], rng.randint(0, 2))
    update = choice(rng, [f"(n + {step})", rng.choice("abc"), *others])
    return program(rng, MIDDLING, ["n", "a / b"], f"n: {rng.choice(MIDDLING)} = {small(rng)} fby {update}")


@generator
def shorten_chains(rng):
    sums = [
        f"({one}) as {rng.choice(['u3', 's3', 's4', 'u4'])}" for one in ("a + 1", "b - 3", "a - b", "b + c", "5 - c")
    ]
    return program(rng, NARROW, [*rng.sample(sums, 3), f"a {rng.choice(ORDERINGS)} b"])


@generator
def find_enables(rng):
    kept = ["s"] * rng.randint(1, 2) + [f"(s as {rng.choice(NARROW)})"] * rng.randrange(2)
    update = choice(rng, kept + rng.sample(["a", "(b xor s)", "3", "(s + c)"], rng.randint(1, 3)))
    results = ["s", "v"] if rng.random() < 0.15 else ["s"]
    return program(rng, NARROW, results, f"v = {update}", f"s: {rng.choice(MIDDLING)} = {small(rng)} fby v")


@generator
def hold_reads(rng):
    """A register that keeps what a memory has read, and may be cleared. Sometimes the read has another user."""
    write = rng.choice(["p", "!q", "!q && p"])
    read = f"merge(ram(4, if {write} then a % 4 else nil, {rng.choice(['c', 'c', 'c + s'])} as u16, b % 4), 0)"
    update = rng.choice(["if q then m else s", "if !q then s else m", "if q then (if r then s else m) else s"])
    update = rng.choice([update, update, f"if a[2] && b[2] then {rng.choice([0, 0, 5])} else {update}"])
    results = ["s", "0 fby m"] if rng.random() < 0.1 else ["s"]
    return program(rng, WIDE, results, f"m: u16 = {read}", f"s: u16 = {rng.choice([0, 0, 5])} fby {update}", gaps=0.1)


@generator
def pack_memories(rng):
    """Tuples, and memories that share their addresses. A mask keeps its parts apart."""
    depth = rng.choice([11, 12, 16])
    parts = [f"({name} as {rng.choice(['u3', 's3', 'u5', 's5'])})" for name in rng.sample("abc", rng.randint(2, 3))]
    more = rng.choice(["", "", f", initial = (({'1, ' * len(parts)}), ({'2, ' * len(parts)}))"])
    more += f", mask = ({', '.join(['q', 'q', 'r'][: len(parts)])})" * (rng.random() < 0.3)
    memories = [f"ram({depth}, if p then a % 3 else nil, ({', '.join(parts)}), b % 3{more})"]
    memories += [f"ram({depth}, if {rng.choice('ppq')} then a % 3 else nil, (b + c) as s5, {rng.choice('bbc')} % 3)"]
    return program(rng, MIDDLING, memories)


@generator
def fill_blocks(rng):
    """Some bits of the words are the same in every row, or in some of the rows."""
    varying, fixed = rng.getrandbits(11) | 0x501, rng.getrandbits(11)
    word = f"((k * {rng.randrange(3, 999, 2)} and {varying}) or {fixed & ~varying}) - {rng.choice([0, 0, 1024])}"
    if rng.random() < 0.25:
        depth = rng.choice([256, 270])
        return program(rng, ["u9"], [f"({word} for k in range({depth}))[a % {depth}]"])
    depth = rng.choice([6, 8, 13, 24, 40])
    first = f"({word} for k in range({rng.randint(4, depth)}))"
    write, read = f"if p then (0 fby b) % {depth} else nil", f"(if q then b else 0 fby 0 fby b) % {depth}"
    data = rng.choice(["c", "c", f"c and {rng.getrandbits(9)}"])
    return program(rng, ["u6", "u9"], [f"ram({depth}, {write}, {data}, {read}, initial = {first})"])
