"""The parameters of each thing that can be called, and which argument of a call goes to which."""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.core.errors import Code, Label, PixyError, Span, count, suggestion
from pixyhw.frontend.syntax import tree


class Signature(NamedTuple):
    """A parameter with no name takes its argument only by position."""

    names: Sequence[str | None]
    optional: frozenset[int] = frozenset()
    noun: str = "argument"


_ONE = Signature(["x"])
REAL_FUNCTIONS = ("sin", "cos", "tan", "atan", "exp", "log", "sqrt", "pow")
# One with no signature takes any number of arguments from one on.
BUILTIN_OPERATORS: dict[str, Signature | None] = {
    **dict.fromkeys(("len", "range", "bits", "exact", "raw", "round", "floor", "ceil", *REAL_FUNCTIONS), _ONE),
    "pow": Signature(["x", "y"]),
    "ram": Signature(["depth", "write_address", "write_data", "read_address", "initial", "mask"], frozenset({4, 5})),
    "restart": Signature(["condition", "expression"]),
    "spread": Signature(["steps", "call"]),
    "read_bytes": Signature(["file", "per_word"], frozenset({1})),
    "answer_within": Signature(["steps", "answer"]),
    "read_hex": Signature(["file"]),
    "merge": None,
    "cat": None,
}
CLOCK_CONSTANT, DELAY_CONSTANT = "CLOCK_HZ", "PIN_DELAY"
BUILTIN_CONSTANTS = (CLOCK_CONSTANT, DELAY_CONSTANT, "PI")

Callee = tree.Operator | tree.Procedure | tree.Variant | str


def signature_of(callee: Callee, given: int) -> Signature:
    if isinstance(callee, str):
        return BUILTIN_OPERATORS[callee] or Signature([None] * max(1, given))
    if isinstance(callee, tree.Variant):
        return Signature([name.name if name else None for name in callee.names], noun="field")
    optional = frozenset(at for at, parameter in enumerate(callee.parameters) if parameter.default)
    return Signature([parameter.name for parameter in callee.parameters], optional)


def positions(use: Span, callee: Callee, names: Sequence[tree.Name | None], may_omit: bool = False) -> list[int | None]:
    """For each parameter, which of the arguments it gets. `names` has each argument's name, if it has one."""
    signature = signature_of(callee, len(names))
    found: list[int | None] = [None] * len(signature.names)
    for at, name in enumerate(names):
        if name is None and any(names[:at]):
            advice = f"give this {signature.noun} its name too, or move it before the others"
            raise Code.ARGUMENTS.at(use, f"those by position come before the {signature.noun}s by name", "", advice)
        if name is None and at >= len(found):
            raise _wrong_count(use, callee, signature, len(names))
        place = at if name is None else _place(name, callee, signature)
        if name and found[place] is not None:
            raise Code.ARGUMENTS.at(name.span, f"the {signature.noun} `{name.name}` is given twice", "", "remove one")
        found[place] = at
    missing = [at for at, given in enumerate(found) if given is None and at not in signature.optional]
    if missing and not any(names):
        raise _wrong_count(use, callee, signature, len(names))
    if missing and not may_omit:
        wanted = signature.names[missing[0]]
        what = f"`{wanted}`" if wanted else f"number {missing[0] + 1}"
        message = f"`{_name(callee)}` needs its {signature.noun} {what}"
        raise Code.ARGUMENTS.error(message, [(use, ""), *_defined_at(callee)], _usage(callee, signature))
    return found


def _place(name: tree.Name, callee: Callee, signature: Signature) -> int:
    if name.name in signature.names:
        return signature.names.index(name.name)
    known = [one for one in signature.names if one]
    offer = "it has " + ", ".join(f"`{one}`" for one in known) if known else "give them by position"
    message = f"`{_name(callee)}` has no {signature.noun} `{name.name}`"
    raise Code.ARGUMENTS.error(message, [(name.span, ""), *_defined_at(callee)], [*suggestion(name.name, known), offer])


def _name(callee: Callee) -> str:
    return callee if isinstance(callee, str) else callee.name


def _defined_at(callee: Callee) -> list[Label]:
    return [] if isinstance(callee, str) else [(callee.span, "defined here")]


def _usage(callee: Callee, signature: Signature) -> list[str]:
    if isinstance(callee, tree.Variant) or (isinstance(callee, str) and len(signature.names) < 2):
        return []
    words = [f"{name} = …" if at in signature.optional else f"{name}" for at, name in enumerate(signature.names)]
    return [f"call it as `{_name(callee)}({', '.join(words)})`"]


def _wrong_count(use: Span, callee: Callee, signature: Signature, given: int) -> PixyError:
    most = count(len(signature.names), signature.noun)
    least = max([at + 1 for at in range(len(signature.names)) if at not in signature.optional], default=0)
    wanted = most if least == len(signature.names) else f"{least} to {most}"
    labels = [(use, f"given {given}"), *_defined_at(callee)]
    return Code.ARGUMENTS.error(f"`{_name(callee)}` takes {wanted}", labels, _usage(callee, signature))
