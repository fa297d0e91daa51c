"""The warnings about imported Verilog. A module gets one of each kind, which shows the first few places."""

from collections.abc import Iterable
from typing import NamedTuple

from pixyhw.core.errors import Code, Diagnostic, PixyError, Span, count
from pixyhw.frontend.syntax import tree

_SHOWN_PLACES = 3
_KINDS = {  # by code: what follows the module's name, and the advice
    "undriven": ("reads wires that nothing drives, and they are taken as 0", "drive each one, or connect its port"),
    "implicit-wire": ("uses names that it does not declare, and each is a wire of one bit", "declare them"),
    "port-width": ("connects ports to wires of other widths", "the value is cut or extended; give both one width"),
    "out-of-range": ("selects bits that are not there", "they read as 0, and a write to them is lost"),
    "unknown-bit": ("compares with `x` or `z`, which no circuit holds", "for bits that may be anything, use `casez`"),
    "parallel-case": (
        "has `parallel_case` on arms that may overlap, and it is not followed",
        "the first arm that matches is taken, as in a simulator; other synthesis tools may mix the arms",
    ),
    "full-case": (
        "leaves values undefined where a simulator would keep the old ones",
        "without this there would be a latch; give the `case` a `default`",
    ),
    "sensitivity": (
        "has blocks that are built to follow signals which a simulator would not wait for",
        "write `always @*`",
    ),
    "simulation-only": (
        "sets values in code that only a simulator reads, and that code is left out",
        "if the circuit needs it, move it out of the `translate_off` or the test of `SYNTHESIS`",
    ),
    "initial-delay": (
        "waits in an `initial` block, but all of the block happens before the first step",
        "count the cycles in a register",
    ),
    "falling-edge": (
        "runs on the falling edge of its clock, but is built on the rising edge",
        "each step is the same, but on a board its ports change half a cycle from where they would",
    ),
    "short-file": ("reads a file that does not fill its memory", "cells that nothing sets start at 0"),
    "long-file": ("reads a file that does not fit its memory", "what does not fit is lost"),
    "yosys": ("draws warnings from Yosys", "the circuit may differ there from what a simulator shows"),
}
_ELSEWHERE = "put it beside the Pixy component in an Amaranth design: see `build_amaranth` in docs/python.md"


class Finding(NamedTuple):
    code: str
    span: Span
    label: str = ""


def as_warnings(module: str, findings: Iterable[Finding]) -> list[Diagnostic]:
    places: dict[str, list[tuple[Span, str]]] = {}
    for code, span, label in dict.fromkeys(findings):
        places.setdefault(code, []).append((span, label))
    warnings = []
    for code, labels in places.items():
        message, advice = _KINDS[code]
        others = [f"{span}{': ' * bool(label)}{label}" for span, label in labels[_SHOWN_PLACES:]]
        if len(others) > 2 * _SHOWN_PLACES:
            others[2 * _SHOWN_PLACES :] = [f"and {count(len(others) - 2 * _SHOWN_PLACES, 'other place')}"]
        notes = ["\n".join(["also at", *others])] if others else []
        warnings.append(Code(code).warning(f"`{module}` {message}", labels[:_SHOWN_PLACES], [*notes, advice]))
    return warnings


def refusal(module: tree.VerilogModule, what: str, *labels: tuple[Span, str]) -> PixyError:
    return Code.VERILOG.error(f"`{module.name}` cannot be imported: it has {what}", labels, [_ELSEWHERE])
