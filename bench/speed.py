"""How fast pixyhw simulates, checks, scales and builds. Every figure is a ratio of times within this one run.

    python bench/speed.py [simulation] [start] [scaling] [growth] [build] [release]

The simulation part needs Verilator and a C++ compiler, and the release part a git clone.
"""

import compileall
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.ir.node import paired
from pixyhw.core.ir.types import BIT, Shape, shape_of
from pixyhw.running.simulate.run import Simulation
from pixyhw.running.traces.columns import column, from_table, is_narrow, packed, to_words
from pixyhw.running.traces.stimulus import Stimulus
from pixyhw.targets.boards.board_file import load_board

HERE = Path(__file__).resolve().parent
COMMAND = str(Path(sys.executable).with_name("pixyhw"))
STEPS, TABLE_ROWS = 20_000_000, 1 << 17
TIMED_COMMAND = """
import os, sys, time
from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.cli.main import main

run, waits = WorkFolder.run, []
def timed(*given):
    start = time.perf_counter()
    run(*given)
    waits.append(time.perf_counter() - start)
WorkFolder.run = timed
main(sys.argv[1:])
print(sum(waits), flush=True)
os._exit(0)
"""
LAST_RELEASE = "89a6dea"  # 0.2.0
MOST_CPU_SECONDS = 60
PIPELINED_MHZ = {"fir": 181, "multiply": 131, "divide": 150}


def fastest(action: Callable[[], object], rounds: int = 3, clock: Callable[[], float] = time.perf_counter) -> float:
    times = []
    for _ in range(rounds):
        start = clock()
        action()
        times.append(clock() - start)
    return min(times)


def run(*words: object, **options: object) -> str:
    return subprocess.run([*map(str, words)], check=True, capture_output=True, text=True, **options).stdout


def verilate(main: str) -> None:
    """Builds top.v and this C++ into obj_dir/Vtop, tuned for speed."""
    Path("main.cpp").write_text(main)
    tuning = ["-O3", "--x-assign", "fast", "--x-initial", "fast", "--noassert"]
    tuning += ["-MAKEFLAGS", "OPT_FAST=-O3 OPT_GLOBAL=-O3"]
    run("verilator", "--cc", "--exe", "--build", "-j", "2", *tuning, "top.v", "main.cpp")


