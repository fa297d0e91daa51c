"""Deep and wide programs must neither overflow the stack nor take exponential time, which would never end here."""

import resource
import sys

import pytest

import pixyhw

N = 2500
PROGRAMS = {
    "sum": ("main(x: u8) = " + " + ".join(["x"] * N), N),
    "brackets": ("main(x: u8) = " + "(" * N + "x" + " xor 1)" * N, 1),
    "fby chain": ("main(x: u8) = " + " fby ".join(str(k % 5) for k in range(1, N)) + " fby x", 1),
    "shared terms": (
        "main(x: u8) = a0 where {"
        + "".join(f"a{k}: u8 = a{k + 1} * 3 xor a{k + 1}\n" for k in range(N))
        + f"a{N} = x - x }}",
        0,
    ),
    "doubling": (
        "main(x: u1) = a0 where {" + "".join(f"a{k} = a{k + 1} + a{k + 1}\n" for k in range(N)) + f"a{N} = x }}",
        2**N,
    ),
    "else if": ("main(x: u12) = " + "".join(f"if x == {k} then {k % 7} else " for k in range(N // 4)) + "9", 1),
    "wheres": ("main(x: u8) = " + "(a where { a = " * N + "x" + " })" * N, 1),
    "calls": ("".join(f"f{k}(a) = f{k + 1}(a)\n" for k in range(N)) + f"f{N}(a) = a\nmain(x: u8) = f0(x)", 1),
    "recursion": (f"f(const n, a) = if n == 0 then a else f(n - 1, a + 1)\nmain(x: u8) = f({N}, x)", N + 1),
    "ring": (
        "main(x: u8) = a0 where {" + "".join(f"a{k} = {k % 3} fby a{k + 1}\n" for k in range(N)) + f"a{N} = a0 + x }}",
        0,
    ),
    "look-ahead": ("main(x: u8) = " + "next " * 300 + "x", 1),
    "table": (f"const T = (k * k % 1009 for k in range({2 * N}))\nmain(x: u13) = T[x + 40]", 41 * 41 % 1009),
}


def slow_but_for(names, *quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in names]


@pytest.mark.parametrize("name", slow_but_for(PROGRAMS, "brackets", "wheres"))
def test_deep_programs(name):
    text, first = PROGRAMS[name]
    design = pixyhw.compile_source(text)
    assert "endmodule" in design.verilog()
    for engine in ("reference", "jit", "amaranth"):
        assert next(iter(design.simulate({"x": 1}, steps=2, engine=engine).values()))[0] == first


REFUSED = {
    "shift": "main(x: u32) = 1 << x",
    "range": "main() = len(range(1_000_000_000))",
    "squaring": "f(const n, x) = if n == 0 then x else f(n - 1, y * y) where { y = x }\nmain(x: u8) = f(60, x)",
    "tuples of tuples": "f(const n, t) = if n == 0 then t else f(n - 1, (t, t))\nmain(x: u8) = f(60, x)",
    "nested comprehensions": "main(x: u8) = ((x + i + j for i in range(60000)) for j in range(60000))",
    "recursion behind fby": "f(x) = 0 fby f(x + 1)\nmain(x: u8) = f(x)",
    "nesting": "main(x: u8) = " + "- " * 60_000 + "x",
    "binary": "\x7fELF\x02\x01\x01" + "\0\1\2\0\0\3" * 500,
    "size": "-- " + "x" * (9 << 20),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on a process's memory")
@pytest.mark.parametrize("name", slow_but_for(REFUSED, "shift", "range", "binary"))
def test_refusals_under_a_memory_cap(installed, name):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    done = installed.run("check", installed.write("a.px", REFUSED[name]), status=1, preexec_fn=cap)
    assert any(reason in done.stderr for reason in ("limit", "at most", "not a text file"))
    assert len(done.stderr) < 2000
