"""Tables, memories and products of odd sizes, as expressions on `a` and `b`."""


def draw_table(rng, index):
    """Some have columns that never change, in part of the table or all of it."""
    depth, width = rng.choice([256, 257, 300, 511, 512, 700, 1024, 1500, 2049]), rng.randint(9, 19)
    entry = f"(k * k * {rng.randrange(1, 999)} + k * {rng.randrange(1, 99999)}) % {1 << width}"
    entry = rng.choice([entry, f"{entry} - {1 << width - 1}", f"({entry}) * 4 + 1", f"({entry}) and ~18", "k * 37"])
    return f"({entry} for k in range({depth}))[{index} % {depth}]"


def draw_memory(rng, a, b):
    depth, width = rng.choice([5, 33, 100, 256, 300, 768, 1100]), rng.randint(1, 19)
    span = min(depth, 61)
    return f"ram({depth}, {a} % {span} * {depth // span}, {b} * 77 as u{width}, {b} % {span} * {depth // span})"


def draw_product(rng, a, b):
    return " * ".join(f"({x} * 1031 as {rng.choice('us')}{rng.randint(5, 20)})" for x in (a, b))


def draw_parts(rng):
    return [draw_table(rng, "a"), draw_memory(rng, "a", "b"), draw_product(rng, "a", "b")]


def sweep(rng, count):
    return [[step % 4096, rng.randrange(4096)] for step in range(count)]
