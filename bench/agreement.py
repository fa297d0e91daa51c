"""Runs two designs with the same ports on one random stimulus under Icarus Verilog, and compares their outputs."""

import random
import re
import subprocess
from collections.abc import Iterator, Sequence

import flow
from measurements import MODULE, Cache, Design, folder_with

from pixyhw.core.errors import PixyError

CYCLES, SPELL = 6000, 150
_RESET = re.compile(r"(?i)rst|reset")
_ACTIVE_LOW = re.compile(r"(?i)(rst|reset)_?[nb]|(^|_)n_?(rst|reset)")
# What the Verilog leaves open is 0, as it is in an imported module.
_SETTLE = (f"hierarchy -top {MODULE}", "proc", "flatten", "memory_collect", "setundef -zero -undriven -init -params")


def _values(port: flow.Port, chance: random.Random) -> Iterator[int]:
    """A reset comes first, and then seldom. Other inputs have spells, so that slow protocols get somewhere too."""
    if port.width == 1 and _RESET.search(port.name):
        for cycle in range(CYCLES):
            yield (cycle < 4 or chance.random() < 0.0005) != bool(_ACTIVE_LOW.search(port.name))
        return
    for _ in range(CYCLES // SPELL):
        change, bits = chance.choice((1, 1, 0.2, 0.02)), chance.choice((port.width, min(port.width, 3)))
        value = chance.getrandbits(bits)
        for _ in range(SPELL):
            value = chance.getrandbits(bits) if chance.random() < change else value
            yield value


def _test_bench(ports: Sequence[flow.Port]) -> dict[str, str]:
    inputs, outputs = [port for port in ports if port.is_input], [port.name for port in ports if not port.is_input]
    files = {f"{p.name}.hex": "".join(f"{value:x}\n" for value in _values(p, random.Random(p.name))) for p in inputs}
    lines = ["module bench; reg clk = 0; integer cycle = 0;"]
    lines += [f"wire [{port.width - 1}:0] {port.name};" for port in ports]
    for _, width, name in inputs:
        lines.append(f"reg [{width - 1}:0] {name}_table [0:{CYCLES - 1}]; assign {name} = {name}_table[cycle];")
        lines.append(f'initial $readmemh("{name}.hex", {name}_table);')
    shown = f'$display("={" %h" * len(outputs)}", {", ".join(outputs)});'
    lines.append(f"initial repeat ({CYCLES}) begin #1 {shown} clk = 1; #1 clk = 0; cycle = cycle + 1; end")
    return files | {"bench.v": "\n".join([*lines, flow.instance(MODULE, ports), "endmodule\n"])}


def _trace(design: Design, cache: Cache) -> list[list[str]]:
    bench = _test_bench(design.ports)

    def run() -> dict[str, list[str]]:
        with folder_with({**design.files, **bench}) as work:
            work.yosys(*design.script, *_SETTLE, "opt_clean", "write_verilog -noattr settled.v")
            for command in (["iverilog", "-g2012", "-o", "bench", "bench.v", "settled.v"], ["vvp", "-n", "bench"]):
                done = subprocess.run(command, cwd=work.path, capture_output=True, text=True, check=False)
                if done.returncode:
                    raise PixyError(f"{command[0]} failed", notes=done.stderr.splitlines()[:3])
        return {"rows": [line[1:] for line in done.stdout.splitlines() if line.startswith("=")]}

    return [row.split() for row in cache.answer(["trace", design, _SETTLE, bench], run)["rows"]]


def check_agreement(theirs: Design, ours: Design, latency: int, cache: Cache) -> int:
    """Gives how many different rows of outputs were compared, which tells how far the stimulus got."""
    names = [port.name for port in theirs.ports if not port.is_input]
    rows = list(zip(_trace(theirs, cache), _trace(ours, cache)[latency:]))
    if len(rows) != CYCLES - latency:
        raise PixyError(f"a simulation stopped after {len(rows)} of {CYCLES} cycles")
    for cycle, (expected, found) in enumerate(rows):
        for name, wanted, got in zip(names, expected, found):
            if any(digit not in "xXzZ" and digit != other for digit, other in zip(wanted, got)):
                raise PixyError(f"the circuits disagree: in cycle {cycle}, {name} is 0x{got} and should be 0x{wanted}")
    return len({tuple(expected) for expected, _ in rows})