def cpu_time() -> float:
    """Of this process and of those that it has waited for. Other work on the machine hardly moves it."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def random_table(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """A row of 64-bit words for each step."""
    if is_narrow(shape):
        return rng.integers(shape.low, shape.high, (TABLE_ROWS, 1), endpoint=True)
    values = [shape.wrap(int.from_bytes(rng.bytes(shape.width // 8 + 1))) for _ in range(TABLE_ROWS)]
    return packed(column(values, shape), shape).view(np.int64)


def driven(name: str, shape: Shape, first: int) -> str:
    """C++ that sets a port from the words at `first` in a row. Verilator keeps a wide port in parts of 32 bits."""
    if shape.width <= 64:
        return f"top.{name} = rows[at][{first}] & {(1 << shape.width) - 1}ull;"
    masks = {bit: (1 << min(32, shape.width - bit)) - 1 for bit in range(0, shape.width, 32)}
    return "".join(
        f"top.{name}[{bit // 32}] = rows[at][{first + bit // 64}] >> {bit % 64} & {mask}u;"
        for bit, mask in masks.items()
    )


def summed_output(design: Compilation) -> int:
    """The first of the widest."""
    return int(np.argmax([port.width for port in design.program.outputs]))


def verilated(design: Compilation, tables: list[np.ndarray]) -> tuple[float, int]:
    """Verilator's seconds for the steps, reading the same inputs, and the sum of an output's lowest 32 bits."""
    ports = design.circuit().ports
    used = [port.slot.of(paired(tables)) for port in ports.inputs]
    table = np.hstack(used or [np.zeros((TABLE_ROWS, 1), np.int64)])
    output = ports.outputs_in_order()[2 * summed_output(design)]
    Path("top.v").write_text(design.verilog("top"))
    table.tofile("inputs.bin")
    firsts = np.cumsum([0, *[one.shape[1] for one in used]]).tolist()
    drive = "".join(driven(port.name, port.shape, first) for port, first in zip(ports.inputs, firsts))
    verilate(f"""
        #include <cstdio>
        #include <ctime>
        #include "Vtop.h"
        static long long rows[{TABLE_ROWS}][{table.shape[1]}];
        int main() {{
            if (fread(rows, 8, {table.size}, fopen("inputs.bin", "rb")) != {table.size}) return 1;
            Vtop top; top.rst = 0; unsigned long long sum = 0;
            auto start = std::clock();
            for (long step = 0; step < {STEPS + design.latency}; step++) {{
                long at = step % {TABLE_ROWS}; {drive}
                top.clk = 0; top.eval();
                if (top.{output.name}_valid) sum += (unsigned) top.{output.name}{"[0]" * (output.shape.width > 64)};
                top.clk = 1; top.eval();
            }}
            printf("%f %llu", double(std::clock() - start) / CLOCKS_PER_SEC, sum);
        }}""")
    results = [run("obj_dir/Vtop").split() for _ in range(3)]
    return min(float(seconds) for seconds, _ in results), int(results[0][1])


def jitted(design: Compilation, inputs: list[np.ndarray], summed: bool) -> int:
    """A whole simulation, compiling and watching for warnings included. Each input has its table twice over."""
    stimulus = Stimulus(
        design.program.inputs,
        2 * STEPS,
        lambda start, stop: paired([one[start % TABLE_ROWS :][: stop - start] for one in inputs]),
    )
    at, total = summed_output(design), 0
    shape = shape_of(design.program.outputs[at].type)
    for piece in Simulation(design, stimulus, "jit").slices(STEPS, lambda warning: None):
        if summed:
            data, present = piece.outputs.streams[at]
            total += int(((to_words(data, shape)[0] & (1 << min(32, shape.width)) - 1) * present).sum())
    return total


def simulation() -> None:
    print("| program | Verilator, million steps/s | jit | ratio | first row, s |\n" + "|---" * 5 + "|")
    cases = [(path, None) for path in [*sorted(HERE.glob("*.px")), *sorted(HERE.glob("simulation/*.px"))]]
    for path, mhz in cases + [(HERE / f"{name}.px", mhz) for name, mhz in PIPELINED_MHZ.items()]:
        options = Options(freq=mhz * 1e6, board=load_board("ice40_hx8k_b_evn")) if mhz else Options()
        design, rng, name = Compilation.of_file(path, options), np.random.default_rng(1), path.stem
        shapes, tables = [], []
        for port in design.program.inputs:
            shapes += [shape_of(port.type), BIT]
            tables += [random_table(shape_of(port.type), rng), random_table(BIT, rng) | (not port.optional)]
        inputs = [from_table(np.asfortranarray(np.vstack([one, one])), shape) for one, shape in zip(tables, shapes)]
        theirs, expected = verilated(design, tables)
        if jitted(design, inputs, summed=True) != expected:
            sys.exit(f"{name}: the two simulators disagree")
        ours = fastest(lambda design=design, inputs=inputs: jitted(design, inputs, summed=False), clock=cpu_time)
        words = [word for port in design.program.inputs for word in ("--set", f"{port.name}=1")]
        words += ["--freq", f"{mhz}MHz", "--board", "ice40_hx8k_b_evn"] if mhz else []
        first = fastest(
            lambda path=path, words=words: run(COMMAND, "sim", path, "--engine", "jit", "--steps", 1, *words)
        )
        label = f"{name} at {mhz} MHz" if mhz else name
        print(
            f"| {label} | {STEPS / theirs / 1e6:.0f} | {STEPS / ours / 1e6:.0f} | {theirs / ours:.1f} | {first:.2f} |",
            flush=True,
        )


def start() -> None:
    imports = fastest(lambda: run(sys.executable, "-c", "import amaranth, lark"), 15)
    check = fastest(lambda: run(COMMAND, "check", HERE / "uart_tx.px"), 15)
    print(f"check of bench/uart_tx.px over importing amaranth and lark: {check / imports:.2f}")


def large_programs(n: int) -> dict[str, str]:
    def block(head: str, line: Callable[[int], str]) -> str:
        return "\n".join([head, *[f"a{k + 1}: u8 = {line(k)}" for k in range(n)], "}"])

    chain, loop = f"main(a0: u8) = a{n} where {{", f"main(x: u8) = a0 where {{ a0: u8 = 0 fby a{n}"
    closings = "".join(f" {'+-'[k % 2]} x xor {k % 99})" for k in range(n))
    return {
        "definitions": block(chain, lambda k: f"{k % 7} fby (if a{k} > {k % 200} then a{k} + 3 else a{k // 2})"),
        "one loop": block(loop, lambda k: f"(a{k} + x) xor {k % 251}"),
        "deep nesting": f"main(x: u8) = {'(' * n}x{closings} as u8",
        "wide tuples": f"import std.tuples\nmain(x: u16) = sum(0 fby x xor k for k in range({n}))",
        "many calls": block("f(a, b) = 0 fby a + b\n" + chain, lambda k: f"f(a{k}, a{k // 2})"),
    }


def time_and_memory(*words: str) -> tuple[float, int]:
    started = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen([COMMAND, *words], stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"pixyhw {' '.join(words)} failed")
    return time.perf_counter() - started, usage.ru_maxrss


def scaling() -> None:
    print("| from 2,000 to 20,000 | check: time | memory | verilog: time | memory |\n" + "|---" * 5 + "|")
    for (name, small), large in zip(large_programs(2000).items(), large_programs(20_000).values()):
        Path("small.px").write_text(small)
        Path("large.px").write_text(large)
        pairs = [
            (time_and_memory(command, "large.px"), time_and_memory(command, "small.px"))
            for command in ("check", "verilog")
        ]
        print(
            f"| {name} | " + " | ".join(f"{a / b:.1f}" for pair in pairs for a, b in zip(*pair)) + " |",
            flush=True,
        )


def many_arms(n: int) -> str:
    return "main(x: u16) = case x of {\n" + "".join(f"{7 * k} -> {k * k % 251}\n" for k in range(n)) + "_ -> 0 }"


def many_ifs(n: int) -> str:
    ifs = "".join(f"if x == {k} {{ a := a + {k % 7 + 1} }}\n" for k in range(n))
    return f"main(x: u8) = y where {{ process {{ var a: u8 = 0\nloop {{\n{ifs}emit y = a; pause }} }} }}"


def many_tests(n: int) -> str:
    tests = "".join(f"test t{k}(x: u8) for 20 {{ assert f(x) >= x + {k} - {k} }}\n" for k in range(n))
    return "f(x: u8) = s where { s: u16 = x + (0 fby s) }\n" + tests


def nested_loops(n: int) -> str:
    loops = "".join(f"for i{k} in range(2) {{ " for k in range(n)) + "a := a + x; emit y = a; pause" + " }" * n
    return f"main(x: u8) = y where {{ process {{ var a: u8 = 0\n{loops} }} }}"


def constant_work(n: int) -> str:
    """The primes among as many numbers as take about `n` trial divisions."""
    return f"""import std.tuples
