"""Rough sizes and delays of tasks. They steer the choices; the machine that comes of those is then estimated whole."""

from collections.abc import Sequence
from math import log2

from pixyhw.circuit.spread.tasks import Action, AddOrSubtract, Task
from pixyhw.core.ir.graph import Ram
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import (
    Add,
    And,
    Div,
    Equal,
    Invert,
    Less,
    Mod,
    Mul,
    Mux,
    Neg,
    Not,
    Or,
    Shl,
    Shr,
    Sub,
    Table,
    Xor,
)
from pixyhw.targets.interface.delay_model import DelayModel

MUX_CELLS = 0.7  # for each bit of each input after the first
BLOCK_CELLS = 24  # what a block RAM has to save
FIRST_DSP_CELLS, DSP_CELLS = 30, 100


def is_wiring(task: Task) -> bool:
    if isinstance(task.action, And | Or | Xor):
        a, b = task.operands
        return isinstance(b.task.action, Const) or not a.values.mask & b.values.mask
    return isinstance(task.action, Not | Invert)


def cells(task: Task) -> float:
    widths = [operand.width for operand in task.operands]
    match task.action:
        case _ if is_wiring(task):
            return 0
        case Mul() | Div() | Mod():
            return widths[0] * widths[1] * (0.5 if isinstance(task.operands[1].task.action, Const) else 1.5)
        case Shl() | Shr():
            return task.width * widths[1]
        case Table():
            return task.width * len(task.action.values) / 10
        case Less() | Equal():
            return max(widths) / (3 if isinstance(task.operands[1].task.action, Const) else 1)
        case And() | Or() | Xor():
            return task.width / 2
    return task.width


def delay(action: Action, width: int, operand_widths: Sequence[int], model: DelayModel) -> float:
    adder = model.adder + model.carry * max([width, *operand_widths])
    match action:
        case Add():
            return adder
        case Sub() | Neg() | Less() | AddOrSubtract():
            return adder + model.inverter
        case Mul():
            return adder + 1.5 * model.adder * log2(min(operand_widths) + 1)
        case Div() | Mod():
            return operand_widths[0] * (adder + 2 * model.mux)
        case Shl() | Shr():
            return operand_widths[1] * model.compare + model.select * log2(width + 1)
        case Equal() | Table() | Ram():
            return model.compare * max(1, log2(sum(operand_widths) + 1) / 2)
        case Mux():
            return model.mux + model.select * log2(width + 1)
        case And() | Or() | Xor():
            return model.gate
    return 0
