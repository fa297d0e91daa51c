"""Lets a block RAM hold what it has read, by its read enable, in place of a register and a multiplexer after it.

A block's output has no reset, so one flag says whether it has been read since the register would have been cleared.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from pixyhw.core.ir.netlist import Array, Cells, Netlist, Register, Resize
from pixyhw.core.ir.node import Const, Leaf
from pixyhw.core.ir.operators import And, Mux, Not
from pixyhw.core.ir.order import postorder

_LARGEST_READ = 24  # cells, from the blocks to the choice


class _Choice(NamedTuple):
    """A multiplexer that passes the read on where `select` is `goes_on`."""

    select: int
    goes_on: bool


class _Chain(NamedTuple):
    """The multiplexers before a register, outermost first. Some clear it, and the rest let it keep its value."""

    clearing: list[_Choice]
    cleared: int
    holding: list[_Choice]
    read: int


def hold_reads(netlist: Netlist) -> Netlist:
    if not any(_is_block_ram(cell.op) for cell in netlist.cells):
        return netlist
    cells, uses = Cells(netlist.cells), netlist.use_counts()
    enables: dict[tuple[int, ...], int] = {}  # shared, so that the parts of a tuple can still be packed
    for index, (op, shape, origin) in enumerate(netlist.cells):
        if isinstance(op, Register) and not op.in_dsp and shape.width > 1:
            chain = _chain(netlist, uses, index, op)
            held = _state_behind(netlist, uses, chain.read, op.enable) if len(chain.holding) == uses[index] else []
            if held and _is_safe(netlist, op, chain, held):
                cells.origin = origin
                key = (op.enable, *[part for choice in chain.holding for part in choice])
                _hold(cells, op, chain, held, enables.setdefault(key, _read_enable(cells, op.enable, chain)))
    return netlist if len(cells) == len(netlist.cells) else cells.in_place_of(netlist)


def _is_block_ram(op: object) -> bool:
    return isinstance(op, Array) and op.storage.in_block_ram


def _chain(netlist: Netlist, uses: list[int], index: int, register: Register) -> _Chain:
    clearing, holding = list[_Choice](), list[_Choice]()
    at, shape, cleared = register.source, netlist.cells[index].shape, register.initial
    while isinstance(mux := netlist.cells[at].op, Mux) and netlist.cells[at].shape == shape:
        if at != register.source and uses[at] > 1:
            break
        if index in mux.arms:
            holding.append(choice := _Choice(mux.select, mux.b == index))
        else:
            choice = _Choice(mux.select, netlist.constant(mux.b) is not None)
            value = netlist.constant(mux.b if choice.goes_on else mux.a)
            if holding or value is None or (clearing and shape.wrap(value) != cleared):
                break
            clearing.append(choice)
            cleared = shape.wrap(value)
        at = mux.a if choice.goes_on else mux.b
    return _Chain(clearing, cleared, holding, at)


def _state_behind(netlist: Netlist, uses: list[int], read: int, enable: int) -> list[int]:
    """The blocks and registers that a value is made from, if it has a block and nothing else reads any of them."""
    cells = netlist.cells
    cone = postorder([read], lambda at: () if cells[at].is_clocked else cells[at].args)
    cone = [at for at in cone if not isinstance(cells[at].op, Const)]
    inner_uses = Counter([read, *[arg for at in cone if not cells[at].is_clocked for arg in cells[at].args]])
    if len(cone) > _LARGEST_READ or any(uses[at] != inner_uses[at] for at in cone):
        return []
    state = [at for at in cone if isinstance(cells[at].op, Register | Array | Leaf)]
    can_hold = all(_is_block_ram(cells[at].op) or _plain_register(netlist, at) for at in state)
    if can_hold and any(_is_block_ram(cells[at].op) for at in state):
        return state if all(cells[at].args[1] == enable for at in state) else []
    return []


def _plain_register(netlist: Netlist, index: int) -> Register | None:
    op = netlist.cells[index].op
    return op if isinstance(op, Register) and not op.in_dsp else None


def _is_safe(netlist: Netlist, register: Register, chain: _Chain, held: list[int]) -> bool:
    """Holding must be known a cycle early, and power-up and a reset must hide what the blocks hold."""

    def selects(choices: list[_Choice]) -> list[tuple[Register, bool]]:
        """Those that are registers in step with this one, and whether each starts by turning the read away."""
        found = [(_plain_register(netlist, choice.select), choice.goes_on) for choice in choices]
        return [(op, bool(op.initial) != goes_on) for op, goes_on in found if op and op.enable == register.enable]

    holds, guards = selects(chain.holding), [op for op, turns_away in selects(chain.clearing) if turns_away]
    reset_clears = any(guard.resets for guard in guards)
    shows_initial = not (reset_clears if register.resets else guards)
    if len(holds) < len(chain.holding) or (shows_initial and chain.cleared != register.initial):
        return False
    behind = [op for at in held if (op := _plain_register(netlist, at))]
    is_disturbed = any(op.resets for op in [*behind, *[op for op, _ in holds]])
    reset_holds = register.resets and any(op.resets and turns_away for op, turns_away in holds)
    return not is_disturbed or reset_clears or reset_holds


def _read_enable(cells: Cells, enable: int, chain: _Chain) -> int:
    for choice in chain.holding:
        early = cells.add(Resize(cells[choice.select].args[0]))
        reads = early if choice.goes_on else cells.add(Not(early))
        enable = reads if cells[enable].op == Const(1) else cells.add(And(enable, reads))
    return enable


def _hold(cells: Cells, register: Register, chain: _Chain, held: list[int], enable: int) -> None:
    def chosen(choice: _Choice, onwards: int, otherwise: int) -> int:
        return cells.add(Mux(choice.select, *((onwards, otherwise) if choice.goes_on else (otherwise, onwards))))

    for at in held:
        first, _, *rest = cells[at].args
        cells.replace(at, cells[at].op.with_args([first, enable, *rest]))
    was_read, is_read = cells.const(0), cells.const(1)
    for choice in chain.holding:
        is_read = chosen(choice, is_read, was_read)
    for choice in chain.clearing:
        is_read = chosen(choice, is_read, cells.const(0))
    cells.replace(was_read, replace(register, source=is_read, initial=0, likely=None))
    cells.replace(register.source, Mux(is_read, chain.read, cells.const(chain.cleared)))
