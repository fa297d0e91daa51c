"""What the editor says of a declaration: its heading, its parameters and its comment."""

import re
from typing import NamedTuple

from pixyhw.frontend.flatten.scopes import Binding
from pixyhw.frontend.flatten.signatures import BUILTIN_OPERATORS, REAL_FUNCTIONS
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.walking import extent

_LONGEST = 100
_BUILT_IN = {
    "len": "How many parts a tuple has.",
    "range": "The tuple (0, …, x - 1).",
    "bits": "The bits that a constant needs.",
    "exact": "Just x, but a loop through it does not wrap to `int`.",
    "raw": "The whole number that has the bits of a fraction.",
    "round": "The nearest whole number. Halves go up.",
    "floor": "Rounded down to a whole number.",
    "ceil": "Rounded up to a whole number.",
    **dict.fromkeys(REAL_FUNCTIONS, "Of constants, worked out when the program is compiled."),
    "ram": "What the cell at `read_address` held before this step's write. A write needs its address and its data.",
    "restart": "The expression, whose state begins again where the condition is true.",
    "spread": "The call's result so many steps late, from a circuit that shares its hardware over those steps.",
    "read_bytes": "A constant tuple of a file's bytes, or of words of several.",
    "read_hex": "A constant tuple of the words of a file for `$readmemh`.",
    "answer_within": "Just the answer, with a warning if it comes from a pin and PIN_DELAY is more than `steps`.",
    "merge": "The first argument that is not nil.",
    "cat": "The arguments' bits side by side, the first highest.",
    "CLOCK_HZ": "The clock's rate in hertz.",
    "PIN_DELAY": "The steps from an output to the first at which an instant answer shows on an input.",
    "PI": "The real number π.",
}


class Description(NamedTuple):
    """`parameters` are parts of the heading, or None for what cannot be called."""

    heading: str
    comment: str
    parameters: list[str] | None = None


def describe(binding: Binding) -> Description:
    if isinstance(binding, str):
        if binding not in BUILTIN_OPERATORS:
            return Description(binding, _BUILT_IN.get(binding, ""))
        signature = BUILTIN_OPERATORS[binding]
        names = (
            [f"{name}{' = …' * (at in signature.optional)}" for at, name in enumerate(signature.names)]
            if signature
            else ["a", "…"]
        )
        return Description(f"{binding}({', '.join(names)})", _BUILT_IN.get(binding, ""), names)
    name, comment = getattr(binding, "name", ""), _comment(binding)
    match binding:
        case tree.Operator() | tree.Procedure() | tree.Test():
            word = {tree.Procedure: "proc ", tree.Test: "test "}.get(
                type(binding), "node " * getattr(binding, "is_node", False)
            )
            names = [_parameter(one) for one in binding.parameters]
            return Description(f"{word}{name}({', '.join(names)}){_annotation(binding)}", comment, names)
        case tree.Variant() if binding.fields:
            names = [
                f"{label.name}: {one.span.text}" if label else one.span.text
                for label, one in zip(binding.names, binding.fields)
            ]
            return Description(f"{name}({', '.join(names)})", comment, names)
        case tree.TypeDeclaration():
            return Description(
                f"type {name} = " + " | ".join(describe(one).heading for one in binding.variants), comment
            )
        case tree.Constant():
            return Description(f"const {_cut(extent(binding).text)}", comment)
        case tree.Parameter():
            return Description(_parameter(binding), "")
        case tree.VerilogModule():
            return Description(f"{name}(…)", "A Verilog module. Give its inputs and parameters by name.")
    return Description(f"{'var ' * isinstance(binding, tree.Variable)}{name}{_annotation(binding)}", comment)


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"


def _annotation(declared: tree.Syntax) -> str:
    type_ = getattr(declared, "type", None)
    return f": {type_.span.text}" if type_ else ""


def _parameter(one: tree.Parameter) -> str:
    default = f" = {_cut(one.default.span.text)}" if one.default else ""
    return f"{'const ' * one.constant}{one.name}{_annotation(one)}{'?' * one.optional}{default}"


def _comment(declared: tree.Syntax) -> str:
    """The lines just above it, if it is the first thing on its own line, and the end of that line."""
    span = declared.span
    lines, (line, column) = span.source.lines, span.source.locate(span.start)
    if not re.fullmatch(r"\s*(?:(?:const|node|type|var|proc|test)\s+|\|\s*)?", lines[line - 1][: column - 1]):
        return ""
    first = line - 1
    while first and lines[first - 1].lstrip().startswith("--"):
        first -= 1
    found = [text.strip()[2:].strip() for text in lines[first : line - 1]]
    return "\n".join(found + re.findall(r'^[^"]*?-- (?!allow\b)(.*)', lines[line - 1]))
