"""What became of a `spread`, in the user's terms."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.circuit.spread.operations import Action, AddOrSubtract, Load, Operation, Store
from pixyhw.circuit.spread.plan import Plan
from pixyhw.core.errors import Code, Diagnostic, Span
from pixyhw.core.ir.operators import Add, Equal, Less, Mul, Mux, Neg, Shl, Shr, Sub, Table

_FEWEST_STEPS_NOTICED, _FEWEST_CELLS_NOTICED = 4, 1000


class Shared(NamedTuple):
    noun: str
    operations: int
    units: int


class Summary(NamedTuple):
    span: Span
    steps: int
    steps_used: int = 1
    shared: Sequence[Shared] = ()
    words_in_block_ram: int = 0
    control_in_block_ram: bool = False
    warnings: Sequence[Diagnostic] = ()


def sharing_warnings(span: Span, steps: int, cells: float, plain_cells: float) -> list[Diagnostic]:
    """For a large call that has several steps, and keeps most of its size."""
    if steps < _FEWEST_STEPS_NOTICED or cells < max(_FEWEST_CELLS_NOTICED, plain_cells / 2):
        return []
    if cells == plain_cells:
        message = f"this `spread` shares nothing, and stays a plain circuit of about {round(cells, -2):,.0f} cells"
    else:
        message = (
            f"this `spread` shares little: about {round(cells, -2):,.0f} of {round(plain_cells, -2):,.0f} cells stay"
        )
    notes = [
        f"no machine that is much smaller was found to be done in {steps} steps",
        "give it more steps, or write the rounds as a loop in a `process`",
    ]
    return [Code.NOT_SHARED.warning(message, [(span, "")], notes)]


def summarise(span: Span, steps: int, plan: Plan, control_blocks: int) -> Summary:
    operations, units = Counter[str](), Counter[str]()
    for unit in dict.fromkeys(plan.units.values()):
        if unit.is_shared and not isinstance(unit.action, Load | Store) and any(map(_is_work, unit.operations)):
            operations[_noun(unit.action)] += len(unit.operations)
            units[_noun(unit.action)] += 1
    shared = [Shared(noun, count, units[noun]) for noun, count in operations.most_common()]
    words = sum(line.depth for line in {line for bank in plan.banks for line in bank.lines})
    return Summary(span, steps, plan.last, shared, words, control_blocks > 0)


def _is_work(op: Operation) -> bool:
    is_decided = isinstance(op.action, Mux) and not op.operands[0].values.step
    return not op.sized.is_wiring and not is_decided


def _noun(action: Action) -> str:
    match action:
        case Mul():
            return "product"
        case Add() | Sub() | Neg() | AddOrSubtract():
            return "sum"
        case Less() | Equal():
            return "comparison"
        case Mux():
            return "choice"
        case Shl() | Shr():
            return "shift"
        case Table():
            return "lookup"
    return "other operation"