is_prime(const n) = all(n % d != 0 for d in range(n)[2:n])
primes(const n) = if n < 2 then () else if is_prime(n) then (n | primes(n - 1)) else primes(n - 1)
const P = primes({round((2 * n) ** 0.5)})
main(i: u4) = P[i]"""


def spread_filter(n: int) -> str:
    return f"import std.filter\nmain(x: s16?) = spread({n + 100}, fir(windowed_sinc({n}, 5000, 48_000), x))"


def claim_behind_a_delay(n: int) -> str:
    return f"""import std.timing
main(x: u8?, ready: bool) = out where {{
    out: u8 = 0 fby (if ready then merge(delay({n}, x), out) else out)
    assert ready || next out == out
}}"""


def two_way_pin(n: int) -> str:
    return f"""import pixyhw
text = "main(back: bool) = (pad, seen) where {{ n: u8 = 0 fby n + 1; pad = if n[1] then n[0] else nil; seen = back }}"
pins = {{"pad": "2:tristate", "back": "2"}}
pixyhw.compile_source(text, board="icebreaker").testbench(pins=pins).step({n})"""


# What grows, its smaller size, what writes a file of a size, and the command that takes the file.
GROWING = [
    ("arms of a `case`", 500, many_arms, [COMMAND, "check"]),
    ("`if`s in one step of a process", 50, many_ifs, [COMMAND, "check"]),
    ("tests in a file", 75, many_tests, [COMMAND, "test"]),
    ("depth of `for` loops", 3, nested_loops, [COMMAND, "check"]),
    ("trial divisions in a constant", 2000, constant_work, [COMMAND, "check"]),
    ("taps of a `spread` filter", 125, spread_filter, [COMMAND, "check"]),
    ("delays before a claim", 640, claim_behind_a_delay, [COMMAND, "verify"]),
    ("cycles of a testbench with a tristate pin", 25_000_000, two_way_pin, [sys.executable]),
]


def cpu_seconds(command: list[str], text: str) -> float | None:
    """None if the command fails, or uses up its CPU time."""
    Path("input.px").write_text(text)
    process = subprocess.Popen(
        [*command, "input.px"],
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (MOST_CPU_SECONDS, MOST_CPU_SECONDS)),
    )
    _, status, usage = os.wait4(process.pid, 0)
    return None if status else usage.ru_utime + usage.ru_stime


def growth() -> None:
    """Four times the size should take at most six times the CPU time."""
    print("| what grows | from | CPU s | to | CPU s | ratio |\n" + "|---" * 6 + "|")
    for name, size, write, command in GROWING:
        small, large = [cpu_seconds(command, write(n)) for n in (size, 4 * size)]
        shown = [f"{seconds:.2f}" if seconds else "failed" for seconds in (small, large)]
        ratio = f"{large / small:.1f}" if small and large else ""
        print(f"| {name} | {size:,} | {shown[0]} | {4 * size:,} | {shown[1]} | {ratio} |", flush=True)


def build() -> None:
    """Our share is the whole command less the time for which it waits on a tool, without the check."""
    for name in ("blink", "uart_echo", "audio_filter", "voice"):
        shares, costs = [], []
        for attempt in range(3):
            words = ["synth", HERE.parent / "examples" / f"{name}.px", "--board", "icebreaker"]
            words += ["--pin", "audio=pmod0.1"] if name == "voice" else []
            started = time.perf_counter()
            tools = float(
                run(sys.executable, "-c", TIMED_COMMAND, *words, "-o", f"{name}{attempt}", "--no-check").split()[-1]
            )
            unchecked = time.perf_counter() - started
            run(sys.executable, "-c", TIMED_COMMAND, *words, "-o", f"{name}{attempt}checked")
            shares.append(1 - tools / unchecked)
            costs.append((time.perf_counter() - started - unchecked) / unchecked)
        print(
            f"examples/{name}.px: our share is {sorted(shares)[1]:.0%}; "
            f"the check makes it {sorted(costs)[1]:.2f} times as long",
            flush=True,
        )


def release() -> None:
    """Each command's time here over its time in the last release. The two take turns, and the median ratio counts."""
    run("git", "-C", HERE.parent, "archive", "-o", Path("release.tar").resolve(), LAST_RELEASE)
    shutil.unpack_archive("release.tar", "release")
    for tree in (HERE.parent, Path("release")):  # as pip does when it installs
        compileall.compile_dir(tree / "pixyhw", quiet=1)
    programs = {name: HERE / f"{name}.px" for name in ("uart_tx", "fir", "divide")}
    for name, text in large_programs(2000).items():
        programs[name] = Path(f"{name.replace(' ', '_')}.px").resolve()
        programs[name].write_text(text)

    def seconds(tree: Path, *words: object) -> float:
        return fastest(lambda: run(sys.executable, "-m", "pixyhw", *words, cwd=tree), rounds=1)

    print(f"| over {LAST_RELEASE} | check | verilog |\n" + "|---" * 3 + "|")
    for name, path in programs.items():
        ratios, rounds = [], 25 if path.parent == HERE else 5
        for command in ("check", "verilog"):
            turns = [[seconds(tree, command, path) for tree in (HERE.parent, Path("release"))] for _ in range(rounds)]
            ratios.append(f"{statistics.median(now / then for now, then in turns):.2f}")
        print(f"| {name} | {' | '.join(ratios)} |", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (simulation, start, scaling, growth, build, release)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or parts:
            parts[name]()
            print()


if __name__ == "__main__":
    main()
